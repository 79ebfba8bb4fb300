"""Chooses the model in two searches, and finds its final estimates.

The first search allows only AR(1) noise, so that it finds every line. The second allows the whole
noise model, and drops the tones that resonances explain as well. Strong lines that are not quite
steady are taken out of the data during the second search, so that the noise cannot absorb them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._solvers.arrays import EPS, Flags, Reals
from ..model import Model
from ..noise import Noise
from . import lines
from .aliases import with_best_aliases
from .criterion import Criterion, Fit
from .moves import additions, envelopes, tones_at
from .resonances import resonances
from .search import improve, is_sound, sound_fit, trials

_SPARE_TONES = 3  # sought beyond those asked for, since they are not found in order of power
_TRIED_PEAKS = 3  # for each tone that is added only to make up the number
_VALUES_A_TONE = 4  # a tone has up to three parameters, so this leaves a quarter of the freedom
# The highest ordinate of a resonance is high partly by chance. So its sinusoid competes with the
# tones by this share of its power.
_RESONANCE_WEIGHT = 1 / 3
# In standard errors. Certified values need the first; in a very long series each step is slow.
_FINE, _FINE_IF_VERY_LONG, _VERY_LONG = 1e-6, 1e-2, 20_000
_SURE = 4  # a Wald statistic of this many penalties is not checked by a fit without the component


class Estimate(NamedTuple):
    """The final fit. `errors` [2, tones] are those of the frequencies and the amplitudes.

    `noise` is the model of the residuals, with the scale `variance`. `aliases` holds, by tone, a
    frequency that fits about as well.
    """

    fit: Fit
    noise: Noise
    variance: float
    errors: Reals
    p_values: Reals
    unsteady: Flags
    aliases: dict[int, float]


def select(criterion: Criterion, start: Model, trends: range, count: int) -> Estimate:
    """The best model with `count` tones beside the fixed ones; if counting, at most so many."""
    stiff = replace(criterion, stiff=True)
    room = criterion.regression.freedom(start, criterion.ar_order or 0) // _VALUES_A_TONE
    spare = 0 if criterion.counting or count == start.sought else _SPARE_TONES
    most = min(count + spare, start.sought + room)

    first = _without_false_ties(improve(_first_fit(stiff, start), trends, most))
    fit = _second_search(criterion, first, trends, most)
    if not criterion.counting:
        fit = _filled(_most_powerful(fit, stiff, count), stiff, count)
    fit, aliases = with_best_aliases(fit)
    found = _estimate(criterion, fit, first, aliases)
    # The final estimates know the noise near each tone best. One that fails is part of a hump.
    while (
        criterion.counting
        and (doubtful := (found.p_values > criterion.alpha) & ~fit.model.given).any()
    ):
        if not (trial := sound_fit(fit, fit.model.changed(fit.model.owners[doubtful]))):
            break
        fit, found = trial, _estimate(criterion, trial, first, {})
    return found


def _first_fit(criterion: Criterion, start: Model) -> Fit:
    regression = criterion.regression
    fit = criterion.fit(start, regression.white)
    if not is_sound(fit):
        raise ValueError(
            "The tones in start cancel each other or the trend, so their amplitudes would mean "
            "nothing. Pass fewer frequencies, or leave start out."
        )
    return fit


def _without_false_ties(fit: Fit) -> Fit:
    """Frees the strong lines that seem unsteady only because a series pulls them off peak."""
    model = fit.model
    tied = lines.at_risk(fit) & (np.bincount(model.owners)[model.owners] > 1)
    if not tied.any():
        return fit
    lone = [tones_at(fit, frequency)[0] for frequency in model.frequencies[tied].tolist()]
    freed = sound_fit(fit, model.with_tones(~tied).changed(added=lone))
    return freed if freed and not lines.at_risk(freed)[-len(lone) :].any() else fit


def _second_search(criterion: Criterion, first: Fit, trends: range, most: int) -> Fit:
    regression, model = criterion.regression, first.model
    held = np.isin(model.owners, model.owners[lines.at_risk(first)])
    if not held.any():
        return _from_both_ends(criterion.with_own_noise(first.solution), trends, most) or first

    curve = regression.curve(first.solution)
    data = regression.without(curve._replace(trend=np.empty(0), amplitudes=curve.amplitudes * held))
    strong, rest = model.with_tones(held), model.with_tones(~held)
    start = replace(criterion, regression=data).fit(rest, first.solution.noise)
    found = _from_both_ends(start, trends, most - strong.sought)
    whole = found and sound_fit(first, found.model.changed(added=strong.components))
    return whole or sound_fit(first, strong) or first


def _from_both_ends(start: Fit, trends: range, most: int) -> Fit | None:
    """The better of a search from this fit and a search from one without the tones that it chose.

    Several tones that share one resonance may each seem needed, though none of them is.
    """
    criterion, model = start.criterion, start.model
    chosen = [index for index, each in enumerate(model.components) if not each.given]
    starts = [start] if is_sound(start) else []
    sure = criterion.is_long and all(start.wald(i) > _SURE * start.penalties[i] for i in chosen)
    if chosen and not (starts and sure) and (bare := sound_fit(start, model.changed(chosen))):
        starts.append(bare)
    found = (improve(each, trends, most) for each in starts)
    return min(found, key=lambda each: each.score, default=None)


def _most_powerful(fit: Fit, stiff: Criterion, count: int) -> Fit:
    """Keeps at most `count` tones. The highest sinusoid in a resonance may take one's place."""
    regression, model = stiff.regression, fit.model
    # A tone that only just passed the test may owe most of its power to the noise.
    walds = np.array([fit.wald(index) for index in range(len(model.components))])
    certain = np.clip(1 - fit.penalties / np.maximum(walds, EPS), 0, 1)[model.owners]
    powers = regression.curve(fit.solution).powers(regression.positions) * certain
    powers[model.given] = np.inf
    for frequency, power in _resonant_tones(fit):
        model = model.changed(added=tones_at(fit, frequency)[:1])
        powers = np.append(powers, _RESONANCE_WEIGHT * power)

    ranking = np.argsort(-powers, kind="stable")
    for size in range(min(count + model.size - model.sought, fit.model.size), -1, -1):
        kept = model.with_tones(np.isin(np.arange(model.size), ranking[:size]))
        if kept == fit.model:
            break
        # Where a resonance is to be a tone, the noise must not be able to absorb it again.
        rigid = ranking[:size].max(initial=-1) >= fit.model.size
        start = Fit(stiff, replace(fit.solution, noise=regression.white)) if rigid else fit
        if trial := sound_fit(start, kept):
            return trial
    return fit


def _filled(fit: Fit, stiff: Criterion, count: int) -> Fit:
    """Adds tones that the criterion would not, until there are `count`."""
    # The whole noise model could absorb them, so they are fitted in AR(1) noise.
    if fit.model.sought < count:
        fit = stiff.with_own_noise(fit.solution)
    while fit.model.sought < count and not fit.is_exact:
        steps = [*additions(fit, 1, tries=_TRIED_PEAKS), *envelopes(fit, 1)]
        longer = [*trials(fit, (step for step in steps if step.model.size == fit.model.size + 1))]
        if not longer:
            break
        # Unless one is better by as much as a tone's penalty, the most powerful is taken.
        enough = min(each.least_score for each in longer) + stiff.rough_penalty()
        fit = min(
            (each for each in longer if each.least_score < enough),
            key=lambda each: np.sum(each.solution.residuals**2),
        )
    return fit


def _resonant_tones(fit: Fit) -> list[tuple[float, float]]:
    """The frequency and the power of the highest sinusoid in each resonance of the residuals."""
    regression, found = fit.criterion.regression, []
    taken = [(f - regression.bin, f + regression.bin) for f in (*fit.model.frequencies, 0)]
    for peak in [] if fit.is_exact else resonances(regression, fit.solution):
        reach = peak.width + regression.bin
        outside = [(-np.inf, peak.frequency - reach), (peak.frequency + reach, np.inf)]
        for frequency, height in regression.periodogram(fit.solution).peaks(taken + outside, 1):
            power = height / regression.observations * (2 if regression.real else 1)
            found.append((frequency, power * regression.scale**2))
    return found


def _estimate(criterion: Criterion, fit: Fit, first: Fit, aliases: dict[int, float]) -> Estimate:
    """Steady tones are fitted by generalised least squares, which reaches the Cramér-Rao bound.

    Under an unsteady tone the noise model has a resonance, and would weigh only the ends of the
    record. Then the tones are fitted in AR(1) noise, as in the `first` search, and their errors
    come from the noise near each.
    """
    regression = criterion.regression
    very_long = regression.count >= _VERY_LONG
    precision = _FINE_IF_VERY_LONG if very_long else _FINE
    rigid = (
        first if fit.model == first.model else first.criterion.fit(fit.model, first.solution.noise)
    )
    unsteady = lines.unsteady(rigid)
    by_rigid = unsteady.any() and criterion.ar_order is None and is_sound(rigid)
    rough = rigid if by_rigid else fit
    final = Fit(
        rough.criterion if by_rigid else criterion, regression.refine(rough.solution, precision)
    )
    if not very_long or final.criterion is not rough.criterion:
        final = final.criterion.with_own_noise(final.solution, precision)
    final = final if is_sound(final) else rough

    levels = lines.local_levels(final) if by_rigid else np.ones(final.model.size)
    errors = regression.errors(final.solution) * np.sqrt(final.variance * levels)
    gains = [
        _gain(final, i, levels if by_rigid else None) for i in range(len(final.model.components))
    ]
    p_values = np.array([final.criterion.p_value(i, final, gain) for i, gain in enumerate(gains)])
    noisy = final
    if by_rigid:
        noise = criterion.noise_of(final.solution)
        squares = float(np.sum(noise.whiten(final.solution.residuals) ** 2))
        noisy = Fit(criterion, replace(final.solution, noise=noise, squares=squares))
    noise, variance = noisy.solution.noise, noisy.solution.squares / noisy.freedom
    return Estimate(final, noise, variance, errors, p_values[final.model.owners], unsteady, aliases)


def _gain(fit: Fit, index: int, levels: Reals | None) -> float:
    """The rise in deviance without a component; with `levels`, in that noise at each tone."""
    criterion, wald = fit.criterion, fit.wald(index)
    if levels is not None:
        mine = fit.model.owners == index
        wald *= np.average(1 / levels[mine], weights=lines.heights(fit)[mine])
    gain = criterion.regression.count * float(np.log1p(wald / fit.freedom))
    if levels is not None or (criterion.is_long and wald > _SURE * criterion.rough_penalty()):
        return gain
    without = criterion.fit(fit.model.changed([index]), fit.solution.noise)
    return min(gain, without.noise_score - fit.noise_score) / fit.dispersion(fit.strongest[index])
