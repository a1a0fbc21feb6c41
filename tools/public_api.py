"""All that programs may rely on, one line for each thing."""

import inspect
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from landlight.engine import descriptions
from landlight.engine.selection import Choice
from landlight.spec import hooks, registry
from landlight.spec.config import Config
from tools.reference import commands

_ONLY_RETURNED = {
    "Assessment",
    "Column",
    "Comparison",
    "Experiment",
    "FailedScenesError",
    "GridFile",
    "MatchUps",
    "Pipeline",
    "Result",
}
_ROOT = Path(__file__).parents[1]


def modules() -> Iterator[str]:
    """Those that have an ``__all__``."""
    for source in [_ROOT / "core/src", *sorted(_ROOT.glob("plugins/*/src"))]:
        for file in sorted(source.rglob("*.py")):
            if "__all__ = " in file.read_text("utf-8"):
                yield ".".join(file.relative_to(source).with_suffix("").parts).removesuffix(
                    ".__init__"
                )


def lines() -> Iterator[str]:
    """Names with their arguments; hooks; commands with their options; settings; flags."""
    for name in modules():
        module = import_module(name)
        for public in sorted(module.__all__):
            yield from _described(f"{name}.{public}", getattr(module, public))
    yield from (f"choice {key}" for key in Choice.__annotations__)
    yield from (f"hook {name}" for name in vars(hooks) if name.startswith("landlight_"))
    for name, command in commands():
        yield from (f"{name} {'/'.join(parameter.opts)}" for parameter in command.params)
    for section in registry.installed().sections:
        for name, item in section.items.items():
            yield f"{section.noun} {name}"
            settings = descriptions.settings_of(getattr(item, "config", Config))
            yield from (f"{section.noun} {name} setting {key}" for key in settings)
            yield from (f"{section.noun} {name} flag {flag}" for flag in getattr(item, "flags", ()))


def _described(name: str, thing: Any) -> Iterator[str]:
    if (
        not (inspect.isclass(thing) or inspect.isfunction(thing))
        or "landlight" not in thing.__module__
    ):
        yield name
        return
    is_bare = inspect.isclass(thing) and issubclass(thing, Config | BaseException)
    yield name + ("" if is_bare or thing.__name__ in _ONLY_RETURNED else _signature(thing))
    if thing.__name__ in _ONLY_RETURNED:
        yield from (f"{name}.{key}" for key in inspect.get_annotations(thing))
    for key, member in vars(thing).items() if inspect.isclass(thing) else ():
        if key[0] != "_" and isinstance(member, classmethod | property | type(lines)):
            is_property = isinstance(member, property)
            yield f"{name}.{key}" + ("" if is_property else _signature(getattr(thing, key)))


def _signature(function: Any) -> str:
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    plain = (str, int, float, tuple, type(None), type(inspect.Parameter.empty))
    return str(
        inspect.Signature(
            [p if isinstance(p.default, plain) else p.replace(default=...) for p in bare]
        )
    )
