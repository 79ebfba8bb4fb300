"""What every solver of a real symmetric Toeplitz-like matrix offers, and the parity bases."""

import math
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]

EVEN, ODD = 0, 1
EPS = float(np.finfo(float).eps)


class Spectrum(NamedTuple):
    """Consecutive ranks: values [k], any parities [k], and unit vectors [n, k] if asked for."""

    values: NDArray[Any]
    parities: NDArray[np.int8] | None = None
    vectors: NDArray[Any] | None = None

    def take(self, which: slice | Integers) -> "Spectrum":
        return Spectrum(
            self.values[which],
            None if self.parities is None else self.parities[which],
            None if self.vectors is None else self.vectors[:, which],
        )


class Request(NamedTuple):
    """What a solver is chosen for. `wanted` is the number of eigenvalues, if any."""

    goal: Literal["values", "vectors", "count", "determinant"]
    wanted: int = 0
    method: str = "auto"
    workers: int | None = None


class Problem(ABC):
    """A matrix of order n with a way to its eigenvalues."""

    n: int

    @abstractmethod
    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        """The ranks first .. last - 1, of which there is at least one."""

    @abstractmethod
    def log_factors(self, x: NDArray[Any]) -> Complexes:
        """Complex logarithms [len(x), factors] of the factors of det(M - x I).

        There are two factors, even and odd, where the matrix has parities, and otherwise one.
        """


class HermitianProblem(Problem):
    """A problem whose eigenvalues are real."""

    def count_below(self, x: Reals) -> Integers:
        """The number of eigenvalues strictly below each finite x; by default, from all of them."""
        return np.searchsorted(self.solve(0, self.n).values, x)

    def uncertainty(self, x: float) -> float:
        """How far from x an eigenvalue can be that `solve` would put on the other side of x."""
        return 1e-14 * abs(x)


def parity_order(n: int, parity: int) -> int:
    """How many of the n eigenvalues have this parity (Cantoni and Butler 1976)."""
    return n // 2 if parity else n - n // 2


def factor_orders(n: int, factors: int = 2) -> Integers:
    """The degrees of the factors that `Problem.log_factors` returns."""
    return np.array([n] if factors == 1 else [parity_order(n, EVEN), parity_order(n, ODD)])


def unit_of(values: NDArray[Any]) -> float:
    """The power of two that, without rounding, scales the largest modulus into [1, 2)."""
    return 2.0 ** (math.frexp(abs(values).max())[1] - 1)


def unfold(coordinates: Reals, n: int, parity: int) -> Reals:
    """Vectors [n, k] from coordinates [parity_order, k] in the orthonormal basis of one parity."""
    pairs = n // 2
    vectors = np.zeros((n, coordinates.shape[1]), order="F")
    vectors[:pairs] = coordinates[:pairs] * np.sqrt(0.5)
    vectors[n - pairs :] = vectors[:pairs][::-1] * (-1 if parity else 1)
    if n % 2 and parity == EVEN:
        vectors[pairs] = coordinates[pairs]
    return vectors


def fold(leading: Reals, n: int, parity: int) -> Reals:
    """The inverse of `unfold`, which needs only the leading ceil(n/2) rows of the vectors."""
    coordinates = leading[: parity_order(n, parity)].copy(order="K")
    coordinates[: n // 2] *= np.sqrt(2)
    return coordinates


def complex_log(values: NDArray[Any]) -> Complexes:
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(values, complex))


def repeat_log(logs: Complexes, times: int | Integers) -> Complexes:
    """log(z^times) from log z, exact for a real z and for z = 0 with times = 0."""
    times_array = np.asarray(times)
    half_turns = logs.imag / np.pi
    real = np.where(times_array == 0, 0, logs.real) * times_array
    return np.asarray(real + 1j * np.pi * (half_turns * times_array % 2))
