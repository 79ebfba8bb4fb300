"""The covariance operator beside statsmodels, one pass of lfilter, and celerite2."""

import celerite2
import numpy as np
import statsmodels.api as sm
from common import peak_memory, ratio, table, timed
from scipy import signal
from spectrum import MODELS, seasonal
from statsmodels.tsa.innovations.arma_innovations import arma_loglike

import armaspec as ams

CASES = {
    "AR(1)": ([1, -0.7], [1]),
    "ARMA(2,1), a peak": MODELS["ARMA(2,1), a peak"],
    "SARMA (1,1)(1,1)12": MODELS["SARMA (1,1)(1,1)12"],
    "Airline": ([1], seasonal((0, 0), (-0.4, -0.56), 12)[1]),
    "MA(1), a unit root": ([1], [1, -1]),
}
N = 10**6


def own(model, method, x):
    """From the coefficients to the answer."""
    matrix = ams.covariance(ams.RationalGenerator.from_arma(*model), len(x))
    return getattr(matrix, method)(x)


def by_celerite(phi, x):
    times = np.flatnonzero(~np.isnan(x))
    process = celerite2.GaussianProcess(
        celerite2.terms.RealTerm(a=1 / (1 - phi**2), c=-np.log(phi))
    )
    process.compute(times.astype(float))
    return process.log_likelihood(x[times])


def speed(name, model):
    rng, (ar, ma) = np.random.default_rng(0), (np.array(terms, float) for terms in model)
    x = rng.standard_normal(N)
    gappy = np.where(rng.random(N) < 0.1, np.nan, x)
    whole, solving, with_gaps = (
        timed(lambda f=method, x=series: own(model, f, x))[0]
        for method, series in (("loglike", x), ("solve", x), ("loglike", gappy))
    )
    one_pass = timed(lambda: signal.lfilter(ar, np.r_[ma, 0], x))[0]
    kalman = sm.tsa.SARIMAX(gappy[: N // 10], order=(len(ar) - 1, 0, len(ma) - 1))
    by_kalman = timed(lambda: kalman.loglike(np.r_[-ar[1:], ma[1:], 1]))[0]
    celerite = ""
    if name == "AR(1)":
        theirs = (timed(lambda x=series: by_celerite(-ar[1], x))[0] for series in (x, gappy))
        celerite = "; ".join(ratio(a / b) for a, b in zip(theirs, (whole, with_gaps), strict=True))
    return (
        name,
        ratio(whole / one_pass),
        ratio(solving / one_pass),
        ratio(timed(lambda: arma_loglike(x, -ar[1:], ma[1:]))[0] / whole),
        ratio(by_kalman / timed(lambda: own(model, "loglike", gappy[: N // 10]))[0]),
        celerite,
    )


def memory(name, model):
    cells = []
    for share in (0, 1e-4, 0.1):
        before = f"""
model = ams.RationalGenerator.from_arma(*{[list(map(float, terms)) for terms in model]})
ams.covariance(model, 99).solve(np.ones(99))
x = np.ones(10**7)
x[:: {round(1 / share) if share else None}] = {"np.nan" if share else 1}
"""
        cells.append(f"{peak_memory(before, 'ams.covariance(model, len(x)).solve(x)') / 8e7:.1f}")
    return name, *cells


if __name__ == "__main__":
    header = ["Model", "loglike over lfilter", "solve over lfilter", "Faster than arma_loglike"]
    header += ["A tenth missing: faster than the Kalman filter", "Faster than celerite2"]
    table("n = 10^6, set-up included", header, (speed(*case) for case in CASES.items()))
    header = ["Model", "No gaps", "One row in 10,000 missing", "A tenth missing"]
    table("Vectors that a solve takes, n = 10^7", header, (memory(*c) for c in CASES.items()))
