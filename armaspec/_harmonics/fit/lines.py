"""Whether a line is strong, and whether it is steady, by the periodogram around it.

No real line is perfectly steady. A sharp resonance of the noise can therefore explain it better
than a sinusoid does, and the more surely the stronger it is. So lines are judged beside AR(1)
noise, which has no interior peak and cannot absorb a sinusoid.
"""

import math

import numpy as np

from ..._solvers.arrays import Flags, Reals
from .criterion import NEAR, Fit

# In Fourier bins. Most of the power of a line's side bands lies within the first distance, and the
# background is the median within the second.
_OWN, _BACKGROUND = 2, 40
# A line is strong if it leaves at most this share of the power near it. That is the F test of
# Thomson (1982), which noise with a flat spectrum passes with a chance of about 1e-7.
_SHARE_LEFT = 0.25
# A resonance of radius r leaves a share of about N (1 - r) / 6. So a short record allows only this
# much for each value, which is what a resonance of radius 0.994 leaves.
_SHARE_LEFT_A_VALUE = 1e-3
_HUMP = 3.5  # times the background: the mean of a dozen ordinates of noise very seldom reaches this
_TAKEN_OUT = 2  # fitting a line takes out about half of the noise that is nearest to it


def heights(fit: Fit) -> Reals:
    """The height that each tone would have in `fit.gains` if it were left out."""
    regression, solution = fit.criterion.regression, fit.solution
    powers = regression.curve(solution).powers(regression.positions) / regression.scale**2
    response = solution.noise.response(fit.model.frequencies)
    return np.asarray(regression.observations * powers * response / fit.variance)


def _left_near(fit: Fit) -> Reals:
    return np.array([fit.gains.total(f, f, NEAR) for f in fit.model.frequencies])


def _background(fit: Fit) -> Reals:
    """The mean of `fit.gains` around each tone, estimated from the median."""
    medians = [np.median(fit.gains.around(f, f, _BACKGROUND)) for f in fit.model.frequencies]
    return np.array(medians) / math.log(2)


def at_risk(fit: Fit) -> Flags:
    """Marks the strong lines whose side bands would let the noise absorb them.

    A weaker tone beside a line may be one of its side bands, so it counts as left over.
    """
    if fit.is_exact or not fit.model.size:
        return np.zeros(fit.model.size, bool)
    regression, frequencies = fit.criterion.regression, fit.model.frequencies
    share = min(_SHARE_LEFT, _SHARE_LEFT_A_VALUE * regression.count)
    near = abs(frequencies[:, None] - frequencies) < NEAR * regression.bin
    np.fill_diagonal(near, False)
    own, residual, strong = heights(fit), _left_near(fit), np.ones(len(frequencies), bool)
    for _ in frequencies:
        left = residual + near @ (own * ~strong)
        strong &= left <= share * (left + own)
    return np.asarray(strong & (left > _HUMP * 2 * NEAR * _background(fit)))


def unsteady(fit: Fit) -> Flags:
    """Marks the tones around which the periodogram of the residuals has a hump."""
    if fit.is_exact:
        return np.zeros(fit.model.size, bool)
    return np.asarray(_left_near(fit) > _HUMP * 2 * NEAR * _background(fit))


def local_levels(fit: Fit) -> Reals:
    """The level of the noise at each tone, as a multiple of what the noise model says."""
    nearest = [
        max(_TAKEN_OUT * fit.gains.around(f, f, _OWN).mean(), fit.gains.around(f, f, NEAR).mean())
        for f in fit.model.frequencies
    ]
    return np.asarray(np.where(unsteady(fit), nearest, _background(fit)) / 2)
