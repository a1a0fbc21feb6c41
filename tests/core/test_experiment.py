import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import landlight
from landlight import Algorithm, hookimpl

BASE = 'pipeline = "toy.toml"\ninputs = "scene.nc"\n'


@pytest.fixture
def design(toy, image_file, tmp_path):
    def write(text):
        (tmp_path / "x.toml").write_text(BASE + text, "utf-8")
        return tmp_path / "x.toml"

    return write


@pytest.fixture
def truth(toy, image, tmp_path):
    (result,) = landlight.run(toy, image, settings={"green.factor": 3})
    landlight.save(result["green"], tmp_path / "truth.nc")
    return result["green"]


@pytest.fixture
def calls(bare_registry):
    """The algorithm `counted` of a third party, which notes its calls; and `broken`."""
    seen = []

    def counted(product, config):
        seen.append(config)
        return product

    @hookimpl
    def landlight_algorithms():
        yield Algorithm(name="counted", summary="", takes="albedo", gives="albedo", run=counted)
        yield Algorithm(
            name="broken", summary="", takes="albedo", gives="canopy", run=lambda *_: 1 / 0
        )

    bare_registry.add(SimpleNamespace(landlight_algorithms=landlight_algorithms), "other", "1")
    return seen


def test_a_sweep_against_a_reference(design, truth, image, cli, tmp_path):
    file = design(
        'description = "<b>bold</b>"\nvariables = ["lai"]\nreference.path = "truth.nc"\n'
        '[variants."=a"]\nsweep.green.factor = [1, 3]\n'
    )
    status, out, _ = cli("experiment", file, "-o", tmp_path / "out")
    assert status == 0
    rows = json.loads((tmp_path / "out/results.json").read_text())["rows"]
    error = -2 * 1.5 * (image.bhr_nir - image.bhr_vis)
    assert [row["variant"] for row in rows] == ["=a green.factor=1", "=a green.factor=3"]
    assert rows[0]["rmse"] == pytest.approx(float((error**2).mean()) ** 0.5, rel=1e-3)
    assert rows[0]["rd_p90"] == pytest.approx(200 / 3, rel=1e-3)
    assert rows[0]["coverage"] == pytest.approx(1 - 256**2 / (300 * 530))
    assert rows[1]["rmse"] == 0
    table = pd.read_csv(tmp_path / "out/results.csv")
    assert table.variant[0] == "'=a green.factor=1"
    assert table.rmse[0] == pytest.approx(rows[0]["rmse"])
    assert f"{rows[0]['rmse']:.3g}" in out
    page = (tmp_path / "out/report.html").read_text()
    assert page.count("<img") == 2, "the histograms, and the one map that differs"
    assert "<b>bold" not in page


def test_shared_steps_run_once_and_a_failure_stops_no_other(design, calls):
    file = design(
        'use.light = "counted"\n[variants.first]\n[variants.bad]\nuse.green = "broken"\n'
        "[variants.last]\nset.green.factor = 4\n"
    )
    result = landlight.experiment(file)
    assert len(calls) == 1
    assert result.against == "the variant 'first'"
    assert len(result.failures()) == 1
    assert "bad failed on scene: green: Unexpected ZeroDivisionError" in result.failures()[0]
    last = next(r for r in result.rows if (r["variant"], r["variable"]) == ("last", "lai"))
    assert last["rd_p90"] == pytest.approx(100, rel=1e-3)


def test_a_swapped_step_keeps_the_shared_settings_that_it_has(design, calls):
    file = design(
        "set.light.factor = 2\n[variants.a]\n[variants.same]\nuse.light = "
        "'brighten'\n[variants.other]\nuse.light = 'counted'"
    )
    assert [row["rd_p90"] for row in landlight.experiment(file).rows[::2]] == pytest.approx(
        [0, 0, 50], abs=0.1
    )


def test_nothing_is_left_unmeasured_in_silence(design, truth):
    with pytest.warns(landlight.LandlightWarning, match="no bhr_vis"):
        landlight.experiment(design("variables = 'bhr_vis'\nreference.path = 'truth.nc'"))
    assert (
        "no bands to select" in landlight.experiment(design("select.bands = 'red'")).failures()[0]
    )


def test_tables(design, table_file):
    result = landlight.experiment(design("sweep.light.factor = [1, 2]\n"), inputs=table_file)
    assert result.rows[2]["bias"] == pytest.approx(2 * (0.21 - 0.1) / 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[variants.a]\nusing.green = 'x'", "'experiment.variants.a.using'; choose from use"),
        ("[variants.a]\nuse.green = 'greeness'", "Variant 'a': There is no algorithm 'greeness'"),
        ("[variants.a]\nset.green.fact = 1", "'a': toy.toml: There is no setting 'green.fact'"),
        ("[variants.a]\nsweep.green.factor = [1, -1]", "green.factor=-1"),
        ("[variants.a]\nsweep.green.factor = 2", "must be a list"),
        ("reference.variant = 'b'\n[variants.a]", "The reference variant 'b' is not there"),
        ("reference.path = 'absent.nc'", "absent.nc"),
        (f"sweep.green.factor = {list(range(1, 300))}", "more than 200"),
    ],
)
def test_a_bad_file_stops_it_before_it_starts(design, calls, refused, tmp_path, text, words):
    file = design("use.light = 'counted'\n" + text)
    assert words in refused("experiment", file, "-o", tmp_path / "out")
    assert not calls


def test_a_reference_on_another_grid(design, truth, refused, tmp_path):
    landlight.save(truth.isel(x=slice(0, None, 2)), tmp_path / "coarse.nc")
    message = refused("experiment", design("reference.path = 'coarse.nc'"), "-o", tmp_path / "o")
    assert "coarse.nc" in message
    assert "another grid" in message


def test_paths_are_taken_from_the_file_without_changing_directory(design, bare_registry, tmp_path):
    class LookupConfig(landlight.Config):
        table: Path

    seen = []

    def look_up(product, config):
        seen.append((Path.cwd(), config.table.read_text()))
        return product

    @hookimpl
    def landlight_algorithms():
        kinds = {"takes": "albedo", "gives": "albedo"}
        yield Algorithm(name="lookup", summary="", run=look_up, config=LookupConfig, **kinds)

    bare_registry.add(SimpleNamespace(landlight_algorithms=landlight_algorithms), "other", "1")
    for name in "ab":
        (tmp_path / f"{name}.txt").write_text(name)
    before = Path.cwd()
    landlight.experiment(design("use.light = 'lookup'\nsweep.light.table = ['a.txt', 'b.txt']"))
    assert seen == [(before, "a"), (before, "b")]


def test_a_shared_step_that_fails_runs_once(design, bare_registry):
    seen = []

    def fail(product, config):
        seen.append(config)
        raise landlight.LandlightError("No luck.")

    @hookimpl
    def landlight_algorithms():
        yield Algorithm(name="fail", summary="", takes="albedo", gives="albedo", run=fail)

    bare_registry.add(SimpleNamespace(landlight_algorithms=landlight_algorithms), "other", "1")
    bad = "use.light = 'fail'\nset.green.factor"
    text = f"[variants.a]\n[variants.b]\n{bad} = 1\n[variants.c]\n[variants.d]\n{bad} = 2"
    result = landlight.experiment(design(text))
    assert len(seen) == 1
    assert [sentence[0] for sentence in result.failures()] == ["b", "d"]
    counts = {row["variant"]: (row["scenes"], row["failed"]) for row in result.summary()}
    assert counts == {"a": (1, 0), "b": (0, 1), "c": (1, 0), "d": (0, 1)}


@pytest.fixture
def parts(image, tmp_path):
    """Two scenes of different size, brightness and coverage, in the folder `parts`."""
    dark = image.isel(y=slice(240, 270))
    bright = image.isel(y=slice(290, 300)).copy(deep=True)
    bright["bhr_nir"] += 0.2
    for name, part in (("dark", dark), ("bright", bright)):
        landlight.save(part, tmp_path / "parts" / f"{name}.nc")
    return dark, bright


SWEEP = "variables = 'lai'\nuse.light = 'counted'\nsweep.green.factor = "


def test_the_summary_pools_the_pixels_of_all_scenes(design, calls, parts, cli, tmp_path):
    file = design(SWEEP + "[1, 3]")
    status, out, _ = cli("experiment", file, tmp_path / "parts", "-o", tmp_path / "out")
    assert status == 0
    errors = np.concatenate([2 * (p.bhr_nir - p.bhr_vis).values.ravel() for p in parts])
    _, row = json.loads((tmp_path / "out/results.json").read_text())["summary"]
    assert (row["scenes"], row["failed"]) == (2, 0)
    assert row["coverage"] == pytest.approx(np.isfinite(errors).mean())
    assert row["bias"] == pytest.approx(np.nanmean(errors), rel=1e-3)
    assert row["mae"] == pytest.approx(np.nanmean(np.abs(errors)), rel=1e-3)
    assert row["rmse"] == pytest.approx(np.nanmean(errors**2) ** 0.5, rel=1e-3)
    assert pd.read_csv(tmp_path / "out/summary.csv").rmse[1] == pytest.approx(row["rmse"])
    for text in (out, (tmp_path / "out/report.html").read_text()):
        assert f"{row['rmse']:.3g}" in text.split("Over all 2 scenes")[1]


def test_a_rerun_does_only_what_is_missing(design, calls, parts, tmp_path):
    def run(factors, **options):
        calls.clear()
        file = design(SWEEP + factors)
        return landlight.experiment(file, tmp_path / "out", inputs=tmp_path / "parts", **options)

    first = run("[1, 3]")
    page = (tmp_path / "out/report.html").read_text()
    again = run("[1, 3]")
    assert not calls
    assert again.rows == first.rows
    assert (tmp_path / "out/report.html").read_text() == page

    os.utime(tmp_path / "parts/dark.nc", (1, 1))
    run("[1, 3]")
    assert len(calls) == 1

    longer = run("[1, 3, 4]")
    assert longer.rows[1] == first.rows[1], "with its seconds, so it did not run again"
    assert longer.rows[2]["rd_p90"] == pytest.approx(300, rel=1e-3)
    other_reference = run("[4, 3]")
    assert other_reference.rows[1]["rd_p90"] == pytest.approx(25, rel=1e-3)

    for stored in (tmp_path / "out/.measurements").iterdir():
        os.truncate(stored, 100)
    assert run("[4, 3]").rows[1]["rmse"] == other_reference.rows[1]["rmse"]
    run("[4, 3]", overwrite=True)
    assert len(calls) == 2


def test_a_changed_reference_is_measured_again(design, truth, tmp_path):
    file = design("variables = 'lai'\nreference.path = 'truth.nc'\nset.green.factor = 3")
    assert landlight.experiment(file, tmp_path / "out").rows[0]["bias"] == 0
    landlight.save(truth.assign(lai=truth.lai + 1), tmp_path / "truth.nc", overwrite=True)
    bias = landlight.experiment(file, tmp_path / "out").rows[0]["bias"]
    assert bias == pytest.approx(-1, rel=1e-3)


def test_other_results_and_edited_ones_are_not_replaced(design, refused, tmp_path):
    file = design("")
    landlight.experiment(file, tmp_path / "out")
    other = shutil.copy(file, tmp_path / "other.toml")
    assert "results.csv exists" in refused("experiment", other, "-o", tmp_path / "out")
    (tmp_path / "out/results.csv").write_text("edited by the user")
    assert "results.csv exists" in refused("experiment", file, "-o", tmp_path / "out")


def test_two_scenes_of_one_name_are_refused(design, image_file, refused, tmp_path):
    (tmp_path / "copy").mkdir()
    twin = shutil.copy(image_file, tmp_path / "copy")
    message = refused("experiment", design(""), image_file, twin, "-o", tmp_path / "out")
    assert "are both the scene" in message


def test_many_scenes_and_their_representations(design, toy, image, tmp_path):
    small = landlight.save(image.isel(y=slice(290, 294), x=slice(4)), tmp_path / "small.nc")
    (tmp_path / "many").mkdir()
    for number in range(52):
        shutil.copy(small, tmp_path / "many" / f"{number}.nc")
    result = landlight.experiment(design("variables = 'lai'"), inputs=tmp_path / "many")
    assert result.summary()[0]["scenes"] == 52
    assert repr(result).startswith("Experiment on 52 scenes, against the variant 'base'")
    assert len(repr(result)) < 400
    planned = repr(landlight.run(toy, tmp_path / "many", dry_run=True))
    assert planned.startswith("52 scenes: 52 to do\n  <Result 0, to do: light, green>")
    assert len(planned) < 500


@pytest.mark.slow
def test_workers_give_the_same_figures(image, tmp_path):
    for name, row in (("a", 280), ("b", 290)):
        part = image.isel(y=slice(row, row + 4), x=slice(4))
        landlight.save(part, tmp_path / "in" / f"{name}.nc")
    file = tmp_path / "x.toml"
    file.write_text(
        "pipeline = 'tip'\ninputs = 'in'\nvariables = 'lai'\nsweep.tip.leaf = ['standard', 'green']"
    )
    here = landlight.experiment(file)
    there = landlight.experiment(file, tmp_path / "out", workers=1)
    assert here.rows[1]["rmse"] > 0
    assert [row["planes"] for row in there.rows] == [row["planes"] for row in here.rows]
    assert len(list((tmp_path / "out/.measurements").iterdir())) == 4
