"""What a product records about how it was made."""

import json
import tomllib
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import tomli_w
import xarray as xr

from landlight.spec import brdf_models, pipeline, registry
from landlight.spec.config import Config
from landlight.spec.specs import Scene

SCENE = "landlight_scene"
STEP = "landlight_step"
INPUTS = "landlight_inputs"
PIPELINE = "landlight_pipeline"
VERSIONS = "landlight_versions"
RECIPE = "landlight_recipe"
RECORD = "landlight_record"

final_record: ContextVar[Callable[[], str] | None] = ContextVar("final_record", default=None)
"""Gives the `RECORD` of the file being written. A writer asks last: lazy images read files."""


def after_reading(
    product: xr.Dataset, scene: Scene, reader: str | None, config: Config
) -> xr.Dataset:
    """Record the files and the reader's settings. A product of ours keeps its earlier record."""
    inputs = json.loads(product.attrs.get(INPUTS, "[]"))
    inputs += [file.name for file in scene.files]
    attrs = {SCENE: scene.name, INPUTS: json.dumps(inputs)}
    if PIPELINE not in product.attrs:
        settings = _settings_of(config)
        # A reader that recognises no files must be named, or the record could not be run again.
        if reader and registry.installed().readers.get(reader).recognises is None:
            settings = {"reader": reader, **settings}
        document = {"format": pipeline.FORMAT, pipeline.INPUT: settings, "steps": {}}
        attrs[PIPELINE] = tomli_w.dumps(document)
    plugin = registry.installed().readers.plugins.get(reader or "", registry.CORE)
    return product.assign_attrs(attrs | _versions(product.attrs, plugin, {}))


def after_step(product: xr.Dataset, source: xr.Dataset, step: pipeline.Step) -> xr.Dataset:
    """Add a step, with all its settings, to the record of its input."""
    algorithm = step.algorithm
    document = tomllib.loads(source.attrs[PIPELINE])
    steps = document.setdefault("steps", {})
    key = step.name
    while key in steps:
        key += "_again"
    steps[key] = {"algorithm": algorithm.name, **_settings_of(step.config)}
    attrs = {
        SCENE: source.attrs[SCENE],
        INPUTS: source.attrs[INPUTS],
        STEP: step.name,
        PIPELINE: tomli_w.dumps(document),
        "title": f"{source.attrs[SCENE]}: {algorithm.summary}",
        "history": f"landlight: {', '.join(steps)}",
        "references": algorithm.citation,
    }
    if algorithm.brdf_model is not None:
        attrs[brdf_models.ATTRIBUTE] = algorithm.name
    plugin = registry.installed().algorithms.plugins.get(algorithm.name, registry.CORE)
    versions = _versions(source.attrs, plugin, {f"algorithm {algorithm.name}": algorithm.version})
    return without_record(product.assign_attrs(attrs | versions))  # that describes the input


def without_record(product: xr.Dataset) -> xr.Dataset:
    """Return a product without the attributes that mark a file as the output of a run."""
    unmarked = product.copy()
    for key in (RECIPE, RECORD):
        unmarked.attrs.pop(key, None)
    return unmarked


def steps_of(product: xr.Dataset) -> Mapping[str, Any]:
    """Return the algorithm and settings of each step that made a product, by name and in order."""
    return _steps_in(product.attrs.get(PIPELINE, ""))


@lru_cache(maxsize=64)  # all scenes of a run have the same record
def _steps_in(record: str) -> Mapping[str, Any]:
    return dict(tomllib.loads(record).get("steps", {}))


def _settings_of(config: Config) -> dict[str, Any]:
    """Return the settings that TOML can hold, without those that are unset or empty tables."""
    values = config.model_dump(mode="json", exclude_none=True)
    return {key: value for key, value in values.items() if value != {}}


def _versions(attrs: Mapping[Any, Any], plugin: str, more: Mapping[str, int]) -> dict[str, str]:
    """Return the attribute of versions, with those of the core, a plugin and `more` added."""
    installed = registry.installed().versions
    versions = json.loads(attrs.get(VERSIONS, "{}"))
    for name in (registry.CORE, plugin):
        versions[name] = installed[name]
    versions.update(more)
    return {VERSIONS: json.dumps(versions)}
