"""Telling the user when products that were made in different ways would stand side by side."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from landlight.base.errors import warn
from landlight.base.files import some_of
from landlight.product import provenance
from landlight.spec.pipeline import INPUT

_UNSET = "unset"


def warn_if_mixed(attrs_by_label: Mapping[str, Mapping[Any, Any]]) -> None:
    """Warn of each setting that differs among products, with a product for each of its values.

    Args:
        attrs_by_label: The attributes of each product, by what messages call it.
    """
    examples: dict[tuple[str, str], str] = {}  # the scenes of one run all have the same record
    for label, attrs in attrs_by_label.items():
        if provenance.PIPELINE in attrs:
            record = (attrs[provenance.PIPELINE], attrs.get(provenance.VERSIONS, "{}"))
            examples.setdefault(record, label)
    if len(examples) < 2:
        return
    by_step: dict[str, dict[str, dict[str, Any]]] = {}
    for record, label in examples.items():
        for step, settings in _settings_by_step(*record).items():
            by_step.setdefault(step, {})[label] = settings
    differences = [text for step in by_step for text in _differences(step, by_step[step])]
    if differences:
        warn(
            f"The products were made with different settings: {'; '.join(differences[:5])}. "
            "Run them again alike, or take them apart."
        )


def _settings_by_step(pipeline: str, versions: str) -> dict[str, dict[str, Any]]:
    document = tomllib.loads(pipeline)
    known_versions = json.loads(versions)
    # A reader's files differ from scene to scene by nature.
    reading = {key: value for key, value in document.get(INPUT, {}).items() if not _is_file(value)}
    settings = {INPUT: reading}
    for step, own in document.get("steps", {}).items():
        version = known_versions.get(f"algorithm {own.get('algorithm')}", _UNSET)
        settings[step] = {**own, "version": version}
    return settings


def _is_file(value: Any) -> bool:
    """Return whether a recorded value looks like a path, or holds one."""
    if isinstance(value, dict):
        return any(map(_is_file, value.values()))
    if isinstance(value, list):
        return any(map(_is_file, value))
    return isinstance(value, str) and any(mark in value for mark in "./\\")


def _differences(step: str, by_label: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """Yield a clause for each setting of a step that has several values."""
    keys = dict.fromkeys(key for settings in by_label.values() for key in settings)
    for key in keys:
        labels: dict[str, str] = {}
        for label, settings in by_label.items():
            if key in settings or step != INPUT:  # another sensor's reader has other settings
                labels.setdefault(str(settings.get(key, _UNSET)), label)
        if len(labels) > 1:
            values = [f"{value} in {label}" for value, label in labels.items()]
            yield f"{step}.{key} is {some_of(values)}"
            if key == "algorithm":  # it explains the rest
                return
