"""The exceptions and the warning that the package raises.

A message names Python's arguments between backticks. The command line respells those as its options
(``cli/spelling.py``).
"""

import os
import warnings


class AerogravError(Exception):
    """The base class of the errors that aerograv raises.

    A failed download or cluster is one of these. The command line exits with status 1.

    Examples
    --------
    >>> import aerograv as ag
    >>> issubclass(ag.InputError, ag.AerogravError)
    True
    """


class InputError(AerogravError, ValueError):
    """A file, value or argument cannot be used. The command line exits with status 2.

    Parameters
    ----------
    cause : str
        What is wrong.
    path : str or path, optional
        The file that holds the error.
    line : int, optional
        The line of that file, counted from 1.

    Examples
    --------
    >>> import aerograv as ag
    >>> print(ag.InputError("the height is missing", "block.txt", 7))
    block.txt, line 7: the height is missing
    """

    def __init__(
        self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None
    ) -> None:
        self.cause = cause if line is None else f"line {line}: {cause}"
        place = [os.fspath(path)] if path else []
        if line is not None:
            place.append(f"line {line}")
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)


class ConvergenceError(AerogravError, RuntimeError):
    """A solver diverged or did not reach its tolerance, or its result is physically impossible.

    Examples
    --------
    >>> import aerograv as ag
    >>> issubclass(ag.ConvergenceError, RuntimeError)
    True
    """


class DownloadError(AerogravError):
    """A published model or DEM could not be fetched."""


class AerogravWarning(UserWarning):
    """A result was computed, but it should be checked before it is used.

    Examples
    --------
    >>> import aerograv as ag
    >>> import warnings
    >>> with warnings.catch_warnings():  # to stop at the first warning
    ...     warnings.simplefilter("error", ag.AerogravWarning)
    """


def warn(message: str) -> None:
    warnings.warn(message, AerogravWarning, stacklevel=3)


def column_choice(role: str, name: str) -> str:
    """The argument that gives a column its role, as a message spells it."""
    return f"`columns={{{role!r}: {name!r}}}`"
