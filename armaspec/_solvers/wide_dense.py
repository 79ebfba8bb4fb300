"""The dense even/odd solve in double-double arithmetic, for small eigenvalues of small matrices."""

import math

import numpy as np
from scipy import linalg

from .._errors import AccuracyError
from .._native import kernels
from . import threads
from .dense import DenseProblem, leading_toeplitz_rows
from .problem import EPS, Reals

MAX_WIDE_ORDER = 8000


def wide_dense_seconds(n: int) -> float:
    """A rough time on one thread."""
    return 1.5e-4 + 1.5e-8 * n**2 + 6e-11 * n**3


class WideDenseProblem(DenseProblem):
    """`lags` is [n, 2], high and low parts. Eigenvectors are LAPACK's.

    A matrix known to be `definite` is refused if its smallest eigenvalue is not resolved.
    """

    def __init__(self, lags: Reals, workers: int | None, definite: bool = False) -> None:
        super().__init__(len(lags), lambda: leading_toeplitz_rows(lags[:, 0]), "")
        self._lags, self._workers, self._definite = lags, workers, definite

    def _eigenvalues(self) -> list[Reals]:
        # The kernel wants a norm of at most 1.
        scale = 2.0 ** math.frexp(2 * abs(self._lags[:, 0]).sum())[1]
        lags = self._lags / scale
        resolution = 5e-31 * max(self.n, 20)  # of the norm; errors measure under half of this
        halves = [np.empty(0), np.empty(0)]

        def task(parity: int, _end: int, stop: bytearray) -> None:
            form = kernels.tridiagonalize(lags, parity, stop)
            values = form[:, 0].copy()
            if len(form) > 1:
                values = linalg.eigvalsh_tridiagonal(
                    values, np.sqrt(form[1:, 2]), lapack_driver="sterf"
                )
            error = 8 * EPS * math.sqrt(self.n)
            kernels.refine_values(form, values, error, resolution / 100, stop)
            values[abs(values) < resolution] = 0
            halves[parity] = np.sort(values) * scale

        bounds = range(min(self.n, 2) + 1)
        # For a few milliseconds' work a second thread is as often a loss as a gain.
        seconds = wide_dense_seconds(self.n) if self.n > 400 else 0
        threads.run(task, bounds, seconds, self._workers, "blocks")
        if self._definite and np.concatenate(halves).min() < 1e12 * resolution * scale:
            raise AccuracyError(
                "The condition number is too large even for a dense solve in double-double. "
                "method='dense' gives the eigenvalues to a precision relative to the largest."
            )
        return halves

    def uncertainty(self, x: float) -> float:
        return 1e-14 * abs(x)

    def _with_vectors(self) -> tuple[list[Reals], list[Reals]]:
        return self._by_parity(), super()._with_vectors()[1]
