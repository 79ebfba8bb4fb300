"""A confidence interval for the condition number, from draws of a fit's parameters."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri

from .._errors import NotStationaryError
from .._matrices.generator import RationalGenerator
from .._models.records import Estimates
from .extremes import extremes

_DRAWS = 200
_DEAR_DEGREE = 60


def interval_columns(
    generator: RationalGenerator,
    estimates: Estimates | None,
    orders: Sequence[int],
    alpha: float,
    draws: int | None,
    seed: Any,
) -> dict[str, Any]:
    """Quantiles over normal draws. A draw that is not stationary counts as infinite."""
    bounds, share = np.full((2, len(orders)), np.nan), math.nan
    degree, model = generator._degree, generator._model()
    if estimates is None or model is None:
        note = "The fit has no parameter covariance, so there is no interval."
    elif draws is None and degree > _DEAR_DEGREE:
        note = f"An interval is slow at degree {degree}. Pass draws={_DRAWS} to get one."
    else:
        count = draws or _DRAWS
        conditions = np.full((count, len(orders)), np.inf)
        outside = 0
        for row, values in enumerate(_draws(estimates, count, seed)):
            try:
                drawn = RationalGenerator._of(estimates.arma(values, model))
            except NotStationaryError:
                outside += 1
            else:
                conditions[row] = [extremes(drawn, n).condition for n in orders]
        bounds[0] = np.quantile(conditions, alpha / 2, axis=0, method="lower")
        bounds[1] = np.quantile(conditions, 1 - alpha / 2, axis=0, method="higher")
        # No draw is exactly white noise, where the condition number has its least value.
        if _may_be_white(estimates, alpha) and not model.noise_variance:
            bounds[0] = 1
        share, note = outside / count, ""
        if outside:
            note = f"{share:.1%} of the parameter draws are not stationary, and count as infinite."
    return {
        "condition_lower": bounds[0],
        "condition_upper": bounds[1],
        "nonstationary_share": share,
        "interval_note": note,
    }


def _may_be_white(estimates: Estimates, alpha: float) -> bool:
    """Whether Wald's test at this level lets all the AR and MA coefficients be zero."""
    values = estimates.values[: sum(map(len, estimates.lags))]
    covariance = estimates.covariance[: len(values), : len(values)]
    if not len(values) or values[np.diag(covariance) == 0].any():
        return False
    return bool(values @ np.linalg.pinv(covariance) @ values < chdtri(len(values), alpha))


def _draws(estimates: Estimates, count: int, seed: Any) -> np.ndarray:
    """Latin hypercube draws, whose quantiles vary less with the seed than plain ones do."""
    random, size = np.random.default_rng(seed), len(estimates.values)
    cells = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1)
    normal = ndtri((cells + random.uniform(0.01, 0.99, cells.shape)) / count)
    # Scaling first keeps a large variance parameter from swamping the coefficients.
    scales = np.sqrt(np.diag(estimates.covariance))
    units = np.where(scales > 0, scales, 1)
    variances, axes = np.linalg.eigh(estimates.covariance / np.outer(units, units))
    return np.asarray(
        estimates.values + (axes * np.sqrt(np.maximum(variances, 0)) @ normal).T * scales
    )
