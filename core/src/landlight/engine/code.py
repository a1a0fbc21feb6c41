"""Digests of the source files of the core and of the plugins."""

import hashlib
import os
import secrets
import sys
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from landlight.base import reads
from landlight.base.stamps import sample_digest
from landlight.spec import registry

_NO_SOURCE = (".pyc", ".nbi", ".nbc", ".md", "~")
_MAX_READ_WHOLE = 4 << 20  # bytes; of a larger file, such as a model's weights, parts are read


def code_of(plugins: Iterable[str]) -> dict[str, str]:
    """Return the version and a digest of the files of each of some plugins, by its name."""
    installed = registry.installed()
    code = {}
    for plugin in sorted(plugins):
        packages = [name for name, owner in installed.plugin_by_package.items() if owner == plugin]
        if plugin == registry.CORE:
            packages = ["landlight"]
        digests = [_package_digest(package, installed.loaded_at) for package in packages]
        code[plugin] = " ".join([installed.versions.get(plugin, "missing"), *digests])
    return code


@cache
def _package_digest(package: str, loaded_at: float) -> str:
    """Digest a package once, since a process keeps running the code that it has imported."""
    digest = hashlib.sha256()
    with reads.unwatched():
        for name, file in _files_of(package):
            try:
                status = file.stat()
                is_small = status.st_size <= _MAX_READ_WHOLE
                contents = file.read_bytes() if is_small else sample_digest(file).encode()
            except OSError:
                continue
            if loaded_at < status.st_mtime <= time.time():
                # Nobody knows whether the old or the new text runs, so no later run may trust it.
                return secrets.token_hex(8)
            digest.update(os.fsencode(name) + hashlib.sha256(contents).digest())
    return digest.hexdigest()[:16]


def _files_of(package: str) -> Iterator[tuple[str, Path]]:
    """Yield the code and data files of a package or a lone module, each with its name."""
    module = sys.modules.get(package)
    folders = list(getattr(module, "__path__", ()))
    if not folders and (file := getattr(module, "__file__", None)):
        yield package, Path(file)
    for folder in folders:
        for parent, subfolders, names in os.walk(folder):
            subfolders[:] = sorted(name for name in subfolders if _is_source(name))
            for name in sorted(filter(_is_source, names)):
                yield name, Path(parent, name)


def _is_source(name: str) -> bool:
    return not name.startswith((".", "__pycache__")) and not name.endswith(_NO_SOURCE)
