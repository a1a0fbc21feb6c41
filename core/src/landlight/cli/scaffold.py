"""A new plugin's files."""

import keyword
import re
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from string import Template

from landlight.base.atomic import unwritable
from landlight.base.errors import LandlightError
from landlight.spec import registry

# Each template, and where it goes.
_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "__init__.py": "src/$package/__init__.py",
    "plugin.py": "src/$package/plugin.py",
    "step.py": "src/$package/step.py",
    "pipeline.toml": "src/$package/$algorithm.toml",
    "test_algorithm.py": "tests/test_algorithm.py",
}


def write_plugin(name: str, folder: Path | None) -> Path:
    """Write a package with one algorithm, one pipeline and a test. Returns its folder."""
    words, folder = _words(name), folder or Path(name)
    try:
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise LandlightError(f"{folder} exists; choose another name, or a folder with -o.")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            for template, place in _FILES.items():
                text = (
                    Path(__file__)
                    .with_name("template")
                    .joinpath(f"{template}.in")
                    .read_text("utf-8")
                )
                file = Path(scratch, "new", Template(place).substitute(words))
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_text(Template(text).substitute(words), "utf-8")
            Path(scratch, "new", "src", words["package"], "py.typed").touch()
            folder.mkdir(exist_ok=True)
            for part in Path(scratch, "new").iterdir():
                part.rename(folder / part.name)
    except OSError as error:
        raise unwritable(folder, error) from error
    return folder


def _words(given: str) -> dict[str, str]:
    name = given.lower().replace("_", "-")
    package, algorithm = name.replace("-", "_"), name.removeprefix("landlight-")
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or keyword.iskeyword(package):
        raise LandlightError(f"A plugin cannot be called '{given}'; use letters, digits and -.")
    installed = registry.installed()
    taken = {*installed.algorithms.items, *installed.pipelines.items}
    # A mere folder of that name counts as a module without an origin.
    module = package in sys.stdlib_module_names or getattr(find_spec(package), "origin", None)
    if module or algorithm in taken or name in installed.versions:
        raise LandlightError(
            f"The name '{given}' is taken by a module or an algorithm; choose another."
        )
    return {"name": name, "package": package, "algorithm": algorithm}
