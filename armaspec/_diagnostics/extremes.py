"""The ends of a spectrum, and what follows from them."""

import math
from typing import NamedTuple

import numpy as np

from .._matrices.base import Source
from .._solvers.problem import Request
from .._spectrum import hermitian_problem


class Extremes(NamedTuple):
    lowest: float
    highest: float
    nearest_zero: float  # the least modulus; 0 if the solver cannot tell it from that

    @property
    def norm(self) -> float:
        return max(-self.lowest, self.highest)

    @property
    def condition(self) -> float:
        return self.norm / self.nearest_zero if self.nearest_zero else math.inf

    def jitter(self, condition: float) -> float:
        """The least shift that makes the matrix positive definite with this condition number."""
        return max((self.highest - condition * self.lowest) / (condition - 1), 0.0)


def extremes(source: Source, n: int) -> Extremes:
    problem = hermitian_problem(source, n, Request("values", wanted=2), "conditioning")
    lowest, highest = (float(problem.solve(rank, rank + 1).values[0]) for rank in (0, n - 1))
    nearest = min(abs(lowest), abs(highest))
    resolution = problem.uncertainty(0)
    if lowest < 0 < highest and nearest > resolution:
        below = int(problem.count_below(np.zeros(1))[0])
        nearest = float(abs(problem.solve(max(below - 1, 0), min(below + 1, n)).values).min())
        resolution = max(resolution, 1e-15 * min(-lowest, highest))
    return Extremes(lowest, highest, nearest if nearest > resolution else 0.0)


def condition_limit(source: Source) -> float:
    limits = source._range()
    if limits is None:
        return math.nan
    low, high = limits
    return math.inf if low <= 0 <= high else max(high / low, low / high)


def largest_order(source: Source, condition: float) -> float:
    """The last n at which the matrix is definite with at most this condition number.

    By interlacing both hold up to some order and never after. It is 0 if they hold at none,
    and the greatest order available if they still hold there.
    """
    if condition_limit(source) <= condition:
        return math.inf

    def holds(n: int) -> bool:
        found = extremes(source, n)
        return (found.lowest > 0 or found.highest < 0) and found.condition <= condition

    good, greatest = source._orders()
    if not holds(good):
        return 0
    # Growing from below keeps the trials cheap where the cost depends on n.
    while (bad := min(8 * good, greatest)) > good and holds(bad):
        good = bad
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
