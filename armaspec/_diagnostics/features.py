"""What a model's polynomials say: its roots, and the causes of ill-conditioning."""

from typing import Any

import numpy as np
import pandas as pd

from .._matrices.generator import RationalGenerator
from .._solvers.arrays import Complexes, Reals

_NEAR = 0.05  # of the unit circle, and of a polynomial's value beside it to its leading term
_CANCELLING = 0.15  # in the distance |a - b| / |1 - conj(a) b| of the unit disc


def _upper_half(roots: Complexes) -> Complexes:
    """One of each conjugate pair."""
    roots = np.where(abs(roots.imag) < 1e-20 * abs(roots), roots.real, roots)
    return np.asarray(roots[roots.imag >= 0])


def _frequency(z: Any) -> Any:
    return abs(np.angle(z)) / (2 * np.pi)


def roots(generator: RationalGenerator) -> pd.DataFrame:
    found = {
        "ar": _upper_half(generator._ar_roots()),
        generator._ma_polynomial()[0]: _upper_half(generator._ma_roots()),
    }
    values = np.concatenate(list(found.values()))
    kinds = np.repeat(list(found), [len(each) for each in found.values()])
    frame = pd.DataFrame(
        {
            "polynomial": kinds,
            "root": values,
            "modulus": abs(values),
            "frequency": _frequency(values),
        }
    )
    return frame.sort_values(["polynomial", "frequency", "modulus"], ignore_index=True)


def _near_the_circle(terms: Reals, found: Complexes) -> Complexes:
    """A long season puts every root near the circle, so the polynomial must be small there too."""
    values = abs(np.polyval(terms[::-1], found / abs(found)))
    near = (abs(np.log(abs(found))) < _NEAR) & (values < _NEAR * max(abs(terms[[0, -1]])))
    return np.asarray(found[near][np.argsort(values[near], kind="stable")])


def _where(found: Complexes) -> str:
    frequency = _frequency(found[0])
    place = "frequency zero" if frequency < 1e-9 else f"period {1 / frequency:.4g}"
    others = f" (and {len(found) - 1} more)" * (len(found) > 1)
    return f"modulus {abs(found[0]):.6g} at {place}{others}"


def causes(generator: RationalGenerator, negative_eigenvalues: int) -> dict[str, str]:
    """A short name and a sentence or two for each."""
    ar, ma = generator.a, generator._ma_polynomial()[1]
    ar_roots, ma_roots = _upper_half(generator._ar_roots()), _upper_half(generator._ma_roots())
    found = {}
    if negative_eigenvalues:
        found["indefinite matrix"] = (
            f"{negative_eigenvalues:,} of its eigenvalues are negative, so it is no covariance "
            "matrix, whatever its condition number. The numerator c is negative at some frequency."
        )
    if len(near := _near_the_circle(ar, ar_roots)):
        advice = "The series may need differencing."
        if _frequency(near[0]) > 1e-9:
            advice = (
                "That cycle is almost deterministic: try seasonal differencing or fit_harmonics."
            )
        found["AR root near the unit circle"] = (
            f"A root of {_where(near)} makes a tall, narrow peak in the spectral density, and so "
            f"very large eigenvalues. {advice}"
        )
    # Added white noise fills in the trough that an MA root makes.
    filled = generator._noise_floor > _NEAR**2 * abs(generator._variance)
    if len(near := _near_the_circle(ma, ma_roots)) and not filled:
        name, advice = "MA root near the unit circle", "A filter may have removed that frequency."
        differencing = generator._filter.polynomial()
        if abs(np.polyval(differencing, near / abs(near))).min() < _NEAR:
            name = "over-differencing"
            advice = (
                f"It nearly undoes the differencing {generator.differencing}: try a difference "
                "fewer, with a trend or seasonal terms."
            )
        elif _frequency(near).min() < 1e-9:
            name, advice = (
                "over-differencing",
                "If the series was differenced beforehand, that may not have been needed.",
            )
        found[name] = (
            f"An MA root of {_where(near)} takes the spectral density almost to zero, and the "
            f"smallest eigenvalues with it. {advice}"
        )
    # An MA root and its mirror image in the circle shape the spectral density alike.
    poles, zeros = 1 / ar_roots[:, None], np.where(abs(ma_roots) < 1, ma_roots.conj(), 1 / ma_roots)
    distances = abs(poles - zeros) / abs(1 - poles.conj() * zeros)
    if distances.min(initial=1) < _CANCELLING:
        pole, zero = np.unravel_index(distances.argmin(), distances.shape)
        found["factors that nearly cancel"] = (
            f"An AR root of {_where(ar_roots[[pole]])} is close to an MA root of "
            f"{_where(ma_roots[[zero]])}. The pair hardly changes the covariance, so its "
            "coefficients are poorly determined. Try a model with an AR and an MA term fewer."
        )
    return found
