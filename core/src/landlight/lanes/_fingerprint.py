"""Digests of everything that goes into a kernel's machine code."""

import hashlib
import os
import sys
from collections.abc import Iterator
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

# What these hold is covered by their versions.
_LIBRARIES = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}


@cache
def source_digest(package: str) -> str:
    """Return a digest of all Python files in an imported package, or of a single module."""
    module = sys.modules.get(package)
    files = []
    for folder in getattr(module, "__path__", ()):
        files += sorted(Path(folder).rglob("*.py"))
    if not files and (own_file := getattr(module, "__file__", None)):
        files = [Path(own_file)]

    digest = hashlib.sha256()
    for file in files:
        try:
            digest.update(file.read_bytes())
        except OSError:  # Python cannot have imported it either
            continue
    return digest.hexdigest()


def toolchain(codegen: Any) -> list[str]:
    """Return the versions, compiler options and processor features that shape machine code."""
    options = [
        f"{name}={value}"
        for name, value in sorted(os.environ.items())
        if name.startswith("NUMBA_") and name != "NUMBA_CACHE_DIR"
    ]
    versions = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    return [*versions, *options, repr(codegen.magic_tuple())]


def argument_types(numba_types: Any) -> Iterator[str]:
    """Describe the types of a kernel's arguments, with the fields of any named tuples."""
    for numba_type in numba_types:
        yield str(numba_type)
        if isinstance(numba_type, numba.types.BaseNamedTuple):
            yield f"{numba_type.instance_class.__module__} {numba_type.fields}"
        if isinstance(numba_type, numba.types.BaseTuple):
            yield from argument_types(numba_type.types)


def compiled_in(value: Any, seen: set[int]) -> Iterator[str]:
    """Describe a value as numba would freeze it; for a function, with all that it refers to.

    The source files alone would miss a constant that comes from another package or from a data
    file, and a function that was defined again in a notebook.

    Args:
        value: A kernel, or a helper or constant that one uses.
        seen: The identities of the functions that have been described already.
    """
    value = getattr(value, "py_func", value)  # one kernel may call another
    if isinstance(value, FunctionType) and not _is_library(value.__module__):
        yield value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            yield from _function(value, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple | EnumMeta):
        items: list[Any] = list(value)
        yield f"{len(items)} items {getattr(value, '_fields', '')}"
        for item in items:
            yield from compiled_in(item, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names} {value.co_varnames}"
        yield from compiled_in(value.co_consts, seen)
    elif hasattr(value, "__name__"):  # a class, a module or a library's function
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
    else:
        yield repr(value)


def _function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield from compiled_in(function.__code__, seen)
    yield from compiled_in(function.__defaults__, seen)
    names = sorted(_names_in(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]

    modules = set()
    while used:
        value = used.pop()
        yield from compiled_in(value, seen)
        if not isinstance(value, ModuleType) or _is_library(value.__name__) or value in modules:
            continue
        # The function may use a constant or a helper as ``module.name``.
        modules.add(value)
        used += [vars(value)[name] for name in names if name in vars(value)]


def _names_in(code: CodeType) -> set[str]:
    """Return the global and attribute names that some code, or code nested in it, uses."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_in(constant)
    return names


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
