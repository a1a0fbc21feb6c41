"""Data in memory, compared with the same values as a plain product or file."""

import doctest
import re
import subprocess
import sys
from importlib import import_module, metadata
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import landlight
from landlight import Algorithm, Kind, LandlightError, Pipeline, Variable, apply
from landlight.spec import registry
from landlight.testing import example

pytestmark = pytest.mark.filterwarnings("ignore::landlight.LandlightWarning")


def small(kind):
    return example(kind).isel(y=slice(4, 10), x=slice(4, 9))


def bare(product):
    """Return a product without all that only landlight would have put there."""
    return product.drop_vars(["quality", "crs", "role"], errors="ignore").drop_attrs()


def never(*_, **__):
    raise AssertionError("computed too early")


def through_a_file(algorithm, product, folder):
    file = landlight.save(product, folder / "in.nc")
    return landlight.run({"step": algorithm}, file)[0]["step"]


@pytest.fixture(scope="module")
def albedo():
    return bare(small("albedo"))


@pytest.fixture(scope="module")
def lai(tmp_path_factory):
    return through_a_file("two-stream", small("albedo"), tmp_path_factory.mktemp("tip")).lai.values


@pytest.fixture
def sites():
    columns = {"bhr_vis": [0.04, 0.6, np.nan], "bhr_nir": [0.3, 0.5, 0.2], "snow": [0, 1, 0]}
    return pd.DataFrame(columns | {"height": [1.5, 2.0, 3.0]}, index=[7, 7, 2])


@pytest.mark.parametrize("dims", [("y", "x"), ("lat", "lon"), ("line", "pixel"), ("row", "col")])
@pytest.mark.parametrize("order", [1, -1])
def test_any_names_and_order_of_dimensions(albedo, lai, dims, order):
    data = albedo.drop_vars(["y", "x"]).rename(y=dims[0], x=dims[1]).transpose(*dims[::order])
    data = data.assign_coords({dims[0]: np.arange(6.0), dims[1]: np.arange(5.0), "who": "me"})
    before = data.copy(deep=True)
    for result in (apply("two-stream", data), landlight.run("tip", data)[0]["tip"]):
        assert result.lai.dims == dims[::order]
        assert result.lai.coords.to_dataset().equals(data.coords.to_dataset())
        np.testing.assert_array_equal(result.lai.transpose(*dims), lai)
    assert data.identical(before)


def test_a_stack_in_time_and_its_file(albedo, lai, tmp_path):
    times = pd.date_range("2020-06-01", periods=2, name="time")
    cube = xr.concat([albedo * 0.9, albedo], times).transpose("y", "time", "x")
    (result,) = landlight.run("tip", cube, tmp_path / "out")
    with xr.open_dataset(result.files["tip"]) as written:
        for canopy in (apply("two-stream", cube), result["tip"], written):
            np.testing.assert_array_equal(canopy.lai.sel(time="2020-06-02"), lai)
            assert (canopy.lai.isel(time=0) != lai).any()
    assert result["tip"].lai.dims == ("y", "time", "x")
    with pytest.raises(LandlightError, match="exists"):
        landlight.run("tip", cube, tmp_path / "out")


def test_a_map_in_degrees_is_written_with_its_crs(albedo, lai, tmp_path):
    data = albedo.rename(y="lat", x="lon").assign_coords(
        lat=50.0 - np.arange(6), lon=np.arange(5.0)
    )
    landlight.run("tip", data, tmp_path / "out.nc")
    written = landlight.open(tmp_path / "out.nc")
    assert landlight.crs_of(written).to_epsg() == 4326
    np.testing.assert_array_equal(written.lai, lai)


def test_a_frame_is_read_as_its_file_is(sites, tmp_path):
    sites.to_csv(tmp_path / "sites.csv", index=False)
    expected = landlight.run("tip", tmp_path / "sites.csv", tmp_path / "a.csv")[0]["tip"]
    result = apply("two-stream", sites)
    pd.testing.assert_frame_equal(result[sites.columns], sites, check_flags=False)
    np.testing.assert_array_equal(result.lai, expected.lai)
    assert "snow" in result.quality_flags.iloc[1].split()
    (run,) = landlight.run("tip", sites, tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    assert run["tip"].height.values.tolist() == [1.5, 2, 3]
    in_per_cent = sites.assign(bhr_vis=sites.bhr_vis * 100, bhr_nir=sites.bhr_nir * 100)
    scaled = apply("two-stream", in_per_cent, input={"scale": 0.01})
    np.testing.assert_allclose(scaled.lai, result.lai, rtol=1e-4)
    with pytest.raises(LandlightError, match="DataFrame, index 2: bhr_nir = 'x' is not a number"):
        apply("two-stream", sites.assign(bhr_nir=[0.3, 0.3, "x"]))


def test_points_scalars_and_series(sites):
    expected = apply("two-stream", sites).lai.to_numpy()
    arrays = {name: sites[name].to_numpy() for name in ("bhr_vis", "bhr_nir", "snow")}
    np.testing.assert_array_equal(apply("two-stream", arrays).lai, expected)
    pixel = apply("two-stream", {"bhr_vis": 0.04, "bhr_nir": 0.3, "sza": 30})
    assert (pixel.lai.dims, pixel.lai.item()) == ((), expected[0])
    assert 0 < pixel.fapar_direct < 1
    series = xr.Dataset({name: (("time", "site"), [a, a]) for name, a in arrays.items()})
    for data in (series, series.chunk(site=2)):
        np.testing.assert_array_equal(apply("two-stream", data).lai, [expected, expected])


def test_views_with_few_angles_and_bands_in_any_spelling(tmp_path):
    product = small("surface_brf")
    expected = through_a_file("rpv", product, tmp_path)
    data = bare(product).assign(sza=35, vza=product.vza[:, 0, 0].drop_vars(["y", "x", "crs"]))
    data.vza.attrs["units"] = "degrees"
    data = data.isel(band=[3, 1, 2, 0])
    by_wavelength = data.swap_dims(band="wavelength").drop_vars("band").rename(camera="view")
    for given, dim in ((data.drop_vars("wavelength"), "band"), (by_wavelength, "wavelength")):
        result = apply("rpv", given)
        assert result[dim].values.tolist() == given[dim].values.tolist()
        np.testing.assert_allclose(result.k, expected.k[[3, 1, 2, 0]], atol=1e-3)
        canopy = apply("spectral", apply("albedo", result))
        assert canopy.fapar.notnull().all()
    arrays = {name: data[name].values for name in ("surface_brf", "sza", "vza", "raa", "band")}
    np.testing.assert_allclose(apply("rpv", arrays).k, expected.k[[3, 1, 2, 0]], atol=1e-3)


def test_a_frame_of_views_is_indexed_by_id_and_band():
    pixel = small("surface_brf").isel(y=0, x=0)
    columns = {name: pixel[name].values for name in ("sza", "vza", "raa")}
    views = pd.DataFrame(columns | {"red": pixel.surface_brf.sel(band="red").values})
    result = apply("rpv", pd.concat([views.assign(id=3), views.assign(id=1)]))
    assert result.index.tolist() == [(3, "red"), (1, "red")]
    np.testing.assert_allclose(result.k, apply("rpv", pixel).k.sel(band="red").item(), atol=1e-3)


def test_a_spectrum_alone_and_bands_as_variables():
    image = small("reflectance")
    spectrum = bare(image).rename(reflectance="bhr")
    assert apply("spectral", spectrum).fapar.notnull().all()
    with pytest.raises(LandlightError, match="lacks 'bhr_vis', which 'two-stream' needs"):
        apply("two-stream", spectrum)
    named = bare(image).drop_vars("wavelength")
    separate = named.reflectance.to_dataset("band")
    xr.testing.assert_equal(
        apply("shape-prior", separate, sza=30), apply("shape-prior", named, sza=30)
    )


def fusion_stack():
    rng = np.random.default_rng(1)
    fine = rng.uniform(0.1, 0.4, (1, 1, 24, 20)).astype(np.float32)
    coarse = np.full_like(fine, 0.25)
    target = coarse[0] + rng.uniform(0, 0.05, (1, 24, 20)).astype(np.float32)
    dims = ("pair", "band", "y", "x")
    variables = {"fine": (dims, fine), "coarse": (dims, coarse), "target": (dims[1:], target)}
    return xr.Dataset(variables, {"band": ["red"]}, {"pixel_size": 30})


@pytest.mark.parametrize(
    ("algorithm", "make", "settings"),
    [
        ("two-stream", lambda: small("albedo").expand_dims(time=2), {}),
        ("rpv", lambda: bare(small("surface_brf")), {}),
        ("albedo", lambda: apply("rpv", small("surface_brf")), {}),
        ("shape-prior", lambda: small("reflectance"), {"sza": 30}),
        ("ratio", lambda: example("toa_brf").rename(y="line", x="sample"), {}),
        ("regression", lambda: example("toa_brf"), {}),
        ("starfm", fusion_stack, {"window": 300}),
    ],
)
def test_dask_stays_lazy_and_gives_the_same(algorithm, make, settings):
    data = make()
    with dask.config.set(scheduler=never):
        lazy = apply(algorithm, data.chunk(3), **settings)
    assert all(variable.chunks is not None for variable in lazy.data_vars.values())
    xr.testing.assert_equal(lazy.compute(scheduler="sync"), apply(algorithm, data, **settings))


@pytest.mark.parametrize(
    ("algorithm", "data", "words"),
    [
        ("tip", {}, "is a pipeline"),
        ("two-stream", "in.nc", "must be a Dataset"),
        ("two-stream", {"bhr_vis": 0.1}, "lacks 'bhr_nir'"),
        ("two-stream", {"bhr_vis": [0.1, 0.2], "bhr_nir": [0.1] * 3}, "does not fit"),
        ("two-stream", {"bhr_vis": ["a"], "bhr_nir": [0.3]}, "not numbers"),
        ("two-stream", pd.DataFrame({"bhr_vis": [4, 5], "bhr_nir": 30}), "not on a scale of 0..1"),
        ("albedo", pd.DataFrame({"k": [1]}), "cannot hold the kind 'brdf'"),
        ("rpv", small("surface_brf").isel(camera=0), "needs 'camera'"),
        ("rpv", small("albedo"), "holds 'albedo'"),
        ("starfm", fusion_stack().drop_attrs(), "pixel_size"),
    ],
)
def test_bad_data_is_refused(algorithm, data, words):
    with pytest.raises(LandlightError, match=words):
        apply(algorithm, data)


def scaled_by(factor):
    def scaled(product):
        product["bhr_vis"].values[...] *= factor  # a careless draft
        return {"lai": product.bhr_vis, "fapar": product.bhr_nir}

    return scaled


def test_a_function_does_a_step_and_cannot_change_the_data(albedo):
    before = albedo.copy(deep=True)
    (result,) = landlight.run("tip", albedo, use={"tip": scaled_by(2)})
    np.testing.assert_array_equal(result["tip"].lai, 2 * before.bhr_vis)
    assert albedo.identical(before)
    own = Algorithm(name="own", summary="", takes="albedo", gives="canopy", run=scaled_by(3))
    np.testing.assert_array_equal(apply(own, albedo).lai, 3 * before.bhr_vis)


def test_a_rerun_notices_a_changed_function_even_on_workers(albedo, tmp_path):
    file = landlight.save(small("albedo"), tmp_path / "in.nc")

    def run(function, **options):
        return landlight.run("tip", file, tmp_path / "out", use={"tip": function}, **options)[0]

    assert [run(scaled_by(2)).status for _ in range(2)] == ["done", "up to date"]
    result = run(scaled_by(3), workers=1)
    assert result.status == "done"
    np.testing.assert_array_equal(result["tip"].lai, 3 * albedo.bhr_vis)


def test_the_version_of_a_function_follows_what_it_uses():
    def version(source):
        namespace = {}
        exec(source, namespace)
        return Pipeline.load("tip", use={"tip": namespace["f"]}).steps[0].algorithm.version

    source = "K = 2\ndef helper(p): return p * K + 1\ndef f(p, n=5): return helper(p) - n"
    edits = [("K = 2", "K = 3"), ("+ 1", "+ 4"), ("n=5", "n=6"), ("- n", "+ n")]
    assert version(source) == version("\n\n" + source)
    assert len({version(source), *(version(source.replace(*edit)) for edit in edits)}) == 5


def test_a_function_in_an_experiment(sites, tmp_path):
    sites.dropna().to_csv(tmp_path / "sites.csv", index=False)
    variants = {"one": {"use": {"tip": scaled_by(1)}}, "two": {"use": {"tip": scaled_by(2)}}}
    design = {"pipeline": "tip", "inputs": tmp_path / "sites.csv", "variables": ["lai"]}
    rows = landlight.experiment(design | {"variants": variants}).rows
    assert [row["bias"] for row in rows] == pytest.approx([0, 0.32])


def test_a_pipeline_as_a_dict_with_nested_settings(tmp_path):
    document = {"steps": {"tip": {"algorithm": "two-stream", "max_cost": 9}}}
    nested = Pipeline.load(document, settings={"tip": {"leaf": "standard"}})
    dotted = Pipeline.load("tip", settings={"tip.leaf": "standard", "tip.max_cost": 9})
    assert nested.steps == dotted.steps
    assert document == {"steps": {"tip": {"algorithm": "two-stream", "max_cost": 9}}}
    assert "two-stream (albedo -> canopy), leaf='standard'" in repr(nested)
    (tmp_path / "code.toml").write_text('[steps.tip]\nalgorithm = "os:getcwd"\n')
    with pytest.raises(LandlightError, match="no algorithm 'os:getcwd'"):
        Pipeline.load(tmp_path / "code.toml")


def test_a_third_partys_kind_is_read_from_a_table(monkeypatch, tmp_path):
    extended = registry.Registry()
    variables = (Variable("depth", units="m"), Variable("glint", ("band",)))
    extended.kinds.add(Kind(name="lake", summary="", variables=variables), registry.CORE)
    monkeypatch.setattr(registry, "installed", lambda: extended)
    file = tmp_path / "lakes.csv"
    file.write_text("My lakes\nname;Depth (m);depth_sigma;glint_860;glint_red\nA;2,5;0,1;0,3;0,2\n")
    lake = landlight.open(file)
    assert (lake.depth.item(), lake.depth_sigma.item(), lake["name"].item()) == (2.5, 0.1, "A")
    assert lake.glint.sel(band=["red", "860"]).values.tolist() == [[0.2], [0.3]]

    same = Algorithm(name="same", summary="", takes="lake", gives="lake", run=lambda p: p)
    assert apply(same, pd.DataFrame({"depth": [4.0], "glint_red": 0.1})).depth.tolist() == [4]
    with pytest.raises(LandlightError, match="must have the units 'm'"):
        apply(same, pd.DataFrame({"depth (ft)": [4.0], "glint_red": 0.1}))
    with pytest.raises(LandlightError, match="no column glint_BAND"):
        apply(same, pd.DataFrame({"depth": [4.0]}))


def test_a_command_is_told_apart_from_a_kind_of_the_same_name():
    found = landlight.describe("canopy")
    assert "only shares its name with the kind" in found["command canopy"]["summary"]
    assert "photons" in found["command canopy"]["settings"]
    assert "shares" not in landlight.describe("fetch")["command fetch"]["summary"]


def test_listings_are_short_and_light():
    assert landlight.__version__ == metadata.version("landlight-core")
    assert len(repr(landlight.plugins())) < 4000
    assert "leaf = " in repr(landlight.describe("two-stream"))
    script = "import landlight as l, sys; l.__version__, l.plugins(), l.describe('tip');"
    script += "sys.exit(bool({'xarray', 'numba', 'pandas'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", ["api", "spec.pipeline", "engine.catalogue", "engine.scenes"])
def test_the_examples_in_docstrings(name):
    outcome = doctest.testmod(import_module(f"landlight.{name}"))
    assert outcome.attempted
    assert not outcome.failed


def test_the_page_on_python_runs(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert (tmp_path / "canopy.nc").is_file()


def test_a_result_with_a_coarser_grid_can_be_the_next_input():
    toa = example("toa_brf")
    (sharpened,) = landlight.run("misr-hr", toa, until="sharpen")
    assert sharpened["sharpen"].reference_brf.dims == toa.reference_brf.dims
    (in_two_runs,) = landlight.run("misr-hr", sharpened["sharpen"], until="atmosphere")
    (in_one_run,) = landlight.run("misr-hr", toa, until="atmosphere")
    np.testing.assert_array_equal(
        in_two_runs["atmosphere"].surface_brf, in_one_run["atmosphere"].surface_brf
    )
