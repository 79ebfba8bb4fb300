"""Draws the report and the harmonic fit that the manual shows, into the current directory."""

import statsmodels.api as sm

import armaspec as ams

sunspots = sm.datasets.sunspots.load_pandas().data["SUNACTIVITY"]
ams.analyze(ams.fit_arima(sm.tsa.ARIMA(sunspots, order=(2, 0, 1)))).plot().savefig(
    "report.png", dpi=80
)

co2 = sm.datasets.co2.load_pandas().data["co2"]
ams.fit_harmonics(co2).plot().savefig("co2.png", dpi=80)
print("Wrote report.png and co2.png.")
