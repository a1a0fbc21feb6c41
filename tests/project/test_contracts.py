"""Our own readers and algorithms keep the contracts, and the checks catch those that do not."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from importlib import import_module

import numpy as np
import pytest

import landlight
from landlight import Algorithm, Config, Quality
from landlight.spec import registry
from landlight.spec.specs import resolve
from landlight.testing import check_algorithm, check_reader, example
from landlight_obc import instrument, simulation
from landlight_obc.config import SimulationConfig
from tests.rpv.scenes import nadir_image

READERS = {
    "product": "toa.nc",
    "table": "views.csv",
    "raster": "fine_1.tif",
    "misr": "flat",
    "modis": "modis",
    "landsat": "landsat",
    "sentinel2": "sentinel2",
    "hls": "hls",
    "viirs": "viirs",
    "envisat": "meris.N1",
    "dimap": "hills/a.dim",
    "sen3": "olci.SEN3",
    "syn": "syn.SEN3",
    "swath-netcdf": "hills/beam.nc",
}
SHARPENERS = ("ratio", "local-regression", "nadir-pattern", "red-pattern", "replicate")
ON_EXAMPLES = (*SHARPENERS, "regression", "robust-regression", "two-stream")
MODELS, METHODS = (
    ("rpv", "rpv-range", "mrpv", "ross-li", "shape-prior"),
    ("starfm", "estarfm", "fit-fc", "adaptive", "difference"),
)
CALIBRATION = ("diode-radiance", "panel-radiance", "diode-transfer", "brf-transfer", "gain-fit")


@pytest.mark.filterwarnings("ignore:.*no file for camera")
@pytest.mark.parametrize("name", READERS)
def test_readers(samples, name):
    reader = registry.installed().readers.get(name)
    check_reader(
        replace(reader, flags={"gap": ""}) if name == "product" else reader, samples / READERS[name]
    )


@pytest.mark.parametrize("name", ON_EXAMPLES)
def test_algorithms(name):
    output = check_algorithm(name)
    assert next(iter(output.values())).notnull().mean() > 0.9


@pytest.mark.parametrize("name", MODELS)
def test_reflectance_models(name):
    brdf = check_algorithm(name)
    albedo = check_algorithm("albedo", brdf)
    assert albedo.bhr_vis.notnull().mean() > 0.9
    assert check_algorithm("spectral", albedo).fapar_direct.notnull().mean() > 0.9
    if "k" in brdf:
        assert check_algorithm("bell-shape", brdf)["shape"].median() == -1


def test_the_prior_shape_on_one_view():
    assert check_algorithm("shape-prior", nadir_image()).f_iso.notnull().mean() > 0.9


@pytest.mark.parametrize(
    ("plugin", "pipeline", "lacking"),
    [("tip", "vegetation", "rpv"), ("misr", "misr-hr-plus", "misr-sharpen")],
)
def test_a_pipeline_names_the_plugin_that_it_lacks(
    samples, bare_registry, cli, refused, tmp_path, plugin, pipeline, lacking
):
    bare_registry.add(import_module(f"landlight_{plugin}.plugin"), f"landlight-{plugin}", "0.1.0")
    message = refused("run", pipeline, samples / "views.csv", "-o", tmp_path / "a.csv")
    assert "install" in message
    assert f"landlight-{lacking}" in message
    status, out, err = cli("plugins")
    assert (status, err) == (0, "")
    assert pipeline in out


def test_the_lambertian_correction(samples):
    check_algorithm("lambertian", settings={"terms": samples / "terms.csv"})


@pytest.mark.parametrize("name", METHODS)
def test_fusion(samples, name):
    pairs = [(samples / f"fine_{n}.tif", samples / f"coarse_{n}.tif") for n in (1, 3)]
    check_algorithm(name, check_reader("pairs", samples / "coarse_2.tif", {"pairs": pairs}))


def test_orthorectification(samples, tmp_path):
    swath = landlight.open(samples / "meris.N1", settings={"bands": "13"})
    check_algorithm("ellipsoid", swath)
    image = check_algorithm("inverse-location", check_algorithm("terrain", swath))
    settings = {"reference": landlight.save(image, tmp_path / "reference.nc")}
    check_algorithm("coregister", image, settings)
    check_algorithm("terrain-matched", swath, settings)


def test_calibration(samples, tmp_path):
    narrow = {"instrument": samples / "narrow.toml"}
    made = simulation.simulate(
        date(2000, 6, 11), SimulationConfig(lines=300), instrument.load(narrow["instrument"])
    )
    product = check_reader("obc", landlight.save(made[0], tmp_path / "a.nc"), narrow)
    for name in CALIBRATION:
        if name == "diode-transfer":
            check_algorithm("preflight", product)
        product = check_algorithm(name, product)
    counts = check_reader("obc", landlight.save(made[1], tmp_path / "b.nc"), narrow)
    check_algorithm("apply-gains", counts, {"gains": [landlight.save(product, tmp_path / "g.nc")]})


def test_nothing_is_left_out():
    installed = registry.installed()
    assert installed.readers.items.keys() == {*READERS, "pairs", "obc"}
    swaths = ("ellipsoid", "terrain", "terrain-matched", "inverse-location", "coregister")
    others = ("albedo", "spectral", "bell-shape", "lambertian", "preflight", "apply-gains")
    assert installed.algorithms.items.keys() == {
        *ON_EXAMPLES,
        *MODELS,
        *METHODS,
        *CALIBRATION,
        *swaths,
        *others,
        "composite",  # it takes many scenes, and has tests of its own
    }


def in_place(product):
    product.bhr_vis.values[9] = 0
    return product


def new_flag(product):
    return product.assign(quality=Quality.inherit(product, ("y", "x"), {"odd": ""}).variable())


def with_values(change):
    return lambda p: p.assign(bhr_vis=p.bhr_vis.copy(data=change(p.bhr_vis.values)))


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (in_place, "changed its input"),
        (new_flag, "not declared"),
        (lambda p: p.drop_vars("bhr_nir"), "lacks 'bhr_nir'"),
        (lambda p: p.drop_vars("quality"), "flags .* are lost"),
        (lambda p: p.assign(quality=p.quality.copy(data=0 * p.quality.values)), "flags .* lost"),
        (lambda p: p.drop_vars("crs"), "grid is lost"),
        (with_values(lambda v: np.nan_to_num(v, nan=-1)), "NaN for a fill"),
        (with_values(lambda v: 100 * v), "scale of 0..1"),
        (with_values(lambda v: v[::-1]), "missing without a flag"),
        (with_values(lambda v: v * np.random.default_rng().random()), "from run to run"),
    ],
)
def test_a_careless_algorithm_is_caught(run, words):
    careless = Algorithm(
        name="x", summary="", takes="albedo", gives="albedo", run=lambda p, _: run(p)
    )
    with pytest.raises(AssertionError, match=words):
        check_algorithm(careless)


def test_a_careless_reader_is_caught(samples):
    reader = replace(registry.installed().readers.get("product"), flags={"gap": ""})

    def loading(load):
        return lambda paths, *_: [
            landlight.Scene(name="a", kind="toa_brf", files=(paths[0],), load=load)
        ]

    def deaf(paths, request, config):
        return resolve(reader.scenes)(paths, landlight.Request(), config)

    def quiet(*arguments):
        with suppress(landlight.LandlightError):
            return list(resolve(reader.scenes)(*arguments))
        return []

    class Undescribed(Config):
        gain: float = 1.0

    pixels = example("toa_brf")
    for change, words in (
        ({"recognises": lambda path: True}, "not its own"),
        ({"scenes": deaf}, "outside request.bbox"),
        ({"scenes": quiet, "recognises": lambda p: p.suffix == ".nc"}, "skipped in silence"),
        ({"scenes": loading(lambda: pixels)}, "paths, not pixels"),
        (
            {
                "scenes": loading(lambda: example("toa_brf").drop_vars("crs")),
                "recognises": lambda p: p.suffix == ".nc",
            },
            "as if it were whole",
        ),
        ({"config": Undescribed}, "no description"),
    ):
        with pytest.raises(AssertionError, match=words):
            check_reader(replace(reader, **change), samples / "toa.nc")
