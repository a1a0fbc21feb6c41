"""Calling a plugin's functions so that a fault in them is put down to that plugin."""

import errno
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from landlight.base.context import setting
from landlight.base.errors import LandlightError, explained, note_origin, origin, warn
from landlight.spec import registry
from landlight.spec.config import Config
from landlight.spec.functions import MissingFunctionError, check_exists, resolve
from landlight.spec.specs import Algorithm, Reader, Request, Scene, Writer

Offer = Algorithm | Reader | Writer

# The fields of an offer that may hold the name of a function.
_FUNCTION_FIELDS = ("run", "recognises", "scenes", "describe", "explains", "write", "companions")


def check_functions(offer: Offer) -> None:
    """Refuse a reader, algorithm or writer that names a function which does not exist."""
    with blaming(offer):
        for field in _FUNCTION_FIELDS:
            function = getattr(offer, field, None)
            if function is not None:
                check_exists(function)
        if isinstance(offer, Algorithm) and offer.brdf_model is not None:
            check_exists(offer.brdf_model.forward)


@contextmanager
def blaming(offer: Offer | None) -> Iterator[None]:
    """Name the offer and its plugin in any unexpected error that is raised within.

    The error keeps its type and its traceback. A `LandlightError` is a message for the user
    already, and passes unchanged.
    """
    try:
        yield
    except MissingFunctionError as error:
        if offer is None:
            raise
        raise LandlightError(f"There is a fault in {_full_name(offer)}. {error}") from error
    except LandlightError:
        raise
    except Exception as error:
        running = _plugin_in_traceback(error)
        if running and (offer is None or running != _plugin_of(offer)):
            # A lazy image runs its plugin's code only when a later step or a writer reads it.
            note_origin(error, f"the plugin {running}")
        elif name := _origin(offer):
            note_origin(error, name)
        raise


def scenes(reader: Reader, paths: Sequence[Path], request: Request, config: Config) -> list[Scene]:
    """Return the scenes that a reader finds in some files."""
    with blaming(reader), setting(origin, _origin(reader)):
        return list(resolve(reader.scenes)(paths, request, config))


def recognises(reader: Reader, path: Path) -> bool:
    """Return whether a reader knows a file. If the reader fails, warn and answer no.

    Raises:
        LandlightError: The reader knows the file, and finds it damaged.
    """
    if reader.recognises is None:
        return False
    try:
        return bool(resolve(reader.recognises)(path))
    except Exception as error:
        if _is_about_the_file(error):
            raise
        # Every reader is asked about every file, so one warning stands for a whole folder.
        first_failures = registry.installed().first_failures
        if first_failures.setdefault((reader.name, path.parent), path) == path:
            warn(
                f"Going on without {_full_name(reader)}, which failed on {path}. {explained(error)}"
            )
        return False


def explanation(reader: Reader, path: Path) -> str | None:
    """Return what a reader says of a file that it does not read. If it fails, warn."""
    if reader.explains is None:
        return None
    try:
        sentence = resolve(reader.explains)(path)
    except Exception as error:
        warn(f"No details of {path} come from {_full_name(reader)}. {explained(error)}")
        return None
    return str(sentence) if sentence else None


def any_explanation(path: Path) -> str | None:
    """Return what the first reader that has something to say says of a file that is not read."""
    for reader in registry.installed().readers.items.values():
        if sentence := explanation(reader, path):
            return sentence
    return None


def describe(reader: Reader, path: Path) -> dict[str, Any]:
    """Return a reader's facts about a file. If the reader fails, warn and return none."""
    if reader.describe is None:
        return {}
    try:
        return dict(resolve(reader.describe)(path))
    except Exception as error:
        if _is_about_the_file(error):
            raise
        warn(f"No details of {path} come from {_full_name(reader)}. {explained(error)}")
        return {}


def _is_about_the_file(error: Exception) -> bool:
    """Tell a damaged file or a failing disk from a fault in the reader."""
    if isinstance(error, OSError):
        return error.errno in (errno.EIO, errno.ESTALE)
    return isinstance(error, LandlightError) and not isinstance(error, MissingFunctionError)


def _section_of(offer: Offer) -> registry.Section[Any]:
    sections = registry.installed().sections
    return next(section for section in sections if isinstance(offer, section.item_type))


def _plugin_of(offer: Offer) -> str | None:
    return _section_of(offer).plugins.get(offer.name)


def _full_name(offer: Offer) -> str:
    """Return words such as "the reader 'misr' of the plugin landlight-misr"."""
    name = f"the {_section_of(offer).noun} '{offer.name}'"
    plugin = _plugin_of(offer)
    return f"{name} of the plugin {plugin}" if plugin else name


def _origin(offer: Offer | None) -> str | None:
    """Return the full name of an offer, unless it is the core's own."""
    if offer is None or _plugin_of(offer) == registry.CORE:
        return None
    return _full_name(offer)


def _plugin_in_traceback(error: Exception) -> str | None:
    """Return the plugin whose code ran last before an error, if any did."""
    plugin_by_package = registry.installed().plugin_by_package
    plugin = None
    for frame, _ in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        plugin = plugin_by_package.get(package, plugin)
    return plugin
