"""A command imports only what it needs, and what it leaves out is there for those who need it."""

import os
import subprocess
import sys

import numpy as np
import pytest

from landlight_misr.simulation import simulate

# numba imports scipy itself to check its version, which is quick. Its parts are not.
SLOW_PARTS_OF_SCIPY = {"scipy.interpolate", "scipy.linalg", "scipy.sparse", "scipy.special"}
SLOW_LIBRARIES = {"dask", "distributed", "matplotlib", "pyproj", "rasterio", *SLOW_PARTS_OF_SCIPY}
NUMBAS_COMPILER = "numba.np.arraymath"
TIP = ["run", "tip", "in.csv", "-o", "out.csv", "--overwrite"]

COMMAND = """
import sys
from landlight.cli import main

try:
    main()
except SystemExit as end:
    assert not end.code
print(*(name for name, module in sys.modules.items() if module))
"""
USE_DASK = """
import xarray as xr

lazy = xr.DataArray([1.0, 2.0]).chunk(1)
assert lazy.chunks == ((1, 1),)
assert float(lazy.sum().compute()) == 3
"""
CONTROL_FILE = """
STARFM_PARAMETER_START
NUM_IN_PAIRS = 1
NROWS = 8
NCOLS = 8
IN_PAIR_MODIS_FNAME = coarse
IN_PDAY_MODIS_FNAME = target
IN_PAIR_LANDSAT_FNAME = fine
OUT_PDAY_LANDSAT_FNAME = out
STARFM_PARAMETER_END
"""
KERNELS = """
import sys
import numpy as np
from landlight.lanes import kernel

@kernel
def allocate(n):
    return np.arange(n).sum()

@kernel
def solve(n):
    return np.linalg.solve(2 * np.eye(n), np.ones(n)).sum()

@kernel
def hashed(n):
    return hash("text" * n)

name, expected = sys.argv[1:]
function = globals()[name]
assert function(4) == eval(expected)
print(sum(function.stats.cache_hits.values()))
"""


@pytest.fixture
def python(tmp_path):
    """Run a new Python in a folder with a table of one row, and return the words that it prints."""
    (tmp_path / "in.csv").write_text("bhr_vis,bhr_nir\n0.05,0.3\n")

    def call(*arguments, **environment):
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    return call


def imported_by(python, arguments):
    """Return the modules that a command imports once its kernels are cached."""
    modules = set(python("-c", COMMAND, *arguments))
    if NUMBAS_COMPILER in modules:
        modules = set(python("-c", COMMAND, *arguments))
    assert "numba" in modules
    return modules


def test_a_table_needs_no_maps_no_scipy_and_no_sensors_reader(python):
    modules = imported_by(python, TIP)
    assert not modules & SLOW_LIBRARIES
    assert not modules & {NUMBAS_COMPILER, "landlight_obc.inputs.sequence"}


def test_a_control_file_needs_no_maps_and_no_scipy(python, tmp_path):
    for name, counts in {"fine": 1000, "coarse": 1100, "target": 1300}.items():
        np.full((8, 8), counts, "<i2").tofile(tmp_path / name)
    (tmp_path / "control").write_text(CONTROL_FILE)
    modules = imported_by(python, ["fuse", "--control", "control", "--overwrite"])
    assert not modules & {*SLOW_LIBRARIES, NUMBAS_COMPILER}
    assert np.fromfile(tmp_path / "out", "<i2") == pytest.approx(1200, abs=1)


@pytest.mark.slow
def test_a_block_needs_no_dask_no_gdal_and_no_plots(python, tmp_path):
    simulate(tmp_path / "archive")
    modules = imported_by(python, ["run", "misr-hr", "archive", "-o", "out", "--overwrite"])
    assert not modules & {"dask", "matplotlib", "rasterio", "scipy.interpolate", NUMBAS_COMPILER}


def test_a_command_can_still_start_workers(python, tmp_path):
    python("-m", "landlight", *TIP)
    alone = (tmp_path / "out.csv").read_text()
    (tmp_path / "out.csv").unlink()
    python("-m", "landlight", *TIP, "--workers", "1")
    assert (tmp_path / "out.csv").read_text() == alone


def test_a_session_that_runs_a_command_keeps_dask(python):
    python("-c", f"import sys; sys.argv[1:] = {TIP}" + COMMAND + USE_DASK)


def test_a_third_partys_plugin_keeps_dask(python, tmp_path):
    (tmp_path / "other.py").touch()
    distribution = tmp_path / "other-1.dist-info"
    distribution.mkdir()
    (distribution / "METADATA").write_text("Name: other\nVersion: 1\n")
    (distribution / "entry_points.txt").write_text("[landlight]\nother = other\n")
    python("-c", COMMAND + USE_DASK, *TIP, PYTHONPATH=str(tmp_path))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("allocate", "6"),
        pytest.param("solve", "2", marks=pytest.mark.slow),
        ("hashed", "hash('text' * 4)"),
    ],
)
def test_a_cached_kernel_finds_its_symbols_in_a_new_process(python, tmp_path, name, expected):
    (tmp_path / "kernels.py").write_text(KERNELS)
    cache = str(tmp_path / "cache")
    hits = [python("kernels.py", name, expected, NUMBA_CACHE_DIR=cache) for _ in range(2)]
    assert hits == [["0"], ["1"]]
