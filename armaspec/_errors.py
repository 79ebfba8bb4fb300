"""The exceptions and the warning that armaspec defines, and how it warns."""

import sys
import warnings
from typing import Any

from ._public import Public


class AccuracyError(ArithmeticError, metaclass=Public):
    """A solver could not reach its stated accuracy, so it returned nothing."""


class NotStationaryError(ValueError, metaclass=Public):
    """The AR polynomial has a zero on or inside the unit circle."""


class ModelFitWarning(UserWarning, metaclass=Public):
    """The result is right for the model, but the model is in doubt for these data."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """At the first caller outside armaspec."""
    frame: Any = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("armaspec."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
