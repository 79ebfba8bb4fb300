"""The final values and standard errors of the chosen tones."""

from typing import NamedTuple

import numpy as np

from .._solvers.arrays import Flags, Reals
from .lines import NEAR, flat_at
from .regression import Role, Solution
from .search import Search

# In standard errors. Certified values need the first; in a long series each step is dear.
_FINE, _FINE_IF_LONG, _LONG = 1e-6, 1e-2, 20_000
# The noise of an unsteady line is the residual's level within so many bins of it, doubled because
# the fit has taken about half of it out.
_OWN_BINS, _TAKEN_OUT = 2, 2


class Estimate(NamedTuple):
    """At the regression's scale. The noise in `solution` has the scale `variance` in each part."""

    solution: Solution
    variance: float
    frequency_errors: Reals
    amplitude_errors: Reals
    unsteady: Flags


def estimate(search: Search, chosen: Solution) -> Estimate:
    """Steady tones are fitted by generalised least squares, which reaches the Cramér-Rao bound.

    Under an unsteady one the noise model has a resonance, and would weigh only the ends of the
    record. So it is fitted by ordinary least squares, and its errors come from what it leaves.
    """
    regression, tones = search.regression, chosen.tones
    precision = _FINE if regression.count < _LONG else _FINE_IF_LONG
    held = tones.roles == Role.HELD
    plain = regression.solve(tones, regression.white) if held.any() else chosen
    unsteady = np.zeros(tones.size, bool)
    if not search.exact(plain):
        unsteady = ~flat_at(regression.periodogram(plain), tones.frequencies)
    # A held tone on a flat residual is steady after all, unless the flatness could not be judged.
    unsteady |= (
        held & (abs(tones.frequencies) < 2 * NEAR * regression.bin) & (not search.exact(plain))
    )
    apart = unsteady & (search.ar_order is None)
    tones = tones._replace(roles=np.where(held, Role.LINE, tones.roles))
    if not apart.any():
        start = (
            regression.fit(tones, chosen.noise, precision)
            if held.any()
            else regression.refine(chosen, precision)
        )
        solution = (
            search.with_own_noise(start, precision=precision) if regression.count < _LONG else start
        )
        variance = solution.squares / regression.freedom(tones, solution.noise.order)
        frequency_errors, amplitude_errors = np.sqrt(variance) * np.array(solution.errors())
        return Estimate(solution, variance, frequency_errors, amplitude_errors, unsteady)

    lines = regression.fit(tones, regression.white, precision, apart & tones.movable)
    periodogram = regression.periodogram(lines)
    levels = [
        max(
            _TAKEN_OUT * periodogram.around(f, f, _OWN_BINS).mean(),
            periodogram.around(f, f, NEAR).mean(),
        )
        for f in lines.frequencies[apart]
    ]
    errors = np.array(lines.errors())
    errors[:, apart] *= np.sqrt(np.array(levels) / regression.parts)

    others = search.on(regression.without(lines.frequencies[apart], lines.amplitudes[apart]))
    rest = others.settle(tones.take(~apart), chosen.noise, precision=precision)
    variance = rest.squares / regression.freedom(tones, rest.noise.order)
    errors[:, ~apart] = np.sqrt(variance) * np.array(rest.errors())
    frequencies, amplitudes = lines.frequencies.copy(), lines.amplitudes
    frequencies[~apart], amplitudes[~apart] = rest.frequencies, rest.amplitudes
    coefficients = np.r_[rest.coefficients[: regression.terms], amplitudes.real, -amplitudes.imag]
    solution = rest._replace(
        tones=tones._replace(frequencies=frequencies), coefficients=coefficients
    )
    return Estimate(solution, variance, errors[0], errors[1], unsteady)
