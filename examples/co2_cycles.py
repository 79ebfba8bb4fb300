"""Finds the cycles in the weekly Mauna Loa CO2 series, which has a trend and 59 gaps."""

import statsmodels.api as sm

import armaspec as ams

co2 = sm.datasets.co2.load_pandas().data["co2"]
found = ams.fit_harmonics(co2)

print(found)
print(f"\nThe next four weeks:\n{found.forecast(4)}")
