"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from landlight.errors import LandlightError, reason


def check_writable(path: Path, *, overwrite: bool) -> None:
    """Refuse a destination that is taken or cannot be made, leaving no trace."""
    try:
        if path.is_dir():
            raise LandlightError(f"Cannot write {path}: it is a folder.")
        if path.exists() and not overwrite:
            raise LandlightError(f"{path} exists; choose another output or add --overwrite.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir():
            raise LandlightError(f"Cannot write {path}: {folder} is a file, not a folder.")
        # Permission bits do not tell the whole story: try it.
        probe = _temporary_name(folder / path.name)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from error


@contextmanager
def whole_file(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes `path` if all goes well."""
    check_writable(path, overwrite=overwrite)
    temporary = _temporary_name(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:60]}.{secrets.token_hex(4)}.part")


def _unwritable(path: Path, error: OSError) -> LandlightError:
    cause = os.strerror(error.errno) if error.errno else reason(error)
    return LandlightError(f"Cannot write {path}: {cause}; choose another place for the output.")
