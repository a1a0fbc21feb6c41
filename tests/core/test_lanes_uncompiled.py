"""Kernels give the same as plain Python as they do compiled."""

import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight.lanes import _uncompiled as plain
from landlight.testing import example

PIPELINE = """
[steps.brdf]
algorithm = "rpv"
[steps.albedo]
algorithm = "albedo"
[steps.tip]
algorithm = "two-stream"
solver = "exact"
"""
SCRIPT = """
import landlight
from numba.core import event

with event.install_recorder("numba:compile") as compilations:
    landlight.run("p.toml", "in.nc", "plain")
assert not compilations.buffer

from landlight_tip.exact import solve_pairs
assert not hasattr(solve_pairs, "py_func")
"""


@pytest.mark.slow
def test_the_kernels_of_rpv_albedo_and_tip(tmp_path):
    pixels = example("surface_brf").isel(y=slice(3, 5), x=slice(2, 7))
    landlight.save(pixels, tmp_path / "in.nc")
    (tmp_path / "p.toml").write_text(PIPELINE)
    environment = os.environ | {"LANDLIGHT_UNCOMPILED": "1"}
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, check=True)
    landlight.run(tmp_path / "p.toml", tmp_path / "in.nc", tmp_path / "compiled")
    for step, name in [("brdf", "k"), ("albedo", "bhr"), ("tip", "lai"), ("tip", "fapar_direct")]:
        (file,) = tmp_path.glob(f"plain/*_{step}.nc")
        uncompiled = landlight.open(file)[name]
        compiled = landlight.open(tmp_path / "compiled" / file.name)[name]
        assert 0.5 < compiled.notnull().mean() < 1
        xr.testing.assert_allclose(uncompiled, compiled, rtol=1e-3)


def test_plain_lanes_are_values_of_one_precision():
    first = plain.load(np.ones(3, np.float32), 0)
    second = first
    second += np.float64(1)
    assert (first[0], second[0], second.dtype) == (1, 2, np.float32)
    assert np.where(first > 0, 0.5, second).dtype == np.float32
    assert np.maximum(plain.load(np.ones(16, np.float32), 0), first)[-1] == 1


def test_plain_lanes_check_their_indices():
    values = np.arange(20.0)
    with pytest.raises(IndexError):
        plain.load_whole(values, 8)
    with pytest.raises(IndexError):
        plain.load(values, -1)
    with pytest.raises(IndexError):
        plain.gather(values, plain.load(values, 0) - 1)
