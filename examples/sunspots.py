"""Fits an ARMA(2,1) model to the yearly sunspot numbers and prints its covariance spectrum."""

import statsmodels.api as sm

import armaspec as ams

sunspots = sm.datasets.sunspots.load_pandas().data["SUNACTIVITY"]
fit = ams.fit_arima(sm.tsa.ARIMA(sunspots, order=(2, 0, 1)))

print(ams.generator(fit))
print(f"\nAt the fitted length, n = {fit.nobs}:\n{ams.eigenvalues(fit)}")
print(f"\nAt n = 100,000:\n{ams.eigenvalues(fit, 100_000)}\n")
print(ams.analyze(fit).summary())
