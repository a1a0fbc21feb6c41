import json
import os
from dataclasses import replace

import h5py
import pytest
import xarray as xr

import landlight
from landlight import FailedScenesError, LandlightError, LandlightWarning


@pytest.fixture
def tree(image, tmp_path):
    """Three scenes in a folder for each year."""
    for name, day, path in (
        ("a", "2004-12-31", 168),
        ("b", "2005-01-01", 169),
        ("c", "2005-06-30", 168),
    ):
        scene = image.isel(y=slice(250, 270)).assign_attrs(time_coverage_start=day, path=path)
        landlight.save(scene, tmp_path / "in" / day[:4] / f"{name}.nc")
    return tmp_path / "in"


@pytest.fixture
def run(toy, tree, tmp_path):
    """Gives the steps that ran, by scene."""

    def call(output="out", **options):
        results = landlight.run(toy, tree, tmp_path / output, **options)
        return {result.scene: " ".join(result.steps) for result in results if result.steps}

    return call


def each(steps):
    return dict.fromkeys("abc", steps)


@pytest.mark.parametrize(
    ("choice", "scenes"),
    [
        ({"start": 2005}, "bc"),
        ({"end": "2005-01"}, "ab"),
        ({"start": "30 June 2005"}, "c"),
        ({"path": "168", "start": "2005"}, "c"),
    ],
)
def test_choosing_by_date_and_path(run, choice, scenes):
    assert "".join(run(dry_run=True, **choice)) == scenes


def test_a_rerun_opens_no_file(run, monkeypatch):
    assert run() == each("light green")
    monkeypatch.setattr(h5py, "File", None)
    monkeypatch.setattr(h5py, "is_hdf5", None)
    assert run() == {}


def test_only_what_changed_is_done_again(run, tree, tmp_path):
    run()
    assert run(settings={"green.factor": 3}) == each("green")
    run("fresh", settings={"green.factor": 3})
    xr.testing.assert_identical(
        *(landlight.open(tmp_path / o / "a_green.nc") for o in ("out", "fresh"))
    )
    assert run(settings={"green.factor": 3}, end=2004) == {}
    assert run() == each("green")
    assert run(settings={"light.factor": 1}) == each("light green")
    assert run() == each("light green")
    os.utime(tree / "2005/b.nc", (1, 1))
    (tmp_path / "out/a_light.nc").unlink()
    os.truncate(tmp_path / "out/c_green.nc", 9000)
    assert run() == {"a": "light", "b": "light green", "c": "green"}
    assert run(overwrite=True) == each("light green")


def test_a_new_version_is_done_again(run, bare_registry):
    run(keep=["green"])
    assert run() == each("light")
    algorithms = bare_registry.algorithms.items
    algorithms["greenness"] = replace(algorithms["greenness"], version=2)
    assert run() == each("green")
    bare_registry.versions["toy"] = "1.3"
    assert run() == each("light green")


def test_geotiffs_and_their_companions(toy, run, tmp_path):
    toy.write_text('writer = "geotiff"\n' + toy.read_text())
    run()
    (tmp_path / "out/a_green_quality.tif").unlink()
    (tmp_path / "out/b_green.tif").unlink()
    assert run() == {"a": "light green", "b": "light green"}
    os.truncate(cut := tmp_path / "out/b_green.tif", cut.stat().st_size - 20)
    assert run()["b"] == "light green"


def test_tables(toy, table_file, tmp_path):
    first, again = (landlight.run(toy, table_file, tmp_path / "out")[0] for _ in range(2))
    assert again.status == "up to date"
    xr.testing.assert_equal(again["green"], first["green"])
    assert landlight.run(toy, table_file, tmp_path / "out", keep=[])[0].status == "done"
    first.files["green"].write_text("edited by the user")
    with pytest.raises(LandlightError, match="exists"):
        landlight.run(toy, table_file, tmp_path / "out")


def test_what_a_run_did_not_write_is_not_replaced(toy, tree, image, refused, tmp_path):
    landlight.save(image, tmp_path / "out/c_green.nc")
    assert "c_green.nc exists" in refused("run", toy, tree, "-o", tmp_path / "out")
    arguments = toy, tree / "2004", tmp_path / "one.nc"
    assert [landlight.run(*arguments)[0].status for _ in range(2)] == ["done", "up to date"]
    with pytest.raises(LandlightError, match="--overwrite"):
        landlight.run(*arguments, settings={"green.factor": 3})


def test_bad_scenes_are_recorded_and_the_rest_finish(toy, tree, image, cli, tmp_path):
    os.truncate(tree / "2004/a.nc", 9000)
    landlight.save(image.drop_vars("bhr_nir"), tree / "b2.nc")
    status, out, err = cli("run", toy, tree, "-o", tmp_path / "out")
    assert status == 3
    assert [os.path.basename(file)[0] for file in out.split()] == list("bbcc")  # noqa: PTH119
    assert "[2/3] b: light, green; about" in err
    assert "Scenes: 2 failed, 2 done." in err
    record = (tmp_path / "out/landlight-failures.csv").read_text()
    assert "a.nc is truncated" in record
    assert "lacks 'bhr_nir'" in record
    with pytest.raises(FailedScenesError) as caught:
        landlight.run(toy, tree, tmp_path / "out")
    assert [r.status for r in caught.value.results] == ["failed"] * 2 + ["up to date"] * 2
    for file in ("2004/a.nc", "b2.nc"):
        (tree / file).unlink()
    assert cli("run", toy, tree, "-o", tmp_path / "out").status == 0
    assert not (tmp_path / "out/landlight-failures.csv").exists()


def test_a_dry_run_says_what_is_left(toy, tree, run, cli, tmp_path):
    run(end=2004)
    run(path=169, until="light")
    scenes = json.loads(cli("run", toy, tree, "-o", tmp_path / "out", "--dry-run", "--json").out)[
        "scenes"
    ]
    assert [(s["status"], s["steps"]) for s in scenes.values()] == [
        ("up to date", []),
        ("to do", ["green"]),
        ("to do", ["light", "green"]),
    ]


def test_stray_files_and_duplicates(run, tree):
    (tree / "notes.docx").write_text("x")
    with pytest.warns(LandlightWarning, match="no input of this run: .*notes.docx"):
        assert run(dry_run=True) == each("light green")
    (tree / "notes.docx").unlink()
    os.link(tree / "2004/a.nc", tree / "a.nc")
    with pytest.raises(LandlightError, match="would both be written"):
        run()
