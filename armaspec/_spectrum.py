"""The verbs on spectra: check the request, get a solver from the source, label the result."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._limits import check_result_size
from ._matrices.base import Source
from ._matrices.generator import resolve_order
from ._models.dispatch import as_source
from ._solvers.problem import (
    HermitianProblem,
    Problem,
    Request,
    Spectrum,
    factor_orders,
    parity_order,
)

_PARITIES = ("even", "odd")
_PARITY = pd.CategoricalDtype(list(_PARITIES))
_SUBSET = "Ask for part of the spectrum with subset_by_index=(first, last) or subset_by_value."


class Eigenpairs(NamedTuple):
    """Eigenvalues as `eigenvalues` gives them, and a frame with one unit column for each rank."""

    values: pd.DataFrame
    vectors: pd.DataFrame


def eigenvalues(
    source: Any,
    n: int | None = None,
    *,
    subset_by_index: tuple[int, int] | None = None,
    subset_by_value: tuple[float, float] | None = None,
    method: str = "auto",
    workers: int | None = None,
) -> pd.DataFrame:
    """The eigenvalues of a model's covariance matrix, or of one of armaspec's matrices.

    Parameters
    ----------
    source : object
        A model that `generator` accepts, a `RationalGenerator`, or a matrix.
    n : int, optional
        The order of the matrix, up to 10^12. The default is the length of the fitted
        (differenced) series, or the order of a matrix.
    subset_by_index : (int, int), optional
        The first and last rank wanted, both included, counted from 0.
    subset_by_value : (float, float), optional
        Only the eigenvalues in the half-open interval (low, high].
    method : {"auto", "rational", "dense"}, optional
        "rational" works on Trench's determinants and gives each eigenvalue of a model its own
        digits. "dense" is LAPACK, whose error is small only beside the largest eigenvalue. "auto"
        takes "dense" where it is faster and as accurate.
    workers : int, optional
        The number of threads; by default, or with -1, one for each core. The result is the same.

    Returns
    -------
    DataFrame
        Indexed by ascending `rank`, with `eigenvalue` and, for a real symmetric matrix, `parity`:
        "even" if the eigenvector is symmetric, "odd" if skew-symmetric. Complex eigenvalues are
        sorted by real, then imaginary part. For an integrated model ``attrs["differencing"]``
        names the filter whose output the matrix describes.

    Raises
    ------
    AccuracyError
        If the solver cannot reach its accuracy.
    """
    source = as_source(source)
    options = (subset_by_index, subset_by_value, method, workers)
    first, found = _solve(source, resolve_order(source, n), *options, vectors=False)
    return _value_frame(source, first, found)


def eigenpairs(
    source: Any,
    n: int | None = None,
    *,
    subset_by_index: tuple[int, int] | None = None,
    subset_by_value: tuple[float, float] | None = None,
    method: str = "auto",
    workers: int | None = None,
) -> Eigenpairs:
    """Eigenvalues and (right) eigenvectors. The parameters are those of `eigenvalues`.

    Returns
    -------
    Eigenpairs
        `values` as from `eigenvalues`; `vectors` with n rows and a unit column for each rank. In
        each column the first entry above 1e-6 of the largest is real and positive. A symmetric
        matrix's vectors are orthonormal, and exactly symmetric or skew-symmetric.
    """
    source = as_source(source)
    options = (subset_by_index, subset_by_value, method, workers)
    first, found = _solve(source, resolve_order(source, n), *options, vectors=True)
    values = _value_frame(source, first, found)
    columns = np.asarray(found.vectors)
    for column in columns.T:
        sizes = abs(column)
        leading = (sizes > 1e-6 * sizes.max()).argmax()
        column *= sizes[leading] / column[leading]
        column[leading] = column[leading].real
    rows = pd.RangeIndex(len(columns))
    vectors = pd.DataFrame(columns, rows, values.index, copy=False)
    vectors.attrs.update(source._labels())
    return Eigenpairs(values, vectors)


def smallest_eigenpairs(
    source: Any, n: int | None = None, *, k: int = 1, parity: str | None = None
) -> Eigenpairs:
    """The k smallest eigenvalues of a symmetric matrix, with their eigenvectors.

    Parameters
    ----------
    source, n
        As for `eigenvalues`.
    k : int, optional
        How many pairs.
    parity : {"even", "odd"}, optional
        Only symmetric, or only skew-symmetric, eigenvectors. Ranks remain those of the whole
        spectrum.
    """
    source = as_source(source)
    order, k = resolve_order(source, n), _checks.whole_number(k, "k")
    available = order
    if parity is not None:
        available = parity_order(
            order, _PARITIES.index(_checks.one_of(parity, "parity", _PARITIES))
        )
    if k > available:
        kind = f"{parity} eigenvalues" if parity else "eigenvalues"
        raise ValueError(f"k is {k}, but at n = {order} there are {available} {kind}. Lower k.")
    check_result_size(k * order, "Lower k or n.")
    hermitian_problem(source, order, Request("count"), "smallest_eigenpairs")
    count = min(order, k if parity is None else 2 * k)
    while True:
        values, vectors = eigenpairs(source, order, subset_by_index=(0, count - 1))
        if parity is None:
            return Eigenpairs(values, vectors)
        if "parity" not in values:
            raise ValueError("Only real symmetric matrices have parities. Leave parity out.")
        ranks = values.index[values["parity"] == parity][:k]
        if len(ranks) == k:
            return Eigenpairs(values.loc[ranks], vectors[ranks])
        count = min(order, 2 * count)


def count_below(source: Any, x: ArrayLike, n: int | None = None) -> "int | pd.Series[int]":
    """How many eigenvalues of a symmetric matrix lie strictly below x, without finding them.

    Parameters
    ----------
    source, n
        As for `eigenvalues`.
    x : float or array_like
        The level. An array of levels gives a Series indexed by them.
    """
    source = as_source(source)
    order = resolve_order(source, n)
    levels = _checks.vector(x, "x", allow_infinite=True)
    problem = hermitian_problem(source, order, Request("count"), "count_below")
    counts = _counts(problem, levels)
    if np.ndim(x) == 0:
        return int(counts[0])
    series = pd.Series(counts, pd.Index(levels, name="x"), name="count")
    series.attrs.update(source._labels())
    return series


def charpoly(source: Any, x: ArrayLike, n: int | None = None) -> pd.DataFrame:
    """The characteristic polynomial det(x I - T), as a sign and a logarithm.

    Parameters
    ----------
    source, n
        As for `eigenvalues`.
    x : number or array_like
        Where to evaluate it; real or complex.

    Returns
    -------
    DataFrame
        Indexed by `x`, with `sign` and `log_abs` as `numpy.linalg.slogdet` has them. A real
        symmetric matrix adds `even_sign`, `even_log_abs`, `odd_sign` and `odd_log_abs` for the
        two monic factors of Trench (1987), Theorem 1.
    """
    source = as_source(source)
    order = resolve_order(source, n)
    points = _checks.vector(x, "x", allow_complex=True)
    logs = source._problem(order, Request("determinant")).log_factors(points)
    orders = factor_orders(order, logs.shape[1])
    real = source._is_real() and np.isrealobj(points)
    signs = signs_of(logs + 1j * np.pi * (orders % 2), real)
    columns = {"sign": signs.prod(axis=1) + 0, "log_abs": logs.real.sum(axis=1)}
    for factor, name in enumerate(_PARITIES if len(orders) == 2 else ()):
        columns[f"{name}_sign"], columns[f"{name}_log_abs"] = signs[:, factor], logs.real[:, factor]
    frame = pd.DataFrame(columns, pd.Index(points, name="x"))
    frame.attrs.update(source._labels())
    return frame


def signs_of(logs: NDArray[np.complex128], real: bool) -> NDArray[Any]:
    """The signs, as `slogdet` has them, of the numbers with these complex logarithms."""
    zero = np.isneginf(logs.real)
    signs = np.exp(1j * np.where(zero, 0, logs.imag))
    return np.where(zero, 0, np.sign(signs.real) if real else signs)


def hermitian_problem(source: Source, n: int, request: Request, what: str) -> HermitianProblem:
    problem = source._problem(n, request)
    if not isinstance(problem, HermitianProblem):
        raise TypeError(
            f"{what} needs real eigenvalues, and this matrix is not symmetric or Hermitian. Call "
            "eigenvalues or eigenpairs, and select rows of the result."
        )
    return problem


def _counts(problem: HermitianProblem, levels: NDArray[np.float64]) -> NDArray[np.int64]:
    counts, finite = np.where(levels > 0, problem.n, 0), np.isfinite(levels)
    if finite.any():
        counts[finite] = problem.count_below(levels[finite])
    return counts


def _pair(subset: Any, name: str) -> tuple[Any, Any]:
    try:
        low, high = subset
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (low, high), not {subset!r}.") from None
    return low, high


def _ranks(subset: Any, n: int) -> tuple[int, int]:
    ends = _pair(subset, "subset_by_index")
    first, last = (_checks.whole_number(end, "A rank in subset_by_index", 0) for end in ends)
    if not first <= last < n:
        raise ValueError(
            f"subset_by_index is ({first}, {last}), but ranks run from 0 to {n - 1}. Give the "
            "first and the last rank wanted, in that order."
        )
    return first, last + 1


def _interval(subset: Any) -> tuple[float, float]:
    ends = _pair(subset, "subset_by_value")
    low, high = (_checks.real_number(end, "An end of subset_by_value") for end in ends)
    if not low < high:
        raise ValueError(
            f"subset_by_value is ({low}, {high}), which is empty. Put the lower first."
        )
    return low, high


def _solve(
    source: Source, n: int, by_index: Any, by_value: Any, method: str, workers: Any, vectors: bool
) -> tuple[int, Spectrum]:
    """The first rank of the subset, and the subset."""
    request = Request(
        "vectors" if vectors else "values",
        method=_checks.one_of(method, "method", ("auto", "rational", "dense")),
        workers=None if workers in (None, -1) else _checks.whole_number(workers, "workers"),
    )
    if by_index is not None and by_value is not None:
        raise ValueError("Give subset_by_index or subset_by_value, not both.")
    first, last = (0, n) if by_index is None else _ranks(by_index, n)
    problem: Problem | None = None
    if by_value is not None:
        low, high = _interval(by_value)
        problem = hermitian_problem(source, n, request._replace(goal="count"), "subset_by_value")
        # Count generously and select on the values found, so that the two cannot disagree.
        ends = [
            math.nextafter(end + side * problem.uncertainty(end), side * math.inf)
            if math.isfinite(end)
            else end
            for end, side in ((low, -1), (high, 1))
        ]
        first, last = map(int, _counts(problem, np.array(ends)))
    check_result_size((last - first) * (n if vectors else 1), _SUBSET)
    if first >= last:
        return first, Spectrum(np.empty(0), np.empty(0, np.int8), np.empty((n, 0)))
    if problem is None or method == "auto":
        problem = source._problem(n, request._replace(wanted=last - first))
    found = problem.solve(first, last, vectors)
    if by_value is None:
        return first, found
    start, end = map(int, np.searchsorted(found.values, (low, high), side="right"))
    return first + start, found.take(slice(start, end))


def _value_frame(source: Source, first: int, found: Spectrum) -> pd.DataFrame:
    columns: dict[str, Any] = {"eigenvalue": found.values}
    if found.parities is not None:
        codes: Any = found.parities
        columns["parity"] = pd.Categorical.from_codes(codes, dtype=_PARITY, validate=False)
    index = pd.RangeIndex(first, first + len(found.values), name="rank")
    frame = pd.DataFrame(columns, index, copy=False)
    frame.attrs.update(source._labels())
    return frame
