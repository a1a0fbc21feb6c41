"""Pipelines: named steps, each with an algorithm and its settings."""

import os
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from landlight.base.errors import LandlightError, suggestion
from landlight.spec import registry, unregistered
from landlight.spec.config import Config, anchored
from landlight.spec.kinds import ANY
from landlight.spec.pipeline_file import FORMAT, INPUT, document_of, locate, read_document
from landlight.spec.specs import Algorithm
from landlight.spec.unregistered import Replacement

__all__ = ["FORMAT", "INPUT", "Pipeline", "Step", "locate", "read_document"]

Tables = dict[str, dict[str, Any]]
"""The unchecked settings of the reader and of each step. A step's include its ``algorithm``."""


@dataclass(frozen=True)
class Step:
    """An algorithm with its place in a pipeline and its validated settings."""

    name: str
    algorithm: Algorithm
    config: Config

    def __repr__(self) -> str:
        """Show the algorithm, its kinds, and the settings that differ from the defaults."""
        algorithm = self.algorithm
        words = [f"{self.name}: {algorithm.name} ({algorithm.takes} -> {algorithm.gives})"]
        for key, value in self.config.model_dump(exclude_defaults=True).items():
            words.append(f"{key}={value!r}")
        return ", ".join(words)


@dataclass(frozen=True)
class Pipeline:
    """A validated pipeline.

    Attributes:
        name: The built-in name, or the stem of its file.
        description: One line for listings.
        steps: The steps in order. Each takes the latest product of the kind that it needs.
        input: Settings for the reader, checked once the reader is known.
        writer: The format of the images that it writes into a folder.
        keep: The steps whose products are kept besides the last, unless a run names others.
            None keeps all.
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
        source: str | os.PathLike[str] | Mapping[str, Any],
        *,
        use: Mapping[str, Replacement] | None = None,
        settings: Mapping[str, Any] | None = None,
        until: str | None = None,
    ) -> Self:
        """Read and validate a pipeline.

        Args:
            source: A built-in name, a TOML file whose paths are relative to it, or a dict that
                is laid out like such a file.
            use: Other algorithms by step, each a name, an `Algorithm`, or a function
                ``f(product)`` or ``f(product, config)``. The file's settings for such a step are
                dropped, unless a function takes them over.
            settings: Values by ``"step.key"``, or a dict of values for each step. Those of the
                reader go under ``input``.
            until: The last step to keep.

        Examples:
            >>> Pipeline.load("tip", settings={"tip": {"leaf": "standard"}}).steps
            (tip: two-stream (albedo -> canopy), leaf='standard',)
        """
        if isinstance(source, Mapping):
            path = Path("pipeline")
            document = document_of(source)
        else:
            path = locate(source)
            document = read_document(path)
        name = path.stem
        tables = _tables(document, path.parent)
        changed = _apply_changes(tables, use or {}, settings or {}, path)
        reader_settings = tables.pop(INPUT)
        if until is not None:
            tables = _up_to(tables, _known_step(until, tables, name))
        steps = _steps(tables, path)
        _check_fit(steps, name)

        writer = registry.installed().writers.get(str(document.get("writer", "netcdf"))).name
        keep = None
        if "keep" in document:
            known = [_known_step(str(step), document["steps"], name) for step in document["keep"]]
            keep = tuple(step for step in known if step in tables)
        description = str(document.get("description", ""))
        return cls(name, description, steps, reader_settings, writer, keep, changed)

    def __repr__(self) -> str:
        """Show one line for each step."""
        lines = [f"<Pipeline {self.name}> {self.description}".rstrip()]
        if self.input:
            lines.append(f"  {INPUT}: {dict(self.input)}")
        lines += [f"  {step!r}" for step in self.steps]
        return "\n".join(lines)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds that the steps take. It is empty if any kind will do."""
        kinds: list[str] = []
        for step in self.steps:
            kinds += [step.algorithm.takes, *step.algorithm.also_takes]
        return () if ANY in kinds else tuple(kinds)

    def starting_from(self, kind: str, after: str | None = None) -> Self | None:
        """Return the pipeline of the steps that are left to do, or None if there are none.

        Args:
            kind: The kind of the product to start from.
            after: The step that made that product, if landlight did.
        """
        first = 0
        for index, step in enumerate(self.steps):
            if step.name == after and step.algorithm.gives == kind:
                first = index + 1
        at_hand = {kind}
        steps = []
        for step in self.steps[first:]:
            step = _acting_on(step, kind)
            if step.algorithm.takes in at_hand:
                steps.append(step)
                at_hand.add(step.algorithm.gives)
        return replace(self, steps=tuple(steps)) if steps else None


def _tables(document: Mapping[str, Any], folder: Path) -> Tables:
    """Collect the settings of the reader and the steps, with their paths taken from `folder`."""
    installed = registry.installed()
    tables = {INPUT: dict(document.get(INPUT, {}))}
    for reader in installed.readers.items.values():  # any of them may get the files
        tables[INPUT] = anchored(reader.config, tables[INPUT], folder)
    for name, table in document["steps"].items():
        algorithm_name = str(table.get("algorithm")).strip().lower()
        algorithm = installed.algorithms.items.get(algorithm_name)
        tables[name] = anchored(algorithm.config, table, folder) if algorithm else table
    return tables


def _apply_changes(
    tables: Tables, use: Mapping[str, Replacement], settings: Mapping[str, Any], path: Path
) -> frozenset[str]:
    """Put the caller's algorithms and settings into the tables, and return the changed names."""
    changed = set()
    steps = [name for name in tables if name != INPUT]
    for name, replacement in use.items():
        step = _known_step(name, steps, path.stem)
        tables[step] = _replaced(step, tables[step], replacement, path)
        changed.add(step)
    for dotted, value in _dotted(settings):
        changed.add(_assign(tables, dotted, value, path.stem))
    return frozenset(changed)


def _replaced(step: str, table: dict[str, Any], replacement: object, path: Path) -> dict[str, Any]:
    """Return the table of a step that is to use another algorithm."""
    if isinstance(replacement, str):
        is_same = str(table.get("algorithm")).lower() == replacement.lower()
        return table if is_same else {"algorithm": replacement}
    if isinstance(replacement, Algorithm):
        return {"algorithm": replacement}
    if not callable(replacement):
        raise LandlightError(
            f"The step '{step}' cannot use {replacement!r}; give the name of an algorithm, an "
            "Algorithm or a function."
        )
    original = _algorithm(step, table.get("algorithm"), path)
    algorithm = unregistered.in_place_of(original, replacement)
    # The file's settings are kept only for a function that takes the same class of settings.
    inherited = table if algorithm.config is original.config else {}
    return inherited | {"algorithm": algorithm}


def _dotted(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Spell ``{"tip": {"leaf": ...}}`` as ``"tip.leaf"``. A deeper dict is a setting's value."""
    for name, value in settings.items():
        if "." not in name and isinstance(value, Mapping):
            for key, inner_value in value.items():
                yield f"{name}.{key}", inner_value
        else:
            yield name, value


def _assign(tables: Tables, dotted: str, value: Any, pipeline: str) -> str:
    """Set one value, and return the name of its step."""
    step, *keys = dotted.lower().split(".")
    if not keys:
        raise LandlightError(
            f"The setting '{dotted}' needs its step in front, as in {list(tables)[-1]}.{dotted}."
        )
    table = tables[_known_step(step, tables, pipeline)]
    for key in keys[:-1]:
        inner = table.get(key)
        table[key] = dict(inner) if isinstance(inner, dict) else {}  # it may be the caller's own
        table = table[key]
    table[keys[-1]] = deepcopy(value)
    return step


def _known_step(name: str, steps: Iterable[str], pipeline: str) -> str:
    if name.lower() not in steps:
        raise LandlightError(
            f"The pipeline '{pipeline}' has no step '{name}'; {suggestion(name, steps)}"
        )
    return name.lower()


def _up_to(tables: Tables, last: str) -> Tables:
    names = list(tables)
    return {name: tables[name] for name in names[: names.index(last) + 1]}


def _steps(tables: Tables, path: Path) -> tuple[Step, ...]:
    steps: list[Step] = []
    for name, table in tables.items():
        step = _step(name, table, path)
        if steps:
            step = _acting_on(step, steps[-1].algorithm.gives)
        steps.append(step)
    return tuple(steps)


def _step(name: str, table: dict[str, Any], path: Path) -> Step:
    installed = registry.installed()
    settings = dict(table)
    algorithm = _algorithm(name, settings.pop("algorithm", None), path)
    for kind in (algorithm.takes, *algorithm.also_takes, algorithm.gives):
        installed.kinds.get(kind)  # this refuses an unknown kind
    try:
        return Step(name, algorithm, algorithm.config.checked(settings, name))
    except LandlightError as error:
        is_users_file = path.is_file() and path not in installed.pipelines.items.values()
        if is_users_file:
            raise LandlightError(f"{path}: {error}") from error
        raise


def _algorithm(step: str, chosen: object, path: Path) -> Algorithm:
    """Find a step's algorithm. Text is only ever looked up, so that a file cannot name code."""
    if isinstance(chosen, str):
        return registry.installed().algorithms.get(chosen.strip())
    if isinstance(chosen, Algorithm):
        return unregistered.prepared(chosen)
    if callable(chosen):
        raise LandlightError(
            f"The function for '{step}' does not say which kinds it takes and gives; put it in "
            "a landlight.Algorithm, or let it replace an algorithm with use=."
        )
    raise LandlightError(f"In {path}, the step '{step}' needs algorithm = \"NAME\".")


def _acting_on(step: Step, kind: str) -> Step:
    """Return the step with `takes` set to `kind`, if that is one of several that it accepts."""
    if kind in step.algorithm.also_takes:
        return replace(step, algorithm=replace(step.algorithm, takes=kind))
    if step.algorithm.takes == ANY:
        return replace(step, algorithm=replace(step.algorithm, takes=kind, gives=kind))
    return step


def _check_fit(steps: tuple[Step, ...], pipeline: str) -> None:
    """Refuse a step whose kind is neither the pipeline's input nor given by an earlier step."""
    at_hand = [steps[0].algorithm.takes]
    for step in steps:
        if step.algorithm.takes not in at_hand and ANY not in at_hand:
            raise LandlightError(
                f"The steps of '{pipeline}' do not fit together: '{step.name}' "
                f"({step.algorithm.name}) takes '{step.algorithm.takes}', but what comes before "
                f"it gives only {', '.join(dict.fromkeys(at_hand))}; add or change a step."
            )
        at_hand.append(step.algorithm.gives)
