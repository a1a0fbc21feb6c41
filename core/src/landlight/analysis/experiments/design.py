"""The experiment file, validated whole before anything runs."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product as combinations
from math import prod
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from landlight.base.errors import LandlightError, suggestion
from landlight.base.text import read_toml
from landlight.spec import registry
from landlight.spec.config import Config
from landlight.spec.pipeline import Pipeline

MAX_VARIANTS = 200


class Changes(Config):
    """What differs from the pipeline."""

    use: dict[str, str] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)


class Reference(Config):
    """What the variants are measured against: files, or one of them."""

    path: tuple[Path, ...] = ()
    settings: dict[str, Any] = Field(default_factory=dict)
    variant: str | None = None

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if self.variant and (self.path or self.settings):
            raise ValueError("give a variant, or a path and its settings, but not both")
        return self


class Design(Changes):
    """An experiment file. Its own changes apply to every variant."""

    format: Literal[1] = 1
    description: str = ""
    pipeline: str
    inputs: tuple[Path, ...] = ()
    block: int | str | None = None
    at: tuple[float, float] | None = None
    bbox: tuple[float, float, float, float] | None = None
    path: int | str | None = None
    start: date | int | str | None = None
    end: date | int | str | None = None
    until: str | None = None
    variables: tuple[str, ...] = ()
    select: dict[str, str | list[str]] = Field(default_factory=dict)
    reference: Reference | None = None
    variants: dict[str, Changes] = Field(default_factory=dict)

    @property
    def choice(self) -> dict[str, Any]:
        """Which scenes to take."""
        return self.model_dump(include={"block", "at", "bbox", "path", "start", "end"})


@dataclass(frozen=True)
class Variant:
    """A named pipeline."""

    name: str
    pipeline: Pipeline


def read_design(path: Path) -> Design:
    """Parse and check the file itself."""
    document = read_toml(path)
    # A lone name is a list of one, even if it holds a comma.
    for table, key in ((document, "inputs"), (document.get("reference"), "path")):
        if isinstance(table, dict) and isinstance(table.get(key), str):
            table[key] = [table[key]]
    try:
        return Design.checked(document, "experiment")
    except LandlightError as error:
        raise LandlightError(f"{path}: {error}") from error


def variants_of(design: Design) -> list[Variant]:
    """Every named variant at every point of its sweeps, each with its pipeline validated."""
    variants = []
    for name, own in (design.variants or {"base": Changes()}).items():
        for point in _points(dict(_dotted(design.sweep)) | dict(_dotted(own.sweep)), name):
            label = " ".join([name, *(f"{key}={_text(value)}" for key, value in point.items())])
            try:
                variants.append(Variant(label, _pipeline(design, own, point)))
            except LandlightError as error:
                raise LandlightError(f"Variant '{label}': {error}") from error
    names = [variant.name.lower() for variant in variants]
    wanted = design.reference and design.reference.variant
    if len(variants) > MAX_VARIANTS or len(set(names)) < len(names):
        raise LandlightError(
            f"An experiment can have up to {MAX_VARIANTS} variants, all different."
        )
    if wanted and wanted.lower() not in names:
        raise LandlightError(
            f"The reference variant '{wanted}' is not there; {suggestion(wanted, names)}"
        )
    return variants


def _pipeline(design: Design, own: Changes, point: Mapping[str, Any]) -> Pipeline:
    """A variant that swaps an algorithm keeps those shared settings that the new one has."""
    swapped = own.use | {key: str(value) for key, value in point.items() if "." not in key}
    private = dict(_dotted(own.set)).keys() | dict(_dotted(own.sweep)).keys()
    settings = {}
    for key, value in (dict(_dotted(design.set)) | dict(_dotted(own.set)) | dict(point)).items():
        step, field = (*key.split("."), "")[:2]
        if step in swapped and key not in private:
            if field in registry.installed().algorithms.get(swapped[step]).config.model_fields:
                settings[key] = value
        elif field or key not in point:
            settings[key] = value
    return Pipeline.load(
        design.pipeline, use=design.use | swapped, settings=settings, until=design.until
    )


def _dotted(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """TOML reads ``tip.leaf = 1`` as a table in a table, and ``"tip.leaf" = 1`` as one key."""
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from ((f"{key}.{inner}", item) for inner, item in _dotted(value))
        else:
            yield key, value


def _points(sweep: Mapping[str, Any], name: str) -> list[dict[str, Any]]:
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise LandlightError(f"Variant '{name}': the sweep of {key} must be a list of values.")
    if prod(map(len, sweep.values())) > MAX_VARIANTS:
        raise LandlightError(f"Variant '{name}' sweeps more than {MAX_VARIANTS} points.")
    return [dict(zip(sweep, point, strict=True)) for point in combinations(*sweep.values())]


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)
