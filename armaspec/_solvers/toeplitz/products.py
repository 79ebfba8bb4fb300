"""Products with Toeplitz matrices."""

import numpy as np
from scipy import fft, linalg

from ..arrays import Array

_DENSE_SIZE = 64  # up to this size the dense product is quicker than three transforms


def toeplitz_product(column: Array, row: Array, x: Array) -> Array:
    """The Toeplitz matrix times x [n] or [n, k].

    Unlike `scipy.linalg.matmul_toeplitz` this pads to a length that the FFT does quickly.
    """
    n = len(column)
    if n <= _DENSE_SIZE:
        return np.asarray(linalg.toeplitz(column, row) @ x)
    diagonals = np.concatenate([row[:0:-1], column])
    reach = int(abs(np.flatnonzero(diagonals) - (n - 1)).max(initial=0))
    diagonals = diagonals[n - 1 - reach : n + reach]
    real = np.isrealobj(diagonals) and np.isrealobj(x)
    forward, backward = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
    length = fft.next_fast_len(n + reach, real=real)
    product = backward(forward(diagonals, length) * forward(x.T, length), length)
    return np.asarray(product[..., reach : reach + n].T)
