"""The experiment file, validated whole before anything runs."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import prod
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from landlight.analysis.experiments.paths import anchored_changes, pipeline_source
from landlight.base.errors import LandlightError, suggestion
from landlight.base.text import read_toml
from landlight.spec.config import Config
from landlight.spec.pipeline import Pipeline

MAX_VARIANTS = 200


class Changes(Config):
    """The algorithms, settings and sweeps in which a variant differs from the pipeline."""

    use: dict[str, Any] = Field(default_factory=dict)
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
        """The keys that say which scenes to take."""
        return self.model_dump(include={"block", "at", "bbox", "path", "start", "end"})

    @property
    def reference_paths(self) -> tuple[Path, ...]:
        """The files and folders of the reference, as the experiment file names them."""
        return self.reference.path if self.reference else ()

    def baseline_among(self, variants: Sequence["Variant"]) -> str:
        """Return the name of the reference variant, which by default is the first."""
        wanted = self.reference.variant if self.reference else None
        if not wanted:
            return variants[0].name
        names = {variant.name.lower(): variant.name for variant in variants}
        if wanted.lower() not in names:
            raise LandlightError(
                f"The reference variant '{wanted}' is not there; {suggestion(wanted, names)}"
            )
        return names[wanted.lower()]


@dataclass(frozen=True)
class Variant:
    """A named pipeline."""

    name: str
    pipeline: Pipeline


def read_design(path: Path | Mapping[str, Any]) -> Design:
    """Parse and check the file itself, or a dict that is laid out like one."""
    if isinstance(path, Mapping):
        document = dict(path)
        if isinstance(document.get("reference"), Mapping):
            document["reference"] = dict(document["reference"])
        path = Path("The experiment")
    else:
        document = read_toml(path)
    # A lone name is a list of one, even if it holds a comma.
    for table, key in ((document, "inputs"), (document.get("reference"), "path")):
        if isinstance(table, dict) and isinstance(table.get(key), str | Path):
            table[key] = [table[key]]
    try:
        return Design.checked(document, "experiment")
    except LandlightError as error:
        raise LandlightError(f"{path}: {error}") from error


def variants_of(design: Design, folder: Path) -> list[Variant]:
    """Return every named variant at every point of its sweeps, with its pipeline validated.

    Args:
        design: The experiment.
        folder: The absolute folder of the experiment file, which its paths are relative to.
    """
    variants = []
    named_changes = design.variants or {"base": Changes()}
    for name, own in named_changes.items():
        sweep = _flattened(design.sweep) | _flattened(own.sweep)
        for point in _points(sweep, name):
            swept = [f"{key}={_as_text(value)}" for key, value in point.items()]
            label = " ".join([name, *swept])
            try:
                variants.append(Variant(label, _pipeline(design, own, point, folder)))
            except LandlightError as error:
                # The user knows the pipeline's file by the name that the experiment gives it.
                cause = str(error).replace(str(folder / design.pipeline), design.pipeline)
                raise LandlightError(f"Variant '{label}': {cause}") from error
    distinct_names = {variant.name.lower() for variant in variants}
    if len(variants) > MAX_VARIANTS or len(distinct_names) < len(variants):
        raise LandlightError(
            f"An experiment can have up to {MAX_VARIANTS} variants, all different."
        )
    design.baseline_among(variants)  # an unknown one is refused before any search for scenes
    return variants


def _pipeline(design: Design, own: Changes, point: Mapping[str, Any], folder: Path) -> Pipeline:
    """Load the pipeline of a variant at one point of its sweeps."""
    swept_algorithms = {key: str(value) for key, value in point.items() if "." not in key}
    swept_settings = {key: value for key, value in point.items() if "." in key}
    swapped = own.use | swept_algorithms
    own_keys = _flattened(own.set).keys() | _flattened(own.sweep).keys()
    all_settings = _flattened(design.set) | _flattened(own.set) | swept_settings
    source = pipeline_source(design.pipeline, folder)
    settings = {}
    for key, value in all_settings.items():
        if key in own_keys or _applies_after_swap(key, swapped, source):
            settings[key] = value
    use = design.use | swapped
    settings = anchored_changes(source, use, settings, folder)
    return Pipeline.load(source, use=use, settings=settings, until=design.until)


def _applies_after_swap(key: str, swapped: Mapping[str, Any], source: str | Path) -> bool:
    """Return False for a shared setting that a swapped step's new algorithm does not have."""
    step, _dot, rest = key.partition(".")
    if step not in swapped:
        return True
    up_to_step = Pipeline.load(source, use={step: swapped[step]}, until=step)
    algorithm = up_to_step.steps[-1].algorithm
    return rest.split(".")[0] in algorithm.config.model_fields


def _flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Join nested keys with dots, since TOML reads ``step.key = 1`` as a table in a table."""
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict) and value:
            for inner_key, item in _flattened(value).items():
                flat[f"{key}.{inner_key}"] = item
        else:
            flat[key] = value
    return flat


def _points(sweep: Mapping[str, Any], name: str) -> Iterator[dict[str, Any]]:
    """Yield every combination of the swept values of the variant `name`."""
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise LandlightError(f"Variant '{name}': the sweep of {key} must be a list of values.")
    if prod(map(len, sweep.values())) > MAX_VARIANTS:
        raise LandlightError(f"Variant '{name}' sweeps more than {MAX_VARIANTS} points.")
    for values in itertools.product(*sweep.values()):
        yield dict(zip(sweep, values, strict=True))


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)
