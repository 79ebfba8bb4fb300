"""The dense even/odd solve in double-double arithmetic, for small eigenvalues of small matrices."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._errors import AccuracyError
from ..._native import kernels
from .. import costs, threads
from ..arrays import EPS, Array, Complexes, Reals
from ..interface import Origin, Request
from ..logarithms import complex_log, log_products
from ..modular import toeplitz_is_singular
from ..polynomials import two_sum
from .dense import LAPACK_ERROR, LapackSplit, leading_toeplitz_rows

MAX_WIDE_SIZE = 8000  # about half a minute's work
_ERROR_OF_A_ROW = 5e-31  # of the norm; measured errors are under half of n times this
_RELATIVELY_ACCURATE = (
    1e12  # a value this many times the error has the relative accuracy that we promise
)
_THREADED_SIZE = 400  # for less work than this a second thread is as often a loss as a gain


class WideSplit(LapackSplit):
    """`lags()` is [n, 2], high and low parts. Eigenvectors are LAPACK's.

    A matrix known to be `definite` is refused if its smallest eigenvalue is not resolved.
    """

    def __init__(
        self, n: int, lags: Callable[[], Reals], workers: int | None, definite: bool = False
    ) -> None:
        super().__init__(n, lambda: leading_toeplitz_rows(self._lags[:, 0]), "")
        self._find_lags, self._workers, self._definite = lags, workers, definite

    @cached_property
    def _lags(self) -> Reals:
        return self._find_lags()

    @cached_property
    def _scale(self) -> float:
        """A power of two that bounds the norm, which the kernel wants to be at most 1."""
        return 2.0 ** math.frexp(2 * abs(self._lags[:, 0]).sum())[1]

    @property
    def origin(self) -> Origin:  # type: ignore[override]
        relative = self._definite or self._have_relative_accuracy(self._by_parity())
        return Origin("double-double dense", "relative" if relative else "norm")

    def seconds(self, request: Request) -> float:
        vectors = costs.lapack_split(self.n, True) if request.goal == "vectors" else 0
        return costs.wide_split(self.n) + vectors

    def resolution(self) -> float:
        return _ERROR_OF_A_ROW * max(self.n, 20) * self._scale

    def _have_relative_accuracy(self, halves: list[Reals]) -> bool:
        return bool(abs(np.concatenate(halves)).min() >= _RELATIVELY_ACCURATE * self.resolution())

    def _eigenvalues(self) -> list[Reals]:
        lags, floor = self._lags / self._scale, self.resolution() / self._scale
        halves = [np.empty(0), np.empty(0)]

        def task(parity: int, _end: int, stop: bytearray) -> None:
            form = kernels.tridiagonalize(lags, parity, stop)
            values = form[:, 0].copy()
            if len(form) > 1:
                values = linalg.eigvalsh_tridiagonal(
                    values, np.sqrt(form[1:, 2]), lapack_driver="sterf"
                )
            error = LAPACK_ERROR * math.sqrt(self.n)
            kernels.refine_values(form, values, error, floor / 100, stop)
            values[abs(values) < floor] = 0
            halves[parity] = np.sort(values) * self._scale

        seconds = costs.wide_split(self.n) if self.n > _THREADED_SIZE else 0
        threads.run(task, range(min(self.n, 2) + 1), seconds, self._workers, "blocks")
        if self._definite and not self._have_relative_accuracy(halves):
            raise AccuracyError(
                "The matrix is too ill-conditioned for its smallest eigenvalues to be found. "
                "method='dense' gives the eigenvalues to a precision relative to the largest."
            )
        return halves

    def _with_vectors(self) -> tuple[list[Reals], list[Reals]]:
        return self._by_parity(), super()._with_vectors()[1]

    def _rounded_log_factors(self, x: Array) -> Complexes:
        halves = self._by_parity()
        return log_products(halves, x, [EPS * abs(half) + self.resolution() for half in halves])

    def log_factors(self, x: Array) -> Complexes:
        """Beside an eigenvalue its rounding shows, so there the matrix is shifted by x first."""
        logs = self._rounded_log_factors(x)
        for row in np.flatnonzero(np.isnan(logs).any(axis=1) & (x.real != 0)):
            lags = self._lags.copy()
            high, low = two_sum(lags[0, 0], -x[row].real)
            lags[0] = two_sum(high, low + lags[0, 1])
            shifted = WideSplit(self.n, lags.copy, self._workers)
            shifted._scale = max(shifted._scale, self._scale)
            logs[row] = shifted._rounded_log_factors(1j * x[row : row + 1].imag)[0]
        return logs


class SequenceSplit(WideSplit):
    """Lags that are exact in float64, so that an exact eigenvalue can be recognised."""

    def __init__(self, lags: Reals, workers: int | None) -> None:
        super().__init__(len(lags), lambda: np.column_stack([lags, 0 * lags]), workers)

    def log_factors(self, x: Array) -> Complexes:
        logs = super().log_factors(x)
        for row in np.flatnonzero(np.isnan(logs).any(axis=1) & (x.imag == 0)):
            shift = x[row].real
            if toeplitz_is_singular(self._lags[:, 0], shift):
                gaps = [half - shift for half in self._by_parity()]
                hit = [(abs(gap) <= self.uncertainty(shift)).any() for gap in gaps]
                logs[row] = np.where(hit, -np.inf, [complex_log(gap).sum() for gap in gaps])
        return logs
