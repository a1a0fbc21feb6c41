"""Registered things and their settings, explained from their own declarations."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from landlight.spec import pipeline, registry
from landlight.spec.config import Config, nested_config
from landlight.spec.specs import Algorithm, Command, Kind, Reader

_BOUNDS = {"gt": ">", "ge": ">=", "lt": "<", "le": "<="}


def describe(name: str) -> dict[str, dict[str, Any]]:
    """Facts about everything that has this name."""
    name = name.lower()
    return {
        f"{shelf.noun} {name}": {"plugin": shelf.plugins[name], **_facts(shelf.items[name])}
        for shelf in registry.installed().shelves
        if name in shelf.items
    }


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
                "alternatives": rivals,
                "settings": settings_of(item.config),
                "flags": dict(item.flags),
            }
        case Reader():
            settings = {f"{pipeline.INPUT}.{k}": s for k, s in settings_of(item.config).items()}
            return {"summary": item.summary, "settings": settings, "flags": dict(item.flags)}
        case Kind():
            variables = {
                v.name: f"({', '.join([*v.dims, *'yx' * v.spatial])}), units {v.units}"
                + ("" if v.required else ", optional")
                for v in item.variables
            }
            return {"summary": item.summary, "variables": variables}
        case Command():
            return {
                "summary": f"See: landlight {item.name} --help",
                "settings": settings_of(item.config),
            }
    return {"summary": item.summary, "suffixes": item.suffixes}


def settings_of(config: type[Config], values: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Every setting by its dotted key: its value or default, description and range."""
    settings = {}
    for key, field in config.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        value = (values or {}).get(key, default)
        value = value.model_dump() if isinstance(value, Config) else value
        if inner := nested_config(field.annotation):
            for inner_key, setting in settings_of(inner, value).items():
                about = f"{field.description}: {setting['description']}"
                settings[f"{key}.{inner_key}"] = setting | {"description": about}
            continue
        allowed = [
            f"{sign} {getattr(bound, name):g}"
            for bound in field.metadata
            for name, sign in _BOUNDS.items()
            if hasattr(bound, name)
        ]
        if get_origin(field.annotation) is Literal:
            allowed = [" | ".join(map(str, get_args(field.annotation)))]
        settings[key] = {"value": value, "description": field.description or "", "allowed": allowed}
    return settings


def default_text(setting: Mapping[str, Any]) -> str:
    """A setting's value as TOML, or a word for none."""
    return "unset" if setting["value"] is None else _toml(setting["value"])


def explain(setting: Mapping[str, Any]) -> str:
    """A setting's description and range."""
    allowed = ", ".join(setting["allowed"])
    return f"{setting['description']} [{allowed}]" if allowed else str(setting["description"])


def commented_toml(chosen: pipeline.Pipeline) -> str:
    """A pipeline file that spells out and explains every setting."""
    lines = [
        f"format = {pipeline.FORMAT}",
        f"description = {_toml(chosen.description)}",
        f"writer = {_toml(chosen.writer)}",
        *([] if chosen.keep is None else [f"keep = {_toml(list(chosen.keep))}"]),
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
        yield f"# {key} =" if setting["value"] is None else f"{key} = {_toml(setting['value'])}"


def _comment(text: str) -> Iterator[str]:
    return (f"# {line}" for line in textwrap.wrap(text, 96))


def _key(name: str) -> str:
    return name if name.isascii() and name.replace("-", "_").isidentifier() else _toml(name)


def _toml(value: Any) -> str:
    """A value on one line, which TOML writers do not offer for tables and arrays."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False, default=str)
