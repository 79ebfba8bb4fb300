"""gls: regression with errors from a time-series model."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _checks
from ._matrices.arma import Differencing
from ._matrices.covariance import Covariance
from ._matrices.generator import RationalGenerator
from ._models.covariance import covariance
from ._models.dispatch import as_source
from ._solvers.arrays import Reals
from ._times.rows import warn_unless_consecutive

_VANISHED = 1e-12  # differencing has left only rounding of a column that shrinks by this much


def gls(endog: ArrayLike, exog: ArrayLike, errors: Any) -> Any:
    """Generalised least squares with errors from a time-series model, in O(n) time.

    Parameters
    ----------
    endog : array_like or Series
        The response, a row for each time. A row with NaN here or in `exog` is a gap.
    exog : array_like or DataFrame
        The regressors. As in statsmodels, no constant is added.
    errors : object
        A source as for `covariance`, which gives the covariance of the errors up to scale. It is
        taken as known. If it is integrated, both sides are differenced first.

    Returns
    -------
    statsmodels.regression.linear_model.RegressionResults
        That of ``statsmodels.GLS`` on the observed rows, with their dense covariance matrix.

    Examples
    --------
    >>> import pandas as pd
    >>> import statsmodels.api as sm
    >>> import armaspec as ams
    >>> co2 = sm.datasets.co2.load_pandas().data["co2"][:"1967"]
    >>> design = pd.DataFrame({"level": 1.0, "weeks": range(len(co2))}, co2.index)
    >>> errors = ams.RationalGenerator.from_arma(ar=[1, -0.96])
    >>> ams.gls(co2, design, errors).params.round(3)
    level    315.385
    weeks      0.013
    dtype: float64
    """
    from ._gls_model import ArmaGLS

    y = _checks.vector(endog, "endog", allow_nan=True)
    x = _regressors(exog, len(y))
    index, columns = _shared_index(endog, exog), _column_names(exog)
    warn_unless_consecutive(index, "endog")
    source = as_source(errors)
    model = source.source if isinstance(source, Covariance) else source
    if isinstance(model, RationalGenerator) and model._filter.degree:
        y, x = _differenced(y, x, model._filter, columns)
        index = None if index is None else index[model._filter.degree :]
    observed = ~(np.isnan(y) | np.isnan(x).any(axis=1))
    if observed.sum() <= x.shape[1]:
        raise ValueError(
            f"There are {observed.sum()} complete rows for {x.shape[1]} regressors. Pass a longer "
            "series, or fewer columns."
        )
    response: Any = y[observed]
    design: Any = x[observed]
    if index is not None:
        names = _column_names(endog)
        response = pd.Series(response, index[observed], name=None if names is None else names[0])
    if index is not None and columns is not None:
        design = pd.DataFrame(design, index[observed], columns)
    return ArmaGLS(response, design, covariance(source, len(y)), observed).fit()


def _regressors(exog: Any, n: int) -> Reals:
    x = _checks.numbers_of(exog, "exog")
    if np.iscomplexobj(x):
        raise TypeError("exog must be real, but has complex entries.")
    if x.ndim not in (1, 2) or len(x) != n or not x.size:
        raise ValueError(
            f"exog has shape {x.shape}, and endog has {n:,} rows. Pass regressors for each row."
        )
    x = x.reshape(n, -1)
    if np.isinf(x).any():
        row = int(np.isinf(x).any(axis=1).argmax())
        raise ValueError(f"exog has an infinite value in row {row}. Use NaN for a gap.")
    return x


def _shared_index(endog: Any, exog: Any) -> pd.Index | None:
    indexes = [part.index for part in (endog, exog) if isinstance(part, pd.Series | pd.DataFrame)]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise ValueError(
            "endog and exog have different row labels. Align them with exog.reindex(endog.index), "
            "or pass arrays to match the rows by position."
        )
    return indexes[0] if indexes else None


def _column_names(part: Any) -> pd.Index | None:
    if isinstance(part, pd.Series):
        return None if part.name is None else pd.Index([part.name])
    return part.columns if isinstance(part, pd.DataFrame) else None


def _differenced(
    y: Reals, x: Reals, differencing: Differencing, names: pd.Index | None
) -> tuple[Reals, Reals]:
    if len(y) <= differencing.degree:
        raise ValueError(f"endog has too few rows to be differenced by {differencing}.")
    differenced = differencing.apply(x)
    sizes, before = (np.nan_to_num(abs(part)).max(axis=0) for part in (differenced, x))
    if len(lost := np.flatnonzero(sizes <= _VANISHED * before)) and not np.isnan(differenced).all():
        labels = ", ".join(repr(j if names is None else names[j]) for j in lost.tolist())
        raise ValueError(
            f"The errors are integrated, so both sides are differenced by {differencing}. That "
            f"removes these columns of exog, which cannot be estimated: {labels}. Leave them out."
        )
    return differencing.apply(y), differenced
