"""The package's own error and warnings."""


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Data that can be used but look wrong, such as a split or a bad tick."""


class ConvergenceWarning(UserWarning):
    """A fit did not reach a checked optimum."""
