"""The cache of compiled kernels on disk.

Numba's own cache watches only the kernel's own file, and keeps an index that can point at old code
after a failed write. Here there is no index. Each compiled kernel is one file, named by a digest of
all that went into it, so a file is either the right one or is never asked for.
"""

import hashlib
import os
import pickle
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, entrypoints, serialize, sigutils
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from landlight.base.atomic import whole_file
from landlight.base.cache import cache_folder
from landlight.base.errors import reason, warn
from landlight.lanes import _fingerprint

MAX_BYTES = 200 << 20
_CHECKSUM_BYTES = 32
_UNUSED_SECONDS = 30 * 24 * 3600

# The folders about which this process has warned.
_reported: set[Path] = set()


class KernelCache(NullCache):  # type: ignore[misc]
    """What numba asks for a kernel before it compiles, and hands the result to afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        package = (function.__module__ or "").partition(".")[0]
        # The files are read now, because they may be replaced while the process runs.
        self._sources = [
            _fingerprint.source_digest("landlight.lanes"),
            _fingerprint.source_digest(package),
        ]

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel for some argument types, or None if it must be compiled."""
        try:
            file = self._file(signature, context.codegen())
            contents = file.read_bytes()
            payload = contents[_CHECKSUM_BYTES:]
            if contents[:_CHECKSUM_BYTES] != hashlib.sha256(payload).digest():
                raise ValueError(f"{file.name} is damaged")
            _prepare_to_load(payload, context)
            compiled = compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:  # no fault of the cache may stop a run
            _report(error)
            return None
        with suppress(OSError):
            os.utime(file)  # marks it as used, for `_prune`
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Keep a compiled kernel for later processes, if that is possible."""
        if compiled.lifted or compiled.library.has_dynamic_globals:
            return  # it holds addresses that are valid in this process only
        try:
            file = self._file(signature, compiled.codegen)
            payload = serialize.dumps(compiled._reduce())
            with whole_file(file, overwrite=True) as temporary:
                temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
        except Exception as error:  # no fault of the cache may stop a run
            _report(error.__cause__ or error)
        with suppress(OSError):  # another process may be pruning too
            _prune(_folder())

    def _file(self, signature: Any, codegen: Any) -> Path:
        arguments, return_type = sigutils.normalize_signature(signature)
        facts = [
            str(self._function.__module__),
            *self._sources,
            *_fingerprint.toolchain(codegen),
            *_fingerprint.argument_types([*arguments, return_type]),
            *_fingerprint.compiled_in(self._function, set()),
        ]
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()
        name = re.sub(r"\W", "", self._function.__name__)
        return _folder() / f"{name}-{digest[:32]}.kernel"


def _prepare_to_load(payload: bytes, context: Any) -> None:
    """Define the symbols that a kernel's machine code may refer to.

    Numba's own cache calls ``context.refresh()``, which also imports scipy and all that numba knows
    how to compile. Code that is compiled already needs only numba's runtime and its extensions.
    """
    rtsys.initialize(context)
    entrypoints.init_all()
    if b"_numba_hashsecret" in payload:  # it hashes text, with keys that only a refresh defines
        context.refresh()


def _folder() -> Path:
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, "landlight-kernels")
    return cache_folder("kernels")


def _report(error: BaseException) -> None:
    folder = _folder()
    if folder not in _reported:
        _reported.add(folder)
        warn(
            f"Compiling without the kernel cache in {folder} ({reason(error)}). The results are "
            "the same; if this recurs, free some space or set NUMBA_CACHE_DIR to another folder."
        )


def _prune(folder: Path) -> None:
    """Keep the most recently used kernels up to `MAX_BYTES`, and remove old leftovers."""
    kernels = []
    for path in folder.iterdir():
        status = path.stat()
        is_unused = time.time() - status.st_mtime > _UNUSED_SECONDS
        if path.suffix == ".kernel":
            kernels.append((status.st_mtime, status.st_size, path))
        elif is_unused and path.suffix == ".part":  # from a process that was killed
            path.unlink()
        elif is_unused and re.fullmatch("[0-9a-f]{16}", path.name):  # from the first release
            shutil.rmtree(path)

    total_bytes = 0
    for _, size, path in sorted(kernels, reverse=True):
        total_bytes += size
        if total_bytes > MAX_BYTES:
            path.unlink()
