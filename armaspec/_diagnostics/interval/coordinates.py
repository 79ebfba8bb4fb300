"""Coordinates for a fit's free parameters, in which the edge of their space is a box."""

import math

import numpy as np

from ..._matrices.arma import Arma
from ..._models.records import Estimates, multiplied_out
from ..._solvers.arrays import Reals
from ..._solvers.reflections import reflections_of, terms_of

# An AR partial autocorrelation is tanh of its coordinate. At this bound it is 2e-7 from 1, which
# stands for a unit root.
UNIT_ROOT = 8.0
_SIGNS = (-1, 1, -1, 1)  # of the coefficients in the AR, MA, seasonal AR and seasonal MA factors


def _stable(terms: Reals) -> Reals:
    """The factor with the same spectral shape and all its roots strictly outside the circle."""
    inverse_roots = np.roots(np.r_[1, terms]).astype(complex)
    outside = abs(inverse_roots) > 1
    inverse_roots[outside] = 1 / inverse_roots[outside].conj()
    return np.asarray(np.poly(inverse_roots * math.tanh(UNIT_ROOT)).real[1:])


class Coordinates:
    """A factor whose terms are consecutive and all free has reflection coefficients; any other has
    its free coefficients. The last coordinate of a model with measurement error is asinh of the
    root of that variance over sigma2.

    `start` is the fit's point and `limits` are the half-widths of the box.
    """

    def __init__(self, estimates: Estimates, fitted: Arma, variance_is_fixed: bool) -> None:
        self._estimates, self._fitted = estimates, fitted
        ends = np.cumsum([0, *map(len, estimates.lags)])
        self._count = int(ends[-1])
        self._free = np.flatnonzero(estimates.free[: self._count])
        start, self.limits = estimates.values[self._free], np.full(len(self._free), np.inf)
        self._reflected: list[tuple[slice, int]] = []
        for lags, sign, first in zip(estimates.lags, _SIGNS, ends, strict=False):
            whole = slice(first, first + len(lags))
            consecutive = lags and lags == [lags[0] * (j + 1) for j in range(len(lags))]
            # Mirroring an MA root in the circle changes sigma2, so that must be free to follow.
            if not (consecutive and estimates.free[whole].all()) or (
                sign > 0 and variance_is_fixed
            ):
                continue
            place = int(np.searchsorted(self._free, first))
            mine = slice(place, place + len(lags))
            reflections = reflections_of(_stable(sign * start[mine]))
            start[mine] = reflections if sign > 0 else np.arctanh(reflections)
            self.limits[mine] = 1 if sign > 0 else UNIT_ROOT
            self._reflected.append((mine, sign))

        noise_is_free, *sigma2_is_free = estimates.free[self._count :].tolist() or [False]
        self._fixed_variance = fitted.sigma2 if variance_is_fixed else None
        # A fixed measurement variance beside a free sigma2 leaves their ratio free.
        self._fixed_noise = (
            fitted.noise_variance if sigma2_is_free == [True] and not noise_is_free else 0
        )
        self._has_ratio = bool(noise_is_free or self._fixed_noise)
        if self._has_ratio:
            start = np.append(start, math.asinh(math.sqrt(fitted.noise_variance / fitted.sigma2)))
            self.limits = np.append(self.limits, 2 * UNIT_ROOT)
        self.start = np.clip(start, -self.limits, self.limits)

    @property
    def white(self) -> Reals:
        """The point at which every free coefficient is zero."""
        return np.zeros(len(self.start))

    def at_unit_root(self, point: Reals) -> bool:
        """Whether an AR factor is at the edge of the box, to the precision of a search."""
        return bool((abs(point[self.limits == UNIT_ROOT]) > UNIT_ROOT - 1).any())

    def coefficients(self, point: Reals) -> Reals:
        free = point[: len(self._free)].copy()
        for mine, sign in self._reflected:
            reflections = free[mine] if sign > 0 else np.tanh(free[mine])
            free[mine] = sign * np.array(terms_of(reflections.tolist()))
        values = self._estimates.values[: self._count].copy()
        values[self._free] = free
        return values

    def model(self, point: Reals) -> Arma:
        """With sigma2 = 1."""
        ar, ma = multiplied_out(self._estimates.lags, self.coefficients(point))
        ratio = self._fitted.noise_variance / self._fitted.sigma2
        if self._has_ratio:
            ratio = math.sinh(min(abs(point[-1]), 2 * UNIT_ROOT)) ** 2
        return self._fitted._replace(ar=ar, ma=ma, sigma2=1.0, noise_variance=ratio)

    def variance(self, model: Arma) -> float | None:
        """The sigma2 that the fixed parameters leave for this model; None if it is free."""
        if self._fixed_noise:
            return self._fixed_noise / max(model.noise_variance, math.exp(-4 * UNIT_ROOT))
        return self._fixed_variance
