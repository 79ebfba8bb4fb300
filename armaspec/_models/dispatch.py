"""Tells the accepted objects from their look-alikes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._matrices.arma import Arma
from .._matrices.base import Source
from .._matrices.generator import RationalGenerator
from . import from_statsmodels
from .from_statsmodels import Description, Estimates


class _Reader(NamedTuple):
    arma: Callable[[Any, float | None], Arma]
    estimates: Callable[[Any], Estimates] | None = None


# Results are wrappers, so they are told apart by the class of their model.
_FITTED = {
    "SARIMAX": _Reader(from_statsmodels.read_sarimax, from_statsmodels.sarimax_estimates),
    "AutoReg": _Reader(from_statsmodels.read_autoreg, from_statsmodels.autoreg_estimates),
    "GLSAR": _Reader(from_statsmodels.read_glsar),
}
_PLAIN = {
    "ArmaProcess": _Reader(from_statsmodels.read_process),
    "SARIMAXParams": _Reader(from_statsmodels.read_params),
}
_LOOK_ALIKES = {
    "UECM": "its lagged level is an error-correction term. Fit AutoReg or ARIMA with exog",
    "ARDL": "its covariance depends on that of its regressors. Fit AutoReg or ARIMA with exog",
    "UnobservedComponents": "its AR term is one component of several. Fit a SARIMAX model",
    "MarkovSwitching": "its coefficients switch between regimes. Fit one ARIMA model a regime",
    "VARMAX": "it is multivariate, with a block Toeplitz covariance. Fit ARIMA to one series",
    "VAR": "it is multivariate, with a block Toeplitz covariance. Fit ARIMA to one series",
    "ETSModel": "exponential smoothing is not stationary. Fit the equivalent ARIMA model",
    "ExponentialSmoothing": "it is not stationary. Fit the equivalent ARIMA model",
}


def _class_names(thing: Any, package: str = "statsmodels") -> list[str]:
    """Its classes from that package, most derived first; by name, which imports nothing."""
    classes = type(thing).__mro__
    return [cls.__name__ for cls in classes if str(cls.__module__).partition(".")[0] == package]


def _recognise(thing: Any) -> tuple[Any, _Reader]:
    if _class_names(thing, "pmdarima"):
        fitted = getattr(getattr(thing, "model_", thing), "arima_res_", None)
        if fitted is None:
            raise TypeError(
                f"This pmdarima {type(thing).__name__} holds no fitted ARIMA. Call .fit(y) first; "
                "from a Pipeline, pass its last step."
            )
        thing = fitted
    own = _class_names(thing)
    if "AROrderSelectionResults" in own:
        raise TypeError("ar_select_order only chooses the lags. Pass its .model.fit().")
    model = getattr(thing, "model", None) if own else None
    for name in _class_names(model) or own:
        if name in _LOOK_ALIKES:
            kind = type(thing if model is None else model).__name__
            raise TypeError(f"{kind} is not a univariate ARMA model: {_LOOK_ALIKES[name]}.")
        if name in _FITTED and model is None:
            fit = "iterative_fit()" if name == "GLSAR" else "fit()"
            raise TypeError(
                f"This {type(thing).__name__} is an unfitted model. Pass the result of its .{fit}."
            )
        if name in _FITTED or name in _PLAIN:
            return thing, (_FITTED | _PLAIN)[name]
    raise TypeError(_refusal(thing if model is None else model))


def _refusal(thing: Any) -> str:
    if isinstance(thing, list | tuple) and len(thing):
        if "SARIMAXParams" in _class_names(thing[-1]):
            return "This is a list of SARIMAXParams, one for each order. Pass the last: params[-1]."
        if isinstance(thing[0], list) and thing[0] and _class_names(thing[0][-1]):
            return "This is an estimator's whole output. Pass its last parameters: output[0][-1]."
        if "SARIMAXParams" in _class_names(thing[0]):
            return "This is an estimator's whole output. Pass its parameters: output[0]."
    if isinstance(thing, list | tuple | np.ndarray | pd.Series | pd.DataFrame):
        return (
            f"A bare {type(thing).__name__} could mean several things. Wrap it: "
            "SymmetricToeplitz(autocovariances), SymmetricToeplitz.from_data(series, n), "
            "RationalGenerator.from_arma(ar, ma) or BandToeplitz(column, row, n)."
        )
    return (
        f"{type(thing).__name__} is not an ARMA model that armaspec reads. Pass a fitted ARIMA, "
        "SARIMAX, AutoReg or GLSAR result, an ArmaProcess, or a RationalGenerator."
    )


def generator(model: Any, sigma2: float | None = None) -> RationalGenerator:
    """The generator of a statsmodels model's covariance matrices.

    Parameters
    ----------
    model : object
        A fitted ARIMA, SARIMAX, AutoReg, GLSAR or pmdarima model, an `ArmaProcess`, or
        `SARIMAXParams`. For an integrated model the generator is that of the differenced series,
        and its `differencing` names the filter.
    sigma2 : float, optional
        Replaces the innovation variance. An `ArmaProcess` stores none, and has 1 by default.

    Raises
    ------
    TypeError
        For anything else, including unfitted models.
    NotStationaryError
        If the AR polynomial has a root on or inside the unit circle.
    """
    if isinstance(model, RationalGenerator):
        return model if sigma2 is None else model._with_variance(sigma2)
    thing, reader = _recognise(model)
    return RationalGenerator._of(reader.arma(thing, sigma2))


def as_source(source: Any) -> Source:
    return source if isinstance(source, Source) else generator(source)


def is_fit(model: Any) -> bool:
    """Whether the model's coefficients were estimated, and so are uncertain."""
    return not isinstance(model, Source) and "ArmaProcess" not in _class_names(model)


def estimates(model: Any) -> Estimates | None:
    """The estimates of a fit, if it has a usable parameter covariance."""
    thing, reader = _recognise(model)
    if reader.estimates is None:
        return None
    found = reader.estimates(thing)
    usable = np.isfinite(found.covariance).all() and (np.diag(found.covariance) >= 0).all()
    return found if usable else None


def describe(model: Any) -> Description:
    """What to call a model, and the times of its data."""
    if isinstance(model, Source):
        return Description(type(model).__name__)
    thing, _ = _recognise(model)
    return (
        from_statsmodels.describe(thing.model)
        if hasattr(thing, "model")
        else Description(type(thing).__name__)
    )
