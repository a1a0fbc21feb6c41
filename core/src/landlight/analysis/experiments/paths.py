"""Taking the relative paths in an experiment file from the folder of that file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from landlight.spec import pipeline, pipeline_file, registry
from landlight.spec.config import Config, anchored


def pipeline_source(name: str, folder: Path) -> str | Path:
    """Return the path of a pipeline file, or the name of a built-in pipeline as it is."""
    file = folder / name
    is_built_in = name in registry.installed().pipelines.items
    if file.suffix.lower() == ".toml" or (file.is_file() and not is_built_in):
        return file
    return name


def anchored_settings(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return a reader's settings, with their paths taken from the absolute `folder`."""
    result = dict(settings)
    for config in _reader_configs():
        result = anchored(config, result, folder)
    return result


def anchored_changes(
    source: str | Path, use: Mapping[str, str], settings: Mapping[str, Any], folder: Path
) -> dict[str, Any]:
    """Return the settings for `Pipeline.load`, with their paths taken from the absolute `folder`.

    A setting that belongs to nothing is left as it is, for `Pipeline.load` to refuse.

    Args:
        source: The name or the file of the pipeline.
        use: The algorithms that replace the pipeline's own, by step.
        settings: Values by ``"step.key"``, or by ``"input.key"`` for the reader.
        folder: The folder of the experiment file.
    """
    steps = pipeline_file.read_document(pipeline_file.locate(source))["steps"]
    algorithms = {step: table.get("algorithm") for step, table in steps.items()}
    algorithms.update({step.lower(): name for step, name in use.items()})
    configs = {pipeline.INPUT: _reader_configs()}
    for step, name in algorithms.items():
        if algorithm := registry.installed().algorithms.items.get(str(name).strip().lower()):
            configs[step] = [algorithm.config]
    result = {}
    for dotted_key, value in settings.items():
        owner, *keys = dotted_key.lower().split(".")
        if keys and owner in configs:
            value = _anchored_value(configs[owner], keys, value, folder)
        result[dotted_key] = value
    return result


def _reader_configs() -> list[type[Config]]:
    """Return the config of every reader, since any of them may get the files."""
    return [reader.config for reader in registry.installed().readers.items.values()]


def _anchored_value(
    configs: Iterable[type[Config]], keys: list[str], value: Any, folder: Path
) -> Any:
    nested = value
    for key in reversed(keys):
        nested = {key: nested}
    for config in configs:
        nested = anchored(config, nested, folder)
    for key in keys:
        nested = nested[key]
    return nested
