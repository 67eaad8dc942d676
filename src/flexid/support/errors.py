"""The exceptions that flexid raises on purpose."""


class InputError(ValueError):
    """Data, a model, an option or a path cannot be used. The message says why."""


class SolverError(RuntimeError):
    """HiGHS gave no answer that passed our checks."""
