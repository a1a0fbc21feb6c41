"""Errors and warnings that are addressed to the user."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)
"""Where a worker keeps its warnings, to send them to the user."""

failures: ContextVar[dict[str, "LandlightError"] | None] = ContextVar("failures", default=None)
"""Where a run that is looking for scenes keeps what `set_aside` catches."""


class LandlightError(Exception):
    """A mistake that the user can mend. The message names the file or setting, and the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.splitlines()))


class OutOfSpaceError(LandlightError):
    """The disk or the quota is full, so that no other scene would fare better."""


class DamagedError(LandlightError):
    """A file cannot be read to its end."""


class LandlightWarning(UserWarning):
    """Something that the user should know about a run that goes on."""


def warn(message: str) -> None:
    """Issue a `LandlightWarning`."""
    if (held := held_warnings.get()) is not None:
        held.append(message)
    else:
        warnings.warn(message, LandlightWarning, stacklevel=2)


@contextmanager
def set_aside(name: object) -> Iterator[None]:
    """For a reader's work on one file or scene: in a run, an error within fails `name` alone."""
    try:
        yield
    except Exception as error:
        if (found := failures.get()) is None:
            raise
        found[str(name)] = as_landlight_error(error, name)


def as_landlight_error(error: Exception, name: object) -> LandlightError:
    """The error itself, or one that names what it happened to."""
    if isinstance(error, LandlightError):
        return error
    wrapped = LandlightError(f"{name}: {explained(error)}")
    wrapped.__cause__ = error
    return wrapped


def damaged(file: object, cause: Exception | str) -> LandlightError:
    """The error to raise for a file that cannot be read to its end."""
    cause = cause if isinstance(cause, str) else reason(cause)
    return DamagedError(f"{file} is truncated or damaged ({cause[:200]}); get it again.")


def suggestion(given: str, known: Iterable[str]) -> str:
    """End a sentence with the nearest known name, or else with all of them."""
    names = list(known)
    if nearest := difflib.get_close_matches(given.lower(), names, n=1):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(names)}." if names else "there are none."


def reason(error: BaseException) -> str:
    """The cause of a library's error, on one line."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__


def explained(error: BaseException) -> str:
    """Any error as a sentence for the user."""
    if isinstance(error, LandlightError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {reason(error)}."
