"""The Gram determinant of Kátai and Rahmy (1976), in decimal arithmetic of enough digits.

Equation numbers are theirs, with the signs of (3.1) and (3.3) corrected: see docs/mathematics.md.
"""

import cmath
import decimal
import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from .band import Band

MAX_DIGITS = 10_000


@dataclass(frozen=True, slots=True)
class _Number:
    real: Decimal = Decimal(0)
    imag: Decimal = Decimal(0)

    @classmethod
    def of(cls, value: complex) -> "_Number":
        return cls(Decimal(complex(value).real), Decimal(complex(value).imag))

    def __add__(self, other: "_Number") -> "_Number":
        return _Number(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "_Number") -> "_Number":
        return _Number(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "_Number") -> "_Number":
        return _Number(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def reciprocal(self) -> "_Number":
        square = self.real**2 + self.imag**2
        return _Number(self.real / square, -self.imag / square)

    def size(self) -> Decimal:
        return abs(self.real) + abs(self.imag)

    def log(self) -> complex:
        if not self.size():
            return complex(-math.inf)
        power = self.size().adjusted()
        return cmath.log(
            complex(self.real.scaleb(-power), self.imag.scaleb(-power))
        ) + power * math.log(10)


def _power_sums(terms: list[_Number], varying: int, count: int) -> list[tuple[_Number, _Number]]:
    """sigma_j and its derivative in x for j <= count, by the Newton-Girard formulas (3.2).

    `terms` are the polynomial's coefficients from the top, and terms[varying] holds the -x.
    """
    lead = terms[0].reciprocal()
    a, degree = [term * lead for term in terms], len(terms) - 1
    sums = [(_Number.of(degree), _Number())]
    for j in range(1, count + 1):
        value = slope = _Number()
        for i in range(1, min(j, degree) + 1):
            earlier, earlier_slope = sums[j - i] if i < j else (_Number.of(j), _Number())
            value, slope = value - a[i] * earlier, slope - a[i] * earlier_slope
            if i == varying:
                slope += lead * earlier
        sums.append((value, slope))
    return sums


def _determinant(rows: list[list[_Number]]) -> _Number:
    product = _Number.of(1)
    while rows:
        best = max(range(len(rows)), key=lambda i: rows[i][0].size())
        pivot, rows = rows[best], rows[:best] + rows[best + 1 :]
        if not pivot[0].size():
            return _Number()
        product *= pivot[0] * _Number.of((-1) ** best)
        reciprocal = pivot[0].reciprocal()
        pivot = [entry * reciprocal for entry in pivot]
        rows = [[x - row[0] * y for x, y in zip(row[1:], pivot[1:], strict=True)] for row in rows]
    return product


def digits_needed(band: Band, x: complex) -> int:
    """The determinant's terms exceed it by at most the spread of the zeros to the power 2 n r."""
    coefficients = band.diagonals.astype(complex)
    coefficients[band.s] -= x
    logs = np.log10(abs(np.roots(coefficients)) + 1e-300)
    return 100 + int(
        2 * (band.n + 2 * len(logs)) * len(logs) * (max(logs.max(), 0) - min(logs.min(), 0))
    )


def gram_logs(band: Band, x: complex, digits: int) -> tuple[complex, complex, complex]:
    """The logarithms of R(x) of (2.18), of R'(x), and of the discriminant D(x)."""
    above, below, n = band.r, band.s, band.n
    context = decimal.Context(prec=digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
    with decimal.localcontext(context):
        terms = [_Number.of(term) for term in band.diagonals]
        terms[below] -= _Number.of(x)
        upward = _power_sums(terms[::-1], above, 2 * (n + above + below))
        sums = dict(enumerate(upward))
        sums |= {-j: pair for j, pair in enumerate(_power_sums(terms, below, 2 * below))}

        def matrix(indices: list[int], differentiated: int | None = None) -> list[list[_Number]]:
            return [[sums[h + k][h == differentiated] for k in indices] for h in indices]

        indices = [*range(1 - below, 1), *range(n + 1, n + above + 1)]
        slope = sum((_determinant(matrix(indices, h)) for h in indices), _Number())
        vandermonde_squared = _determinant(matrix(list(range(above + below))))
        discriminant = vandermonde_squared.log() + 2 * (above + below - 1) * terms[-1].log()
        return _determinant(matrix(indices)).log(), slope.log(), discriminant
