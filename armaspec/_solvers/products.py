"""Products with Toeplitz matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg


def toeplitz_product(column: NDArray[Any], row: NDArray[Any], x: NDArray[Any]) -> NDArray[Any]:
    """The Toeplitz matrix times x [n] or [n, k].

    Unlike `scipy.linalg.matmul_toeplitz` this pads to a length that the FFT does quickly.
    """
    n = len(column)
    if n <= 64:
        return np.asarray(linalg.toeplitz(column, row) @ x)
    diagonals = np.concatenate([row[:0:-1], column])
    reach = int(abs(np.flatnonzero(diagonals) - (n - 1)).max(initial=0))
    diagonals = diagonals[n - 1 - reach : n + reach]
    real = np.isrealobj(diagonals) and np.isrealobj(x)
    forward, backward = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
    length = fft.next_fast_len(n + reach, real=real)
    product = backward(forward(diagonals, length) * forward(x.T, length), length)
    return np.asarray(product[..., reach : reach + n].T)
