"""A symbol shift + C(z)/(A(z)A(1/z)), held exactly, and the factored form that the kernels use."""

import math
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._errors import AccuracyError
from ..._native import kernels
from .. import polynomials, threads
from ..polynomials import Exact, Zeros
from ..problem import Reals
from .series import leading_terms, short_predictor


class Numerator(NamedTuple):
    """C(z) = factor * B(z)B(1/z) if `squared`, with B in `terms`; else factor * (c_0 .. c_p)."""

    terms: Exact
    factor: Fraction
    squared: bool

    @classmethod
    def of_c(cls, c: Reals) -> "Numerator":
        return cls(*polynomials.from_floats(c), squared=False)

    @classmethod
    def of_ma(cls, ma: Reals, variance: float) -> "Numerator":
        terms, unit = polynomials.from_floats(ma[np.flatnonzero(ma)[0] :])
        return cls(terms, unit**2 * Fraction(variance), squared=True)

    def c(self) -> Exact:
        if not self.squared:
            return self.terms
        return polynomials.multiply(self.terms, self.terms[::-1])[len(self.terms) - 1 :]

    def plus_filtered_noise(self, variance: float, *filters: Reals) -> "Numerator":
        """Adds variance * F(z)F(1/z), where F is the product of the filters."""
        product, factor = [1], Fraction(variance)
        for coefficients in filters:
            terms, unit = polynomials.from_floats(coefficients)
            product, factor = polynomials.multiply(product, terms), factor * unit**2
        common = math.lcm(factor.denominator, self.factor.denominator)
        total = [0] * max(len(product), len(self.terms))
        for part in (self, Numerator(product, factor, squared=True)):
            weight = int(part.factor * common)
            for j, value in enumerate(part.c()):
                total[j] += weight * value
        while len(total) > 1 and not total[-1]:
            total.pop()
        return Numerator(total, Fraction(1, common), squared=False)


class Factored(NamedTuple):
    """The symbol is shift + scale * (the kernel's symbol); `betas` are the zeros of B or C."""

    kernel: kernels.Symbol
    scale: float
    gain: float
    betas: Zeros


class RationalSymbol:
    def __init__(self, numerator: Numerator, a: Reals, shift: float = 0.0) -> None:
        self.numerator, self.a, self.shift = numerator, a, shift
        self._a_terms, unit = polynomials.from_floats(a)
        self._factor = numerator.factor / unit**2
        self.degree = max(len(a), len(numerator.terms)) - 1
        powers = [j for terms in (self._a_terms, numerator.terms) for j, v in enumerate(terms) if v]
        self.stride = math.gcd(*powers) or 1

    @cached_property
    def _decimated(self) -> "RationalSymbol":
        numerator = self.numerator._replace(terms=self.numerator.terms[:: self.stride])
        return RationalSymbol(numerator, np.array(self.a[:: self.stride]), self.shift)

    @property
    def base(self) -> "RationalSymbol":
        """The symbol g with f(z) = g(z^stride)."""
        return self._decimated if self.stride > 1 else self

    @cached_property
    def alphas(self) -> Zeros:
        """The reciprocals of the zeros of A."""
        return polynomials.zeros(self._a_terms[::-1])

    @cached_property
    def stationary(self) -> bool:
        """Whether every zero of A is provably outside the unit circle."""
        if self.stride > 1:
            return self.base.stationary
        parts, errors = self.alphas
        radii = np.hypot(parts[:, 0], parts[:, 2])
        for index in np.flatnonzero(radii + 4 * self.degree * errors > 1 - 1e-12):
            real_high, real_low, imag_high, imag_low = map(Fraction, parts[index])
            inside = 1 - (real_high + real_low) ** 2 - (imag_high + imag_low) ** 2
            if inside <= 8 * self.degree * errors[index] + 1e-28:
                return False
        return True

    def has_series(self) -> bool:
        """Whether A(z) and A(1/z) share no zero, which Trench (1987), (5), needs."""
        terms = self._a_terms
        return self.stationary or len(polynomials.common_factor(terms, terms[::-1])[0]) == 1

    @cached_property
    def factored(self) -> Factored:
        terms, squared = self.numerator.terms, self.numerator.squared
        value, at_nyquist = 0, 0
        polynomial = [1]
        if any(terms):
            polynomial, count = polynomials.remove_zero(
                terms if squared else terms[:0:-1] + terms, -1
            )
            value = sum(polynomial[::2]) - sum(polynomial[1::2])
            at_nyquist = count if squared else count // 2
            value = value**2 if squared else value * (-1) ** (len(polynomial) // 2)
        a_value = sum(self._a_terms[::2]) - sum(self._a_terms[1::2])
        gain = self._factor * Fraction(value * 4**at_nyquist, a_value**2)
        exponent = gain.numerator.bit_length() - gain.denominator.bit_length()
        if abs(exponent) > 900:
            raise ValueError(
                f"The spectral density is near 1e{exponent * math.log10(2):.0f}, too close to the "
                "limits of float64. Rescale the series."
            )
        gain /= Fraction(2) ** exponent
        betas = polynomials.zeros(polynomial[::-1])
        alphas = self.alphas if any(terms) else polynomials.zeros([1])
        wide_gain = polynomials.two_floats(gain.numerator, gain.denominator)
        arguments = (alphas.parts, betas.parts, not squared, at_nyquist, wide_gain, self.stationary)
        kernel = threads.call(lambda _: kernels.Symbol(*arguments), 2e-6 * self.degree**2)
        return Factored(kernel, 2.0**exponent, wide_gain[0], betas)

    def bounds(self) -> tuple[float, float]:
        """The least and greatest values on the unit circle, for a stationary symbol."""
        kernel, scale, *_ = self.base.factored
        return self.shift + scale * kernel.edges[0][0], self.shift + scale * kernel.edges[-1][0]

    def limits(self) -> tuple[float, float] | None:
        """`bounds`, with a least value of zero if only rounded coefficients keep it from that."""
        if not self.stationary:
            return None
        low, high = self.bounds()
        typical = float(
            self._factor
            * Fraction(sum(v * v for v in self.numerator.terms), sum(v * v for v in self._a_terms))
        )
        return (
            0.0 if self.numerator.squared and not self.shift and low < 1e-29 * typical else low
        ), high

    def turning_points(self) -> tuple[Reals, Reals]:
        """The frequencies in [0, 1/2], ascending, where the symbol turns, and its values there."""
        kernel, scale, *_ = self.base.factored
        t, values = np.array(sorted(kernel.extremes)).T
        turns = np.arctan(np.sqrt(t)) / np.pi
        # Each further half-turn of z^stride runs through the base's points again, mirrored.
        laps = [
            (0.5 - turns[::-1], values[::-1]) if lap % 2 else (turns, values)
            for lap in range(self.stride)
        ]
        frequencies = [
            (part + lap / 2)[bool(lap) :] / self.stride for lap, (part, _) in enumerate(laps)
        ]
        heights = [part[bool(lap) :] for lap, (_, part) in enumerate(laps)]
        return np.concatenate(frequencies), self.shift + scale * np.concatenate(heights)

    def on_circle(self, count: int) -> Reals:
        """The values at the midpoints of `count` equal steps over [0, pi], in float64."""
        z = np.exp(1j * np.pi * (np.arange(count) + 0.5) / count)
        largest = max(map(abs, self.numerator.terms)) or 1
        terms = [term / largest for term in self.numerator.terms]
        above, squared = np.polyval(terms[::-1], z), self.numerator.squared
        above = abs(above) ** 2 if squared else 2 * above.real - terms[0]
        above *= float(self.numerator.factor * largest ** (1 + squared))
        return np.asarray(self.shift + above / abs(np.polyval(self.a[::-1], z)) ** 2)

    def constant(self) -> float | None:
        """The symbol's value, if rounding cannot tell it from a constant."""
        kernel, scale, gain, _ = self.base.factored
        if kernel.degree == 0:
            return self.shift + scale * gain
        if self.stationary:
            (low, low_rest), (high, high_rest) = kernel.edges[0], kernel.edges[-1]
            if (high - low) + (high_rest - low_rest) <= 1e-17 * abs(high + self.shift / scale):
                return self.shift + scale * high
        return None

    def check_zeros(self, n: int) -> None:
        """Raises unless the zeros are known well enough for a matrix of order n."""
        for found in (self.alphas, self.factored.betas):
            if found.errors.max(initial=0) < 1e-24:
                continue
            distance = np.maximum(abs(abs(found.values) - 1), 1 / n)
            if (found.errors / distance).max() > 1e-10:
                raise AccuracyError(
                    "A lag polynomial has a cluster of zeros that 31 digits cannot separate. "
                    "Round its coefficients, or use method='dense'."
                )

    @property
    def variance(self) -> float:
        return float(self.base._leading[0, 0]) + self.shift

    def predictor(self, order: int) -> tuple[Reals, float]:
        """A shorter A, and the factor on C, with which a pure AR keeps its lags up to `order`."""
        terms, variance = short_predictor(self._a_terms, order)
        return np.array(terms), variance / self.a[0] ** 2

    @cached_property
    def _leading(self) -> Reals:
        """The lags up to the degree, after which the recurrence holds, without the shift."""
        return np.array(
            leading_terms(self.numerator.c(), self._a_terms, self._factor, self.degree + 1)
        )

    def wide_lags(self, n: int) -> Reals:
        """t_0 .. t_(n-1) as [n, 2] high and low parts."""
        return np.ascontiguousarray(self._lag_parts(n, 2).T)

    def lags(self, n: int) -> Reals:
        return np.asarray(self._lag_parts(n, 1)[0])

    def _lag_parts(self, n: int, planes: int) -> Reals:
        parts = np.zeros((planes, n))
        if self.stride > 1:
            parts[:, :: self.stride] = self.base._lag_parts(-(-n // self.stride), planes)
            return parts
        known = self._leading[:n]
        if n > len(known):
            threads.call(
                lambda stop: kernels.continue_recurrence(self.a, known, parts, stop),
                5e-9 * n * len(self.a),
            )
        else:
            parts[:] = known.T[:planes]
        if not np.isfinite(parts[0]).all():
            raise ValueError(
                f"The entries overflow float64 at lag {np.isfinite(parts[0]).argmin():,}. "
                "Use a smaller n, or rescale the generator."
            )
        diagonal = Fraction(known[0, 0]) + Fraction(known[0, 1]) + Fraction(self.shift)
        parts[:, 0] = polynomials.two_floats(diagonal.numerator, diagonal.denominator)[:planes]
        return parts
