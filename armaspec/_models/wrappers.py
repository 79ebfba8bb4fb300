"""Objects that hold another library's fit: pmdarima's, sktime's and STLForecast's."""

from typing import Any

from .records import class_names, full_name


def unwrapped(thing: Any) -> Any:
    """The fit inside, or the object itself if it is no wrapper."""
    if "STLForecastResults" in class_names(thing, "statsmodels"):
        return unwrapped(thing.model_result)
    if class_names(thing, "pmdarima"):
        return _from_pmdarima(thing)
    if class_names(thing, "sktime"):
        return _from_sktime(thing)
    return thing


def _from_pmdarima(thing: Any) -> Any:
    estimator = thing.steps[-1][1] if "Pipeline" in class_names(thing, "pmdarima") else thing
    fitted = getattr(getattr(estimator, "model_", estimator), "arima_res_", None)
    if fitted is None:
        raise TypeError(f"This {full_name(thing)} holds no fitted ARIMA. Call .fit(y) first.")
    return fitted


def _from_sktime(thing: Any) -> Any:
    if not getattr(thing, "is_fitted", True):
        raise TypeError(f"This {full_name(thing)} is an unfitted model. Call .fit(y) first.")
    if getattr(thing, "_is_vectorized", False):
        raise TypeError(
            f"This {full_name(thing)} holds a model for each of several series. Pass one of its "
            ".forecasters_, or all of them to analyze_many."
        )
    for name in ("_fitted_forecaster", "_forecaster"):
        inner = getattr(thing, name, None)
        # A pipeline or a tuner changes the series or the model, so only adapters are opened.
        if inner is not None and not class_names(inner, "sktime"):
            return unwrapped(inner)
    return thing
