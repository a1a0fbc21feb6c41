"""What is installed, as dicts that print as a short outline."""

import textwrap
from typing import Any

from landlight.base.errors import LandlightError, suggestion
from landlight.engine import descriptions
from landlight.spec import registry

_WIDTH = 100


class Outline(dict[str, Any]):
    """A dict of facts that shows itself as an indented list, without its empty entries."""

    def __repr__(self) -> str:
        """Show one fact on each line."""
        return "\n".join(_lines(self, ""))


def plugins() -> Outline:
    """List the installed plugins, each with its version and the names of what it offers.

    Plugins that failed to load are listed under ``problems``.

    Examples:
        >>> import landlight
        >>> "two-stream" in landlight.plugins()["landlight-tip"]["algorithms"]
        True
    """
    installed = registry.installed()
    listing = Outline()
    for plugin, version in installed.versions.items():
        listing[plugin] = Outline(version=version)
        for section in installed.sections:
            names = [name for name, owner in section.plugins.items() if owner == plugin]
            listing[plugin][f"{section.noun}s"] = names
    if installed.problems:
        listing["problems"] = list(installed.problems)
    return listing


def describe(name: str) -> Outline:
    """Explain a pipeline, an algorithm, a reader, a writer or a kind, with its settings.

    Returns:
        The facts of everything of that name, under keys such as ``"algorithm albedo"``.

    Examples:
        >>> import landlight
        >>> facts = landlight.describe("two-stream")["algorithm two-stream"]
        >>> facts["takes"], facts["gives"]
        ('albedo', 'canopy')
    """
    found = descriptions.describe(name)
    if not found:
        names = [known for section in registry.installed().shelves for known in section.items]
        raise LandlightError(
            registry.how_to_install("algorithm", name)
            or registry.how_to_install("pipeline", name)
            or f"Nothing is called '{name}'; {suggestion(name, dict.fromkeys(names))}"
        )
    return Outline({key: Outline(facts) for key, facts in found.items()})


def _lines(facts: dict[str, Any], indent: str) -> list[str]:
    lines = []
    for key, value in facts.items():
        if not value:
            continue
        if isinstance(value, dict) and "allowed" not in value:
            lines += [indent + key, *_lines(value, indent + "  ")]
            continue
        text = f"{key}: {value}"
        if isinstance(value, dict):  # a setting
            text = f"{key} = {value['value']!r}: {descriptions.explain(value)}"
        elif isinstance(value, list | tuple):
            text = f"{key}: {', '.join(value)}"
        lines += textwrap.wrap(
            text, _WIDTH, initial_indent=indent, subsequent_indent=indent + "    "
        )
    return lines
