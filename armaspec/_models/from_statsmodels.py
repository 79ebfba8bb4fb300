"""One reader for each accepted kind of statsmodels object."""

from typing import Any, NamedTuple

import numpy as np

from .._matrices.arma import Arma, Differencing, lag_polynomials
from .._solvers.arrays import Reals


class Estimates(NamedTuple):
    """The estimated parameters that shape the spectrum, and their covariance.

    They are ordered as AR, MA, seasonal AR, seasonal MA (at `lags`), then, where the model has
    measurement error, its variance and sigma2.
    """

    lags: tuple[list[int], list[int], list[int], list[int]]
    values: Reals
    covariance: Reals

    def arma(self, values: Reals, fitted: Arma) -> Arma:
        """The fitted model with other values of these parameters."""
        factors, start = [], 0
        for lags, sign in zip(self.lags, (-1, 1, -1, 1), strict=True):
            factor = np.zeros(max(lags, default=0) + 1)
            factor[0], factor[lags] = 1, sign * values[start : start + len(lags)]
            factors.append(factor)
            start += len(lags)
        ar, ma, seasonal_ar, seasonal_ma = factors
        arma = fitted._replace(ar=np.convolve(ar, seasonal_ar), ma=np.convolve(ma, seasonal_ma))
        if start == len(values):
            return arma
        # A variance drawn below zero is a draw on the boundary.
        noise = max(values[start], 0.0)
        if start + 1 == len(values):  # a concentrated scale: the parameter is a ratio
            return arma._replace(noise_variance=noise * fitted.sigma2)
        return arma._replace(noise_variance=noise, sigma2=max(values[-1], 1e-12 * fitted.sigma2))


class Description(NamedTuple):
    kind: str
    series: str | None = None
    times: Any = None
    missing: int = 0


def describe(model: Any) -> Description:
    kind = type(model).__name__
    if hasattr(model, "seasonal_order"):
        p, _, q = model.order
        seasonal_p, _, seasonal_q, period = model.seasonal_order
        kind += f"({p}, {model.k_diff}, {q})"
        if period:
            kind += f"x({seasonal_p}, {model.k_seasonal_diff}, {seasonal_q}, {period})"
    elif hasattr(model, "ar_lags"):
        kind += f"({max(_autoreg_block(model)[0], default=0)})"
    missing = 0 if model.endog is None else int(np.isnan(model.endog).sum())
    dated = getattr(model, "_index_dates", False)
    return Description(kind, str(model.endog_names), model._index if dated else None, missing)


def read_sarimax(result: Any, sigma2: float | None) -> Arma:
    model = result.model
    if model.time_varying_regression:
        raise ValueError(
            "With time_varying_regression=True the coefficients are random walks, so the series "
            "has no stationary covariance. Refit with fixed coefficients."
        )
    # By position: a column of exog may have any parameter's name.
    params = np.array(result.params, float)
    variance = float(result.scale if model.concentrate_scale else params[-1])
    noise = 0.0
    if model.measurement_error:
        noise = params[-1] * variance if model.concentrate_scale else params[-2]
    differencing = _differencing(model.k_diff, model.k_seasonal_diff, model.seasonal_periods)
    return Arma(
        # The unreduced polynomials share memory with the model and change when it is used.
        result.polynomial_reduced_ar,
        result.polynomial_reduced_ma,
        variance if sigma2 is None else sigma2,
        noise,
        differencing,
        noise_is_differenced=not model.simple_differencing,
        nobs=_length(result.nobs - (0 if model.simple_differencing else differencing.degree)),
    )


def sarimax_estimates(result: Any) -> Estimates:
    model, period = result.model, result.model.seasonal_periods
    spec = model._spec
    lags = (
        list(spec.ar_lags),
        list(spec.ma_lags),
        [period * lag for lag in spec.seasonal_ar_lags],
        [period * lag for lag in spec.seasonal_ma_lags],
    )
    variances = int(model.measurement_error) + int(not model.concentrate_scale)
    end = len(result.params) - (0 if model.measurement_error else variances)
    block = slice(len(result.params) - variances - sum(map(len, lags)), end)
    covariance = np.array(result.cov_params(), float)
    fixed = np.isin(model.param_names, list(getattr(result, "fixed_params", None) or ()))
    covariance[fixed], covariance[:, fixed] = 0, 0
    return Estimates(lags, np.array(result.params, float)[block], covariance[block, block])


def _autoreg_block(model: Any) -> tuple[list[int], slice]:
    """The lags and their place in `params`, found by name since exog may have been removed."""
    lags = [int(lag) for lag in (() if model.ar_lags is None else model.ar_lags)]
    wanted, names = [f"{model.endog_names}.L{lag}" for lag in lags], list(model.exog_names or ())
    for start in range(len(names) - len(lags) + 1):
        if names[start : start + len(lags)] == wanted:
            return lags, slice(start, start + len(lags))
    raise ValueError("The AutoReg result's lag coefficients cannot be found by name. Refit it.")


def read_autoreg(result: Any, sigma2: float | None) -> Arma:
    lags, block = _autoreg_block(result.model)
    ar = np.zeros(max(lags, default=0) + 1)
    ar[0], ar[lags] = 1, -np.asarray(result.params, float)[block]
    nobs = _length(result.nobs + (result.model.hold_back or 0))
    return Arma(ar, np.ones(1), _variance(result, "sigma2", sigma2), nobs=nobs)


def autoreg_estimates(result: Any) -> Estimates:
    lags, block = _autoreg_block(result.model)
    covariance = np.array(result.cov_params(), float)[block, block]
    return Estimates((lags, [], [], []), np.array(result.params, float)[block], covariance)


def read_glsar(result: Any, sigma2: float | None) -> Arma:
    rho = np.array(result.model.rho, float).ravel()
    if not rho.any():
        raise ValueError(
            "This GLSAR fit has rho = 0: fit() and iterative_fit(1) do not estimate it. Use "
            "model.iterative_fit(maxiter=10)."
        )
    if not np.array_equal(result.normalized_cov_params, result.model.normalized_cov_params):
        raise ValueError(
            "This GLSAR model was fitted again, which overwrote the rho of this earlier result. "
            "Pass the latest result, or build a new model for each fit."
        )
    nobs = _length(result.nobs + len(rho))
    return Arma(np.r_[1, -rho], np.ones(1), _variance(result, "scale", sigma2), nobs=nobs)


def read_process(process: Any, sigma2: float | None) -> Arma:
    return Arma(*lag_polynomials(process.ar, process.ma), 1.0 if sigma2 is None else sigma2)


def read_params(params: Any, sigma2: float | None) -> Arma:
    if not params.is_complete:
        raise ValueError("These SARIMAXParams have parameters that are not set. Set them all.")
    spec = params.spec
    differencing = _differencing(spec.diff, spec.seasonal_diff, spec.seasonal_periods)
    return Arma(
        params.reduced_ar_poly.coef,
        params.reduced_ma_poly.coef,
        float(params.sigma2) if sigma2 is None else sigma2,
        differencing=differencing,
        nobs=None if spec.endog is None else _length(len(spec.endog) - differencing.degree),
    )


def _differencing(d: int, seasonal_d: int, period: int) -> Differencing:
    return Differencing(int(d), int(seasonal_d), int(period) if seasonal_d else 0)


def _length(nobs: float) -> int | None:
    return int(nobs) if nobs >= 1 else None


def _variance(result: Any, attribute: str, given: float | None) -> float:
    if given is not None:
        return given
    try:
        return float(getattr(result, attribute))
    except (TypeError, AttributeError):
        raise ValueError(
            f"remove_data() was called before the result's {attribute} was read, and it cannot be "
            "recovered. Pass it: armaspec.generator(result, sigma2=...)."
        ) from None
