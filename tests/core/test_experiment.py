import json
from types import SimpleNamespace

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
