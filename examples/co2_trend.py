"""How fast did CO2 rise in its first decade at Mauna Loa, and how well is that known?"""

import numpy as np
import pandas as pd
import statsmodels.api as sm

import armaspec as ams

co2 = sm.datasets.co2.load_pandas().data["co2"][:"1967"]  # weekly, with gaps
years = np.arange(len(co2)) * 7 / 365.2425
design = pd.DataFrame({"level": 1.0, "ppm a year": years}, co2.index)
for k in (1, 2):
    angles = 2 * np.pi * k * years
    design[f"cos {k}"], design[f"sin {k}"] = np.cos(angles), np.sin(angles)

ols = sm.OLS(co2, design, missing="drop").fit()
gls = ams.gls(co2, design, order=(1, 0, 1))

print(f"{co2.count()} weeks observed, {co2.isna().sum()} missing")
for name, fit in {"OLS": ols, "GLS": gls}.items():
    print(f"{name}: {fit.params['ppm a year']:.3f} +- {fit.bse['ppm a year']:.3f} ppm a year")
print(f"Effective sample size: {ams.covariance(gls).effective_sample_size():.0f}")
