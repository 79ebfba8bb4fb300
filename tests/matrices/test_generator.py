import pickle
import warnings

import flint
import numpy as np
import pytest
from cases import MODELS, model, resonance, season, times
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from references import float_lags

import armaspec as ams

from_arma = ams.RationalGenerator.from_arma


@pytest.mark.parametrize("name", MODELS)
def test_autocovariances_are_correctly_rounded(name):
    expected = float_lags(*MODELS[name], 300)
    assert_allclose(model(name).autocovariance(300), expected, rtol=0, atol=3e-16 * expected[0])


def test_known_autocovariances():
    lags = from_arma([1, -0.9995]).autocovariance(1001)
    assert_allclose(lags[[0, 1000]], [1000.25006251574, 606.606474458776], rtol=1e-14)
    triple = from_arma(times(*[[1, -127 / 128]] * 3))
    assert triple.autocovariance(1)[0] == pytest.approx(6467781769.07482, rel=1e-14)
    assert model("fourfold_pole").autocovariance(1)[0] == pytest.approx(1.12810582561947e16, 1e-14)
    assert_allclose(from_arma([1, -0.5], [1, 0.4]).autocovariance(2), [2.08, 1.44])


@pytest.mark.parametrize(
    ("ar", "ma", "variance"), [([1], [2], 4), ([2], [1], 0.25), ([2, -1], [1], 1 / 3)]
)
def test_a_leading_term_other_than_one_is_used_with_a_warning(ar, ma, variance):
    with pytest.warns(UserWarning, match="lag polynomial"):
        generator = from_arma(ar, ma)
    assert generator.autocovariance(1)[0] == pytest.approx(variance)


@pytest.mark.parametrize(
    "ar",
    [
        [1, -1],
        [1, -1.875, 0.875],
        [1, -0.5, 0.5, 0.5],
        [1, -1.2],
        [1, -np.nextafter(1, 2)],
        resonance(1, 0.7),
        season(-1, 12),
        times([1, 1, 1], [1, 1, 1], [1, 0.5]),
    ],
)
def test_unit_and_explosive_roots_are_refused(ar):
    with pytest.raises(ams.NotStationaryError, match="Difference"):
        from_arma(ar)


def test_the_last_float_inside_is_stationary():
    phi = np.nextafter(1, 0)
    variance = from_arma([1, -phi]).autocovariance(1)[0]
    assert variance == pytest.approx(1 / ((1 - phi) * (1 + phi)))


@given(st.lists(st.integers(-10, 10), min_size=1, max_size=8))
def test_stationarity_follows_the_reflection_coefficients(eighths):
    ar = np.ones(1)
    for reflection in np.array(eighths) / 8:  # exact in floats
        ar = np.r_[ar, 0] + reflection * np.r_[0, ar[::-1]]
    if max(map(abs, eighths)) < 8:
        variance = 1 / np.prod(1 - (np.array(eighths) / 8) ** 2)
        assert from_arma(ar).autocovariance(1)[0] == pytest.approx(variance, rel=1e-14)
    else:
        with pytest.raises(ams.NotStationaryError):
            from_arma(ar)


@pytest.mark.parametrize("a", [[1, -1], [1, -2.5, 1]])
def test_a_denominator_without_a_series_is_refused(a):
    with pytest.raises(ValueError, match="share a zero"):
        ams.RationalGenerator([1], a)


def test_c_and_a_rebuild_the_generator():
    generator = from_arma([1, -0.5], [1, 0.25, 0.5], sigma2=2, noise_variance=3)
    twin = ams.RationalGenerator(generator.c, generator.a)
    assert_array_equal(twin.autocovariance(9), generator.autocovariance(9))
    assert_allclose(
        ams.eigenvalues(twin, 999).eigenvalue, ams.eigenvalues(generator, 999).eigenvalue
    )


def test_it_is_immutable_and_copies_its_input():
    ar = np.array([1, -0.5])
    generator = from_arma(ar)
    ar[1] = 0.9
    assert generator == from_arma([1, -0.5])
    with pytest.raises(AttributeError, match="cannot be changed"):
        generator.a = ar
    with pytest.raises(ValueError, match="read-only"):
        generator.a[1] = 0


@pytest.mark.parametrize("generator", [model("cycle", sigma2=3), ams.RationalGenerator([1, 2])])
def test_pickles_hold_only_public_names(generator):
    ams.eigenvalues(generator, 5)
    stored = pickle.dumps(generator)
    assert b"armaspec._" not in stored
    assert {pickle.loads(stored), generator} == {generator}


def test_it_prints_as_its_formula():
    assert repr(from_arma([1, -0.5], [1, 0, 1], 2, 0.1)) == (
        "RationalGenerator(2 |1 + z^2|^2 / |1 - 0.5 z|^2 + 0.1)"
    )
    assert repr(ams.RationalGenerator([2, -1])) == "RationalGenerator((2 - (z + z^-1)))"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, np.nan],), ValueError, "NaN at position 1"),
        (([1], [1, np.inf]), ValueError, "infinite"),
        (([],), ValueError, "empty"),
        (([0, 1],), ValueError, "is zero"),
        (([1], [0, 0]), ValueError, "all zeros"),
        (([1, 0.5j],), TypeError, "real"),
        ((["1", "a"],), TypeError, "text"),
        ((None,), TypeError, "NoneType"),
        (([[1, 2], [3, 4]],), ValueError, "shape"),
        ((season(0.5, 1001),), ValueError, "limit is 1,000"),
        (([1], [1], -1), ValueError, "sigma2 must be positive"),
        (([1], [1], 1, -1), ValueError, "noise_variance"),
    ],
)
def test_bad_input(arguments, error, message):
    with warnings.catch_warnings(action="error"), pytest.raises(error, match=message):
        from_arma(*arguments)


@pytest.mark.parametrize("name", MODELS)
def test_the_spectral_density_has_its_own_digits(name):
    frequencies = [1e-9, 1e-4, 0.013, 0.2, -0.31, 0.4999, 0.5 - 1e-9, 7.11]
    found = model(name, sigma2=3).spectral_density(frequencies)
    assert list(found.index) == frequencies
    for frequency, value in found.items():
        z = flint.acb(2 * frequency).exp_pi_i()
        ar, ma = (abs(flint.acb_poly(list(map(float, terms)))(z)) for terms in MODELS[name])
        assert value == pytest.approx(float(3 * (ma / ar) ** 2), rel=1e-11, abs=0)


def test_the_spectral_density_at_the_ends_with_noise_and_with_a_sign():
    assert list(from_arma([1], [1, 0, -1]).spectral_density([0, 0.5, 1])) == [0, 0, 0]
    assert from_arma([1, -0.5], noise_variance=2).spectral_density(0).item() == 6
    assert_allclose(ams.RationalGenerator([0, 1]).spectral_density([0, 1 / 3, 0.5]), [2, -1, -2])
