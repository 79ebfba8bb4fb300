"""The models that differ from a fitted one by one step, and what each step promises to gain.

These are only proposals. Whether one is taken is for the criterion alone to say.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._solvers.arrays import EPS, Reals
from ..curve import NYQUIST
from ..model import Component, Model
from ..periodogram import Periodogram
from .criterion import NEAR, Fit

# Distances in Fourier bins. A new tone starts at least the first away from any other, and a tone
# that is split becomes two at that distance on either side. The second is the width of a peak.
_CLOSEST_START, _PEAK_WIDTH = 0.25, 1.0
_SIDE_LOBES = 1.5  # a wrong envelope or a hidden second tone leaves its peaks within this distance
_LOBE_SHARE = 0.1  # a peak under this share of the highest may be a side lobe of that
_SIDE_LOBE_GAIN = 0.5  # the share of the gain from a damping or a trend that shows in one peak
_ANCHORS = 4  # so many of the highest peaks are each tried as a harmonic of some fundamental
_HIGHEST_ANCHOR, _HIGHEST_HARMONIC = 12, 24
# Any frequencies are nearly in the ratio of some large whole numbers, which does not make them one
# season. So a series has this share of the harmonics up to its highest. The harmonics of a period
# that repeats only a few times lie near every frequency, so it may have so many for each repeat.
_LEAST_DENSITY, _HARMONICS_A_CYCLE = 1 / 3, 3
_TIED = 9  # a tone joins a series if it lies within three standard errors of its harmonic
_FEWEST_PERIODS = 2  # a harmonic series must repeat within the record
_OFFSETS = np.linspace(-0.4, 0.4, 9)  # Fourier bins: where a weak peak's true frequency may lie
_WORTHWHILE = 5  # a harmonic that gains less than this never pays for its two terms
# Refitting the noise can absorb most of a part that is dropped, so that dropping it may cost only
# this share of its Wald statistic.
_ABSORBED = 0.25


class Move(NamedTuple):
    """A change to the model. `promise` is the predicted fall of the penalised deviance."""

    promise: float
    model: Model


def moves(fit: Fit, trends: range, room: int) -> list[Move]:
    """All the steps from this fit that add at most `room` tones, the most promising first."""
    found = [*_trends(fit, trends), *_reductions(fit)]
    if not fit.is_exact:
        found += [*additions(fit, room), *envelopes(fit, room)]
    found += _series(fit, room)
    return sorted(found, key=lambda move: -move.promise)


def _trends(fit: Fit, trends: range) -> Iterator[Move]:
    model, solution = fit.model, fit.solution
    cost = fit.criterion.term_cost * fit.criterion.regression.parts
    for terms in trends:
        if terms > model.terms:
            promise = fit.gains.around(0, 0, _SIDE_LOBES).max() / _SIDE_LOBE_GAIN - cost
            yield Move(promise, replace(model, terms=terms))
        elif terms == model.terms - 1:
            top = (
                fit.criterion.regression.curve(solution).trend[-1] / fit.criterion.regression.scale
            )
            wald = abs(top) ** 2 / (solution.covariance[terms, terms] * fit.variance or np.inf)
            yield Move(cost - _ABSORBED * wald, replace(model, terms=terms))


def _reductions(fit: Fit) -> Iterator[Move]:
    """Drops the weakest component, the weakest harmonic, or the weakest damping."""
    model, solution, cost = fit.model, fit.solution, fit.criterion.term_cost
    components = [
        Move(
            fit.penalties[i] * fit.dispersion(fit.strongest[i]) - _ABSORBED * fit.wald(i),
            model.changed([i]),
        )
        for i, each in enumerate(model.components)
        if not each.given
    ]
    harmonics = [
        (cost - _ABSORBED * solution.explained(alone) / fit.variance, alone)
        for alone, owner in zip(np.eye(model.size, dtype=bool), model.owners, strict=True)
        if len(model.components[owner].multiples) > 1
    ]
    dampings = []
    for place, index in enumerate(solution.damped, -len(solution.damped)):
        component = model.components[index]
        variance = solution.covariance[place, place] * fit.variance or np.inf
        steady = model.changed([index], [component._replace(damping=None)])
        dampings.append(
            Move(
                cost * fit.wander(fit.strongest[index])
                - _ABSORBED * (component.damping or 0) ** 2 / variance,
                steady,
            )
        )
    for kind in (components, dampings):
        yield from sorted(kind, key=lambda move: -move.promise)[:1]
    if harmonics:
        promise, alone = max(harmonics, key=lambda each: each[0])
        yield Move(promise, model.with_tones(~alone))


def peaks(fit: Fit, periodogram: Periodogram, count: int) -> list[tuple[float, float]]:
    """The frequencies and heights of the highest peaks at which a tone can be added."""
    regression, model = fit.criterion.regression, fit.model
    reach = _CLOSEST_START * regression.bin
    taken = [*model.frequencies, *[0.0] * bool(regression.real or model.terms)]
    return periodogram.peaks([(each - reach, each + reach) for each in taken], count)


def tones_at(fit: Fit, frequency: float) -> list[Component]:
    """A tone at this peak; next to the Nyquist frequency, one at that frequency and one below."""
    regression = fit.criterion.regression
    if regression.has_nyquist and frequency > NYQUIST - _PEAK_WIDTH * regression.bin:
        below = min(frequency, NYQUIST - _CLOSEST_START * regression.bin)
        return [Component(NYQUIST), Component(below)]
    return [Component(frequency)]


def additions(fit: Fit, room: int, tries: int = 1) -> Iterator[Move]:
    """Adds a tone at one of the `tries` highest peaks, or tones at all that stand out."""
    criterion, model = fit.criterion, fit.model
    regression, found = criterion.regression, peaks(fit, fit.gains, max(room, tries))
    if room < 1 or not found:
        return
    penalty = float(criterion.rough_penalty())
    tops = dict(found[:tries])
    if fit.solution.noise.order and (tries > 1 or not criterion.is_long):
        tops |= {f: 0 for f in _absorbed(fit) if abs(f - found[0][0]) > regression.bin / 2}
    for frequency, height in tops.items():
        promise = height - penalty * fit.dispersion(frequency)
        for tone in tones_at(fit, frequency):
            yield Move(float(promise), model.changed(added=[tone]))

    level = _noise_level(fit)
    promises = {
        frequency: promise
        for frequency, height in found[:room]
        if height > _LOBE_SHARE * found[0][1]
        and (promise := height / level - penalty * fit.dispersion(frequency)) > 0
    }
    if len(promises) > 1:
        tones = [tones_at(fit, frequency)[0] for frequency in promises]
        yield Move(sum(promises.values()), model.changed(added=tones))


def _absorbed(fit: Fit) -> list[float]:
    """Where the noise may have absorbed a tone: the top of the plain periodogram and, if the noise
    has several resonances, the top near the sharpest."""
    regression, noise = fit.criterion.regression, fit.solution.noise
    plain = regression.periodogram(fit.solution)
    found = peaks(fit, plain, 1)
    poles = np.roots(noise.ar)
    poles = poles[poles.imag > 0]
    if len(poles) > 1:
        centre = np.angle(poles[abs(poles).argmax()]) / (2 * np.pi)
        reach = NEAR * regression.bin
        found += plain.peaks([(-np.inf, centre - reach), (centre + reach, np.inf)], 1)
    return [frequency for frequency, _ in found]


def _noise_level(fit: Fit) -> float:
    """The share of the residual variance that is noise, by the median of the periodogram.

    Tones of like power hide each other, since each is counted as noise for the rest.
    """
    return float(np.clip(fit.gains.median / (2 * np.log(2)), EPS, 1))


def envelopes(fit: Fit, room: int) -> Iterator[Move]:
    """Damps or splits the component with the highest peaks left beside its tones.

    A tone splits into a close pair, and a series into tones with frequencies of their own.
    """
    model, criterion = fit.model, fit.criterion
    dampings, splits = [], []
    for index, each in enumerate(model.components):
        if each.fixed:
            continue
        beside = sum(fit.gains.around(f, f, _SIDE_LOBES).max(initial=0) for f in each.frequencies)
        gain = beside / _SIDE_LOBE_GAIN
        if each.damping is None:
            damped = model.changed([index], [each._replace(damping=0.0)])
            dampings.append(Move(gain - criterion.term_cost, damped))
        parts = [Component(f, damping=each.damping) for f in each.frequencies.tolist()]
        if len(parts) == 1:
            step = _CLOSEST_START * criterion.regression.bin
            low, high = each.frequency - step, each.frequency + step
            parts = [Component(low, given=each.given), Component(high)]
        if len(parts) - len(each.multiples) <= room:
            penalty = len(parts) * criterion.rough_penalty() - fit.penalties[index]
            promise = gain - penalty * fit.dispersion(fit.strongest[index])
            splits.append(Move(promise, model.changed([index], parts)))
    for kind in (dampings, splits):
        yield from sorted(kind, key=lambda move: -move.promise)[:1]


def _series(fit: Fit, room: int) -> Iterator[Move]:
    """Takes a peak of the residuals, or a component of the model, as a harmonic of a series."""
    model, width = fit.model, fit.criterion.regression.bin
    if room > 1 and not fit.is_exact:
        tops = np.array([frequency for frequency, _ in peaks(fit, fit.gains, _ANCHORS)])
        yield from _best_series(fit, np.add.outer(tops, _OFFSETS * width).ravel(), None, room)
    found = [
        move
        for index, each in enumerate(model.components)
        if not each.given
        for move in _best_series(fit, np.array([each.frequency]), index, room)
    ]
    yield from sorted(found, key=lambda move: -move.promise)[:2]


def _best_series(fit: Fit, anchors: Reals, own: int | None, room: int) -> Iterator[Move]:
    """The most promising series that has one of the `anchors` as a harmonic.

    `own` is the component whose fundamental the anchor is. The series then takes in each component
    whose tones all lie on it, as well as the peaks of the residuals that do. The arrays have a row
    for each fundamental that is tried, and a column for each of its harmonics.
    """
    criterion, model = fit.criterion, fit.model
    regression, multiples = criterion.regression, np.arange(1, _HIGHEST_HARMONIC + 1)
    divisors = np.tile(np.arange(1, _HIGHEST_ANCHOR + 1), len(anchors))
    fundamentals = np.repeat(anchors, _HIGHEST_ANCHOR) / divisors
    repeats = abs(fundamentals) >= _FEWEST_PERIODS * regression.bin
    fundamentals, divisors = fundamentals[repeats], divisors[repeats]
    harmonics, top = fundamentals[:, None] * multiples, regression.frequencies.highest
    at_nyquist = regression.has_nyquist & (abs(harmonics - top) < regression.bin / 2)
    misses = harmonics[..., None] - model.frequencies
    occupied = abs(misses) < regression.bin / 2

    gains = np.where(at_nyquist, fit.gains.power[-1] / 2, fit.gains.at(harmonics))
    free = (at_nyquist | (abs(harmonics) < top)) & ~occupied.any(axis=2) & (not fit.is_exact)
    gains *= free / _noise_level(fit)
    ranks = np.argsort(np.argsort(-gains, axis=1), axis=1)
    members = (gains > _WORTHWHILE) & (ranks < room)
    # From here on, a column stands for the series that ends at that harmonic.
    promises, joined = (gains * members).cumsum(axis=1), np.zeros((len(gains), 0), bool)
    usable, before = np.ones_like(members), 1
    if own is not None:
        savings = _savings(
            fit, own, np.where(occupied, misses, np.inf), multiples / divisors[:, None]
        )
        joined = savings > 0
        taken = (occupied & joined[:, None, model.owners]).any(axis=2)
        members, before = members | taken, len(model.components[own].multiples)
        promises += (savings * joined).sum(axis=1, keepdims=True)
        usable = joined[:, [own]] & (multiples >= (taken * multiples).max(axis=1, keepdims=True))

    counts = members.cumsum(axis=1)
    usable &= members & (counts > before) & (counts >= _LEAST_DENSITY * multiples)
    usable &= multiples <= _HARMONICS_A_CYCLE * abs(fundamentals[:, None]) / regression.bin
    rows, columns = np.nonzero(usable & (np.gcd.accumulate(members * multiples, axis=1) == 1))
    if not len(rows):
        return
    net = promises[rows, columns] - criterion.rough_penalty(columns + 1, counts[rows, columns])
    row, last = rows[net.argmax()], columns[net.argmax()]
    series = Component(
        NYQUIST / (last + 1) if at_nyquist[row, last] else fundamentals[row],
        tuple(multiples[: last + 1][members[row, : last + 1]].tolist()),
        None if own is None else model.components[own].damping,
    )
    yield Move(net.max(), model.changed(np.flatnonzero(joined[row]), [series]))


def _savings(fit: Fit, own: int, misses: Reals, ratios: Reals) -> Reals:
    """[series, component]: what the score saves if a component joins, or 0 if it cannot.

    `misses` [series, harmonic, tone] are the distances of the tones from the harmonics, which are
    `ratios` times the fundamental of the component `own`.
    """
    model, variances = fit.model, fit.variance * fit.solution.frequency_variances()
    scatter = variances[model.owners] * model.multiples**2 + variances[own] * ratios[..., None] ** 2
    by_tone = (misses**2 / (scatter + EPS**2)).min(axis=1)
    losses = np.maximum.reduceat(by_tone, np.unique(model.owners, return_index=True)[1], axis=1)
    return np.where(losses < _TIED, np.maximum(fit.penalties - losses, 0), 0)
