import doctest
import importlib

import pytest

MODULES = ["albedo", "canopy.scenes", "integrals"]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_in_the_docstrings_run(name):
    results = doctest.testmod(importlib.import_module(f"landlight_rpv.{name}"))
    assert results.attempted > 0
    assert results.failed == 0
