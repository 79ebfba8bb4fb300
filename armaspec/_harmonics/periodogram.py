"""The periodogram, on a grid of times or off one, and its level around a frequency."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from .._solvers.arrays import Array, Reals
from .curve import NYQUIST

# Points to a Fourier bin: enough to start a fit from the right peak, and fewer where it is dear.
_FINE, _COARSE, _LONG = 8, 2, 50_000
_MOST_POINTS = 2**23  # for uneven times; a very sparse record is searched to a lower frequency
_SHORT_STEPS = 0.1  # uneven times are searched to the Nyquist frequency of this quantile of steps
_NUFFT_ERROR = 1e-9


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
        self._length = 2 * fft.next_fast_len(math.ceil(per_bin * span * self.highest), real=True)
        self.spacing = 2 * self.highest / self._length
        self.lowest = 0.0 if real else -self.highest

    @cached_property
    def points(self) -> Reals:
        return self.lowest + self.spacing * np.arange(
            self._length // 2 + 1 if self.real else self._length
        )

    def periodogram(self, rows: Reals) -> "Periodogram":
        """`rows` are the real, and perhaps the imaginary, part, with zeros in the gaps."""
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
            sums = fft.rfft(values, self._length)
        else:
            sums = fft.fftshift(fft.fft(values, self._length))
        return Periodogram(self, (sums.real**2 + sums.imag**2) / self._count)

    def between(self, low: float, high: float) -> slice:
        first, last = ((end - self.lowest) / self.spacing for end in (low, high))
        return slice(max(math.ceil(first), 0), max(math.floor(last) + 1, 0))


class Periodogram:
    """`power` is scaled so that white noise has its variance for a mean."""

    def __init__(self, frequencies: Frequencies, power: Reals) -> None:
        self.frequencies, self.power = frequencies, power

    def around(self, low: float, high: float, bins: float) -> Reals:
        """From so many bins below `low` to as many above `high`, as far as there are any."""
        reach = bins * self.frequencies.bin
        return self.power[self.frequencies.between(low - reach, high + reach)]

    def total(self, low: float, high: float, bins: float) -> float:
        """The sum over the same, with each Fourier bin counted once."""
        return float(
            self.around(low, high, bins).sum() * self.frequencies.spacing / self.frequencies.bin
        )

    def peak(
        self, closed: list[tuple[float, float]], within: slice = slice(None)
    ) -> tuple[float, float]:
        """The frequency and height of the highest point outside the closed bands."""
        first = within.start or 0
        power = self.power[within].copy()
        for band in closed:
            part = self.frequencies.between(*band)
            power[max(part.start - first, 0) : max(part.stop - first, 0)] = 0
        index = int(power.argmax())
        frequency, height = self.refined(first + index)
        return frequency, height if power[index] else 0.0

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
