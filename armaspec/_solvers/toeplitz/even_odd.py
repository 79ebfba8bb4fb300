"""Counts, characteristic polynomials and a few eigenpairs of any symmetric Toeplitz matrix.

Each pass of the Kostić-Voss recurrences takes O(n^2) time. A pass is made in float64 and, if a
nearly singular leading block leaves it in doubt, again in double-double; if that is in doubt too,
the shift is moved or the solver declines.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..._errors import AccuracyError
from ..._limits import check_quadratic_size
from ..._native import kernels
from .. import costs, threads
from ..arrays import EPS, Array, Complexes, Integers, Reals, unit_of
from ..interface import Origin, Request, Solver, Spectrum
from ..logarithms import UNKNOWN
from ..parity import factor_degrees, fold, parity_size, unfold
from .products import toeplitz_product

_TRUSTED = 1e3  # a quotient this many times its rounding error has the right sign,
_PRECISE = 1e11  # and this many times, the digits that a determinant needs
_RESIDUAL = 2e-14  # of the norm: the largest residual of a vector, and so error of its value
_NUDGE = 1e-17  # of the norm: below a shift's rounding, and far above that of double-double
# Whether in double-double, and how far below the shift, relatively: first by less than its
# rounding, and then by as much as this solver's error.
_COUNT_ATTEMPTS = (False, 0), (True, 1e-22), (True, 1e-14)
_CLUSTER = 1e-9  # of the norm: in a narrower interval, leading blocks are nearly singular too
_CUTS = 0.4987, 0.3711, 0.6823  # no simple fractions, where whole-number matrices have eigenvalues
_BELOW_ZERO = 1e-6  # of the norm: a first cut there is clear of a singular matrix's null space


class _Breakdown(AccuracyError):
    """Leading blocks are singular beyond what double-double can pass."""

    def __init__(self) -> None:
        super().__init__(
            "The recursion broke down on singular leading blocks of the matrix, and it is too "
            "large for a dense solve. Add a small number to lag 0."
        )


class _Pass(NamedTuple):
    """The result of one pass at the shift x, by parity.

    Where the logarithms are NaN the pass ended early, and the counts are lower bounds.
    """

    x: float
    counts: tuple[int, int]
    logs: tuple[complex, complex]

    @property
    def rank(self) -> int:
        return sum(self.counts)


class EvenOddSolver(Solver):
    origin = Origin("even/odd recursion", "norm")

    def __init__(self, lags: Reals) -> None:
        self.n = len(lags)
        check_quadratic_size(self.n, "Fit an ARMA model, whose cost does not depend on n.")
        self._scale = unit_of(lags)
        self._lags = row = lags / self._scale
        # The matrix is a leading block of this circulant, whose eigenvalues enclose its own.
        circulant = np.fft.rfft(np.concatenate([row, row[-1:], row[:0:-1]])).real
        self._norm = float(abs(circulant).max()) or 1.0
        self._lowest = float(circulant.min()) - 0.00137 * self._norm
        self._highest = float(circulant.max()) + 0.00291 * self._norm
        self._floor = self._norm * EPS / 8

    def seconds(self, request: Request) -> float:
        return costs.recursion(self.n, request.wanted)

    def _sweep(
        self,
        x: complex,
        wide: bool,
        low_part: float = 0,
        vector: Reals | None = None,
        most: int | None = None,
    ) -> tuple[tuple[int, int], tuple[complex, complex], float, float]:
        return threads.call(
            lambda stop: kernels.even_odd_sweep(
                self._lags, x, low_part, wide, most or self.n, vector, stop
            ),
            costs.recursion_pass(self.n, wide),
        )

    def _evaluate(
        self, x: float, wide: bool, least_margin: float = _TRUSTED, most: int | None = None
    ) -> _Pass:
        for precise in (True,) if wide else (False, True):
            # The low part steps off shifts at which a leading block is exactly singular.
            counts, logs, margin, _ = self._sweep(x, precise, -_NUDGE * self._norm, most=most)
            if margin > least_margin:
                return _Pass(x, counts, logs)
        raise _Breakdown

    def resolution(self) -> float:
        return _RESIDUAL * self._norm * self._scale

    def count_below(self, x: Reals) -> Integers:
        return np.array([self._count(shift) for shift in x], np.int64)

    def _count(self, shift: float) -> int:
        x = shift / self._scale
        if not self._lowest < x < self._highest:
            return self.n if x > self._lowest else 0
        # Strictly below: an eigenvalue that x hits exactly must not be counted.
        for wide, step in _COUNT_ATTEMPTS:
            counts, _, *margins = self._sweep(x, wide, -step * (abs(x) or self._norm))
            if min(margins) > _TRUSTED:
                return sum(counts)
        raise _Breakdown

    def log_factors(self, x: Array) -> Complexes:
        sizes = factor_degrees(self.n)
        logs = np.full((len(x), 2), UNKNOWN)
        for row, shift in enumerate(x):
            for wide in (False, True):
                _, found, *margins = self._sweep(shift / self._scale, wide)
                if min(margins) > _PRECISE:
                    logs[row] = np.array(found) + sizes * math.log(self._scale)
                    break
        return logs

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        # In float64 a pass can mislead near an eigenvalue; the vectors' residuals would show it.
        with contextlib.suppress(_Breakdown):
            return self._solve(first, last, vectors, wide=False)
        return self._solve(first, last, vectors, wide=True)

    def _solve(self, first: int, last: int, vectors: bool, wide: bool) -> Spectrum:
        found = list(self._eigenvalues(first, last, wide))
        values = np.array([value for value, _ in found])
        parities = np.array([parity for _, parity in found], np.int8)
        if vectors:
            return Spectrum(values * self._scale, parities, self._vectors(values, parities, wide))
        # The counts vouch for multiplicities, so one vector at a time is check enough.
        for value, parity in set(found):
            self._vectors(np.array([value]), np.array([parity], np.int8), wide)
        return Spectrum(values * self._scale, parities)

    def _eigenvalues(self, first: int, last: int, wide: bool) -> Iterator[tuple[float, int]]:
        """Bisects on the count until a bracket holds one eigenvalue, or cannot be cut."""
        sizes = (parity_size(self.n, 0), parity_size(self.n, 1))
        unknown = (UNKNOWN, UNKNOWN)
        brackets = [(_Pass(self._lowest, (0, 0), unknown), _Pass(self._highest, sizes, unknown))]
        while brackets:
            low, high = brackets.pop()
            if max(low.rank, first) >= min(high.rank, last):
                continue
            width = high.x - low.x
            narrow = width <= max(2 * EPS * max(abs(low.x), abs(high.x)), self._floor)
            if narrow and high.x < self._highest and math.isnan(high.logs[0].real):
                high = self._clamped(self._evaluate(high.x, wide, least_margin=0), high.counts)
            holds = [high.counts[parity] - low.counts[parity] for parity in (0, 1)]
            if narrow:
                for place in range(max(first - low.rank, 0), min(last, high.rank) - low.rank):
                    parity = place % 2 if place < 2 * min(holds) else int(holds[1] > holds[0])
                    yield low.x + width / 2, parity
            elif sum(holds) == 1 and abs((high.logs[holds[1]] - low.logs[holds[1]]).real) < 6:
                yield self._root(low, high, holds[1], wide), holds[1]
            else:
                middle = self._cut(low, high, wide, last + 1)
                brackets += [(middle, high), (low, middle)]

    def _clamped(self, evaluation: _Pass, least: Sequence[int], high: _Pass | None = None) -> _Pass:
        """Rounding beside an eigenvalue must not make the counts fall."""
        whole = high is not None and not math.isnan(high.logs[0].real)
        most = high.counts if high and whole else (self.n, self.n)
        even, odd = (min(max(evaluation.counts[p], least[p]), most[p]) for p in (0, 1))
        return evaluation._replace(counts=(even, odd))

    def _cut(self, low: _Pass, high: _Pass, wide: bool, most: int) -> _Pass:
        # A cluster is narrow by the time that it upsets the passes. Then any answer will do,
        # since its vectors are checked.
        margin = 0 if wide and high.x - low.x < _CLUSTER * self._norm else _TRUSTED
        shifts = [low.x + share * (high.x - low.x) for share in _CUTS]
        if low.x == self._lowest < -_BELOW_ZERO * self._norm < high.x:
            shifts.insert(0, -_BELOW_ZERO * self._norm)  # covariances have nothing below zero
        for shift in shifts:
            with contextlib.suppress(_Breakdown):
                return self._clamped(self._evaluate(shift, wide, margin, most), low.counts, high)
        raise _Breakdown

    def _root(self, low: _Pass, high: _Pass, parity: int, wide: bool) -> float:
        known = {low.x: low, high.x: high}

        def polynomial(x: float) -> float:
            here = known.get(x) or self._evaluate(x, wide, least_margin=0)
            size = math.exp(min(here.logs[parity].real - low.logs[parity].real, 700))
            return -size if here.counts[parity] > low.counts[parity] else size

        return float(optimize.brentq(polynomial, low.x, high.x, xtol=self._floor, rtol=4 * EPS))

    def _vectors(self, values: Reals, parities: NDArray[np.int8], wide: bool) -> Reals:
        """Inverse iteration, each vector kept orthogonal to those of its parity before it."""
        n, row = self.n, self._lags
        columns = np.zeros((n, len(values)), order="F")
        starts = np.random.default_rng(0)
        for index, (value, parity) in enumerate(zip(values, parities, strict=True)):
            earlier = fold(columns[:, :index][:, parities[:index] == parity], n, parity)
            coordinates = starts.standard_normal((len(earlier), 1))
            vector = unfold(coordinates, n, parity)
            for step in range(8):
                offset = self._norm * EPS * (0.5 + step)
                solution = vector[:, 0].copy()
                margin = self._sweep(value - offset, wide, vector=solution)[2]
                if not (margin > 0 and abs(solution).max() < 1e100):
                    continue
                mirrored = solution + (-1 if parity else 1) * solution[::-1]
                coordinates = fold(mirrored[:, None], n, parity)
                for _ in range(2):
                    coordinates -= earlier @ (earlier.T @ coordinates)
                length = np.linalg.norm(coordinates)
                if not 0 < length < np.inf:
                    continue
                vector = unfold(coordinates / length, n, parity)
                residual = np.linalg.norm(toeplitz_product(row, row, vector) - value * vector)
                if residual <= _RESIDUAL * self._norm:
                    break
                if step == 2 and not wide:
                    raise _Breakdown
            else:
                raise _Breakdown
            columns[:, index] = vector[:, 0]
        return columns
