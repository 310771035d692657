"""The package's exceptions. Each message names the component, the cause and the remedy."""


class BilevelError(Exception):
    """Base of every error that bilevel_pyomo raises on purpose."""


class ModelError(BilevelError):
    """The model is not a well-formed bilevel program."""


class FormatError(BilevelError):
    """A file cannot be read or written."""


class OptionError(BilevelError):
    """An option is unknown, or its value is not allowed."""


class NotApplicableError(BilevelError):
    """A method or backend declines a well-formed model."""


class SolverError(BilevelError):
    """A single-level solver ended without an answer that can be trusted."""
