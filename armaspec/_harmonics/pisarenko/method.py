"""Pisarenko's method itself, which is the same for data and for a covariance sequence.

The two differ only in their `Matrices`: how a covariance matrix of some size is formed, and how
far rounding and chance can move its eigenvalues.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._errors import ModelFitWarning, warn
from ..._solvers.arrays import Array, Reals
from ..._times.series import Sampled
from ..curve import Curve, dimensions
from ..result import Harmonics
from .subspace import Decomposition, NoiseCorrelation, frequencies_of, signal_rank

_TEXTBOOK_MISFIT = (
    "This is not that many tones in white noise: the noise is coloured, or there is a trend or "
    "more tones. The textbook method is then far off. Pass order='auto', or noise= if the noise "
    "is known, or use fit_harmonics on the data."
)
_SUBSPACE_MISFIT = (
    "What the tones leave is not white noise, so some of them may stand for a trend or for "
    "coloured noise. Use fit_harmonics on the data, which allows for both; or remove the trend, "
    "and pass a model of the noise as noise=."
)


class Signal(NamedTuple):
    """The tones in a decomposition. They take its `rank` largest eigenvalues."""

    spectrum: Decomposition
    rank: int
    frequencies: Reals

    @property
    def noise_variance(self) -> float:
        values = self.spectrum.values
        return max(float(values[: len(values) - self.rank].mean()), 0.0)


class Tones(NamedTuple):
    """The tones in the caller's units. `data` holds any series and its fitted curve."""

    frequencies: Reals
    powers: Reals
    noise_variance: float
    data: tuple[Sampled, Curve] | None = None


class Matrices(ABC):
    """Covariance matrices of any size. Their eigenvalues are in units of `unit`."""

    real: bool
    unit = 1.0

    def __init__(self, noise: NoiseCorrelation) -> None:
        self.noise = noise

    @abstractmethod
    def textbook(self, size: int) -> tuple[Decomposition, Signal, bool]:
        """The matrix of this size, its tones, and whether a larger matrix contradicts them."""

    @abstractmethod
    def with_limits(self, size: int, tones: int) -> tuple[Decomposition, float, float, float]:
        """The matrix of this size, and three limits on the eigenvalues of noise.

        They are the rounding error, the limit for a tone that is asked for, and that for any other.
        """

    @abstractmethod
    def measure(self, signal: Signal, most: int | None) -> Tones:
        """The powers of the tones that have any, or of the `most` strongest."""

    @abstractmethod
    def leaves_white_noise(self, signal: Signal, tones: Tones) -> bool:
        """Whether the tones leave nothing but the noise that was assumed."""


def decompose(
    matrices: Matrices, size: int, asked: int | None, textbook: bool, fs: float | None
) -> Harmonics:
    """The `asked` tones, or all if None, from the textbook's matrix or from a larger one."""
    notes: list[str] = []
    if textbook:
        shown, signal, misfit = matrices.textbook(size)
    else:
        signal, left_over = _by_subspace(matrices, size, asked)
        shown = signal.spectrum
        if left_over:
            notes.append(
                f"Another {left_over} eigenvalues stand out from the rest: there are more tones, "
                "or the noise is coloured."
            )
    tones = matrices.measure(signal, asked)
    if not textbook:
        misfit = len(tones.frequencies) > 0 and not matrices.leaves_white_noise(signal, tones)
    if len(tones.frequencies) < (asked or 0):
        notes.insert(
            0, f"{asked} tones were asked for, but only {len(tones.frequencies)} stand out."
        )
    if misfit:
        notes.append(_TEXTBOOK_MISFIT if textbook else _SUBSPACE_MISFIT)
        warn(notes[-1], ModelFitWarning)

    each = dimensions(tones.frequencies, matrices.real)
    kind = "textbook order" if textbook else "noise subspace of order"
    colour = "" if matrices.noise.is_white else ", coloured noise"
    pseudospectrum = shown.pseudospectrum(int(each.sum()), tones.frequencies, matrices.real)
    return Harmonics(
        f"Pisarenko harmonics ({kind} {size}{colour})",
        tones.frequencies,
        np.sqrt(tones.powers * each),
        tones.noise_variance,
        fs,
        notes,
        real=matrices.real,
        data=tones.data,
        subspace=(shown.scaled_frame(matrices.unit), *pseudospectrum),
    )


def _by_subspace(matrices: Matrices, size: int, asked: int | None) -> tuple[Signal, int]:
    """The tones, and the number of further eigenvalues that stand out from the noise."""
    real, each = matrices.real, 2 if matrices.real else 1
    spectrum, rounding, *limits = matrices.with_limits(size, each * (asked or 0))
    values = spectrum.values
    # Where the smallest eigenvalue is multiple to rounding, the decomposition is exact.
    rank = int((values > values[0] + rounding).sum())
    if (rank < size - 1 or size == each * (asked or 0) + 1) and rank <= each * (asked or rank):
        frequencies = frequencies_of(spectrum.zeros(rank), real)
        if dimensions(frequencies, real).sum() == rank:
            return Signal(spectrum, rank, frequencies), 0
    wanted, unasked = (int((values > limit).sum()) for limit in limits)
    standing_out = min(max(unasked, min(wanted, each * (asked or 0))), size - 1)
    rank = signal_rank(values, standing_out, asked, real)
    frequencies, rank = spectrum.tones(rank, standing_out, asked, real)
    return Signal(spectrum, rank, frequencies), standing_out - rank


def strongest(powers: Reals, count: int | None) -> Array:
    """The places of at most `count` of the positive powers, in their order."""
    places = np.argsort(-powers, kind="stable")[:count]
    return np.sort(places[powers[places] > 0])
