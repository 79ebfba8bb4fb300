"""A trend and sinusoids, as every estimator returns them."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._solvers.arrays import Complexes, Reals

NYQUIST = 0.5


def dimensions(frequencies: Reals, real: bool) -> np.ndarray:
    """Two for a real tone, which is a conjugate pair; one if complex, or at 0 or Nyquist."""
    return np.where(real & (frequencies != 0) & (frequencies != NYQUIST), 2, 1)


class Curve(NamedTuple):
    """trend(u) + sum Re(amplitude exp(2 pi i frequency t)), with t in samples from `centre`.

    The trend is a Legendre series in u = t / centre. For complex data the Re is dropped.
    """

    centre: float
    trend: np.ndarray
    frequencies: Reals
    amplitudes: Complexes
    real: bool = True

    def trend_alone(self) -> "Curve":
        return self._replace(frequencies=self.frequencies[:0], amplitudes=self.amplitudes[:0])

    def __call__(self, positions: Reals) -> np.ndarray:
        t = positions - self.centre
        total = np.zeros(len(t), complex)
        for frequency, amplitude in zip(self.frequencies, self.amplitudes, strict=True):
            total += amplitude * np.exp(2j * np.pi * frequency * t)
        if len(self.trend):
            total += legendre.legval(t / self.centre, self.trend)
        return total.real if self.real else total
