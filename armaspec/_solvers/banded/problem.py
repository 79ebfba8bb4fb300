"""Band matrices without parities: preparation, the checks of the result, and eigenvectors."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from ..._errors import AccuracyError
from ..._limits import check_quadratic_order
from ..._native import kernels
from .. import threads
from ..problem import (
    EPS,
    Complexes,
    HermitianProblem,
    Integers,
    Problem,
    Reals,
    Spectrum,
    complex_log,
    repeat_log,
    unit_of,
)
from .aberth import Aberth, failure
from .band import Band

_RESIDUAL = 1e-10


class _Triangular:
    def __init__(self, band: Band) -> None:
        self._band = band

    @property
    def values(self) -> Complexes:
        band = self._band
        return np.full(band.n, complex(band.diagonals[band.s]))

    def vectors(self, which: Integers) -> Complexes:
        """There is one eigenvector for each zero diagonal next to the main one, and one more."""
        band = self._band
        side = band.upper if band.r else band.lower
        count = min(np.flatnonzero(side[1:]).min(initial=band.n) + 1, band.n)
        columns = np.zeros((band.n, len(which)), complex)
        columns[which % count, np.arange(len(which))] = 1
        return columns[::-1] if band.s else columns

    def log_determinants(self, x: NDArray[Any]) -> Complexes:
        band = self._band
        return repeat_log(complex_log(band.diagonals[band.s] - x), band.n)


class _Coupled:
    """A band that neither is triangular nor falls into blocks. The kernel sees it at unit size."""

    def __init__(self, band: Band, workers: int | None) -> None:
        self._workers, self._width = workers, band.r + band.s
        if band.class_h:
            self._shift = 0j
            upper_unit, lower_unit = unit_of(band.upper), unit_of(band.lower)
            upper, lower = band.upper / upper_unit, band.lower / lower_unit
            self._unit = band.scale * upper_unit * lower_unit
        else:
            self._shift = complex(band.upper[0])
            upper, lower = np.r_[0, band.upper[1:]], np.r_[0, band.lower[1:]]
            self._unit = unit_of(np.r_[upper, lower])
            upper, lower = upper / self._unit, lower / self._unit
        self._band = replace(band, upper=upper, lower=lower, scale=1.0)
        self._kernel = kernels.Band(
            upper.astype(complex), lower.astype(complex), band.class_h, band.n
        )

    @cached_property
    def _radius(self) -> float:
        """A bound on the eigenvalues: the least row sum over similarities by diag(t^i)."""
        band = self._band
        sizes = abs(band.diagonals)
        if band.class_h:
            sizes = np.convolve(abs(band.upper), abs(band.lower[::-1]))
        offsets, logs = np.flatnonzero(sizes) - band.s, np.log(sizes[sizes > 0])
        least = optimize.minimize_scalar(lambda log_t: special.logsumexp(logs + offsets * log_t))
        return math.exp(least.fun)

    @cached_property
    def _unit_values(self) -> Complexes:
        band = self._band
        check_quadratic_order(band.n, "Only charpoly has a cost that does not depend on n.")
        solver = Aberth(
            self._kernel, band.n, self._width, self._radius, band.nullity, self._workers
        )
        values, errors = solver.solve()
        blur = 4 * errors + EPS * abs(values)
        values.real[abs(values.real) <= blur] = 0
        values.imag[abs(values.imag) <= blur] = 0
        above, below = values[values.imag > 0], values.imag < 0
        if band.is_real and len(above) == below.sum():
            values[below] = above.conj()
        traces, sizes = band.traces()
        for power, trace, size in zip((1, 2), traces, sizes, strict=True):
            allowed = 1e-13 * (size + (abs(values) ** power).sum()) + 1e-20 * self._radius**power
            if not abs((values**power).sum() - trace) <= allowed:
                raise failure(f"the values found do not add up to the trace of power {power}")
        return values

    @property
    def values(self) -> Complexes:
        return self._unit_values * self._unit + self._shift

    def vectors(self, which: Integers) -> Complexes:
        band, values = self._band, self._unit_values
        columns = np.empty((band.n, len(which)), complex, order="F")
        norm = abs(band.diagonals).sum() + abs(band.corner).sum()

        def task(start: int, end: int, stop: bytearray) -> None:
            for column in range(start, end):
                value = values[which[column]]
                equal = np.flatnonzero(abs(values - value) <= 16 * EPS * abs(value))
                # Theorem 6 bounds the dimension; a defective eigenvalue repeats its vectors.
                for nullity in range(min(len(equal), band.r, band.s), 0, -1):
                    rows = np.empty((nullity, band.n), complex)
                    self._kernel.eigenvectors(values[equal[0]], self._radius, rows, stop)
                    if not np.isfinite(rows).all():
                        continue
                    basis = (
                        np.linalg.qr(rows.T)[0] if nullity > 1 else rows.T / np.linalg.norm(rows)
                    )
                    if np.linalg.norm(band.product(basis) - value * basis) <= _RESIDUAL * norm:
                        break
                else:
                    raise AccuracyError(
                        f"No accurate eigenvector was found for {self.values[equal[0]]}. "
                        "Leave it out with subset_by_index, or use method='dense'."
                    )
                columns[:, column] = basis[:, np.searchsorted(equal, which[column]) % nullity]

        each = 2e-4 + 5e-8 * band.n * self._width + 2e-8 * self._width**3
        bounds = threads.even_bounds(len(which), 0.01 / each)
        threads.run(task, bounds, each * len(which), self._workers, "eigenvectors")
        return columns

    def _logs(self, x: Complexes, nudge: complex = 0) -> tuple[Complexes, Reals]:
        levels = np.column_stack(
            [x.real, np.full(len(x), nudge.real), x.imag, np.full(len(x), nudge.imag)]
        )
        logs, separations = np.empty(len(x), complex), np.empty(len(x))
        each = 1e-6 * self._width**2 + 2e-8 * self._width**3

        def task(start: int, end: int, stop: bytearray) -> None:
            part = slice(start, end)
            self._kernel.log_determinants(levels[part], logs[part], separations[part], stop)

        threads.run(
            task, threads.even_bounds(len(x), 0.01 / each), each * len(x), self._workers, "points"
        )
        return logs, separations

    def log_determinants(self, x: NDArray[Any]) -> Complexes:
        n, levels = self._band.n, (x - self._shift) / self._unit
        logs = repeat_log(complex_log(-levels), n)
        near = np.flatnonzero(abs(levels) < 1e17 * self._radius)
        if self._band.nullity:
            near = near[levels[near] != 0]
        if len(near):
            logs[near], separations = self._logs(levels[near])
            for row in near[~(separations > 1e-12) | np.isnan(logs[near])]:
                logs[row] = self._at_critical_point(levels[row : row + 1], x[row])
        return logs + repeat_log(complex_log(np.array(self._unit)), n)

    def _at_critical_point(self, level: Complexes, x: complex) -> complex:
        """Where zeros of P coincide (40) needs derivatives; its limit from beside serves too."""
        for size in (1e-20, 1e-26):
            nudge = size * self._radius * (0.6 + 0.8j)
            near, far = (self._logs(level, step)[0][0] for step in (nudge, 2 * nudge))
            if abs(np.exp(far - near) - 1) < 1e-9 + 1e-14 * abs(near):
                return complex(near)
            order = (far - near).real / math.log(2)
            if order > 0.5 and abs(order - round(order)) < 1e-6:
                return complex(-math.inf)
        raise AccuracyError(
            f"The characteristic polynomial cancels to nothing at x = {x}. Move x a little."
        )


class BandProblem(Problem):
    """A band whose diagonals are `stride` apart falls into that many interleaved blocks."""

    def __init__(self, band: Band, workers: int | None) -> None:
        self.n, self._stride = band.n, band.stride
        order, longer = divmod(band.n, self._stride)
        self._groups = [
            (rows, _block(band.block(size), workers))
            for rows, size in ((range(longer), order + 1), (range(longer, self._stride), order))
            if len(rows) and size
        ]

    def _unsorted(self) -> NDArray[Any]:
        """Entry i belongs to the block that holds row i."""
        values = np.empty(self.n, complex)
        for rows, block in self._groups:
            for row in rows:
                values[row :: self._stride] = block.values
        return values

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        values = self._unsorted()
        chosen = np.argsort(values, kind="stable")[first:last]
        if not vectors:
            return Spectrum(values[chosen])
        columns = np.zeros((self.n, len(chosen)), complex, order="F")
        for rows, block in self._groups:
            for row in rows:
                mine = np.flatnonzero(chosen % self._stride == row)
                if len(mine):
                    columns[row :: self._stride, mine] = block.vectors(chosen[mine] // self._stride)
        return Spectrum(values[chosen], None, columns)

    def log_factors(self, x: NDArray[Any]) -> Complexes:
        logs = [repeat_log(block.log_determinants(x), len(rows)) for rows, block in self._groups]
        return np.asarray(np.sum(logs, axis=0)[:, None])


def _block(band: Band, workers: int | None) -> _Triangular | _Coupled:
    if band.r == 0 or band.s == 0:
        return _Triangular(band)
    return _Coupled(band, workers)


class HermitianBandProblem(BandProblem, HermitianProblem):
    def _unsorted(self) -> Reals:
        return super()._unsorted().real

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        found = super().solve(first, last, vectors)
        if found.vectors is None:
            return found
        return found._replace(vectors=np.linalg.qr(found.vectors)[0])
