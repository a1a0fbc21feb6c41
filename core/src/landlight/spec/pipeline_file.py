"""The outline of a pipeline, as a TOML file or a dict gives it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from landlight.base.errors import LandlightError, suggestion
from landlight.base.text import read_toml
from landlight.spec import registry

FORMAT = 1
INPUT = "input"
_KEYS = ("format", "description", "writer", "keep", INPUT, "steps")


def locate(source: str | os.PathLike[str]) -> Path:
    """Return the file of a pipeline. A built-in name goes before a file without an ending."""
    path = Path(source)
    built_in = registry.installed().pipelines
    if path.suffix.lower() == ".toml":
        return path
    if path.is_file() and str(source) not in built_in.items:
        return path
    return built_in.get(str(source))


def read_document(path: Path) -> dict[str, Any]:
    """Parse a pipeline file and check its outline."""
    document = read_toml(path)
    _check_outline(document, str(path))
    return document


def document_of(source: Mapping[str, Any]) -> dict[str, Any]:
    """Copy a dict that is laid out like a pipeline file, and check its outline.

    The dict may also hold the steps alone, and a step may be just its algorithm.
    """
    has_only_steps = source.keys().isdisjoint(_KEYS)
    document: dict[str, Any] = {"steps": source} if has_only_steps else dict(source)
    if isinstance(document.get("steps"), Mapping):
        steps = {}
        for name, step in document["steps"].items():
            steps[str(name)] = dict(step) if isinstance(step, Mapping) else {"algorithm": step}
        document["steps"] = steps
    _check_outline(document, "the pipeline")
    return document


def _check_outline(document: Mapping[str, Any], where: str) -> None:
    for key in document:
        if key not in _KEYS:
            raise LandlightError(f"{where} has the unknown key '{key}'; {suggestion(key, _KEYS)}")
    if str(document.get("format", FORMAT)) != str(FORMAT):
        raise LandlightError(
            f"{where} has format {document['format']!r}, and this landlight reads format "
            f"{FORMAT}; upgrade landlight."
        )
    if not isinstance(document.get(INPUT, {}), dict):
        raise LandlightError(f"In {where}, [{INPUT}] must be a table of reader settings.")
    if not isinstance(document.get("keep", []), list | tuple):
        raise LandlightError(f"In {where}, keep must be a list of steps.")
    _check_steps(document.get("steps"), where)


def _check_steps(steps: object, where: str) -> None:
    no_tables = LandlightError(f"{where} needs a table [steps.NAME] for each step.")
    if not steps or not isinstance(steps, dict):
        raise no_tables
    for name, table in steps.items():
        if not isinstance(table, dict):
            raise no_tables
        if name == INPUT or not name.replace("-", "_").isidentifier():
            raise LandlightError(
                f"In {where}, a step cannot be called '{name}'; use letters, digits, - and _, "
                f"and not '{INPUT}'."
            )
