"""The matrix of a rational symbol, solved on the exact count at a cost independent of n."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import AccuracyError
from .. import threads
from ..problem import (
    Complexes,
    HermitianProblem,
    Integers,
    Reals,
    Spectrum,
    parity_order,
)
from .symbol import RationalSymbol
from .vectors import eigenvectors

_MAX_LOSS = 1e17  # of the 31 digits, cancellation may take 17
_BATCH = 8


def _reading_seconds(degree: int) -> float:
    return 1e-7 + 6e-8 * degree + 1.5e-8 * degree**2 + 1e-10 * degree**3


def rational_seconds(degree: int, n: int, count: int, vectors: bool = False) -> float:
    """A rough time for `count` eigenvalues on one thread."""
    direct = (60 + 7 * count) * _reading_seconds(degree)
    if vectors:
        return direct + count * (1e-4 + 4e-9 * n * degree + 1e-8 * degree**3)
    panels = 2 + count / 4000 + 12 * degree * count / n
    each = 4e-9 if degree < 2 else 2e-8 * degree + 3e-10 * degree**3
    return min(direct, (60 + 30 * panels) * _reading_seconds(degree) + count * each)


class RationalProblem(HermitianProblem):
    """For n above the degree. Only `log_factors` accepts a symbol that is not stationary."""

    def __init__(self, symbol: RationalSymbol, n: int, workers: int | None) -> None:
        symbol.check_zeros(n)
        self.n, self._symbol, self._workers = n, symbol, workers
        self._kernel, self._scale, *_ = symbol.factored

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        count, symbol = last - first, self._symbol
        values, parities = np.empty(count), np.empty(count, np.int8)
        levels = np.empty((count, 3)) if vectors else None

        def task(start: int, end: int, stop: bytearray) -> None:
            part = slice(start, end)
            self._kernel.solve(
                self.n, first + start, symbol.shift, self._scale, values[part], parities[part],
                None if levels is None else levels[part], stop,
            )  # fmt: skip

        degree = self._kernel.degree
        seconds = rational_seconds(degree, count if vectors else self.n, count)
        # Each part pays to find its place, so parts are few until the work is long.
        overhead = rational_seconds(degree, self.n, 1) + 2e-5
        parts = max(min(seconds / (4 * overhead), 16), seconds / max(0.05, 20 * overhead))
        parts = 1 if parts < 1.5 else 2 * round(parts / 2)
        bounds = threads.even_bounds(count, count / parts)
        threads.run(task, bounds, seconds, self._workers, "eigenvalues")
        for seam in bounds[1:-1]:
            # Two parts may order a multiple eigenvalue's parities differently: redo it as one.
            start, end = _cluster(values, seam, 2 * degree + 2)
            if start < seam < end:
                threads.run(task, [start, end], overhead, 1, "eigenvalues")
            window = values[max(start - 1, 0) : end + 1]
            np.maximum.accumulate(window, out=window)
        if count == self.n:
            self._check_trace(values)
        if levels is None:
            return Spectrum(values, parities)
        columns = eigenvectors(symbol, self.n, values, parities, levels, self._workers)
        return Spectrum(values, parities, columns)

    def _check_trace(self, values: Reals) -> None:
        size = abs(values).mean() if values[0] < 0 else 0
        mean, variance = values.mean(), self._symbol.variance
        if not abs(mean - variance) <= 1e-11 * max(size, abs(variance)):
            raise AccuracyError(
                f"The eigenvalues have mean {mean:.15g}, but the diagonal is {variance:.15g}. "
                "Use method='dense', and report this model."
            )

    def _levels(self, x: Reals, offset: Reals | float = 0.0) -> Reals:
        """(x + offset - shift) / scale as [len(x), 2] high and low parts, a hair lower.

        The hair keeps a level off a band edge or an eigenvalue that it would hit exactly.
        """
        shift = self._symbol.shift
        high = x - shift
        moved = high - x
        low = (x - (high - moved)) - (shift + moved) + offset
        total = high + low
        low = low - (total - high) - 1e-25 * abs(total)
        return np.column_stack([total, low]) / self._scale

    def _run(self, task: threads.Task, count: int, effort: float = 1) -> None:
        each = 4 * effort * _reading_seconds(self._kernel.degree)
        bounds = threads.even_bounds(count, max(_BATCH, 0.005 / each))
        threads.run(task, bounds, each * max(count, 5 * _BATCH), self._workers, "points")

    def _counts(self, levels: Reals) -> Integers:
        """[len(levels), 2], even and odd."""
        (bottom, bottom_rest), (top, top_rest) = self._kernel.edges[0], self._kernel.edges[-1]
        above = (levels[:, 0] - top) + (levels[:, 1] - top_rest) >= 0
        inside = ~above & ((levels[:, 0] - bottom) + (levels[:, 1] - bottom_rest) > 0)
        counts = np.outer(above, [parity_order(self.n, parity) for parity in (0, 1)])
        chosen = levels[inside]
        if len(chosen):
            if bottom < 0:
                chosen[abs(chosen[:, 0]) < 1e-25 * (top - bottom)] = (-1e-25 * (top - bottom), 0)
            found = np.empty((len(chosen), 2), np.int64)
            self._run(
                lambda start, end, stop: self._kernel.count(
                    self.n, chosen[start:end], found[start:end], stop
                ),
                len(chosen),
            )
            counts[inside] = found
        return counts

    def count_below(self, x: Reals) -> Integers:
        low, high = self._symbol.bounds()
        x = np.clip(x, low - abs(low) - abs(high), high + abs(low) + abs(high))
        if low >= 0 and (x < 1e-20 * high).any():
            # Far below the spectrum the determinant of an MA unit root cancels to nothing.
            x = np.where(x < self.solve(0, 1).values[0] / 2, low - high, x)
        return np.asarray(self._counts(self._levels(x)).sum(axis=1))

    def _logs(self, x: NDArray[Any], offset: NDArray[Any] | float = 0.0) -> tuple[Complexes, Reals]:
        levels = np.zeros((len(x), 4))
        levels[:, :2] = self._levels(x.real, np.real(offset))
        levels[:, 2] = (x.imag + np.imag(offset)) / self._scale
        logs, losses = np.empty((len(x), 2), complex), np.empty(len(x))
        exponent = round(math.log2(self._scale))
        self._run(
            lambda start, end, stop: self._kernel.log_determinants(
                self.n, exponent, levels[start:end], logs[start:end], losses[start:end], stop
            ),
            len(x),
            effort=5,
        )
        return logs, losses

    def log_factors(self, x: NDArray[Any]) -> Complexes:
        logs, losses = np.zeros((len(x), 2), complex), np.full(len(x), np.inf)
        size = abs(x - self._symbol.shift) / self._scale
        # So far out the matrix no longer shows in x I - T, and the products would overflow.
        far = size > 1e60
        if far.any():
            far &= size > 1e30 * abs(self._symbol.variance) / self._scale
        direct = ~far & ((size > 1e-100) | self._regular_at_zero())
        if direct.any():
            logs[direct], losses[direct] = self._logs(x[direct])
        for parity in (0, 1) if far.any() else ():
            logs[far, parity] = parity_order(self.n, parity) * np.log(-x[far].astype(complex))
        for row in np.flatnonzero(~far & ~((losses < _MAX_LOSS) & np.isfinite(logs).all(axis=1))):
            logs[row] = self._around(x[row], logs[row] if direct[row] else None)
        return logs

    def _regular_at_zero(self) -> bool:
        """Whether the modes at level zero, the zeros of C, are simple and off the unit circle."""
        betas, numerator = self._symbol.factored.betas.values, self._symbol.numerator
        degree = len(numerator.terms) - 1
        expected = degree if numerator.squared else 2 * degree
        simple = len(set(betas)) == expected and self._kernel.degree <= degree + 1
        return simple and bool((abs(abs(betas) - 1) > 1e-14).all())

    def _around(self, x: complex, direct: Complexes | None) -> Complexes:
        """The value at a point where the formula is singular, from a circle round it.

        By Jensen's formula the mean of log |det| on a circle with no eigenvalue near it is the
        value at the centre.
        """
        symbol, centre = self._symbol, np.full(_BATCH, x)
        turns = np.exp(2j * np.pi * (np.arange(_BATCH) + 0.25) / _BATCH)
        if symbol.stationary:
            low, high = symbol.bounds()
            reach = max(abs(low), abs(high))
            if low >= 0 and abs(x.real - symbol.shift) < 1e-20 * high:
                reach = self._lowest_offset()
        else:
            reach = 1e-9 * max(abs(x), self._scale)
        for radius in reach * 0.005 ** np.arange(1, 12) * min(1, 1e3 / math.sqrt(self.n)):
            if symbol.stationary and abs(x.imag) < 100 * radius:
                sides = self._levels(centre.real[:2], np.array([-100, 100]) * radius)
                below, above = self._counts(sides)
                if (below != above).any():
                    continue
            logs, losses = self._logs(centre, radius * turns)
            if not (losses < _MAX_LOSS).all():
                break
            spread = np.angle(np.exp(1j * (logs.imag - logs.imag[0])))
            if abs(spread).max() < 1:
                return np.asarray(
                    logs.real.mean(axis=0) + 1j * (logs.imag[0] + spread.mean(axis=0))
                )
        if symbol.stationary and x.imag == 0:
            hair = 1e-14 * (abs(x) or reach)
            below, above = self._counts(self._levels(centre.real[:2], np.array([-hair, hair])))
            if (below != above).any():  # x is an eigenvalue, to rounding
                logs = self._logs(centre[:1], hair)[0][0] if direct is None else direct
                return np.where(below != above, -np.inf, logs)
        raise AccuracyError(
            f"The characteristic polynomial cancels to nothing at x = {x}. Move x a little."
        )

    def _lowest_offset(self) -> float:
        """The smallest eigenvalue less the shift, with all its digits."""
        values = np.empty(1)
        threads.call(
            lambda stop: self._kernel.solve(
                self.n, 0, 0.0, self._scale, values, np.empty(1, np.int8), None, stop
            ),
            rational_seconds(self._kernel.degree, self.n, 1),
        )
        return float(values[0])


def _cluster(values: Reals, seam: int, reach: int) -> tuple[int, int]:
    """The run of values that agree to rounding across the seam, at most `reach` each way."""
    start = end = seam
    tolerance = 2e-14 * abs(values[seam])
    while start > max(seam - reach, 0) and values[start] - values[start - 1] <= tolerance:
        start -= 1
    while end < min(seam + reach, len(values)) and values[end] - values[end - 1] <= tolerance:
        end += 1
    return start, end
