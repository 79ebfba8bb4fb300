"""The one place that decides how a band matrix, or the inverse of one, is solved."""

import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._limits import MAX_DENSE_ORDER, check_dense_order
from .. import threads
from ..dense import DenseProblem, dense_seconds
from ..problem import (
    Complexes,
    HermitianProblem,
    Problem,
    Request,
    Spectrum,
    complex_log,
)
from ..rational.choice import symbol_problem
from ..rational.symbol import Numerator, RationalSymbol
from .band import Array, Band
from .inverse import (
    DefiniteInverseProblem,
    HermitianInverseProblem,
    InverseProblem,
    inverse_entries,
)
from .problem import BandProblem, HermitianBandProblem

_REMEDY = "Use method='auto'."
_DENSE_DETERMINANT = 2000


def symmetric_symbol(band: Band) -> RationalSymbol | None:
    """For a real symmetric band, its symbol if it is Toeplitz, or its inverse's if class H."""
    if not (band.is_real and band.is_hermitian):
        return None
    if not band.class_h:
        return RationalSymbol(Numerator.of_c(band.upper), np.ones(1))
    factor = Fraction(band.upper[0]) / (Fraction(band.scale) * Fraction(band.lower[0]))
    return RationalSymbol(Numerator([1], factor, squared=False), band.upper)


def band_problem(band: Band, request: Request) -> Problem:
    n = band.n
    if symbol := symmetric_symbol(band):
        if not band.class_h:
            return symbol_problem(symbol, n, request)
        if symbol.stationary and request.method != "dense":
            return DefiniteInverseProblem(symbol_problem(symbol, n, request), symbol.variance > 0)
        # With zeros of A on or inside the circle there is no exact count.
        limit = _DENSE_DETERMINANT if request.goal == "determinant" else MAX_DENSE_ORDER
        if n <= limit or request.method == "dense":
            return DenseProblem(n, lambda: band.sparse()[: n - n // 2].toarray(), _REMEDY)
    if request.method == "dense":
        return _lapack(n, lambda: band.sparse().toarray(), band.is_hermitian)
    return (HermitianBandProblem if band.is_hermitian else BandProblem)(band, request.workers)


def inverse_problem(band: Band, request: Request) -> Problem:
    if symbol := symmetric_symbol(band):
        return symbol_problem(symbol, band.n, request)
    if request.method == "dense":
        return _lapack(band.n, lambda: linalg.toeplitz(*inverse_entries(band)), band.is_hermitian)
    kind = HermitianInverseProblem if band.is_hermitian else InverseProblem
    return kind(band_problem(band, request))


def _lapack(n: int, matrix: Callable[[], Array], hermitian: bool) -> Problem:
    check_dense_order(n, _REMEDY)
    if hermitian:
        return _HermitianLapack(n, matrix)
    warnings.warn(
        "LAPACK's eigenvalues of a non-normal band matrix can be wrong in the first digit. "
        "method='auto' does not have this fault.",
        RuntimeWarning,
        stacklevel=6,
    )
    return _Lapack(n, matrix)


class _Lapack(Problem):
    def __init__(self, n: int, matrix: Callable[[], Array]) -> None:
        self.n, self._matrix = n, matrix

    def _decompose(self, vectors: bool) -> tuple[Array, Array | None]:
        if not vectors:
            return np.linalg.eigvals(self._matrix()).astype(complex), None
        values, columns = np.linalg.eig(self._matrix())
        return values.astype(complex), columns.astype(complex)

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        values, columns = threads.call(
            lambda _: self._decompose(vectors), 30 * dense_seconds(self.n)
        )
        return Spectrum(values, None, columns).take(np.argsort(values, kind="stable")[first:last])

    def log_factors(self, x: NDArray[Any]) -> Complexes:
        return np.asarray(
            complex_log(self.solve(0, self.n).values - x[:, None]).sum(1, keepdims=True)
        )


class _HermitianLapack(_Lapack, HermitianProblem):
    def _decompose(self, vectors: bool) -> tuple[Array, Array | None]:
        return (
            np.linalg.eigh(self._matrix())
            if vectors
            else (np.linalg.eigvalsh(self._matrix()), None)
        )
