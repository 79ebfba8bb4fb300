"""A stepwise search for the model with the least score."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..model import Model
from .criterion import Fit
from .lines import unsteady
from .moves import Move, moves

_LEAST_GAIN = 0.1  # of the score: a smaller one is within the precision of a rough fit
_UNRESOLVED = 0.9  # Fourier bins: a little under 1, so that neighbouring Fourier frequencies pass
_WELL_DETERMINED = 9  # a Wald statistic: the amplitude is three standard errors from zero


def improve(fit: Fit, trends: range, most: int) -> Fit:
    """Takes steps for as long as one lowers the score, to at most `most` tones beside the fixed.

    In a short series every step is fitted, and the best is taken. In a long one the first that
    gains is taken, and those that promise nothing are not fitted.
    """
    while True:
        steps, best = moves(fit, trends, most - fit.model.sought), fit
        if fit.criterion.is_long:
            steps = [step for step in steps if step.promise > 0]
        for trial in trials(fit, steps):
            if trial.least_score >= best.score:
                continue
            # A step must not gain merely by lowering the local noise around the other tones.
            if trial.score < min(best.score, fit.score_beside(trial)) - _LEAST_GAIN:
                best = trial
                if fit.criterion.is_long:
                    break
        if best is fit:
            return fit
        fit = best


def trials(fit: Fit, steps: Iterable[Move]) -> Iterator[Fit]:
    """Fits the model of each step, and leaves out those that are not sound."""
    for model in dict.fromkeys(step.model for step in steps):
        if trial := sound_fit(fit, model):
            yield trial


def sound_fit(start: Fit, model: Model) -> Fit | None:
    """Fits a model from the noise of `start`. None unless the result is sound."""
    criterion = start.criterion
    if not criterion.regression.admissible(model):
        return None
    fit = criterion.fit(model, start.solution.noise)
    return fit if is_sound(fit) else None


def is_sound(fit: Fit) -> bool:
    """Whether no tones cancel, and those that lie within a Fourier bin are really two.

    One line that changes can be mimicked by several close tones. So tones within a bin must be
    steady and each well determined and, if the tones are being counted, leave no hump beside them.
    """
    model, criterion = fit.model, fit.criterion
    regression = criterion.regression
    if (regression.cancelling(fit.solution) & ~model.fixed).any():
        return False
    # A damping widens a tone's peak.
    widths = (_UNRESOLVED * regression.bin + abs(model.dampings) / np.pi) / 2
    neighbours = abs(model.frequencies[:, None] - model.frequencies) < widths[:, None] + widths
    np.fill_diagonal(neighbours, False)
    close = (neighbours & ~(model.given & model.given[:, None])).any(axis=1)
    if fit.is_exact or not close.any():
        return True
    alone = np.eye(model.size, dtype=bool)[close]
    weakest = min(fit.solution.explained(each, refitted=True) for each in alone) / fit.variance
    if model.dampings[close].any() or weakest < _WELL_DETERMINED:
        return False
    return not (criterion.counting and unsteady(fit)[close].any())
