"""Errors and warnings that are addressed to the user."""

import difflib
import warnings
from collections.abc import Iterable


class LandlightError(Exception):
    """A mistake that the user can mend. The message names the file or setting, and the cause."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.splitlines()))


class LandlightWarning(UserWarning):
    """Something that the user should know about a run that goes on."""


def warn(message: str) -> None:
    """Issue a `LandlightWarning`."""
    warnings.warn(message, LandlightWarning, stacklevel=2)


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
