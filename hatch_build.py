"""Build hook: the root package requires the core and all plugins beside it."""

import os
import tomllib
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


def requirement(folder: Path) -> str:
    """Name a workspace member so that no installer looks for it on an index."""
    project = tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))["project"]
    # uv finds members through [tool.uv.sources]; pip does not read that table and needs a path.
    if "PIP_BUILD_TRACKER" in os.environ:
        return f"{project['name']} @ {folder.as_uri()}"
    return f"{project['name']}=={project['version']}"


class WorkspaceMembers(MetadataHookInterface):
    """Supplies the dynamic ``dependencies`` field."""

    def update(self, metadata: dict[str, Any]) -> None:
        """List the members."""
        root = Path(self.root)
        plugins = sorted(file.parent for file in root.glob("plugins/*/pyproject.toml"))
        metadata["dependencies"] = [requirement(folder) for folder in [root / "core", *plugins]]
