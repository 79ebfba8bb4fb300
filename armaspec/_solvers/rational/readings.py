"""Exact counts and determinants at many levels, straight from the kernel."""

import math

import numpy as np

from ..._native import kernels
from .. import costs, threads
from ..arrays import Array, Complexes, Integers, Reals
from ..parity import factor_orders
from ..polynomials import two_sum
from .symbol import RationalSymbol

# Below this share of the symbol's top, the determinant of an MA unit root cancels to nothing.
FAR_BELOW = 1e-20
_BATCH = 8  # the most levels that a kernel reads at once
_RESOLVED_ZONE = 1e12  # a zone further below the top than this may be one that rounding made
_HAIR = 1e-25  # relative: far below one rounding error of float64, and far above double-double's


class Readings:
    def __init__(self, symbol: RationalSymbol, n: int, workers: int | None) -> None:
        self.symbol, self.n, self._workers = symbol, n, workers
        self.kernel, self.scale = symbol.factored.kernel, symbol.factored.scale

    def levels(self, x: Reals, offset: Reals | float = 0.0) -> Reals:
        """(x + offset - shift) / scale as [len(x), 2] high and low parts, a hair lower.

        The hair keeps a level off an edge or an eigenvalue that it would hit exactly.
        """
        high, low = two_sum(x, -self.symbol.shift)
        high, low = two_sum(high, low + offset)
        return np.column_stack([high, low - _HAIR * abs(high)]) / self.scale

    def _run(self, task: threads.Task, count: int, effort: float = 1) -> None:
        each = 4 * effort * costs.reading(self.kernel.degree)
        bounds = threads.even_bounds(count, max(_BATCH, 0.005 / each))
        threads.run(task, bounds, each * max(count, 5 * _BATCH), self._workers, "points")

    def counts(self, levels: Reals) -> Integers:
        """[len(levels), 2], even and odd."""
        (bottom, bottom_rest), (top, top_rest) = self.kernel.edges[0], self.kernel.edges[-1]
        above = (levels[:, 0] - top) + (levels[:, 1] - top_rest) >= 0
        inside = ~above & ((levels[:, 0] - bottom) + (levels[:, 1] - bottom_rest) > 0)
        counts = np.outer(above, factor_orders(self.n))
        chosen = levels[inside]
        if len(chosen):
            if bottom < 0:
                chosen[abs(chosen[:, 0]) < _HAIR * (top - bottom)] = (-_HAIR * (top - bottom), 0)
            found = np.empty((len(chosen), 2), np.int64)
            self._run(
                lambda start, end, stop: self.kernel.count(
                    self.n, chosen[start:end], found[start:end], stop
                ),
                len(chosen),
            )
            counts[inside] = found
        return counts

    def ranks_between_edges(self) -> Integers:
        """The number of eigenvalues below the middle of each zone, where the kernel cuts it."""
        edges = np.array(self.kernel.edges)[:, 0]
        middles = edges[:-1] + kernels.ZONE_SHARE * np.diff(edges)
        middles = middles[middles * _RESOLVED_ZONE > edges[-1]]
        ranks = self.counts(np.column_stack([middles, np.zeros_like(middles)])).sum(axis=1)
        return np.append(ranks, self.n)

    def logs(self, x: Array, offset: Array | float = 0.0) -> tuple[Complexes, Reals]:
        levels = np.zeros((len(x), 4))
        levels[:, :2] = self.levels(x.real, np.asarray(offset).real)
        levels[:, 2] = (x.imag + np.imag(offset)) / self.scale
        logs, losses = np.empty((len(x), 2), complex), np.empty(len(x))
        exponent = round(math.log2(self.scale))
        self._run(
            lambda start, end, stop: self.kernel.log_determinants(
                self.n, exponent, levels[start:end], logs[start:end], losses[start:end], stop
            ),
            len(x),
            effort=5,
        )
        return logs, losses

    def lowest_offset(self) -> float:
        """The smallest eigenvalue less the shift, with all its digits."""
        values = np.empty(1)
        threads.call(
            lambda stop: self.kernel.solve(
                self.n, 0, 0.0, self.scale, values, np.empty(1, np.int8), None, stop
            ),
            100 * costs.reading(self.kernel.degree),
        )
        return float(values[0])
