"""The examples in the docstrings of the BRDF and canopy plugins."""

import doctest
from importlib import import_module

import pytest

MODULES = ("rpv.model", "tip.model", "tip.inversion", "tip.spectral.retrieval")


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_are_right(name):
    outcome = doctest.testmod(import_module(f"landlight_{name}"))
    assert outcome.attempted
    assert not outcome.failed
