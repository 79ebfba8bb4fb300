"""The exact Gaussian likelihood that fit_arima, gls and the confidence interval share."""
