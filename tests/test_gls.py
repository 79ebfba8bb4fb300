"""`gls` against statsmodels' GLS with the dense matrix."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import model
from numpy.testing import assert_allclose
from scipy import linalg

import armaspec as ams

N = 150
RNG = np.random.default_rng(0)
MONTHS = pd.date_range("2000", periods=N, freq="MS")
X = pd.DataFrame({"const": 1.0, "trend": np.arange(N), "price": RNG.standard_normal(N)}, MONTHS)
Y = (X @ [1, 0.05, 2] + ams.covariance(model("cycle"), N).sample(rng=RNG)).rename("sales")
Y.iloc[[0, 7, 8, 90]] = X.iloc[40, 2] = np.nan
FIGURES = ["params", "bse", "llf", "aic", "rsquared", "fvalue", "scale", "resid", "wresid", "nobs"]


def assert_equals_dense(found, y, x, source):
    seen = (y.notna() & x.notna().all(axis=1)).to_numpy()
    sigma = linalg.toeplitz(source.autocovariance(len(y)))[np.ix_(seen, seen)]
    expected = sm.GLS(y[seen], x[seen], sigma).fit()
    for name in FIGURES:
        assert_allclose(getattr(found, name), getattr(expected, name), 1e-9, 1e-10, err_msg=name)
    return expected


@pytest.mark.parametrize(
    "errors", [model("monthly", sigma2=7), ams.SymmetricToeplitz(1 / np.arange(1, 201))]
)
def test_it_is_statsmodels_gls(errors):
    found = ams.gls(Y, X, errors)
    expected = assert_equals_dense(found, Y, X, errors)
    assert type(found) is type(expected)
    pd.testing.assert_frame_equal(found.conf_int(), expected.conf_int())
    pd.testing.assert_series_equal(found.fittedvalues, expected.fittedvalues)
    assert found.t_test("price = 2").pvalue == pytest.approx(expected.t_test("price = 2").pvalue)
    assert_allclose(found.HC1_se, expected.HC1_se)
    assert_allclose(found.get_prediction(X[:2]).se_mean, expected.get_prediction(X[:2]).se_mean)
    assert "sales" in str(found.summary())
    stored = pickle.dumps(found)
    assert b"armaspec._" not in stored
    assert pickle.loads(stored).llf == found.llf


def test_arrays_give_arrays():
    found = ams.gls(Y.to_numpy(), X["trend"].to_numpy(), ams.covariance(model("ar1"), 9))
    assert isinstance(found.params, np.ndarray)
    assert_equals_dense(found, Y, X[["trend"]], model("ar1"))


def test_integrated_errors_difference_both_sides():
    errors = sm.tsa.SARIMAX(np.zeros(9), None, (1, 1, 0), (0, 0, 1, 4)).filter([0.5, 0.3, 2])
    x = X.drop(columns="const")
    assert_equals_dense(ams.gls(Y, x, errors), Y.diff()[1:], x.diff()[1:], ams.generator(errors))
    with pytest.raises(ValueError, match=r"differenced by \(1 - L\).*'const'"):
        ams.gls(Y, X, errors)


@pytest.mark.parametrize(
    ("y", "x", "message"),
    [
        (Y, X[::-1], "different row labels"),
        (Y, X[1:], "has 150 rows"),
        (Y, X.replace(5, np.inf), "infinite value in row 5"),
        (Y[:4], X[:4], "3 complete rows"),
    ],
)
def test_bad_input(y, x, message):
    with pytest.raises(ValueError, match=message):
        ams.gls(y, x, model("ar1"))
