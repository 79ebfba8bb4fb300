"""The exceptions and the warning that armaspec defines."""

from ._public import Public


class AccuracyError(ArithmeticError, metaclass=Public):
    """A solver could not reach its stated accuracy, so it returned nothing."""


class NotStationaryError(ValueError, metaclass=Public):
    """The AR polynomial has a zero on or inside the unit circle."""


class ModelFitWarning(UserWarning, metaclass=Public):
    """The result is right for the model, but the model is in doubt for these data."""
