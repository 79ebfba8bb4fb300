"""Exact eigenvalues of ARMA covariance matrices and their Toeplitz relatives, at any size."""

from ._errors import AccuracyError, ModelFitWarning, NotStationaryError
from ._matrices.generator import RationalGenerator
from ._models.dispatch import generator
from ._spectrum import (
    Eigenpairs,
    charpoly,
    count_below,
    eigenpairs,
    eigenvalues,
    smallest_eigenpairs,
)

__version__ = "0.1.0"

__all__ = [
    "AccuracyError",
    "Eigenpairs",
    "ModelFitWarning",
    "NotStationaryError",
    "RationalGenerator",
    "charpoly",
    "count_below",
    "eigenpairs",
    "eigenvalues",
    "generator",
    "smallest_eigenpairs",
]

# Pickles and tracebacks then use the public names, which do not move.
for _name in __all__:
    globals()[_name].__module__ = __name__
