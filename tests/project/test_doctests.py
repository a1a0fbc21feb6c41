"""The examples in the docstrings of the core and of every plugin run as they are written."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def modules_with_examples():
    """Find them by their text, so that no other module has to be imported."""
    for source in [ROOT / "core/src", *sorted(ROOT.glob("plugins/*/src"))]:
        for file in sorted(source.rglob("*.py")):
            if ">>> " in file.read_text("utf-8"):
                parts = file.relative_to(source).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(import_module(name), optionflags=options, verbose=False)
    assert outcome.attempted
    assert not outcome.failed
