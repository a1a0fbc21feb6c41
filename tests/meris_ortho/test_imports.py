"""The examples in the docstrings, and the cost of recognising a file."""

import doctest
import importlib
import subprocess
import sys

import pytest

RECOGNISE = """
import sys
from pathlib import Path
from landlight_meris_ortho.plugin import landlight_readers

readers = list(landlight_readers())
assert len(readers) == 5
assert not any(reader.recognises(Path(sys.argv[1])) for reader in readers)
print(*sys.modules)
"""


def test_recognising_a_table_imports_no_heavy_module(tmp_path):
    table = tmp_path / "sites.csv"
    table.write_text("latitude,longitude\n45,10\n")
    command = [sys.executable, "-c", RECOGNISE, table]
    modules = set(subprocess.check_output(command, text=True).split())
    assert not modules & {"scipy", "xarray", "numba", "h5py"}
    readers = {name for name in modules if name.startswith("landlight_meris_ortho.readers.")}
    assert readers == {"landlight_meris_ortho.readers.recognition"}


@pytest.mark.parametrize(
    "name",
    [
        "blocks",
        "ellipsoid",
        "headers",
        "matching.assessment",
        "matching.shifts",
        "projection.warp",
        "readers.beam",
        "resampling",
    ],
)
def test_the_examples_in_the_docstrings_hold(name):
    results = doctest.testmod(importlib.import_module(f"landlight_meris_ortho.{name}"))
    assert results.attempted > 0
    assert results.failed == 0
