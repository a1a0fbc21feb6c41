"""The examples in the docstrings run."""

import doctest
import importlib

import pytest

MODULES = [
    "stack",
    "series",
    "methods.difference",
    "methods.starfm",
    "methods._cells",
    "methods._octaves",
    "methods._time",
    "validation.scores",
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name):
    outcome = doctest.testmod(importlib.import_module(f"landlight_starfm.{name}"))
    assert outcome.attempted > 0
    assert outcome.failed == 0
