"""Functions that a plugin gives by name, as ``"module:function"``.

Every command imports the registration module of every plugin. A function that is given by name is
imported only when it is needed, so that listings and help start without NumPy or numba.
"""

import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeAlias

from landlight.base.errors import LandlightError

Function: TypeAlias = Callable[..., Any] | str
"""A function, or its name in the form ``"module:function"``."""


class MissingFunctionError(LandlightError):
    """A name leads to no function."""


def resolve(function: Function) -> Callable[..., Any]:
    """Return a function, importing it first if it was given by name.

    Examples:
        >>> resolve("math:sqrt")(9)
        3.0
    """
    if not isinstance(function, str):
        return function
    try:
        found = resolve_name(function)
    except (ImportError, AttributeError, ValueError) as error:
        raise MissingFunctionError(
            f"Cannot import {function} ({error}); correct the name or reinstall the plugin."
        ) from error
    if not callable(found):
        raise MissingFunctionError(f"{function} is not a function; correct the name.")
    return found


def check_exists(function: Function) -> None:
    """Raise `MissingFunctionError` if a name leads to no function.

    A module whose source plainly defines the function is not imported, which keeps a dry run quick.
    """
    if isinstance(function, str) and not _is_defined_in_source(function):
        resolve(function)


def _is_defined_in_source(reference: str) -> bool:
    module_name, _, function_name = reference.partition(":")
    try:
        module = find_spec(module_name)
        if module is None or module.origin is None:
            return False
        source = Path(module.origin).read_text("utf-8")
    except (ImportError, OSError, ValueError):
        return False
    definition = rf"^def {re.escape(function_name)}\("
    return re.search(definition, source, re.MULTILINE) is not None
