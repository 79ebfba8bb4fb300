"""What the two forms of Pisarenko's (1973) decomposition share.

If r dimensions of a covariance matrix R are signal, its smallest eigenvalue is the noise variance,
and the matrix of order r + 1 has one eigenvector for it, whose zeros are the tones. A real tone
takes two dimensions, except at frequency 0 or 1/2, and a complex tone takes one.

A larger matrix has many such eigenvectors, the noise subspace. The tones are then the eigenvalues
of the shift on what is orthogonal to it (Roy and Kailath 1989). If the noise has the correlation
matrix S, all this holds for the pencil (R, S).
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from .. import _checks
from .._errors import ModelFitWarning, warn
from .._matrices.covariance import Covariance
from .._models.covariance import covariance
from .._solvers.arrays import Array, Reals
from .curve import NYQUIST, dimensions
from .result import check_tones

LONGEST_AUTOMATIC_ORDER, _LONGEST_ORDER = 1000, 4000
_ON_THE_CIRCLE = 1e-4
_SHORTEST_CHECK = 16  # the least order of the longer matrix that checks a textbook result
# If more dimensions than this stand out, or than this share of all, the noise is not white. Then
# the tones end where the eigenvalues fall most steeply.
_MOST_SIGNAL, _LARGEST_SIGNAL_SHARE = 40, 0.25
_SPARE_DIMENSIONS = 6  # beyond those asked for: a trend, or tones of about the same power
_PSEUDOSPECTRUM_POINTS = 1024


class Decomposition(NamedTuple):
    """The eigenvalues, ascending, as an array and as their frame. R v = value S v for each column
    v of `vectors`, and `directions` are the columns S v, so that R = sum of value (S v) (S v)'.
    """

    values: Reals
    frame: pd.DataFrame
    vectors: Array
    directions: Array

    @classmethod
    def of(cls, values: Reals, whitened_vectors: Array, noise: "Colour") -> "Decomposition":
        """From LAPACK's result for the whitened matrix."""
        frame = pd.DataFrame({"eigenvalue": values}).rename_axis("rank")
        frame.attrs.update(solver="LAPACK", accuracy="norm")
        return cls(values, frame, *noise.of_pencil(whitened_vectors))

    def zeros(self, rank: int) -> Array:
        """exp(2 pi i f) for each signal dimension. At order rank + 1 they are the zeros of the one
        eigenvector that is left, as Pisarenko has it.
        """
        signal = self.directions[:, len(self.values) - rank :]
        return np.linalg.eigvals(np.linalg.lstsq(signal[:-1], signal[1:], rcond=None)[0])

    def tones(self, rank: int, most_rank: int, wanted: int | None, real: bool) -> tuple[Reals, int]:
        """The frequencies other than 0, with a larger rank if that is what the `wanted` need."""
        while True:
            zeros = self.zeros(rank)
            frequencies = frequencies_of(zeros / np.where(zeros == 0, 1, abs(zeros)), real)
            frequencies = frequencies[frequencies != 0]
            if len(frequencies) >= (wanted or 0) or rank >= min(
                most_rank, 2 * (wanted or 0) + _SPARE_DIMENSIONS
            ):
                return frequencies, rank
            rank += 1

    def powers(self, noise: float, frequencies: Reals, real: bool) -> Reals:
        each = dimensions(frequencies, real)
        every = np.concatenate([frequencies, -frequencies[each == 2]])
        waves = np.exp(2j * np.pi * np.outer(np.arange(len(self.values)), every))
        shares = abs(np.linalg.pinv(waves) @ self.directions) ** 2
        return np.asarray((shares @ (self.values - noise))[: len(frequencies)] * each)

    def pseudospectrum(self, rank: int, tones: Reals, real: bool) -> tuple[Reals, Reals]:
        """The reciprocal of the share of each tone that lies in the noise subspace."""
        order, points = len(self.values), max(_PSEUDOSPECTRUM_POINTS, 8 * len(self.values))
        noise = self.vectors[:, : max(order - rank, 1)]
        projector = noise @ noise.conj().T
        sums = np.array([projector.trace(-lag) for lag in range(order)]) / order
        sums[1:] *= 2
        grid = fft.fftfreq(points)
        shares = np.r_[fft.fft(sums, points), np.polyval(sums[::-1], np.exp(-2j * np.pi * tones))]
        frequencies = np.r_[abs(grid) if real else grid, tones]
        frequencies, places = np.unique(frequencies, return_index=True)
        return frequencies, 1 / np.maximum(shares.real[places], np.finfo(float).eps)


class Colour:
    """The correlation matrix S = L L' of the noise; the identity if there is no source."""

    def __init__(self, source: Any) -> None:
        self._source = None if source is None else covariance(source, 1).source
        self.is_white = source is None

    def _matrix(self, order: int) -> tuple[Covariance, float]:
        """The covariance matrix, and its standard deviation."""
        matrix = covariance(self._source, order)
        return matrix, (matrix.trace().real / order) ** 0.5

    def longest(self, order: int) -> int:
        return order if self._source is None else min(order, self._source._orders()[1])

    def whiten(self, columns: Array) -> Array:
        if self.is_white:
            return columns
        matrix, deviation = self._matrix(len(columns))
        return np.asarray(matrix.whiten(columns) * deviation)

    def decompose(self, hermitian: Array) -> Decomposition:
        values, vectors = np.linalg.eigh(self.whiten(self.whiten(hermitian).conj().T))
        return Decomposition.of(values, vectors, self)

    def of_pencil(self, whitened_vectors: Array) -> tuple[Array, Array]:
        """L'^-1 u and L u."""
        if self.is_white:
            return whitened_vectors, whitened_vectors
        matrix, deviation = self._matrix(len(whitened_vectors))
        directions = matrix.color(whitened_vectors) / deviation
        return matrix.solve(directions) * deviation**2, directions


def check_request(n_harmonics: Any, order: Any) -> int | None:
    if isinstance(order, str):
        _checks.one_of(order, "order", ["auto"])
    elif order is not None and _checks.whole_number(order, "order", 2) > _LONGEST_ORDER:
        raise ValueError(f"order is {order:,}, and the limit is {_LONGEST_ORDER:,}. Lower it.")
    if n_harmonics is None and order is None:
        raise TypeError("Pass n_harmonics, or pass order='auto' to have it chosen.")
    return None if n_harmonics is None else check_tones(n_harmonics, "n_harmonics")


def least_order(tones: int | None, real: bool) -> int:
    """The textbook's: one more than the dimensions that the tones take."""
    return (2 if real else 1) * (tones or 1) + 1


def check_order(order: int, tones: int | None, real: bool) -> None:
    if order < (least := least_order(tones, real)):
        raise ValueError(
            f"The order is {order}, and {tones or 1} {'real' if real else 'complex'} tones need "
            f"at least {least}. Raise order, or lower n_harmonics."
        )


def title(order: int, textbook: bool, noise: Colour) -> str:
    kind = "textbook order" if textbook else "noise subspace of order"
    return f"Pisarenko harmonics ({kind} {order}{'' if noise.is_white else ', coloured noise'})"


def checking_order(order: int) -> int:
    return max(3 * order, _SHORTEST_CHECK)


def signal_rank(
    values: Reals, standing_out: int, tones: int | None, real: bool
) -> tuple[int, list[str]]:
    """The dimensions to take for tones, and any note on those that are left."""
    each = 2 if real else 1
    falling = np.maximum(values[::-1], values[-1] * np.finfo(float).eps)
    drops = falling[:-1] / falling[1:]
    most = int(min(_MOST_SIGNAL, max(_LARGEST_SIGNAL_SHARE * len(values), each)))
    if tones is not None:
        # Tones of like power share their eigenvectors, so the cut goes where the values fall.
        least = min(each * tones, standing_out)
        rank = least and least + int(
            drops[least - 1 : min(standing_out, least + _SPARE_DIMENSIONS)].argmax()
        )
    elif standing_out > most and drops[standing_out - 1] < drops[:standing_out].max():
        rank = each * (int(drops[each - 1 : most : each].argmax()) + 1)
    else:
        rank = standing_out
    notes = [
        f"Another {standing_out - rank} eigenvalues stand out from the rest: there are more tones, "
        "or the noise is coloured. fit_harmonics allows for both."
    ]
    return rank, notes if standing_out > rank else []


def frequencies_of(zeros: Array, real: bool) -> Reals:
    """Of the zeros on the unit circle; for real data, one of each conjugate pair."""
    zeros = zeros[(abs(abs(zeros) - 1) < _ON_THE_CIRCLE) & ((zeros.imag >= 0) | (not real))]
    frequencies = np.angle(zeros) / (2 * np.pi)
    frequencies[abs(frequencies) > NYQUIST - 1e-12] = NYQUIST
    return np.unique(frequencies)


def strongest(powers: Reals, count: int | None) -> Array:
    """The places of at most `count` of the positive powers, in their order."""
    places = np.argsort(-powers, kind="stable")[:count]
    return np.sort(places[powers[places] > 0])


def amplitudes_of(frequencies: Reals, powers: Reals, real: bool) -> Reals:
    return np.asarray(np.sqrt(powers * dimensions(frequencies, real)))


def shortfall(asked: int | None, found: int) -> list[str]:
    if asked is None or found >= asked:
        return []
    return [f"{asked} tones were asked for, but only {found} stand out."]


def warn_of_misfit(notes: list[str]) -> None:
    notes.append(
        "This is not that many tones in white noise: the noise is coloured, or there is a trend "
        "or more tones. The textbook method is then far off. Pass order='auto', or noise= if the "
        "noise is known, or use fit_harmonics on the data."
    )
    warn(notes[-1], ModelFitWarning)
