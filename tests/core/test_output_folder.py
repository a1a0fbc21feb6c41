"""Random histories of an output folder. No user's file changes, and nothing stale is kept."""

import itertools
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import landlight
from landlight import Algorithm, LandlightError
from tests.core.conftest import ScaleConfig, greenness

SITES = st.sampled_from(["north", "north", "north", "south"])
VALUES = st.sampled_from([1, 2, 3])


class Killed(BaseException):
    pass


class Folder(RuleBasedStateMachine):
    def __init__(self, root, gain_file, statuses):
        super().__init__()
        self.root = root
        self.gain_file = gain_file
        self.statuses = statuses
        self.clock = itertools.count(1)
        self.out = self.root / "out"
        self.out.mkdir(parents=True)
        self.users_files = {}
        self.nir = {}
        self.factor = 1
        self.owner = None  # the site whose product the folder holds

    def touch(self, file):
        time = next(self.clock)
        os.utime(file, (time, time))

    @initialize(suffix=st.sampled_from([".csv", ".nc", ".tif"]))
    def start(self, suffix):
        self.main = self.out / f"site_green{suffix}"
        self.input_name = "site.csv" if suffix == ".csv" else "site.nc"
        self.change_the_gain(1)
        self.change_an_input("north", 1)
        self.change_an_input("south", 1)
        self.run("north")

    @rule(value=VALUES)
    def change_the_gain(self, value):
        self.gain = value
        self.gain_file.write_text(str(value))
        self.touch(self.gain_file)

    @rule(value=VALUES)
    def change_a_setting(self, value):
        self.factor = value

    @rule(site=SITES, value=VALUES)
    def change_an_input(self, site, value):
        self.nir[site] = value / 8 + (site == "south") / 16
        dims = ("row",) if self.input_name == "site.csv" else ("y", "x")
        nir = np.full((2,) * len(dims), self.nir[site], "f4")
        grid = landlight.grid_coordinates(32633, [0, 30], [30, 0]) if "x" in dims else {}
        variables = {"bhr_vis": (dims, nir * 0 + 1 / 16), "bhr_nir": (dims, nir)}
        product = xr.Dataset(variables, grid, {"landlight_kind": "albedo"})
        file = landlight.save(product, self.root / site / self.input_name, overwrite=True)
        self.touch(file)
        self.users_files[file] = file.read_bytes()

    @rule(site=SITES)
    def run(self, site):
        writer = "geotiff" if self.main.suffix == ".tif" else "netcdf"
        step = {"algorithm": "gained", "factor": self.factor}
        pipeline = {"writer": writer, "steps": {"green": step}}
        outputs = set(self.out.glob("site_green*"))
        is_taken = outputs & self.users_files.keys() or (outputs and self.owner != site)
        if not outputs:
            self.owner = site
        try:
            (result,) = landlight.run(pipeline, self.root / site / self.input_name, self.out)
        except LandlightError:
            assert is_taken
            self.statuses.add("refused")
            return
        assert not is_taken
        self.statuses.add(result.status)
        is_table = self.main.suffix == ".csv"
        product = pd.read_csv(self.main) if is_table else landlight.open(self.main)
        fresh = (self.nir[site] - 1 / 16) * self.factor * self.gain
        np.testing.assert_allclose(product["lai"], fresh)
        assert "quality" in product

    @rule(renames=st.integers(0, 3), value=VALUES)
    def kill_a_run(self, renames, value):
        """End a run at one of the moments when a file gets its name."""
        calls = itertools.count()
        replace = Path.replace

        def replace_or_die(path, target):
            if next(calls) == renames:
                raise Killed
            return replace(path, target)

        self.factor = value
        with mock.patch.object(Path, "replace", replace_or_die):
            try:
                self.run(self.owner)
            except Killed:
                self.statuses.add("killed")

    @precondition(lambda self: any(self.out.glob("site_*")))
    @rule(index=st.integers(0, 1), action=st.sampled_from(["remove", "remove", "edit", "swap"]))
    def tamper(self, index, action):
        files = sorted(self.out.glob("site_*"))
        file = files[index % len(files)]
        if action == "remove":
            file.unlink()
            self.users_files.pop(file, None)
            return
        kept = file.read_bytes() if action == "edit" else b""
        self.users_files[file] = kept + b"the user's own\n"
        file.write_bytes(self.users_files[file])

    def teardown(self):
        if self.owner:
            self.run(self.owner)
            self.no_file_of_the_user_has_changed()

    @invariant()
    def no_file_of_the_user_has_changed(self):
        for file, contents in self.users_files.items():
            assert file.read_bytes() == contents


@pytest.fixture
def gain_file(bare_registry, tmp_path):
    """A file that the algorithm `gained` reads, although no setting names it."""
    file = tmp_path / "gain.txt"

    def gained(product, config):
        return greenness(product, ScaleConfig(factor=config.factor * int(file.read_text())))

    kinds = {"takes": "albedo", "gives": "canopy", "config": ScaleConfig}
    bare_registry.algorithms.add(Algorithm(name="gained", summary="", run=gained, **kinds), "own")
    bare_registry.versions["own"] = "1"
    return file


def test_an_output_folder(gain_file, tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())
    statuses = set()
    options = settings(max_examples=15, stateful_step_count=15)
    run_state_machine_as_test(lambda: Folder(next(folders), gain_file, statuses), settings=options)
    assert statuses == {"done", "up to date", "refused", "killed"}


@pytest.mark.parametrize("index", [0, 1])
def test_an_edited_geotiff_or_companion_is_never_replaced(gain_file, tmp_path, index):
    statuses = set()
    folder = Folder(tmp_path / "work", gain_file, statuses)
    folder.start(".tif")
    folder.tamper(index, "edit")
    folder.change_the_gain(2)
    folder.teardown()
    assert statuses == {"done", "refused"}
