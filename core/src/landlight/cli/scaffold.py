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

_TEMPLATES = Path(__file__).with_name("template")

# Each table says where the templates go in the new plugin.
_SHARED_FILES = {"pyproject.toml": "pyproject.toml", "__init__.py": "src/$package/__init__.py"}
_ALGORITHM_FILES = {
    "algorithm/README.md": "README.md",
    "algorithm/plugin.py": "src/$package/plugin.py",
    "algorithm/step.py": "src/$package/step.py",
    "algorithm/pipeline.toml": "src/$package/$algorithm.toml",
    "algorithm/test_algorithm.py": "tests/test_algorithm.py",
}
_READER_FILES = {
    "reader/README.md": "README.md",
    "reader/plugin.py": "src/$package/plugin.py",
    "reader/reader.py": "src/$package/reader.py",
    "reader/sample.py": "src/$package/sample.py",
    "reader/test_reader.py": "tests/test_reader.py",
}


def write_plugin(name: str, folder: Path | None, *, reader: bool = False) -> Path:
    """Write a working plugin with a test, and return its folder.

    Args:
        name: The name of the distribution, and of its algorithm or reader.
        folder: A new or empty folder. The default is named after the plugin.
        reader: Whether to write a sensor, in place of an algorithm and a pipeline.
    """
    words = _names(name)
    if reader:
        files = _SHARED_FILES | _READER_FILES
        words["libraries"] = '"h5py", "numpy", "xarray"'
    else:
        files = _SHARED_FILES | _ALGORITHM_FILES
        words["libraries"] = '"numpy", "pydantic", "xarray"'

    folder = folder or Path(name)
    try:
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise LandlightError(f"{folder} exists; choose another name, or a folder with -o.")
        folder.parent.mkdir(parents=True, exist_ok=True)
        # The files are moved into place only when all of them are written.
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            _fill_templates(files, words, Path(scratch))
            folder.mkdir(exist_ok=True)
            for part in list(Path(scratch).iterdir()):
                part.rename(folder / part.name)
    except OSError as error:
        raise unwritable(folder, error) from error
    return folder


def _fill_templates(files: dict[str, str], words: dict[str, str], folder: Path) -> None:
    for template, destination in files.items():
        text = (_TEMPLATES / f"{template}.in").read_text("utf-8")
        file = folder / Template(destination).substitute(words)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(Template(text).substitute(words), "utf-8")
    (folder / "src" / words["package"] / "py.typed").touch()


def _names(given: str) -> dict[str, str]:
    """Return the names of the distribution, of its package, and of its algorithm or reader."""
    name = given.lower().replace("_", "-")
    package = name.replace("-", "_")
    algorithm = name.removeprefix("landlight-")
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or keyword.iskeyword(package):
        raise LandlightError(f"A plugin cannot be called '{given}'; use letters, digits and -.")
    installed = registry.installed()
    taken = {*installed.algorithms.items, *installed.pipelines.items, *installed.readers.items}
    if _is_module(package) or algorithm in taken or name in installed.versions:
        raise LandlightError(
            f"The name '{given}' is taken by a module, an algorithm or a reader; choose another."
        )
    return {"name": name, "package": package, "algorithm": algorithm}


def _is_module(name: str) -> bool:
    if name in sys.stdlib_module_names:
        return True
    module = find_spec(name)
    # A mere folder of that name is found too, but has no origin.
    return module is not None and module.origin is not None
