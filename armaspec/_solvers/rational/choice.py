"""The one place that decides how the matrix of a rational symbol is solved."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

from numpy.typing import NDArray

from ..._errors import AccuracyError
from ..._limits import MAX_DENSE_ORDER
from ..dense import DenseProblem, dense_seconds
from ..problem import Complexes, HermitianProblem, Integers, Reals, Request, Spectrum
from ..reductions import ConstantProblem, InterleavedProblem
from ..wide_dense import MAX_WIDE_ORDER, WideDenseProblem, wide_dense_seconds
from .problem import RationalProblem, rational_seconds
from .symbol import RationalSymbol

T = TypeVar("T")
_MAX_FALLBACK_ORDER = 2000
_AS_QUICK_AS_LAPACK = 400  # up to this order the double-double dense solve is no slower


def symbol_problem(symbol: RationalSymbol, n: int, request: Request) -> HermitianProblem:
    if request.method == "dense":
        return _dense(symbol, n)
    if symbol.stride > 1:
        each = request._replace(wanted=-(-request.wanted // symbol.stride))
        return InterleavedProblem(
            n, symbol.stride, lambda order: symbol_problem(symbol.base, order, each)
        )
    if (value := symbol.constant()) is not None:
        return ConstantProblem(value, n)
    if not symbol.stationary and request.goal != "determinant":
        if request.method == "rational":
            raise ValueError(
                "A has zeros inside the unit circle, where the exact count does not apply. Use "
                "method='dense'."
            )
        return _dense(symbol, n)

    low, high = symbol.bounds() if symbol.stationary else (0.0, 0.0)
    # The modes do not decay across so few rows, and a dense solve costs no more than they do.
    wide = n <= symbol.degree
    if request.method == "auto" and request.goal in ("values", "vectors"):
        vectors = request.goal == "vectors"
        rational = rational_seconds(symbol.degree, n, request.wanted, vectors)
        quick = wide or (n <= MAX_DENSE_ORDER and dense_seconds(n, vectors) < rational / 2)
        if (
            quick
            and (vectors or n > _AS_QUICK_AS_LAPACK)
            and _lapack_is_accurate(symbol, n, low, high)
        ):
            return _dense(symbol, n)
        wide = wide or (n <= MAX_WIDE_ORDER and wide_dense_seconds(n) < rational)
    solvers: list[Callable[[], HermitianProblem]] = [
        lambda: RationalProblem(symbol, n, request.workers),
        lambda: WideDenseProblem(symbol.wide_lags(n), request.workers, low >= 0 and high > 0),
    ]
    if wide:
        solvers.reverse()
    return _FirstThatWorks(n, solvers if wide or n <= _MAX_FALLBACK_ORDER else solvers[:1])


class _FirstThatWorks(HermitianProblem):
    """Turns to the next solver when one says that it cannot reach its accuracy."""

    def __init__(self, n: int, solvers: list[Callable[[], HermitianProblem]]) -> None:
        self.n, self._solvers = n, [cache(solver) for solver in solvers]

    def _attempt(self, use: Callable[[HermitianProblem], T]) -> T:
        for solver in self._solvers[:-1]:
            with suppress(AccuracyError):
                return use(solver())
        return use(self._solvers[-1]())

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        return self._attempt(lambda problem: problem.solve(first, last, vectors))

    def count_below(self, x: Reals) -> Integers:
        return self._attempt(lambda problem: problem.count_below(x))

    def log_factors(self, x: NDArray[Any]) -> Complexes:
        return self._attempt(lambda problem: problem.log_factors(x))


def _lapack_is_accurate(symbol: RationalSymbol, n: int, low: float, high: float) -> bool:
    """LAPACK errs at the low end by up to about max(8, n / 50) rounding errors of the diagonal.

    That rule is measured, not proved: see benchmarks/accuracy.py.
    """
    allowed = 150 * min(1, 800 / n) * low
    return 0 < high <= 2e4 * low and (high <= allowed or symbol.variance <= allowed)


def _dense(symbol: RationalSymbol, n: int) -> DenseProblem:
    remedy = "Use method='rational'." if symbol.stationary else "Only charpoly works at this n."
    return DenseProblem.toeplitz(n, symbol.lags, remedy)
