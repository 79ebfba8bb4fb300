"""A whole spectrum from one exact reading between each two neighbouring eigenvalues.

Where a zone holds few eigenvalues, as it does at a long season, a panel does not repay its
readings. But a polynomial of degree h is fixed by h + 1 values. So the even and the odd
characteristic polynomial are read at levels that interlace with their zeros (survey.hpp), and the
zeros then come from a secular equation (secular.hpp), each with an estimate of its error.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import AccuracyError
from ..._native import kernels
from .. import costs, threads
from ..arrays import Reals
from ..interface import Spectrum
from ..parity import factor_orders
from .readings import Readings

# The first levels are quantiles of the symbol, so many to each eigenvalue. About 0.75 are
# needed in the end. Halving finds the rest where they are wanted, and more at first waste some.
_LEVELS_AN_EIGENVALUE = 0.4
_SAMPLES_A_LEVEL = 5  # values of the symbol; more of them make the quantiles smoother
_FIRST_SAMPLE = 2**-1.5  # as a share of their spacing: irrational, so that none hits an edge
_WIDEST_SPREAD = 1e30  # of the levels' distances, whose products must stay inside float64


class _Stations(NamedTuple):
    """Readings by rising level. All but `levels` have a column for each parity."""

    levels: Reals
    counts: Reals
    mantissas: Reals
    exponents: Reals
    errors: Reals


def whole_spectrum(readings: Readings, workers: int | None) -> tuple[Spectrum, Reals]:
    """Every eigenvalue of the kernel's symbol, and their errors.

    Raises AccuracyError where two of one parity are too close to be told apart in float64.
    """
    stations = _survey(readings, workers)
    even, odd = (_zeros(stations, parity, workers) for parity in (0, 1))
    values, errors = np.concatenate([even, odd], axis=1)
    order = np.argsort(values, kind="stable")
    parities = (order >= even.shape[1]).astype(np.int8)
    return Spectrum(values[order], parities), errors[order]


def _first_levels(kernel: kernels.Symbol, n: int) -> Reals:
    """Levels about as dense as the eigenvalues, with one more beyond each end of the spectrum."""
    count = _SAMPLES_A_LEVEL * (int(_LEVELS_AN_EIGENVALUE * n) + 2)
    halved_frequencies = (np.arange(count) + _FIRST_SAMPLE) * (np.pi / 2 / count)
    samples = np.sort(kernel.values(np.tan(halved_frequencies) ** 2))
    inside = np.unique(samples.reshape(-1, _SAMPLES_A_LEVEL).mean(axis=1))
    low, high = kernel.edges[0][0], kernel.edges[-1][0]
    levels = np.r_[2 * low - inside[0], inside, 2 * high - inside[-1]]
    if not max(high - low, 1) < _WIDEST_SPREAD * min(np.diff(levels).min(), 1):
        raise AccuracyError("The symbol is too flat or too steep for a secular equation.")
    return np.asarray(levels)


def _survey(readings: Readings, workers: int | None) -> _Stations:
    kernel, n = readings.kernel, readings.n
    levels = _first_levels(kernel, n)
    parts: dict[int, Reals] = {}

    def task(start: int, end: int, stop: bytearray) -> None:
        parts[start] = kernel.survey(n, levels[start : end + 1], stop)

    seconds = costs.survey(kernel.degree, n)
    bounds = threads.shared_bounds(len(levels) - 1, seconds, costs.cold_start(kernel.degree))
    threads.run(task, bounds, seconds, workers, "levels")

    rows = np.concatenate([parts[start] for start in bounds[:-1]])
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]  # a seam is read from both sides
    stations = _Stations(rows[:, 0], *np.split(rows[:, 1:], 4, axis=1))
    steps = np.diff(stations.counts, axis=0, prepend=0)
    complete = not steps[0].any() and (stations.counts[-1] == factor_orders(n)).all()
    if not (complete and steps.min() >= 0 and steps.max() <= 1):
        raise AccuracyError("The counts of eigenvalues do not rise one by one from 0 to n.")
    return stations


def _zeros(stations: _Stations, parity: int, workers: int | None) -> Reals:
    """[2, order of the factor]: its zeros, and their errors."""
    # Of the stations between two zeros, the one with the least error is the node.
    counts = stations.counts[:, parity]
    by_error = np.lexsort([stations.errors[:, parity], counts])
    chosen = by_error[np.unique(counts, return_index=True)[1]]
    nodes = stations.levels[chosen]
    mantissas, exponents = stations.mantissas[chosen, parity], stations.exponents[chosen, parity]

    def in_parts(task: threads.Task, total: int) -> None:
        seconds = costs.secular_equation(total)
        bounds = threads.shared_bounds(total, seconds)
        threads.run(task, bounds, seconds, workers, "eigenvalues")

    def weigh(first: int, last: int, stop: bytearray) -> None:
        kernels.secular_weights(nodes, first, last, mantissas, exponents, stop)

    in_parts(weigh, len(nodes))
    weights = mantissas * np.exp2(exponents - exponents.max())
    weight_errors = weights * stations.errors[chosen, parity]
    found = np.empty((2, len(nodes) - 1))

    def solve(first: int, last: int, stop: bytearray) -> None:
        kernels.secular_zeros(nodes, weights, weight_errors, first, last, found[0], found[1], stop)

    in_parts(solve, len(nodes) - 1)
    return found
