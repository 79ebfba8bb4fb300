"""The Gaussian deviance of a fit's data, at the best regression coefficients and variance."""

import math

import numpy as np
from scipy import linalg

from ..._matrices.arma import Arma
from ..._models.records import Estimates, Sample
from ..._solvers.arrays import Reals
from ..._solvers.cholesky import Cholesky, Recurrence
from .coordinates import Coordinates

_SPARE_ROWS = 3  # with fewer observations beyond the parameters there is no likelihood to speak of


class Likelihood:
    """Calling it gives -2 log(likelihood) up to a constant, and infinity outside the model."""

    def __init__(self, estimates: Estimates, sample: Sample, fitted: Arma) -> None:
        self.coordinates = Coordinates(estimates, fitted, sample.variance_is_fixed)
        observed = ~np.isnan(sample.series + sample.design.sum(axis=1))
        self._observed, self.count = None if observed.all() else observed, int(observed.sum())
        design = sample.design[observed]
        sizes = abs(design).max(axis=0, initial=0)
        basis = design[:, sizes > 0] / sizes[sizes > 0]
        basis = linalg.orth(basis) if basis.size else basis
        self.freedom = self.count - basis.shape[1] - len(self.coordinates.start)

        # What the regressors leave, at unit size, does not depend on the data's level or units.
        series = sample.series[observed] - basis @ (basis.T @ sample.series[observed])
        self._unit = float(abs(series).max(initial=0)) or 1.0
        self._rows = np.zeros((basis.shape[1] + 1, len(observed)))
        self._rows[:, observed] = np.vstack([basis.T, series / self._unit])
        self._triangle = None
        if sample.lagged is not None:
            lagged = sample.lagged[observed] - basis @ (basis.T @ sample.lagged[observed])
            self._triangle = np.linalg.qr(np.column_stack([lagged, series]) / self._unit, mode="r")

    @classmethod
    def of(cls, estimates: Estimates, sample: Sample, fitted: Arma) -> "Likelihood | None":
        likelihood = cls(estimates, sample, fitted)
        usable = likelihood.freedom >= _SPARE_ROWS
        return (
            likelihood if usable and likelihood(likelihood.coordinates.start) < math.inf else None
        )

    @property
    def is_conditional(self) -> bool:
        """Then it stays finite up to an AR unit root, and beyond."""
        return self._triangle is not None

    def __call__(self, point: Reals) -> float:
        if self._triangle is not None:
            residuals = self._triangle @ np.append(-self.coordinates.coefficients(point), 1)
            return self._deviance(residuals @ residuals, None)
        model = self.coordinates.model(point)
        recurrence = Recurrence.in_search(model.ar, _numerator(model))
        factor = recurrence and Cholesky(recurrence, self._rows.shape[1], self._observed)
        if not factor or factor.failed_at is not None:
            return math.inf
        white = factor.apply("whiten", self._rows)
        white = white if self._observed is None else white[:, self._observed]
        triangle, failed = linalg.lapack.dpotrf(white @ white.T)
        if failed:
            return math.inf
        return factor.log_det + self._deviance(
            triangle[-1, -1] ** 2, self.coordinates.variance(model)
        )

    def _deviance(self, squares: float, variance: float | None) -> float:
        if variance is None:
            return self.count * math.log(squares) if squares > 0 else math.inf
        return self.count * math.log(variance) + squares * self._unit**2 / variance


def _numerator(model: Arma) -> Reals:
    """c_0, c_1, .. in float64, for sigma2 = 1."""
    c = np.correlate(model.ma, model.ma, "full")[len(model.ma) - 1 :]
    if not model.noise_variance:
        return c
    noise = model.ar
    if model.noise_is_differenced:
        noise = np.convolve(noise, model.differencing.polynomial())
    added = model.noise_variance * np.correlate(noise, noise, "full")[len(noise) - 1 :]
    return np.asarray(np.polynomial.polynomial.polyadd(c, added), float)
