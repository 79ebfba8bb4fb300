"""Builds statsmodels' results of a SARIMAX model at given parameters.

The Kalman filter of statsmodels takes O(k^3) a step for k states, which is minutes at period 365.
Its start and its tolerances also assume data of about unit size. So likelihood/kalman.hpp runs on
the model's own matrices, and its output fills the documented attributes of `FilterResults`.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from .._likelihood.rows import DIFFUSE, OBSERVED
from .._likelihood.search import Maximum
from .._native import kernels
from .._solvers import threads
from .._solvers.arrays import Array, Reals

# The state's covariance matrix is kept for every time, which dynamic prediction within the sample
# needs, if that takes at most so many numbers (8 MB). Otherwise only the last one is kept.
_MOST_KEPT = 2**20
_LARGE = 1e6  # times sigma2: stands for an infinite variance, as it does in statsmodels
_SECONDS_AN_ENTRY = 1e-9  # of that matrix, in a step of the filter


def filtered(model: Any, params: Reals, variance: float, kinds: Array) -> tuple[Any, float]:
    """The `FilterResults`, and the log-likelihood of the rows that have an innovation."""
    from statsmodels.tsa.statespace import kalman_filter as flags

    model.update(params, transformed=True, includes_fixed=True)
    ssm, n, k, levels = model.ssm, model.nobs, model.k_states, model._k_states_diff
    ssm._initialize_representation()
    output = flags.FilterResults(ssm)
    output.update_representation(ssm)  # this also finds the stationary start
    output.scale = variance if model.concentrate_scale else 1.0
    for name in ("obs_cov", "state_cov", "initial_state_cov"):
        setattr(output, name, getattr(output, name) * output.scale)

    keeps_all = n * k * k <= _MOST_KEPT
    states = np.zeros((n + 1 if keeps_all else 1, k))
    covariances, unit = np.zeros((len(states), k, k)), math.sqrt(variance)
    # statsmodels takes an intercept under 1e-9 for zero when it finds the stationary mean.
    steady = np.eye(k - levels) - output.transition[levels:, levels:, 0]
    output.initial_state[levels:] = np.linalg.solve(steady, output.state_intercept[levels:, 0])
    states[0] = output.initial_state / unit
    covariances[0, levels:, levels:] = output.initial_state_cov[levels:, levels:] / variance
    transition, design, shock, intercepts = (
        np.ascontiguousarray(matrix, float)
        for matrix in (
            output.transition[..., 0],
            output.design[0, :, 0],
            output.selection[:, 0, 0],
            output.state_intercept.T / unit,
        )
    )
    noise, series = (
        output.obs_cov.item() / variance,
        (output.endog - output.obs_intercept)[0] / unit,
    )
    run = partial(
        kernels.kalman_filter, transition, design, shock, noise, intercepts, series, kinds
    )
    means, shares, infinite = threads.call(
        partial(run, levels, _LARGE, states, covariances), _SECONDS_AN_ENTRY * n * k * k
    ).T
    states *= unit
    covariances *= variance
    output.predicted_state, output.predicted_state_cov = states.T, covariances.T
    output.forecasts = means * unit + output.obs_intercept
    output.forecasts_error = output.endog - output.forecasts
    variances = variance * (shares + _LARGE * infinite)
    output.forecasts_error_cov = variances[None, None]

    with np.errstate(all="ignore"):
        white = np.where(kinds == OBSERVED, output.forecasts_error[0] / np.sqrt(variances), 0)
        terms = np.where(kinds == OBSERVED, -(np.log(2 * np.pi * variances) + white**2) / 2, 0)
    output._standardized_forecasts_error, llf = white[None], float(terms.sum())
    output.nobs_diffuse = 0
    if model.use_exact_diffuse and levels:  # Durbin and Koopman (2012), equation 7.4
        terms[kinds == DIFFUSE] = -np.log(2 * np.pi * infinite[kinds == DIFFUSE]) / 2
        output.nobs_diffuse = int(np.flatnonzero(kinds == DIFFUSE)[-1]) + 1
    else:
        output.initial_diffuse_state_cov = None
    output.llf_obs, output.llf = terms, terms.sum()

    for name in ("filter_method", "inversion_method", "stability_method", "filter_timing"):
        setattr(output, name, getattr(ssm, name))
    output.tolerance, output.loglikelihood_burn = ssm.tolerance, ssm.loglikelihood_burn
    lacking = ["filtered", "gain", "smoothing", *["predicted"] * (not keeps_all)]
    options = flags.KalmanFilter(1, 1, conserve_memory=0)
    options.set_conserve_memory(**{f"memory_no_{name}": True for name in lacking})
    for name in ("conserve_memory", *options.memory_options):
        setattr(output, name, getattr(options, name))
    return output, llf


def results_of(
    model: Any, params: Reals, output: Any, covariance: Reals, maximum: Maximum, notes: list[str]
) -> Any:
    model.data.param_names = model.param_names
    description = "Covariance matrix calculated using the outer product of gradients."
    custom = {
        "custom_cov_type": "opg",
        "custom_cov_params": covariance,
        "custom_description": "\n".join([description, *notes]),
    }
    results = model._wrap_results(params, output, False, "custom", custom)
    own = results._results
    own.mle_retvals = {"converged": maximum.converged, "iterations": maximum.steps}
    own.mle_settings = {"optimizer": "armaspec.fit_arima"}
    # `extend` needs the last state, which statsmodels hides unless all of them are kept.
    own.predicted_state, own.predicted_state_cov = (
        output.predicted_state,
        output.predicted_state_cov,
    )
    return results
