"""The errors that exactdb raises."""


class ExactDBError(Exception):
    """The base of every error that exactdb raises."""


class InputError(ExactDBError, ValueError):
    """A count, an option or a combination of options makes no sense."""


class NotStoredError(ExactDBError, ValueError):
    """`source="stored"` was asked for, and no database covers the question."""


class TooLargeError(ExactDBError, ValueError):
    """The design is past the method's size limit."""


class DatabaseError(ExactDBError):
    """A database is missing, damaged, busy or in a newer format."""


class TimeLimitError(ExactDBError, TimeoutError):
    """The answer was not ready within `timeout` seconds."""


def missing_extra(need: str, extra: str) -> ExactDBError:
    """exactdb is not on PyPI, so an extra is installed from a clone."""
    return ExactDBError(f'{need}; in your clone of exactdb, run: pip install ".[{extra}]"')
