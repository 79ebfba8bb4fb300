"""The dense even/odd solve in double-double arithmetic, for small eigenvalues of small matrices."""

import math

import numpy as np
from scipy import linalg

from .._errors import AccuracyError
from . import threads
from .dense import DenseProblem, leading_toeplitz_rows
from .native import kernels
from .problem import EPS, Reals

MAX_WIDE_ORDER = 8000
_RESOLUTION = 1e-31  # of the norm


def wide_dense_seconds(n: int) -> float:
    """A rough time on one thread."""
    return 1.5e-4 + 2.5e-8 * n**2 + 1.1e-10 * n**3


class WideDenseProblem(DenseProblem):
    """`lags` is [n, 2], high and low parts. Eigenvectors are LAPACK's.

    A matrix known to be `definite` is refused if its smallest eigenvalue is not resolved.
    """

    def __init__(self, lags: Reals, workers: int | None, definite: bool = False) -> None:
        super().__init__(len(lags), lambda: leading_toeplitz_rows(lags[:, 0]), "")
        self._lags, self._workers, self._definite = lags, workers, definite

    def _eigenvalues(self) -> list[Reals]:
        scale = 2.0 ** (math.frexp(abs(self._lags).max())[1] - 1)
        lags = self._lags / scale
        norm = 2 * abs(lags[:, 0]).sum() or 1.0
        halves = [np.empty(0), np.empty(0)]

        def task(parity: int, _end: int, stop: bytearray) -> None:
            form = kernels.tridiagonalize(lags, parity, stop)
            values = form[:, 0].copy()
            if len(form) > 1:
                values = linalg.eigvalsh_tridiagonal(values, np.sqrt(form[1:, 2]))
            error = 8 * EPS * norm * math.sqrt(self.n)
            kernels.refine_values(form, values, error, _RESOLUTION * norm / 100, stop)
            values[abs(values) < _RESOLUTION * norm] = 0
            halves[parity] = np.sort(values) * scale

        bounds = range(min(self.n, 2) + 1)
        threads.run(task, bounds, wide_dense_seconds(self.n), self._workers, "blocks")
        if self._definite and np.concatenate(halves).min() < 1e11 * _RESOLUTION * norm * scale:
            raise AccuracyError(
                "The condition number is above 1e20, too much for a dense solve in 31 digits. "
                "method='dense' gives the eigenvalues to a precision relative to the largest."
            )
        return halves

    def uncertainty(self, x: float) -> float:
        return 1e-14 * abs(x)

    def _with_vectors(self) -> tuple[list[Reals], list[Reals]]:
        return self._by_parity(), super()._with_vectors()[1]
