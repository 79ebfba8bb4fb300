"""Values and times out of the containers that people keep them in. No library is imported."""

from typing import Any

import numpy as np
import pandas as pd

POSITIONAL = "or pass .to_numpy() to take the rows as evenly spaced."


def _package(thing: Any) -> str:
    return str(type(thing).__module__).partition(".")[0]


def as_pandas(x: Any) -> Any:
    """A Series, if x has labels or a name; else x itself."""
    package = _package(x)
    if package in ("dask", "dask_expr"):
        x = x.compute()
    elif package == "xarray":
        if hasattr(x, "data_vars") or (x := x.squeeze()).ndim != 1:
            raise ValueError("x has several variables or dimensions. Select one series from it.")
        # The times may be a coordinate along a dimension of another name.
        along = [c.to_numpy() for c in x.coords.values() if c.ndim == 1 and c.dtype.kind in "mM"]
        index = x.indexes.get(x.dims[0], along[0] if along else None)
        return pd.Series(x.to_numpy(), index, name=x.name)
    elif package == "polars" and hasattr(x, "to_numpy"):
        columns = x.get_columns() if hasattr(x, "get_columns") else [x]
        x = pd.DataFrame({column.name or None: column.to_numpy() for column in columns})
    elif package == "pyarrow":
        x = x.to_pandas()
    if isinstance(x, pd.DataFrame):
        if x.shape[1] != 1:
            raise ValueError(f"x has {x.shape[1]} columns. Pass the one to analyse: x[name].")
        return x.iloc[:, 0]
    return x


def as_index(times: Any) -> pd.Index:
    """Of dates, periods, durations or plain NumPy numbers, where that is what they are."""
    if not isinstance(times, pd.Index):
        zone = getattr(getattr(times, "dtype", None), "time_zone", None)  # polars drops it
        times = pd.Index(as_pandas(times) if pd.api.types.is_list_like(times) else [times])
        if zone:
            times = pd.DatetimeIndex(times).tz_localize("UTC").tz_convert(zone)
    index: Any = times
    if isinstance(index, pd.MultiIndex) and index.nlevels == 1:
        index = index.get_level_values(0)
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index), name=index.name)
    if isinstance(index.dtype, pd.ArrowDtype):
        index = pd.Index(index.array.__arrow_array__().to_pandas(), name=index.name)
    elif index.dtype.kind in "iuf" and not isinstance(index.dtype, np.dtype):
        index = index.astype(float if index.hasnans else index.dtype.numpy_dtype)
    if type(index).__name__ == "CFTimeIndex":  # a model's calendar, whose dates pandas cannot hold
        index = pd.to_timedelta([time - index[0] for time in index])
    if index.dtype == object:
        index = _from_objects(index)
    return pd.Index(index)


def _from_objects(index: pd.Index) -> pd.Index:
    kind = index.inferred_type
    if kind in ("date", "datetime", "datetime64"):
        # Stamps read from text have an offset each, and no one zone.
        zones = {getattr(time, "tzinfo", None) for time in index}
        return pd.DatetimeIndex(pd.to_datetime(index, utc=len(zones - {None}) > 1))
    if kind in ("decimal", "floating", "mixed-integer-float"):
        return index.astype(float)
    return index.infer_objects()


def checked(index: pd.Index, subject: str) -> pd.Index:
    """`subject` is what the caller knows the times as."""
    if not isinstance(index, pd.PeriodIndex) and index.dtype.kind not in "iufmM":
        raise TypeError(
            f"{subject} holds {index.inferred_type} labels, not times. Convert it with "
            f"pandas.to_datetime, {POSITIONAL}"
        )
    if index.hasnans or (index.dtype.kind == "f" and np.isinf(index).any()):
        raise ValueError(f"{subject} has missing times. Drop those rows, {POSITIONAL}")
    if index.has_duplicates:
        raise ValueError(
            f"{subject} has duplicate times, such as {index[index.duplicated()][0]}. Merge them "
            f"with x.groupby(level=0).mean(), {POSITIONAL}"
        )
    return index
