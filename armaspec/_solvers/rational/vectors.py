"""Orthonormal eigenvectors from Trench's closed form, with a check of their residual."""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._errors import AccuracyError
from .. import costs, threads
from ..arrays import Reals
from ..parity import EVEN, ODD, fold, parity_size, unfold
from ..toeplitz.products import toeplitz_product
from .symbol import RationalSymbol

_RESIDUAL = 1e-10  # of the norm: a tenth of what the manual promises
# A shift is known to the first share of its distance from its edge, plus the second of itself.
_OFFSET_ERROR, _SHIFT_ERROR = 1e-13, 1e-28
_ORTHONORMAL = 2e-14  # the rounding error of the columns' inner products


def eigenvectors(
    symbol: RationalSymbol,
    n: int,
    values: Reals,
    parities: NDArray[np.int8],
    shifts: Reals,
    workers: int | None,
) -> Reals:
    """[n, k] for the `shifts` [k, 3] that the kernel returned beside the values."""
    vectors = np.empty((n, len(values)), order="F")
    for parity in (EVEN, ODD):
        mine = parities == parity
        if mine.any():
            basis = _orthonormal(_closed_forms(symbol, n, parity, shifts[mine], workers))
            for coordinates, column in zip(basis.T, np.flatnonzero(mine), strict=True):
                vectors[:, column] = unfold(coordinates[:, None], n, parity)[:, 0]
    # One random combination shows a bad column at the cost of one product.
    weights = np.random.default_rng(0).choice([-1.0, 1.0], len(values))
    lags = symbol.lags(n)
    residual = toeplitz_product(lags, lags, vectors @ weights) - vectors @ (weights * values)
    if not linalg.norm(residual) <= _RESIDUAL * max(map(abs, symbol.bounds())):
        raise _too_close()
    return vectors


def _too_close() -> AccuracyError:
    return AccuracyError(
        "These eigenvalues are too close for their eigenvectors to be told apart. Use "
        "method='dense', or a smaller n."
    )


def _closed_forms(
    symbol: RationalSymbol, n: int, parity: int, shifts: Reals, workers: int | None
) -> Reals:
    """Unit columns in the basis of one parity. Values equal to rounding share one null space."""
    kernel = symbol.factored.kernel
    gaps = np.diff(shifts[:, 0]) + np.diff(shifts[:, 1])
    apart = gaps > _OFFSET_ERROR * abs(shifts[1:, 2]) + _SHIFT_ERROR * abs(shifts[1:, 0])
    starts = [0, *(np.flatnonzero(apart) + 1), len(shifts)]
    coordinates = np.empty((parity_size(n, parity), len(shifts)), order="F")

    def task(first: int, last: int, stop: bytearray) -> None:
        for cluster in range(first, last):
            start, end = starts[cluster], starts[cluster + 1]
            parts = np.empty((2 * (end - start), n - n // 2))
            kernel.eigenvector_halves(n, (shifts[start, 0], shifts[start, 1]), parity, parts, stop)
            # The real and imaginary parts span the eigenspace twice over.
            parts = fold(parts.T, n, parity)
            sizes = abs(parts).max(axis=0)
            parts /= np.repeat(np.maximum(sizes[::2], sizes[1::2]), 2)
            if end - start == 1:
                column = parts[:, sizes.argmax()]
                coordinates[:, start] = column / np.sqrt((column * column).sum())
            else:
                basis = np.linalg.svd(parts, full_matrices=False)[0]
                coordinates[:, start:end] = basis[:, : end - start]

    each = costs.closed_form_vector(kernel.degree, n)
    clusters = len(starts) - 1
    bounds = threads.even_bounds(clusters, 0.005 / each)
    threads.run(task, bounds, each * clusters, workers, "eigenvectors")
    return coordinates


def _orthonormal(columns: Reals) -> Reals:
    """Cholesky QR. Only columns with close eigenvalues overlap, so residuals stay small."""
    for _ in range(3):
        gram = columns.T @ columns
        if abs(gram - np.eye(len(gram))).max() < _ORTHONORMAL:
            return columns
        try:
            factor = np.linalg.cholesky(gram)
        except np.linalg.LinAlgError:
            raise _too_close() from None
        columns = linalg.solve_triangular(factor, columns.T, lower=True, check_finite=False).T
    if not np.isfinite(columns).all():
        raise _too_close()
    return columns
