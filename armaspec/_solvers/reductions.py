"""Problems that reduce to simpler ones: a multiple of I, interleaved blocks, and an inverse."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .problem import (
    EVEN,
    ODD,
    Complexes,
    HermitianProblem,
    Integers,
    Reals,
    Spectrum,
    complex_log,
    factor_orders,
    parity_order,
    repeat_log,
    unfold,
)


class ConstantProblem(HermitianProblem):
    """value * I, with the parities in turn."""

    def __init__(self, value: float, n: int) -> None:
        self.n, self._value = n, value

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        parities = np.zeros(last - first, np.int8)
        parities[(first + 1) % 2 :: 2] = ODD
        columns = None
        if vectors:
            columns = np.empty((self.n, last - first), order="F")
            for parity in (EVEN, ODD):
                mine = np.flatnonzero(parities == parity)
                units = np.eye(
                    parity_order(self.n, parity), len(mine), -((first + 1 - parity) // 2)
                )
                columns[:, mine] = unfold(units, self.n, parity)
        return Spectrum(np.full(last - first, self._value), parities, columns)

    def count_below(self, x: Reals) -> Integers:
        return np.where(x > self._value, self.n, 0)

    def log_factors(self, x: NDArray[Any]) -> Complexes:
        orders = factor_orders(self.n)
        return repeat_log(complex_log(self._value - x)[:, None], orders)


class InterleavedProblem(HermitianProblem):
    """A symbol in z^stride: rows with the same index modulo the stride form a block.

    With n = q * stride + r there are r blocks of order q + 1 and the rest of order q. Their
    eigenvalues interlace, so ranks need no search. Reversal swaps the blocks of one order in
    pairs, each pair giving an even and an odd vector, and may leave a middle one in place.
    """

    def __init__(self, n: int, stride: int, block: Callable[[int], HermitianProblem]) -> None:
        self.n, self._stride = n, stride
        order, longer = divmod(n, stride)
        layout = ((0, longer, order + 1), (longer, stride - longer, order))
        # (first row, copies, problem)
        self._groups = [(row, copies, block(size)) for row, copies, size in layout if copies * size]

    def solve(self, first: int, last: int, vectors: bool = False) -> Spectrum:
        stride = self._stride
        low, high = first // stride, (last - 1) // stride + 1
        # Rank = level * stride + slot, where level is the rank inside a block.
        values = np.full((high - low, len(self._groups)), -np.inf)
        parities = np.zeros((high - low, stride), np.int8)
        columns = np.zeros((self.n, last - first), order="F") if vectors else None
        for group, (row, copies, problem) in enumerate(self._groups):
            start, end = (first - row - copies) // stride + 1, (last - 1 - row) // stride + 1
            if start >= end:
                continue
            found = problem.solve(start, end, vectors)
            levels = slice(start - low, end - low)
            values[levels, group] = found.values
            parities[levels, row + 1 : row + copies : 2] = ODD
            if copies % 2:
                parities[levels, row + copies - 1] = np.asarray(found.parities)
            if columns is not None and found.vectors is not None:
                for slot in range(copies):
                    ranks = np.arange(start, end) * stride + row + slot
                    wanted = (ranks >= first) & (ranks < last)
                    self._place(
                        columns, ranks[wanted] - first, found.vectors[:, wanted], group, slot
                    )
        # Rounding must not undo the interlacing.
        np.maximum.accumulate(values.reshape(-1), out=values.reshape(-1))
        widths = [copies for _, copies, _ in self._groups]
        window = slice(first - low * stride, last - low * stride)
        spread = np.repeat(values, widths, axis=1).reshape(-1)
        return Spectrum(spread[window], parities.reshape(-1)[window], columns)

    def _place(
        self, columns: Reals, where: Integers, vectors: Reals, group: int, slot: int
    ) -> None:
        row, copies, _ = self._groups[group]
        mine, mirror = row + slot // 2, row + copies - 1 - slot // 2
        if mine != mirror:
            vectors = vectors * np.sqrt(0.5)
            columns[mirror :: self._stride, where] = vectors[::-1] * (-1 if slot % 2 else 1)
        columns[mine :: self._stride, where] = vectors

    def count_below(self, x: Reals) -> Integers:
        return np.sum([copies * block.count_below(x) for _, copies, block in self._groups], axis=0)

    def uncertainty(self, x: float) -> float:
        return max(block.uncertainty(x) for *_, block in self._groups)

    def log_factors(self, x: NDArray[Any]) -> Complexes:
        total = np.zeros((len(x), 2), complex)
        for _, copies, block in self._groups:
            logs = block.log_factors(x)
            total += repeat_log(logs.sum(axis=1, keepdims=True), copies // 2)
            total += repeat_log(logs, copies % 2)
        return total
