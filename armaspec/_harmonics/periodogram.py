"""The periodogram, on a grid of times or off one, and its level around a frequency."""

import math
from functools import cached_property

import numpy as np
import scipy

from .._solvers.arrays import Array, Integers, Reals
from .curve import NYQUIST

# Points to a Fourier bin: enough to start a fit from the right peak, and fewer in a long series.
_FINE, _COARSE, _LONG = 8, 2, 50_000
_MOST_POINTS = 2**23  # for uneven times; a very sparse record is searched to a lower frequency
_SHORT_STEPS = 0.1  # uneven times are searched to the Nyquist frequency of this quantile of steps
_NUFFT_ERROR = 1e-9
_MEDIAN_POINTS = 10_000  # so many give the median to about 1%


class Frequencies:
    """Where periodograms of n times are taken. A Fourier `bin` is one cycle over the record.

    `uneven` holds the times, in samples, unless they are 0 .. n-1.
    """

    def __init__(
        self, n: int, count: int, uneven: Reals | None, real: bool, reach: float = 1
    ) -> None:
        self._uneven, self._count, self.real = uneven, count, real
        span = n if uneven is None else uneven[-1] + 1
        self.bin, self.highest = 1 / span, NYQUIST
        if uneven is not None:
            self.highest = reach * NYQUIST / min(np.quantile(np.diff(uneven), _SHORT_STEPS), 1)
            self.highest = min(self.highest, _MOST_POINTS / (2 * _COARSE * span))
        per_bin = _FINE if 2 * self.highest * span < _LONG else _COARSE
        self._length = 2 * scipy.fft.next_fast_len(
            math.ceil(per_bin * span * self.highest), real=True
        )
        self.spacing = 2 * self.highest / self._length
        self.lowest = 0.0 if real else -self.highest

    @cached_property
    def points(self) -> Reals:
        return self.lowest + self.spacing * np.arange(
            self._length // 2 + 1 if self.real else self._length
        )

    def periodogram(self, rows: Reals) -> "Periodogram":
        """The periodogram of `rows`: the real and any imaginary part, with zeros in the gaps."""
        values: Array = rows[0] if self.real else rows[0] + 1j * rows[1]
        if self._uneven is not None:
            from finufft import nufft1d1  # slow to import

            angles = (2 * np.pi * self.spacing) * self._uneven
            sums = nufft1d1(
                angles,
                values.astype(complex),
                self._length + 1,
                eps=_NUFFT_ERROR,
                isign=-1,
                nthreads=1,
            )
            sums = sums[self._length // 2 :] if self.real else sums[:-1]
        elif self.real:
            sums = scipy.fft.rfft(values, self._length)
        else:
            sums = scipy.fft.fftshift(scipy.fft.fft(values, self._length))
        return Periodogram(self, (sums.real**2 + sums.imag**2) / self._count)

    def span(self, damping: float) -> float:
        """The length of the record; for a damped tone, the equivalent width of its envelope."""
        return 2 * math.tanh(damping / self.bin / 2) / damping if damping else 1 / self.bin

    def between(self, low: float, high: float) -> slice:
        first, last = ((end - self.lowest) / self.spacing for end in (low, high))
        return slice(max(math.ceil(first), 0), max(math.floor(last) + 1, 0))


class Periodogram:
    """The `power` at each frequency, scaled so that for white noise its mean is the variance."""

    def __init__(self, frequencies: Frequencies, power: Reals) -> None:
        self.frequencies, self.power = frequencies, power

    def around(self, low: float, high: float, bins: float) -> Reals:
        """The power from so many bins below `low` to as many above `high`, where there are any.

        For a band outside the periodogram, which an alias may lie in, the top of it stands in.
        """
        reach = bins * self.frequencies.bin
        power = self.power[self.frequencies.between(low - reach, high + reach)]
        return (
            power if len(power) else self.power[-1 - round(2 * reach / self.frequencies.spacing) :]
        )

    def total(self, low: float, high: float, bins: float) -> float:
        """The sum over the same, with each Fourier bin counted once."""
        return float(
            self.around(low, high, bins).sum() * self.frequencies.spacing / self.frequencies.bin
        )

    def at(self, frequencies: Reals | float) -> Reals:
        """The power at the points nearest to these frequencies, or to the ends of the band."""
        places = np.rint((frequencies - self.frequencies.lowest) / self.frequencies.spacing)
        return np.asarray(self.power.take(places.astype(int), mode="clip"))

    @cached_property
    def median(self) -> float:
        return float(np.median(self.power[:: 1 + len(self.power) // _MEDIAN_POINTS]))

    @cached_property
    def _tops(self) -> Integers:
        rises = np.diff(self.power, prepend=-1.0, append=-1.0) > 0
        return np.flatnonzero(rises[:-1] & ~rises[1:])

    def peaks(self, closed: list[tuple[float, float]], count: int) -> list[tuple[float, float]]:
        """The frequencies and heights of the highest local maxima outside the closed bands."""
        frequencies = self.frequencies.lowest + self._tops * self.frequencies.spacing
        heights = self.power[self._tops]
        for band in closed:
            heights[slice(*np.searchsorted(frequencies, band))] = 0
        count = min(count, len(heights))
        best = np.argpartition(-heights, count - 1)[:count] if count else self._tops[:0]
        found = (self.refined(self._tops[place]) for place in best if heights[place])
        return sorted(found, key=lambda peak: -peak[1])

    def refined(self, index: int) -> tuple[float, float]:
        """The frequency and height of a point, moved to the top of a parabola if it is a peak."""
        shift, height = 0.0, self.power[index]
        if 0 < index < len(self.power) - 1:
            before, here, after = np.sqrt(self.power[index - 1 : index + 2])
            if here > max(before, after):
                shift = (after - before) / (2 * (2 * here - before - after))
                height = (here + shift * (after - before) / 4) ** 2
        return float(self.frequencies.lowest + (index + shift) * self.frequencies.spacing), float(
            height
        )
