"""Registered things and their settings, explained from their own declarations."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from landlight.spec import pipeline, registry
from landlight.spec.band_tables import BandTable
from landlight.spec.config import Config, nested_config
from landlight.spec.specs import Algorithm, Command, Kind, Reader, Source, Variable

_BOUNDS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def describe(name: str) -> dict[str, dict[str, Any]]:
    """Return facts about everything that has this name, by headings such as ``reader table``."""
    name = name.lower()
    found = {
        f"{section.noun} {name}": {"plugin": section.plugins[name], **_facts(section.items[name])}
        for section in registry.installed().sections
        if name in section.items
    }
    # Both stay listed, because a command's help sends its users here for the settings.
    if f"kind {name}" in found and f"command {name}" in found:
        found[f"command {name}"]["summary"] = (
            f"This command only shares its name with the kind. See: landlight {name} --help"
        )
    return found


def _facts(item: Any) -> dict[str, Any]:
    match item:
        case Path():
            document = pipeline.read_document(item)
            steps = {name: step.get("algorithm") for name, step in document["steps"].items()}
            return {"summary": document.get("description", ""), "steps": steps}
        case Algorithm():
            rivals = [
                other.name
                for other in registry.installed().algorithms.items.values()
                if other is not item and (other.takes, other.gives) == (item.takes, item.gives)
            ]
            return {
                **{key: getattr(item, key) for key in ("summary", "takes", "gives", "citation")},
                **({"also takes": list(item.also_takes)} if item.also_takes else {}),
                **({"also gives": list(item.also_gives)} if item.also_gives else {}),
                "alternatives": rivals,
                "settings": settings_of(item.config),
                "flags": dict(item.flags),
            }
        case Reader():
            settings = {f"{pipeline.INPUT}.{k}": s for k, s in settings_of(item.config).items()}
            return {"summary": item.summary, "settings": settings, "flags": dict(item.flags)}
        case BandTable():
            bands = {band.name: ", ".join(band.spellings) for band in item.bands}
            masks = dict.fromkeys(name for rule in item.quality for name in rule.spellings)
            facts = {"summary": item.summary, "bands": bands, "quality layers": list(masks)}
            angles = {angle.name: ", ".join(angle.spellings) for angle in item.angles}
            return facts | ({"angles": angles} if angles else {})
        case Source():
            return {"summary": item.summary, "assets": _assets_of(item)}
        case Kind():
            variables = {variable.name: _layout(variable) for variable in item.variables}
            advice = {"advice": item.advice} if item.advice else {}
            return {"summary": item.summary, "variables": variables, **advice}
        case Command():
            return {
                "summary": f"See: landlight {item.name} --help",
                "settings": settings_of(item.config),
            }
    return {"summary": item.summary, "suffixes": item.suffixes}


def _assets_of(source: Source) -> dict[str, list[str]]:
    """Return the keys of the assets that a source prefers, by collection and catalogue."""
    assets: dict[str, list[str]] = {}
    for collection in source.collections:
        keys = [*collection.bands, *collection.required, *collection.optional]
        assets.setdefault(f"{collection.id} at {collection.catalogue}", keys)
    return assets


def _layout(variable: Variable) -> str:
    """Return the dimensions and units of a kind's variable, as text."""
    dims = list(variable.dims)
    if variable.spatial:
        dims += ["y", "x"]
    text = f"({', '.join(dims)}), units {variable.units}"
    return text if variable.required else f"{text}, optional"


def settings_of(config: type[Config], values: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Return the value, description and allowed range of every setting, by its dotted key.

    Args:
        config: The class of the settings.
        values: The values that differ from the defaults.
    """
    settings = {}
    for key, field in config.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        value = (values or {}).get(key, default)
        if isinstance(value, Config):
            value = value.model_dump()
        if inner := nested_config(field.annotation):
            for inner_key, setting in settings_of(inner, value).items():
                about = f"{field.description}: {setting['description']}"
                settings[f"{key}.{inner_key}"] = setting | {"description": about}
            continue
        description = field.description or ""
        settings[key] = {"value": value, "description": description, "allowed": _allowed(field)}
    return settings


def _allowed(field: FieldInfo) -> list[str]:
    """Return the choices or the bounds of a setting, as text."""
    if get_origin(field.annotation) is Literal:
        choices = map(str, get_args(field.annotation))
        return [" | ".join(choices)]
    bounds = []
    for constraint in field.metadata:
        for name, sign in _BOUNDS.items():
            if hasattr(constraint, name):
                bounds.append(f"{sign} {getattr(constraint, name):g}")
    return bounds


def default_text(setting: Mapping[str, Any]) -> str:
    """Return a setting's value as TOML, or a word if it has none."""
    return "unset" if setting["value"] is None else _toml(setting["value"])


def explain(setting: Mapping[str, Any]) -> str:
    """Return a setting's description and range."""
    allowed = ", ".join(setting["allowed"])
    return f"{setting['description']} [{allowed}]" if allowed else str(setting["description"])


def commented_toml(chosen: pipeline.Pipeline) -> str:
    """Return a pipeline file that spells out and explains every setting."""
    lines = [
        f"format = {pipeline.FORMAT}",
        f"description = {_toml(chosen.description)}",
        f"writer = {_toml(chosen.writer)}",
    ]
    if chosen.keep is not None:
        lines.append(f"keep = {_toml(chosen.keep)}")
    lines += [
        "",
        "# Settings of the reader; 'landlight describe READER' lists them.",
        f"[{pipeline.INPUT}]",
    ]
    given = dict(chosen.input)
    if "reader" in given:
        reader = registry.installed().readers.get(given.pop("reader"))
        lines += [f"reader = {_toml(reader.name)}", *_settings(reader.config, given)]
    else:
        lines += [f"{key} = {_toml(value)}" for key, value in given.items()]
    for step in chosen.steps:
        algorithm = step.algorithm
        lines += ["", *_comment(f"{algorithm.summary}. {algorithm.citation}")]
        lines += [f"[steps.{_key(step.name)}]", f"algorithm = {_toml(algorithm.name)}"]
        lines += _settings(algorithm.config, step.config.model_dump())
    return "\n".join(lines) + "\n"


def _settings(config: type[Config], values: Mapping[str, Any]) -> Iterator[str]:
    for key, setting in settings_of(config, values).items():
        yield from _comment(explain(setting))
        if setting["value"] is None:
            yield f"# {key} ="
        else:
            yield f"{key} = {_toml(setting['value'])}"


def _comment(text: str) -> Iterator[str]:
    return (f"# {line}" for line in textwrap.wrap(text, 96))


def _key(name: str) -> str:
    is_bare_key = name.isascii() and name.replace("-", "_").isidentifier()
    return name if is_bare_key else _toml(name)


def _toml(value: Any) -> str:
    """Return a value on one line, which TOML writers do not offer for tables and arrays."""
    if isinstance(value, Mapping):
        pairs = [f"{_key(key)} = {_toml(item)}" for key, item in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)
