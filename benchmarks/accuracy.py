"""Errors on random models, and the coverage of the condition number's interval."""

import warnings
from functools import reduce

import numpy as np
import statsmodels.api as sm
from common import table
from scipy import signal

import armaspec as ams
from armaspec._solvers.rational.solver import CountSolver
from armaspec._solvers.toeplitz.wide_dense import WideSplit

MODELS = 400
FITS = 200


def polynomial(rng, radii):
    """A real root or a conjugate pair for each radius."""
    factors = [
        [1, -2 * r * np.cos(rng.uniform(0, np.pi)), r * r]
        if rng.random() < 0.6
        else [1, r * rng.choice([-1, 1])]
        for r in radii
    ]
    return reduce(np.convolve, factors, np.ones(1))


def ordinary(rng):
    return [polynomial(rng, rng.uniform(0, top, rng.integers(1, 4))) for top in (0.95, 1.3)]


def seasonal(rng):
    gap = np.zeros(rng.choice([3, 6, 11]))
    return [
        np.convolve(polynomial(rng, [rng.uniform(0, 0.9)]), [1, *gap, rng.uniform(-0.95, 0.95)])
        for _ in range(2)
    ]


def near_unit_roots(rng):
    return polynomial(rng, 1 - 10 ** rng.uniform(-4, -1, 2)), polynomial(rng, [1.0])


def errors():
    for family in (ordinary, seasonal, near_unit_roots):
        rng, found = np.random.default_rng(0), []
        while len(found) < MODELS:
            model = ams.RationalGenerator.from_arma(*family(rng))
            symbol, n = model._symbol, int(rng.integers(16, 1000))
            # Householder's method in double-double, against the exact count with no fallback.
            exact = WideSplit(n, symbol.wide_lags(n).copy, None).solve(0, n).values
            if exact[0] < 1e-13 * exact[-1]:  # beyond what the reference resolves to 1e-15
                continue
            solved = [CountSolver(symbol, n, None).solve(0, n).values]
            solved += [ams.eigenvalues(model, n, method=m).eigenvalue for m in ("auto", "dense")]
            found.append([abs(values / exact - 1).max() for values in solved])
        cells = zip(np.median(found, axis=0), np.max(found, axis=0), strict=True)
        yield family.__name__.replace("_", " "), *(f"{a:.0e}; {b:.0e}" for a, b in cells)


def coverage():
    for name, ar, ma in [
        ("AR(1), 0.7", [1, -0.7], [1]),
        ("AR(1), 0.98", [1, -0.98], [1]),
        ("ARMA(2,1), a peak", [1, -1.47, 0.755], [1, -0.154]),
        ("White noise fitted as AR(1)", [1, 0], [1]),
    ]:
        rng, covered = np.random.default_rng(0), []
        truth = ams.conditioning(
            ams.RationalGenerator.from_arma(ar, ma), 300
        ).condition_number.item()
        for _ in range(FITS):
            y = signal.lfilter(ma, ar, rng.standard_normal(1300))[1000:]
            fit = sm.tsa.ARIMA(y, order=(len(ar) - 1, 0, len(ma) - 1), trend="n").fit()
            row = ams.conditioning(fit).iloc[0]
            covered.append(row.condition_lower <= truth <= row.condition_upper)
        yield name, f"{np.mean(covered):.1%}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="statsmodels")
    header = ["Models", "rational", "auto", "dense"]
    table("The worst relative error in a spectrum: median; largest", header, errors())
    table("Coverage of the 95% interval, 300 observations", ["Model", "Coverage"], coverage())
