"""Errors and warnings that are addressed to the user."""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from landlight.base import file_formats

held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)
"""The list in which a worker keeps its warnings until it can send them to the user."""

failures: ContextVar[dict[str, "LandlightError"] | None] = ContextVar("failures", default=None)
"""The errors that `set_aside` has caught while a run looks for scenes, by file or scene."""

origin: ContextVar[str | None] = ContextVar("origin", default=None)
"""The reader that is at work, for `set_aside` to name."""

_ORIGIN_NOTE = "It happened in "
# What GDAL and HDF5 say of a file of another format than they were asked to read.
_OTHER_FORMAT = re.compile(r"not recognized as|signature not found")
# What they say of a sound file whose compression they were built without.
_MISSING_CODEC = re.compile(
    r"missing codec|support is not configured|filter .*not (registered|available)|open directory"
    r"|can't find plugin",
    re.IGNORECASE,
)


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
    """Tell the user of a doubt with a `LandlightWarning`. This works on a remote worker too."""
    held = held_warnings.get()
    if held is not None:
        held.append(message)
    else:
        warnings.warn(message, LandlightWarning, stacklevel=2)


@contextmanager
def set_aside(name: object) -> Iterator[None]:
    """Let a run go on with its other files if the work on this one fails.

    A reader wraps its work on each file or scene in this. During a run, an error is recorded under
    `name` and reported at the end. Outside a run, as in `landlight.open`, it is raised at once.
    """
    try:
        yield
    except Exception as error:
        recorded = failures.get()
        if recorded is None:
            raise
        if reader := origin.get():
            note_origin(error, reader)
        recorded[str(name)] = as_landlight_error(error, name)


def as_landlight_error(error: Exception, name: object) -> LandlightError:
    """Return a `LandlightError` as it is, and wrap any other error in one that names `name`."""
    if isinstance(error, LandlightError):
        return error
    wrapped = LandlightError(f"{name}: {explained(error)}")
    wrapped.__cause__ = error
    return wrapped


def damaged(file: object, cause: Exception | str) -> LandlightError:
    """Return the error to raise for a file that cannot be read to its end.

    If the file is of another format, such as a web page, or is compressed in a way that the
    libraries lack, the error says that instead.

    Examples:
        >>> print(damaged("scene.hdf", "it ends in the header"))
        scene.hdf is truncated or damaged (it ends in the header); get it again.
    """
    if not isinstance(cause, str):
        cause = reason(cause)
    found = file_formats.format_by_content(file) if isinstance(file, Path) else None
    is_foreign = found is not None and found not in file_formats.READABLE
    if found in file_formats.FAILED_DOWNLOADS or (is_foreign and _OTHER_FORMAT.search(cause)):
        return DamagedError(f"{file} is {found}.")
    if _MISSING_CODEC.search(cause):
        return DamagedError(
            f"{file} is compressed in a way that the installed libraries cannot read "
            f"({cause[:200]}); save it with deflate compression."
        )
    return DamagedError(f"{file} is truncated or damaged ({cause[:200]}); get it again.")


def suggestion(given: str, known: Iterable[str]) -> str:
    """Return the end of a sentence, which offers the nearest known name or else all of them.

    Examples:
        >>> suggestion("gren", ["green", "red"])
        "did you mean 'green'?"
        >>> suggestion("swir", ["green", "red"])
        'choose from green, red.'
    """
    names = list(known)
    if nearest := difflib.get_close_matches(given.lower(), names, n=1):
        return f"did you mean '{nearest[0]}'?"
    if not names:
        return "there are none."
    return f"choose from {', '.join(names)}."


def reason(error: BaseException) -> str:
    """Return the cause of a library's error, on one line."""
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = error.strerror
    return " ".join(text.split()) or type(error).__name__


def note_origin(error: BaseException, place: str) -> None:
    """Record in whose code an error happened, unless that is known already.

    The note shows in a traceback and in `explained`, and travels with the error from a worker.
    """
    if not origin_of(error):
        error.add_note(f"{_ORIGIN_NOTE}{place}.")


def origin_of(error: BaseException) -> str:
    """Return the sentence that `note_origin` added to an error, or an empty text."""
    for note in getattr(error, "__notes__", ()):
        if note.startswith(_ORIGIN_NOTE):
            return note
    return ""


def explained(error: BaseException) -> str:
    """Return any error as a message for the user."""
    if isinstance(error, LandlightError):
        return str(error)
    message = f"Unexpected {type(error).__name__}: {reason(error)}."
    return f"{message} {origin_of(error)}".rstrip()
