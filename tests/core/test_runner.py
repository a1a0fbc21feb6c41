import json
import tomllib

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import LandlightError


def test_one_file_for_each_step(toy, image, image_file, tmp_path):
    (result,) = landlight.run(toy, image_file, tmp_path / "out")
    assert sorted(p.name for p in (tmp_path / "out").iterdir()) == [
        "scene_green.nc",
        "scene_light.nc",
    ]
    with result["green"] as canopy:
        np.testing.assert_allclose(canopy.lai, 3 * (image.bhr_nir - image.bhr_vis), atol=3e-5)
        assert canopy.attrs["landlight_kind"] == "canopy"
        assert json.loads(canopy.attrs["landlight_inputs"]) == ["scene.nc"]
        assert json.loads(canopy.attrs["landlight_versions"])["toy"] == "1.2"
        assert tomllib.loads(canopy.attrs["landlight_pipeline"])["steps"] == {
            "light": {"algorithm": "brighten", "factor": 1.5},
            "green": {"algorithm": "greenness", "factor": 2.0},
        }


def test_starting_from_a_product_gives_the_same_bits(toy, image_file, tmp_path):
    (whole,) = landlight.run(toy, image_file)
    (first,) = landlight.run(toy, image_file, tmp_path / "out", until="light")
    (second,) = landlight.run(toy, first.files["light"])
    assert list(second) == ["green"]
    xr.testing.assert_equal(second["green"], whole["green"])


def test_a_product_in_memory_is_left_unchanged(toy, image):
    before = image.copy(deep=True)
    (result,) = landlight.run(toy, image, keep=["green"])
    assert list(result) == ["green"]
    xr.testing.assert_identical(image, before)


def test_a_table_gets_the_columns_of_all_steps(toy, table_file, cli, tmp_path):
    assert (
        cli("run", toy, table_file, "-o", tmp_path / "out.csv").out == f"{tmp_path / 'out.csv'}\n"
    )
    assert (tmp_path / "out.csv").read_text().splitlines() == [
        "site,bhr_vis,bhr_nir,bhr_vis_input,bhr_nir_input,lai,fapar,quality,quality_flags",
        "wood,0.06,0.375,0.04,0.25,0.63,0.94,0,",
        "sand,0.45,0.3,0.3,0.2,-0.3,0.55,2,bare",
    ]


def test_a_table_can_pass_through_netcdf(toy, table_file, tmp_path):
    table_file.write_text("site name,a/b,bhr_vis,bhr_nir\nSão Tomé,1,0.04,0.25\n", "utf-8")
    landlight.run(toy, table_file, tmp_path / "half.nc", until="light")
    (result,) = landlight.run(toy, tmp_path / "half.nc")
    assert result["green"]["site_name"].item() == "São Tomé"
    assert result["green"].lai.item() == pytest.approx(0.63)


def test_a_dry_run_writes_nothing(toy, image_file, cli, tmp_path):
    status, out, _ = cli("run", toy, image_file, "-o", tmp_path / "out", "--dry-run", "--json")
    assert status == 0
    assert list(json.loads(out)["scenes"]["scene"]["files"]) == ["light", "green"]
    assert not (tmp_path / "out").exists()


def test_choosing_by_place(toy, image_file):
    assert len(landlight.run(toy, image_file, at=(45.1, 15.1), dry_run=True)) == 1
    assert len(landlight.run(toy, image_file, bbox=(0, 40, 30, 50), dry_run=True)) == 1
    with pytest.raises(LandlightError, match="covers"):
        landlight.run(toy, image_file, at=(45.2, 15.1))


def test_an_output_that_breaks_its_kind_is_refused(toy, image):
    with pytest.raises(LandlightError, match=r"'green' \(careless\).*lacks 'lai'"):
        landlight.run(toy, image, use={"green": "careless"})
    with pytest.raises(LandlightError, match="dimensions"):
        landlight.run(toy, image.assign(bhr_vis=image.bhr_vis.expand_dims(band=2)))
    with pytest.raises(LandlightError, match="units '%'"):
        landlight.run(toy, image.assign(bhr_vis=image.bhr_vis.assign_attrs(units="%")))


def test_existing_outputs_and_inputs_are_safe(toy, table_file, cli, refused, tmp_path):
    (tmp_path / "out.csv").write_text("precious")
    assert "--overwrite" in refused("run", toy, table_file, "-o", tmp_path / "out.csv")
    assert "is an input" in refused("run", toy, table_file, "-o", table_file, "--overwrite")
    assert cli("run", toy, table_file, "-o", tmp_path / "out.csv", "--overwrite").status == 0
    assert (tmp_path / "out.csv").read_text().startswith("site,")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "scene.nc/out"], "is a file, not a folder"),
        (["-o", "out.csv"], "Cannot write an image"),
        (["-o", "out.xlsx"], "its ending must be"),
        (["-o", "out", "--keep", "lite"], "Cannot keep 'lite'"),
        (["-o", "out", "--block", "5-"], "Cannot read --block"),
        (["-o", "out", "--at", "5"], "LAT,LON"),
        (["-o", "out", "--at", "120,5"], "no place"),
        (["-o", "out", "--at", "1,1", "--block", "1"], "only one of"),
        (["-o", "out", "--set", "factor"], "STEP.KEY=VALUE"),
        (["-o", "out", "--set", "input.nonsense=1"], "input.nonsense"),
        (["-o", "out", "--threads", "0"], "at least 1"),
        (["-o", "out", "absent.nc"], "absent.nc: No such file"),
        (["-o", "out", "toy.toml"], "toy.toml is in no format"),
    ],
)
def test_bad_arguments(toy, image_file, refused, monkeypatch, tmp_path, options, words):
    monkeypatch.chdir(tmp_path)
    assert words in refused("run", toy, image_file, *options)


def test_a_finished_product_is_no_input(toy, image_file, refused, tmp_path):
    (result,) = landlight.run(toy, image_file, tmp_path / "out")
    assert "already the result" in refused(
        "run", toy, result.files["green"], "-o", tmp_path / "again"
    )


@pytest.mark.parametrize("change", ["light.factor=3", "input.scale=0.5"])
def test_a_change_without_effect_is_refused(toy, image_file, refused, tmp_path, change):
    (result,) = landlight.run(toy, image_file, tmp_path / "out", until="light")
    assert "no effect" in refused(
        "run", toy, result.files["light"], "-o", tmp_path / "b", "--set", change
    )
    assert "no effect" in refused(
        "run", toy, image_file, "-o", tmp_path / "b", "--until", "light", "--set", "green.x=1"
    )


def test_linked_folders_are_searched_once(toy, image_file, tmp_path):
    (tmp_path / "top").mkdir()
    (tmp_path / "top" / "up").symlink_to(tmp_path)
    with pytest.warns(landlight.LandlightWarning, match="toy.toml"):
        assert len(landlight.run(toy, tmp_path / "top", dry_run=True)) == 1


def test_debug_lets_the_error_through(cli):
    with pytest.raises(LandlightError):
        cli("describe", "nothing", "--debug")
