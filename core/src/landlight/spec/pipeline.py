"""Pipelines: named steps, each with an algorithm and its settings."""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any, Self

from landlight.base.errors import LandlightError, suggestion
from landlight.base.text import read_toml
from landlight.spec import registry
from landlight.spec.config import Config, anchored
from landlight.spec.kinds import ANY
from landlight.spec.specs import Algorithm

FORMAT = 1
INPUT = "input"
_KEYS = ("format", "description", "writer", "keep", INPUT, "steps")


@dataclass(frozen=True)
class Step:
    """An algorithm with its place in a pipeline and its validated settings."""

    name: str
    algorithm: Algorithm
    config: Config


@dataclass(frozen=True)
class Pipeline:
    """A validated pipeline.

    Attributes:
        name: The built-in name, or the stem of its file.
        description: One line for listings.
        steps: In order. Each takes the latest product of the kind that it needs.
        input: Settings for the reader, checked once the reader is known.
        writer: The format of the images that it writes into a folder.
        keep: The steps whose products are kept besides the last, unless a run says; None: all.
        changed: The steps, and perhaps ``input``, that the caller's `use` and `settings` touch.
    """

    name: str
    description: str
    steps: tuple[Step, ...]
    input: Mapping[str, Any]
    writer: str = "netcdf"
    keep: tuple[str, ...] | None = None
    changed: frozenset[str] = frozenset()

    @classmethod
    def load(
        cls,
        source: str | os.PathLike[str],
        *,
        use: Mapping[str, str] | None = None,
        settings: Mapping[str, Any] | None = None,
        until: str | None = None,
    ) -> Self:
        """Read and validate a pipeline.

        Args:
            source: A built-in name, or a TOML file, whose paths are relative to it.
            use: Other algorithms, by step. The file's settings for such a step are dropped.
            settings: Values by ``"step.key"``, or by ``"input.key"`` for the reader.
            until: The last step to keep.
        """
        path = locate(source)
        document = read_document(path)
        tables = _tables(document, path.parent)
        for step, algorithm in (use or {}).items():
            step = _known_step(step, document["steps"], path.stem)
            if str(tables[step].get("algorithm")).lower() != algorithm.lower():
                tables[step] = {"algorithm": algorithm}
        for dotted, value in (settings or {}).items():
            _assign(tables, dotted, value, path.stem)
        reader_settings = tables.pop(INPUT)
        changed = frozenset(
            key.lower().split(".")[0] for key in {**(use or {}), **(settings or {})}
        )
        if until is not None:
            names = list(tables)
            last = names.index(_known_step(until, tables, path.stem))
            tables = {name: tables[name] for name in names[: last + 1]}
        steps = tuple(accumulate((_step(*item, path) for item in tables.items()), _following))
        _check_fit(steps, path.stem)
        writer = registry.installed().writers.get(str(document.get("writer", "netcdf"))).name
        keep, description = document.get("keep"), str(document.get("description", ""))
        if keep is not None:
            known = [_known_step(str(name), document["steps"], path.stem) for name in keep]
            keep = tuple(name for name in known if name in tables)
        return cls(path.stem, description, steps, reader_settings, writer, keep, changed)

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those that the steps take; none if any will do."""
        kinds: list[str] = []
        for step in self.steps:
            kinds += [step.algorithm.takes, *step.algorithm.also_takes]
        return () if ANY in kinds else tuple(kinds)

    def starting_from(self, kind: str, after: str | None = None) -> Self | None:
        """The steps left to do for a product of `kind` that the step `after` made, if any."""
        made_it = [s.name == after and s.algorithm.gives == kind for s in self.steps]
        at_hand, steps = {kind}, []
        for step in self.steps[made_it.index(True) + 1 if any(made_it) else 0 :]:
            step = _acting_on(step, kind)
            if step.algorithm.takes in at_hand:
                steps.append(step)
                at_hand.add(step.algorithm.gives)
        return replace(self, steps=tuple(steps)) if steps else None


def locate(source: str | os.PathLike[str]) -> Path:
    """The file of a pipeline."""
    path, shelf = Path(source), registry.installed().pipelines
    is_file = path.suffix.lower() == ".toml" or (path.is_file() and str(source) not in shelf.items)
    return path if is_file else shelf.get(str(source))


def read_document(path: Path) -> dict[str, Any]:
    """Parse a pipeline file and check its outline."""
    document = read_toml(path)
    for key in document:
        if key not in _KEYS:
            raise LandlightError(f"{path} has the unknown key '{key}'; {suggestion(key, _KEYS)}")
    if str(document.get("format", FORMAT)) != str(FORMAT):
        raise LandlightError(
            f"{path} has format {document['format']!r}, and this landlight reads format {FORMAT}; "
            "upgrade landlight."
        )
    steps = document.get("steps")
    if (
        not steps
        or not isinstance(steps, dict)
        or not all(isinstance(s, dict) for s in steps.values())
    ):
        raise LandlightError(f"{path} needs a table [steps.NAME] for each step.")
    if not isinstance(document.get(INPUT, {}), dict):
        raise LandlightError(f"In {path}, [{INPUT}] must be a table of reader settings.")
    if not isinstance(document.get("keep", []), list):
        raise LandlightError(f"In {path}, keep must be a list of steps.")
    for name in steps:
        if name == INPUT or not name.replace("-", "_").isidentifier():
            raise LandlightError(
                f"In {path}, a step cannot be called '{name}'; use letters, digits, - and _, "
                f"and not '{INPUT}'."
            )
    return document


def _tables(document: Mapping[str, Any], folder: Path) -> dict[str, dict[str, Any]]:
    """The settings of the reader and of each step. Their paths are relative to the file."""
    installed, tables = registry.installed(), {INPUT: document.get(INPUT, {})}
    for reader in installed.readers.items.values():  # any of them may get the files
        tables[INPUT] = anchored(reader.config, tables[INPUT], folder)
    for name, table in document["steps"].items():
        algorithm = installed.algorithms.items.get(str(table.get("algorithm")).strip().lower())
        tables[name] = anchored(algorithm.config, table, folder) if algorithm else table
    return tables


def _known_step(name: str, steps: Mapping[str, Any], pipeline: str) -> str:
    if name.lower() not in steps:
        raise LandlightError(
            f"The pipeline '{pipeline}' has no step '{name}'; {suggestion(name, steps)}"
        )
    return name.lower()


def _assign(tables: dict[str, Any], dotted: str, value: Any, pipeline: str) -> None:
    step, *keys = dotted.lower().split(".")
    if not keys:
        raise LandlightError(
            f"The setting '{dotted}' needs its step in front, as in {list(tables)[-1]}.{dotted}."
        )
    table = tables[_known_step(step, tables, pipeline)]
    for key in keys[:-1]:
        if not isinstance(table.get(key), dict):
            table[key] = {}
        table = table[key]
    table[keys[-1]] = deepcopy(value)


def _step(name: str, table: dict[str, Any], path: Path) -> Step:
    settings = dict(table)
    if not isinstance(chosen := settings.pop("algorithm", None), str):
        raise LandlightError(f"In {path}, the step '{name}' needs algorithm = \"NAME\".")
    algorithm = registry.installed().algorithms.get(chosen.strip())
    for kind in (algorithm.takes, *algorithm.also_takes, algorithm.gives):
        registry.installed().kinds.get(kind)
    try:
        return Step(name, algorithm, algorithm.config.checked(settings, name))
    except LandlightError as error:
        if path in registry.installed().pipelines.items.values():
            raise
        raise LandlightError(f"{path}: {error}") from error


def _following(earlier: Step, step: Step) -> Step:
    return _acting_on(step, earlier.algorithm.gives)


def _acting_on(step: Step, kind: str) -> Step:
    """Settle the kind of a step that takes more than one."""
    if kind in step.algorithm.also_takes:
        return replace(step, algorithm=replace(step.algorithm, takes=kind))
    if step.algorithm.takes != ANY:
        return step
    return replace(step, algorithm=replace(step.algorithm, takes=kind, gives=kind))


def _check_fit(steps: tuple[Step, ...], pipeline: str) -> None:
    at_hand = [steps[0].algorithm.takes]
    for step in steps:
        if not {step.algorithm.takes, ANY} & set(at_hand):
            raise LandlightError(
                f"The steps of '{pipeline}' do not fit together: '{step.name}' "
                f"({step.algorithm.name}) takes '{step.algorithm.takes}', but what comes before "
                f"it gives only {', '.join(dict.fromkeys(at_hand))}; add or change a step."
            )
        at_hand.append(step.algorithm.gives)
