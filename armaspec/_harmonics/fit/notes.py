"""What the user should know before trusting a fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import ModelFitWarning, warn
from ..._summary import duration_in_words
from ..._times.series import Sampled
from ..regression import Regression
from ..result import check_rate
from .criterion import Fit
from .selection import Estimate

# Across a smaller ratio of its values the logarithm is nearly a straight line, and changes nothing.
_LEAST_RATIO = 1.5
_PARABOLA = 3  # coefficients
_CLEARLY_BETTER = 10  # in deviance: odds of about 150 to 1


def notes_on(
    found: Estimate, series: Sampled, fs: Any, count: int, any_trend: bool
) -> Iterator[str]:
    """What the user should know. `count` is the number of tones asked for, or their limit.

    `any_trend` says that the data chose the trend.
    """
    regression, model = found.fit.criterion.regression, found.fit.model
    frequencies, choose = model.frequencies, found.fit.criterion.counting

    def period(frequency: float) -> str:
        if fs is not None or not series.has_index:
            return f"{1 / abs(frequency * check_rate(fs, series)):.6g}"
        if seconds := series.grid.seconds:
            return duration_in_words(seconds / abs(frequency))
        return f"{series.grid.step / abs(frequency):.6g}"

    if choose and model.sought == count:
        yield f"The search stopped at max_harmonics={count}; there may be more tones."
    if not choose and model.sought < count:
        yield f"{count} tones were asked for, but the data hold only {model.sought}."
    if found.unsteady.any():
        changing = {model.components[owner].frequency for owner in model.owners[found.unsteady]}
        yield (
            "The amplitude or phase changes over the record at period "
            f"{', '.join(map(period, sorted(changing)))}. The fit gives its average."
        )
    if _suits_logarithms(found.fit, series):
        yield (
            "The same model fits the logarithms of x clearly better: the series varies in "
            "proportion to its level. Try fit_harmonics(numpy.log(x))."
        )
    for index, alias in found.aliases.items():
        yield (
            f"The times cannot tell period {period(frequencies[index])} from its sampling alias "
            f"{period(alias)}, which fits about as well."
        )
    if regression.uneven is not None:
        highest = regression.frequencies.highest
        yield (
            f"The highest frequency searched has period {period(highest)}. To try a shorter one, "
            "pass its frequency in start=."
        )
    slow = (abs(frequencies[~model.fixed]) < regression.bin).any()
    if not any_trend and _lacks_trend(found.fit, series):
        note = "The data have more of a trend than trend= allows. Try trend='ct', 'ctt' or 'auto'."
        if slow or (found.p_values[~model.fixed] > found.fit.criterion.alpha).any():
            note += " One of the tones may really be that trend."
            warn(note, ModelFitWarning)
        yield note
    elif slow:
        note = (
            "A tone has less than one cycle in the data, so it may be a trend. Try trend='ct' or "
            "'ctt', or ask for fewer tones."
        )
        warn(note, ModelFitWarning)
        yield note


def _lacks_trend(fit: Fit, series: Sampled) -> bool:
    """Whether a parabola fits clearly better than the trend that the caller gave."""
    more = _PARABOLA - fit.model.terms
    if not 0 < more < fit.freedom // 2 or fit.is_exact:
        return False
    cost = more * fit.criterion.regression.parts * fit.criterion.term_cost
    return _fits_clearly_better(fit, series, _PARABOLA, cost)


def _suits_logarithms(fit: Fit, series: Sampled) -> bool:
    """Compares the likelihoods of x and of log x, with the Jacobian, as Box and Cox (1964) do."""
    own, values = fit.criterion.regression, series.values[series.observed]
    if not own.real or fit.is_exact or not 0 < _LEAST_RATIO * values.min() < values.max():
        return False
    logged = series._replace(values=np.log(series.values))
    return _fits_clearly_better(fit, logged, max(fit.model.terms, 1), 2 * np.log(values).sum())


def _fits_clearly_better(fit: Fit, series: Sampled, terms: int, cost: float) -> bool:
    """Whether the same tones, in this series and with this trend, gain clearly more than `cost`."""
    own, regression = fit.criterion.regression, Regression(series, terms)
    criterion = replace(fit.criterion, regression=regression)
    other = criterion.fit(replace(fit.model, terms=terms), fit.solution.noise)
    units = 2 * own.count * np.log(regression.scale / own.scale)
    return bool(other.noise_score + units + cost < fit.noise_score - _CLEARLY_BETTER)
