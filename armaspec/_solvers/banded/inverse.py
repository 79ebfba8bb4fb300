"""The Toeplitz inverse of a class-H matrix: Trench (1985), Theorems 1 and 4."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import AccuracyError
from ..problem import (
    Complexes,
    HermitianProblem,
    Integers,
    Problem,
    Reals,
    Spectrum,
    complex_log,
    factor_orders,
    repeat_log,
)
from .band import Array, Band

_TINY = 1e-290  # a smaller x has no reciprocal to work with, and counts as zero


def inverse_entries(band: Band) -> tuple[Array, Array]:
    """The first column and row, from the system (9) and the recurrences (10) and (11)."""
    from scipy.signal import lfilter, lfiltic  # slow to import

    a, b, r, s = band.upper, band.lower, band.r, band.s
    # The unknowns are phi_(-r) .. phi_s: (9a) is taken one step further, so that phi_0 is one.
    system = np.zeros((r + s + 1, r + s + 1), np.result_type(a, b))
    for j in range(s + 1):
        system[j, j : j + r + 1] = a[::-1]
    for j in range(1, r + 1):
        system[s + j, r - j : r - j + s + 1] = b
    phi = _solve_exactly(system) / (b[0] * band.scale)

    def continued(known: Array, start: int, polynomial: Array) -> Array:
        state = lfiltic([1], polynomial / polynomial[0], known[::-1])
        count = max(band.n - len(known) + start, 1)
        rest = lfilter([1], polynomial / polynomial[0], np.zeros(count, phi.dtype), zi=state)[0]
        return np.concatenate([known[start:], rest])[: band.n]

    column, row = continued(phi[::-1], s, b), continued(phi, r, a)
    if not (np.isfinite(column).all() and np.isfinite(row).all()):
        raise ValueError(
            "The entries of the inverse grow beyond float64, as A or B has zeros inside the unit "
            "circle. Use a smaller n."
        )
    return column, row


def _solve_exactly(system: Array) -> Array:
    """The first column of the inverse, refined with exact residuals."""
    size = len(system)
    if np.iscomplexobj(system):
        both = _solve_exactly(np.block([[system.real, -system.imag], [system.imag, system.real]]))
        return both[:size] + 1j * both[size:]
    entries = [[(j, Fraction(row[j])) for j in np.flatnonzero(row)] for row in system]
    solution = [Fraction(0)] * size
    for _ in range(30):
        residual = [
            (i == 0) - sum(v * solution[j] for j, v in row) for i, row in enumerate(entries)
        ]
        try:
            step = np.linalg.solve(system, np.array(residual, float))
        except np.linalg.LinAlgError:
            break
        solution = [old + Fraction(new) for old, new in zip(solution, step, strict=True)]
        if abs(step).max() <= 1e-17 * max(map(abs, solution)):
            return np.array(solution, float)
    raise AccuracyError(
        "A(z) and B(1/z) share a zero to within rounding, so the matrix is singular to working "
        "precision and its inverse has no reliable entries. Remove the common factor."
    )


class InverseProblem(Problem):
    """The inverse of the matrix of `inner`, which has the same eigenvectors."""

    def __init__(self, inner: Problem) -> None:
        self.n, self._inner = inner.n, inner

    def _all_values(self) -> NDArray[Any]:
        """The inner eigenvalues, if even the tiniest has the digits that inverting it needs."""
        values = self._inner.solve(0, self.n).values
        log_det = self._inner.log_factors(np.zeros(1)).sum()
        if not (values.all() and abs(np.exp(complex_log(values).sum() - log_det) - 1) < 1e-9):
            raise AccuracyError(
                "The class-H matrix has eigenvalues too close to zero to be inverted reliably. "
                "Use a smaller n."
            )
        return values

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        values = 1 / self._all_values()
        chosen = np.argsort(values, kind="stable")[first:last]
        if not vectors:
            return Spectrum(values[chosen])
        runs = np.split(np.sort(chosen), np.flatnonzero(np.diff(np.sort(chosen)) > 1) + 1)
        columns = np.hstack(
            [np.asarray(self._inner.solve(run[0], run[-1] + 1, True).vectors) for run in runs]
        )
        return Spectrum(values[chosen], None, columns[:, np.searchsorted(np.sort(chosen), chosen)])

    def log_factors(self, x: NDArray[Any]) -> Complexes:
        """det(M^-1 - x I) = (-x)^n det(M - I/x) / det M."""
        zero = abs(x) < _TINY
        logs = self._inner.log_factors(np.append(1 / np.where(zero, 1, x), 0))
        orders = factor_orders(self.n, logs.shape[1])
        powers = repeat_log(complex_log(np.where(zero, 1, -x))[:, None], orders)
        return np.asarray(powers + np.where(zero[:, None], 0, logs[:-1]) - logs[-1])


class HermitianInverseProblem(InverseProblem, HermitianProblem):
    """The inverse of a Hermitian matrix that has no exact count."""


class DefiniteInverseProblem(InverseProblem, HermitianProblem):
    """All eigenvalues have one sign, so the ranks are reversed and subsets stay cheap."""

    _inner: HermitianProblem

    def __init__(self, inner: HermitianProblem, positive: bool) -> None:
        super().__init__(inner)
        self._sign = 1 if positive else -1

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        found = self._inner.solve(self.n - last, self.n - first, vectors).take(
            slice(None, None, -1)
        )
        return found._replace(values=1 / found.values)

    def count_below(self, x: Reals) -> Integers:
        same_sign = x * self._sign > _TINY
        levels = np.nextafter(1 / np.where(same_sign, x, 1), np.inf)
        beyond_zero = 0 if self._sign > 0 else self.n
        return np.where(same_sign, self.n - self._inner.count_below(levels), beyond_zero)
