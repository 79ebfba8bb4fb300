"""ArmaGLS, the model behind `gls`. It is imported on first use, since statsmodels is slow to."""

import math
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import GLS

from ._matrices.covariance import Covariance
from ._public import Public
from ._solvers.arrays import Array, Flags


class ArmaGLS(GLS, metaclass=Public):
    """statsmodels' `GLS` with a `Covariance` for its `sigma`: the `model` of a result of `gls`.

    Parameters
    ----------
    endog, exog : array_like
        The observed rows.
    sigma : Covariance
        The covariance of all rows, up to scale.
    observed : array of bool
        Which of its rows are the observed ones.

    Examples
    --------
    >>> import armaspec as ams
    >>> model = ams.RationalGenerator.from_arma(ar=[1, -0.5])
    >>> result = ams.gls([1.0, 2.5, 2.0, 4.0], [[1, 0], [1, 1], [1, 2], [1, 3]], model)
    >>> isinstance(result.model, ams.ArmaGLS), result.model.sigma.shape
    (True, (4, 4))
    """

    def __init__(self, endog: Any, exog: Any, sigma: Covariance, observed: Flags) -> None:
        self._covariance, self.observed = sigma, observed
        super().__init__(endog, exog)
        self.sigma = sigma

    def whiten(self, x: Any) -> Array:
        """L^-1 x, for a vector or columns with a row for each observation."""
        laid_out = np.full((len(self.observed), *np.shape(x)[1:]), np.nan)
        laid_out[self.observed] = x
        return np.asarray(self._covariance.whiten(laid_out)[self.observed])

    def loglike(self, params: Any) -> float:
        """The Gaussian log-likelihood at the best scale."""
        count, residuals = len(self.wendog), self.wendog - self.wexog @ params
        at_zero = self._covariance.loglike(np.where(self.observed, 0.0, np.nan))
        return float(
            at_zero - count / 2 * (1 + math.log(residuals @ residuals / count or math.ulp(0)))
        )

    def hessian_factor(self, params: Any, scale: Any = None, observed: bool = True) -> Array:
        raise NotImplementedError("With correlated errors the Hessian has no weight for each row.")
