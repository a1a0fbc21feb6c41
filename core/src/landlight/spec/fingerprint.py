"""A number that changes whenever a user's function would compute something else."""

import functools
import hashlib
import inspect
import os
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any


def fingerprint(*values: object) -> int:
    """Digest functions with their code, their defaults, and the helpers and data that they use.

    Installed libraries count by name only, and files that a function opens do not count. What
    cannot be digested gives a new number each time, so that its results are never reused.
    """
    digest = hashlib.sha256()
    for part in _parts(values, {}):
        digest.update(hashlib.sha256(part).digest())
    return int.from_bytes(digest.digest()[:6])


def is_users_own(module: ModuleType | None) -> bool:
    """Return whether a module is a script or a notebook, and not an installed library."""
    if module is None:
        return True
    if module.__name__.startswith("landlight") or module.__name__ in sys.builtin_module_names:
        return False
    file = getattr(module, "__file__", None)
    if file is None:
        return True
    libraries = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    return not any(Path(file).is_relative_to(folder) for folder in libraries)


def _parts(value: Any, seen: dict[int, object]) -> Iterator[bytes]:
    if isinstance(value, str | bytes | int | float | None):
        yield repr(value).encode()
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items".encode()
        for item in value:
            yield from _parts(item, seen)
    elif id(value) in seen:
        yield f"as object {list(seen).index(id(value))}".encode()
    else:
        seen[id(value)] = value  # holding the value keeps its id from being used again
        yield from _parts(_contents(value), seen)


def _contents(value: Any) -> object:
    """Return what decides how an object behaves, as simpler objects."""
    match value:
        case dict():
            return list(value.items())
        case set() | frozenset():
            return sorted(map(fingerprint, value))
        case CodeType():
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        case functools.partial():
            return value.func, value.args, value.keywords
        case MethodType():
            return value.__func__, value.__self__
        case ModuleType():
            return value.__name__, _source(value)
        case FunctionType():
            return _contents_of_function(value)
    if inspect.isfunction(getattr(value, "__wrapped__", None)):  # a compiled or cached function
        return value.__wrapped__
    owner = value if isinstance(value, type) else type(value)
    return _pickled(value), _source(sys.modules.get(owner.__module__))


def _contents_of_function(function: FunctionType) -> object:
    captured = [cell.cell_contents for cell in function.__closure__ or ()]
    if not is_users_own(sys.modules.get(function.__module__)):
        return function.__module__, function.__qualname__, captured
    names = [name for name in _names(function.__code__) if name in function.__globals__]
    used = {name: function.__globals__[name] for name in names}
    return function.__code__, function.__defaults__, function.__kwdefaults__, captured, used


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _source(module: ModuleType | None) -> bytes:
    file = getattr(module, "__file__", None)
    if file and is_users_own(module) and Path(file).is_file():
        return Path(file).read_bytes()
    return b""


def _pickled(value: object) -> bytes:
    import cloudpickle

    try:
        return hashlib.sha256(cloudpickle.dumps(value)).digest()
    except Exception:  # pickling runs the object's own code, which may raise anything
        return os.urandom(16)
