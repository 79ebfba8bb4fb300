"""The exceptions and the warning that armaspec defines."""


class AccuracyError(ArithmeticError):
    """A solver could not reach its stated accuracy, so it returned nothing."""


class NotStationaryError(ValueError):
    """The AR polynomial has a zero on or inside the unit circle."""


class ModelFitWarning(UserWarning):
    """The result is right for the model, but the model is in doubt for these data."""
