"""The one place that decides how the matrix of a rational symbol is solved."""

import math

from ..dense import DenseProblem, dense_seconds
from ..wide_dense import MAX_WIDE_ORDER, WideDenseProblem, wide_dense_seconds
from ..problem import HermitianProblem, Request
from ..reductions import ConstantProblem, InterleavedProblem
from .problem import RationalProblem, rational_seconds
from .symbol import RationalSymbol
from ..._limits import MAX_DENSE_ORDER

# Up to this condition number LAPACK's error stays under 1e-12 of the smallest eigenvalue.
_DENSE_CONDITION = 1000


def symbol_problem(symbol: RationalSymbol, n: int, request: Request) -> HermitianProblem:
    if request.method == "dense":
        return _dense(symbol, n)
    if symbol.stride > 1:
        count = -(-request.count // symbol.stride)
        return InterleavedProblem(
            n,
            symbol.stride,
            lambda order: symbol_problem(symbol.base, order, request._replace(count=count)),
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
        condition = max(high / low, low / high) if low > 0 or high < 0 else math.inf
        vectors = request.goal == "vectors"
        rational = rational_seconds(symbol.degree, n, request.count, vectors)
        quick = wide or (n <= MAX_DENSE_ORDER and dense_seconds(n, vectors) < rational / 1.5)
        if quick and condition <= _DENSE_CONDITION:
            return _dense(symbol, n)
        wide |= n <= MAX_WIDE_ORDER and condition < 1e15 and wide_dense_seconds(n) < rational
    if wide:
        return WideDenseProblem(symbol.wide_lags(n), low >= 0 and high > 0, request.workers)
    return RationalProblem(symbol, n, request.workers)


def _dense(symbol: RationalSymbol, n: int) -> DenseProblem:
    remedy = "Use method='rational'." if symbol.stationary else "Only charpoly works at this n."
    return DenseProblem.toeplitz(n, symbol.lags, remedy)
