"""Files that appear whole or not at all."""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from landlight.base.errors import LandlightError, OutOfSpaceError, reason
from landlight.base.reads import unwatched

staging: ContextVar[Path | None] = ContextVar("staging", default=None)
"""A folder for temporary files, beside the files that they become."""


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
        raise unwritable(path, error) from error


def refuse_to_overwrite_input(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise an error if an output is also an input. Not even ``--overwrite`` allows that."""
    outputs = list(outputs)
    inputs = set(inputs)
    taken = {file.resolve() for file in inputs}
    # A hard link, a second mount or another letter case leads to the same file by another path.
    identities = {file: _identity(file) for file in outputs}
    taken_identities = set(map(_identity, inputs)) - {None} if any(identities.values()) else set()
    for file in outputs:
        if file.resolve() in taken or identities[file] in taken_identities:
            raise LandlightError(f"{file} is an input of this run; choose another output.")


def _identity(file: Path) -> tuple[int, int] | None:
    """Return the device and the number of a file. Some network drives number none."""
    try:
        status = file.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else None


@contextmanager
def whole_file(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path to write to, which becomes `path` if all goes well.

    Args:
        path: The file to make. Its folder is made if need be.
        overwrite: Whether an existing file may be replaced.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "notes.txt")
        ...     with whole_file(path) as temporary:
        ...         _ = temporary.write_text("All or nothing.")
        ...         print(path.exists())
        ...     print(path.exists())
        False
        True
    """
    check_writable(path, overwrite=overwrite)
    temporary = _temporary_name(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with unwatched(), temporary.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave the name without the contents
        temporary.replace(path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _temporary_name(path: Path) -> Path:
    folder = staging.get()
    if folder is None or folder.parent != path.parent:
        folder = path.parent
    name = path.name[:60].encode(errors="replace").decode()  # GDAL takes only UTF-8
    return folder / f".{name}.{secrets.token_hex(4)}.part"


def unwritable(path: Path, error: OSError) -> LandlightError:
    """Return the error to raise for a place that cannot be written."""
    cause = os.strerror(error.errno) if error.errno else reason(error)
    message = f"Cannot write {path}: {cause}; choose another place for the output."
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return OutOfSpaceError(message)
    return LandlightError(message)


check_apart = refuse_to_overwrite_input  # its name in the first release
