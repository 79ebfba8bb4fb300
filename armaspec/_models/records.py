"""What is read from a fit, in the same form whichever library made it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._matrices.arma import Arma, Differencing
from .._solvers.arrays import Flags, Integers, Reals

Lags = tuple[list[int], list[int], list[int], list[int]]  # AR, MA, seasonal AR, seasonal MA


def factors_of(lags: Lags, values: Reals) -> list[Reals]:
    """The four lag polynomials, from the coefficients phi, theta, Phi and Theta at `lags`."""
    factors, start = [], 0
    for part, sign in zip(lags, (-1, 1, -1, 1), strict=True):
        factor = np.zeros(max(part, default=0) + 1)
        factor[0], factor[part] = 1, sign * values[start : start + len(part)]
        factors.append(factor)
        start += len(part)
    return factors


def multiplied_out(lags: Lags, values: Reals) -> tuple[Reals, Reals]:
    """The whole AR and MA lag polynomials."""
    ar, ma, seasonal_ar, seasonal_ma = factors_of(lags, values)
    return np.convolve(ar, seasonal_ar), np.convolve(ma, seasonal_ma)


class Estimates(NamedTuple):
    """The estimated parameters that shape the spectrum, and their covariance.

    They are ordered as AR, MA, seasonal AR, seasonal MA (at `lags`), then, where the model has
    measurement error, its variance and sigma2. With a concentrated scale their ratio stands for
    the last two. `covariance` is None if the fit has none.
    """

    lags: Lags
    values: Reals
    free: Flags
    covariance: Reals | None = None

    @classmethod
    def all_free(cls, lags: Lags, values: Reals, covariance: Reals | None = None) -> "Estimates":
        return cls(lags, values, np.ones(len(values), bool), covariance)

    def arma(self, values: Reals, fitted: Arma) -> Arma:
        """The fitted model with other values of these parameters."""
        ar, ma = multiplied_out(self.lags, values)
        arma, start = fitted._replace(ar=ar, ma=ma), sum(map(len, self.lags))
        if start == len(values):
            return arma
        # A variance drawn below zero is a draw on the boundary.
        noise = max(values[start], 0.0)
        if start + 1 == len(values):  # a concentrated scale: the parameter is a ratio
            return arma._replace(noise_variance=noise * fitted.sigma2)
        return arma._replace(noise_variance=noise, sigma2=max(values[-1], 1e-12 * fitted.sigma2))


class Sample(NamedTuple):
    """The data of a fit: `series` [n] is regressed on `design` [n, k], and NaN marks a gap.

    Usually the errors of that regression follow the model, once `differencing` is applied to them.
    If `lagged` [n, lags] is given, they are white, and the AR terms are further regressors, with a
    likelihood that is conditional.

    The differenced errors have an unknown constant mean if `has_mean`. `trend` gives the rest of
    their mean for an AR polynomial: a row for each unknown coefficient, and last the known part.
    `groups` numbers independent series. The likelihood is that of REML if `restricted`.
    """

    series: Reals
    design: Reals
    differencing: Differencing = Differencing()
    variance_is_fixed: bool = False
    lagged: Reals | None = None
    has_mean: bool = False
    trend: Callable[[Reals], Reals] | None = None
    groups: Integers | None = None
    restricted: bool = False

    @classmethod
    def of(cls, series: Reals, design: Reals, coefficients: Reals, free: Flags) -> "Sample":
        """With the regressors whose coefficients are fixed taken out of the series."""
        return cls(series - design[:, ~free] @ coefficients[~free], design[:, free])


class Description(NamedTuple):
    """What to call a model and its series, the times of its data, and how many are missing."""

    kind: str
    series: str | None = None
    times: Any = None
    missing: int = 0


class Reader(NamedTuple):
    """How to read one kind of object. `arma` takes a variance to use in place of the fit's."""

    arma: Callable[[Any, float | None], Arma]
    estimates: Callable[[Any], Estimates | None] = lambda _: None
    sample: Callable[[Any], Sample | None] = lambda _: None
    describe: Callable[[Any], Description] = lambda thing: Description(type(thing).__name__)


def class_names(thing: Any, package: str) -> list[str]:
    """Its classes from that package, most derived first; by name, which imports nothing."""
    classes = type(thing).__mro__
    return [cls.__name__ for cls in classes if str(cls.__module__).partition(".")[0] == package]


def full_name(thing: Any) -> str:
    """With the package, since several have an ARIMA."""
    package = str(type(thing).__module__).partition(".")[0]
    return type(thing).__name__ if package == "builtins" else f"{package} {type(thing).__name__}"


def orders_in_words(order: tuple[Any, ...], seasonal: tuple[Any, ...]) -> str:
    plain, by_season = (f"({', '.join(map(str, part))})" for part in (order, seasonal))
    return f"{plain}x{by_season}" if seasonal[-1] else plain


def differencing_of(d: int, seasonal_d: int, period: int) -> Differencing:
    return Differencing(int(d), int(seasonal_d), int(period) if seasonal_d else 0)


def length_of(nobs: float) -> int | None:
    return int(nobs) if nobs >= 1 else None
