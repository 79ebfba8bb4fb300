"""Orthonormal eigenvectors from Trench's closed form, in O(n m) time each.

The kernel (vectors.hpp) refines each eigenvalue until its vector is orthogonal to the others as it
stands. Only the vectors of a cluster that even double-double cannot separate are orthogonalised.
"""

import numpy as np
from numpy.typing import NDArray

from ..._errors import AccuracyError
from ..._native import kernels
from .. import costs, threads
from ..arrays import Integers, Reals
from ..parity import EVEN, ODD, fold, unfold

# Two vectors overlap by about the error of their eigenvalues over the gap between them. Those that
# may overlap by more than this are orthogonalised.
_LARGEST_OVERLAP = 1e-14
# Orthogonalising divides a vector's error by the sine of its angle to the vectors before it. Below
# this sine the vectors of a multiple eigenvalue are drawn again, at most so many times.
_LEAST_SINE, _MOST_DRAWS = 0.02, 8


def eigenvectors(
    kernel: kernels.Symbol, n: int, shifts: Reals, parities: NDArray[np.int8], workers: int | None
) -> Reals:
    """Returns [n, k] for the `shifts` [k, 3] that the kernel's search gave beside the values."""
    ranks = [np.flatnonzero(parities == parity) for parity in (EVEN, ODD)]
    eigenvalues = np.column_stack([shifts, np.empty(len(shifts))])
    for mine in ranks:
        gaps = np.r_[np.inf, abs(_differences(shifts[mine])), np.inf]
        eigenvalues[mine, 3] = np.minimum(gaps[:-1], gaps[1:])[: len(mine)]

    def closed_forms(which: slice | Integers, draw: int) -> tuple[Reals, Reals]:
        seed = draw * len(eigenvalues)
        return _closed_forms(kernel, n, eigenvalues[which], parities[which], seed, workers)

    vectors, errors = closed_forms(slice(None), 0)
    for parity, mine in enumerate(ranks):
        for cluster in _clusters(_differences(shifts[mine]), errors[mine] / _LARGEST_OVERLAP):
            members = mine[cluster]
            basis, sine = _orthonormal(vectors[:, members], parity)
            for draw in range(1, _MOST_DRAWS):
                if sine >= _LEAST_SINE:
                    break
                again = _orthonormal(closed_forms(members, draw)[0], parity)
                basis, sine = max((basis, sine), again, key=lambda each: each[1])
            vectors[:, members] = basis
    return vectors


def _differences(shifts: Reals) -> Reals:
    """The differences between neighbouring eigenvalues, from their high and low parts."""
    return np.asarray(np.diff(shifts[:, 0]) + np.diff(shifts[:, 1]))


def _closed_forms(
    kernel: kernels.Symbol,
    n: int,
    eigenvalues: Reals,
    parities: NDArray[np.int8],
    seed: int,
    workers: int | None,
) -> tuple[Reals, Reals]:
    """Returns unit vectors [n, k], and the error that is left in each refined eigenvalue."""
    count = len(eigenvalues)
    rows, errors = np.empty((count, n)), np.empty(count)

    def task(start: int, end: int, stop: bytearray) -> None:
        part = slice(start, end)
        kernel.eigenvectors(
            eigenvalues[part], parities[part], seed + start, rows[part], errors[part], stop
        )

    seconds = count * costs.closed_form_vector(kernel.degree, n)
    overhead = costs.cold_start(kernel.degree) + 4 * costs.closed_form_vector(kernel.degree, n)
    threads.run(task, threads.shared_bounds(count, seconds, overhead), seconds, workers, "vectors")
    return rows.T, errors


def _clusters(differences: Reals, radii: Reals) -> list[slice]:
    """The runs of two or more eigenvalues whose intervals of these `radii` overlap."""
    # A gap beyond the largest radius is shortened, so that the sums keep the small gaps' digits.
    places = np.cumsum(np.r_[0, np.clip(differences, 0, 3 * radii.max(initial=0))])[: len(radii)]
    highest = np.maximum.accumulate(places + radii)
    lowest = np.minimum.accumulate((places - radii)[::-1])[::-1]
    joined = np.r_[False, lowest[1:] <= highest[:-1], False]
    starts, ends = np.flatnonzero(np.diff(joined)).reshape(-1, 2).T
    return [slice(start, end + 1) for start, end in zip(starts, ends, strict=True)]


def _orthonormal(vectors: Reals, parity: int) -> tuple[Reals, float]:
    """Returns Q of the QR factorisation, with exact parity, and the least diagonal entry of R."""
    n = len(vectors)
    if not np.isfinite(vectors).all():
        raise AccuracyError("An eigenvector overflowed. Use method='dense', or a smaller n.")
    basis, triangle = np.linalg.qr(fold(vectors, n, parity))
    return unfold(basis, n, parity), float(abs(triangle.diagonal()).min())
