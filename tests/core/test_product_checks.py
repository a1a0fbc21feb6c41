"""The check of a product's values, its flags, and its lazy images."""

import doctest
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import landlight
from landlight import Field, LandlightError, Quality, flagged
from landlight.analysis.mosaic import stitched
from landlight.product import lazy, quality
from landlight.product.products import KIND, check
from landlight.spec.kinds import KINDS

KIND_NAMED = {kind.name: kind for kind in KINDS}
CUBE = ("camera", "band", "y", "x")


def views(side=12):
    """Return a made-up surface BRF with three views."""
    shape = (3, side, side)
    brf = np.random.default_rng(0).uniform(0.02, 0.4, (3, 2, side, side))

    def angle(values):
        image = np.broadcast_to(np.reshape(values, (-1, 1, 1)), shape).astype(float)
        return ("camera", "y", "x"), image, {"units": "degree"}

    variables = {"sza": angle(35), "vza": angle([45, 0, 45]), "raa": angle([20, 90, 160])}
    coords = landlight.band_coordinates(["red", "nir"], [670, 865])
    return xr.Dataset({"surface_brf": (CUBE, brf), **variables}, coords)


def lazily(product, reads):
    def read(rows, columns):
        reads.append((rows.stop - rows.start) * (columns.stop - columns.start))
        return {name: image.values[..., rows, columns] for name, image in product.items()}

    layout = {name: (image.shape[:-2], image.dtype) for name, image in product.items()}
    arrays = landlight.lazy_images((product.sizes["y"], product.sizes["x"]), layout, read)
    variables = {name: (image.dims, arrays[name], image.attrs) for name, image in product.items()}
    return xr.Dataset(variables, product.coords)


def changed(product, **changes):
    for name, change in changes.items():
        variable = product.variables[name]
        product = product.assign({name: variable.copy(data=change(variable.values))})
    return product


def sometimes(value):
    return lambda brf: np.where(brf > 0.35, value, brf)


FAULTS = {
    "'vza' reaches -45.*no sign": {"vza": lambda vza: vza * np.reshape([-1, 1, 1], (3, 1, 1))},
    "'sza' nor 'vza'.*radians": dict.fromkeys(["sza", "vza", "raa"], np.radians),
    "'sza' reaches 3500.*hundredths": {"sza": lambda sza: 100 * sza},
    "'surface_brf' is mostly.*per cent": {"surface_brf": lambda brf: 100 * brf},
    "'surface_brf' is mostly.*scaled": {"surface_brf": lambda brf: (1e4 * brf).astype("i2")},
    "'surface_brf' holds -9999.*NaN": {"surface_brf": sometimes(-9999)},
    "'surface_brf' holds -1,.*NaN": {"surface_brf": sometimes(-1)},
    "'surface_brf' holds 3.2767.*NaN": {"surface_brf": sometimes(3.2767)},
    "'surface_brf' holds an infinity": {"surface_brf": sometimes(np.inf)},
    "'wavelength' holds 0.67.*micrometres": {"wavelength": lambda nm: nm / 1000},
}


@pytest.mark.parametrize("form", ["small", "large", "lazy"])
@pytest.mark.parametrize("message", FAULTS)
def test_faulty_values_are_refused(message, form):
    product = changed(views(300 if form == "large" else 12), **FAULTS[message])
    if form == "lazy":
        product = lazily(product, [])
    with pytest.raises(LandlightError, match=f"My scene is no valid.*{message}"):
        check(product, KIND_NAMED["surface_brf"], "My scene")


@pytest.mark.parametrize(
    "changes",
    [
        {"surface_brf": lambda brf: brf - 0.3},
        {"surface_brf": lambda brf: brf + 1},
        {"surface_brf": sometimes(7.5)},
        {"surface_brf": lambda brf: brf * np.nan},
        {"raa": lambda raa: -raa},
        {"vza": lambda vza: vza * 0 + 0.5},
        {"sza": lambda sza: sza + 70},
    ],
)
def test_unusual_but_possible_values_pass(changes):
    product = check(changed(views(), **changes), KIND_NAMED["surface_brf"], "My scene")
    assert product.attrs[KIND] == "surface_brf"


def test_a_wild_albedo_passes_only_if_it_is_flagged():
    albedo = xr.Dataset({"bhr_vis": ("row", [0.1]), "bhr_nir": ("row", [2.5])})
    check(albedo.assign(quality=("row", [1])), KIND_NAMED["albedo"], "It")
    with pytest.raises(LandlightError, match="bhr_nir"):
        check(albedo.assign(quality=("row", [0])), KIND_NAMED["albedo"], "It")


def test_signed_zeniths_are_refused_from_memory_and_from_a_file(tmp_path):
    product = changed(views(), vza=np.negative).assign_attrs({KIND: "surface_brf"})
    path = landlight.save(product, tmp_path / "signed.nc")
    for source in (product, path):
        with pytest.raises(LandlightError, match="no sign"):
            landlight.run("brdf", source)


def test_little_of_a_lazy_image_is_read():
    reads = []
    product = check(lazily(views(300), reads), KIND_NAMED["surface_brf"], "It")
    assert lazy.lazy_names(product) == list(product)
    assert 0 < sum(reads) <= 200


def test_dask_arrays_are_checked_when_they_are_computed():
    product = check(changed(views(), vza=np.negative).chunk(y=5), KIND_NAMED["surface_brf"], "It")
    with pytest.raises(LandlightError, match=r"It is no valid.*no sign"):
        product.compute(scheduler="synchronous")


def test_plain_numbers_pass_as_a_raster_and_as_a_saved_product(tmp_path):
    profile = {"width": 12, "height": 12, "count": 1, "dtype": "float32", "crs": "EPSG:32631"}
    transform = rasterio.Affine(30, 0, 0, 0, -30, 0)
    with rasterio.open(tmp_path / "dem.tif", "w", transform=transform, **profile) as file:
        file.write(np.full((1, 12, 12), 812, np.float32))
    image = landlight.open(tmp_path / "dem.tif", settings={"any_values": True})
    del image.attrs["landlight_any_values"]  # as in a file of the first release
    again = landlight.open(landlight.save(image, tmp_path / "dem.nc"))
    assert (again["reflectance"] == 812).all()


def test_laziness_is_told_without_reading(tmp_path):
    product = views()
    mapped = np.memmap(tmp_path / "map", float, "w+", shape=(12, 12))
    product["mapped"] = ("y", "x"), mapped
    product["constant"] = ("y", "x"), np.broadcast_to(1.0, (12, 12))
    assert not lazy.lazy_names(product)
    reads = []
    assert lazy.lazy_names(lazily(product, reads).isel(y=[3, 1], band=[1])) == list(product)
    assert not reads
    with xr.open_dataset(landlight.save(product, tmp_path / "a.nc"), engine="h5netcdf") as opened:
        opened["sza"].load()
        assert set(product) - set(lazy.lazy_names(opened)) == {"sza"}


def with_masks(dtype="uint8", top=8, left=0):
    """Return one row of pixels that are clear, filled, cloudy and snowy, and another like it."""
    masks = np.array([1, 4, top]).astype(dtype)
    attrs = {"flag_masks": masks, "flag_meanings": "fill cloud snow"}
    flags = np.array([[0, *masks]] * 2, dtype)
    variables = {name: (("y", "x"), np.full((2, 4), 0.5, "f4")) for name in ("lai", "fapar")}
    grid = landlight.grid_coordinates(4326, left + np.arange(4), [1, 0])
    product = xr.Dataset(variables | {"quality": (("y", "x"), flags, attrs)}, grid)
    return product.assign_attrs({KIND: "canopy", "time_coverage_start": "2020-01-01"})


def assert_flags_are_in_place(product):
    for column, name in enumerate(["fill", "cloud", "snow"], 1):
        assert np.flatnonzero(flagged(product, name)[0, :4]).tolist() == [column]


@pytest.mark.parametrize(("dtype", "top"), [("uint8", 8), ("int8", 128), ("uint32", 1 << 31)])
def test_masks_are_honoured_by_steps_and_mosaics(dtype, top):
    source = with_masks(dtype, top)
    assert_flags_are_in_place(source)
    assert quality.counts(source) == {"fill": 2, "cloud": 2, "snow": 2}

    inherited = Quality.inherit(source, ("y", "x"), {"poor_fit": "the model does not fit"})
    inherited.set("poor_fit", [True, False, False, False])
    output = landlight.derive(source, {}, inherited)
    assert_flags_are_in_place(output)
    assert flagged(output, "poor_fit")[0].values.tolist() == [True, False, False, False]

    mosaic = stitched([source, with_masks(dtype, top, left=5)], "both")
    assert_flags_are_in_place(mosaic)
    assert np.flatnonzero(flagged(mosaic, "not_covered")[0]).tolist() == [4]


def test_parts_with_other_masks_are_not_stitched():
    with pytest.raises(LandlightError, match="flags"):
        stitched([with_masks(), with_masks(top=16, left=4)], "both")


def test_masks_are_honoured_by_files_and_series(tmp_path):
    product = with_masks()
    for name in ("a.nc", "a.tif"):
        assert_flags_are_in_place(landlight.open(landlight.save(product, tmp_path / name)))
    with rasterio.open(tmp_path / "a_quality.tif") as file:
        assert file.tags(1)["flag_masks"] == "1 4 8"

    table = product.isel(y=0).drop_vars(["x", "y", "crs"]).rename_dims(x="row")
    written = pd.read_csv(landlight.save(table, tmp_path / "a.csv"), keep_default_na=False)
    assert written["quality_flags"].tolist() == ["", "fill", "cloud", "snow"]

    series = landlight.series(tmp_path / "a.nc", (1, 2))
    assert series["quality"].values.tolist() == [4]
    assert flagged(series, "cloud").all()


@pytest.mark.parametrize("attrs", [{"flag_masks": [1, 4]}, {"flag_values": [1, 2, 3]}])
def test_flags_without_clear_bits_are_refused(attrs):
    product = with_masks()
    product["quality"].attrs.update(attrs)
    with pytest.raises(LandlightError, match=r"It is no valid.*'quality'.*flag_masks"):
        check(product, KIND_NAMED["canopy"], "It")


def test_a_field_leaves_the_array_alone_unless_it_is_handed_over():
    data = np.random.default_rng(0).random((400, 400), np.float32)
    before = data.copy()
    field = Field("noise", bits=7)
    rounded = field.on(("y", "x"), data).values
    np.testing.assert_array_equal(field.on(("x", "y"), data.T).values, rounded.T)
    np.testing.assert_array_equal(data, before)
    np.testing.assert_allclose(rounded, before, rtol=2**-8)
    assert not (rounded.view(np.uint32) % (1 << 16)).any()

    assert np.shares_memory(field.on(("y", "x"), data, in_place=True).values, data)
    np.testing.assert_array_equal(data, rounded)


@pytest.mark.parametrize(
    "name",
    [
        "bands",
        "blocks",
        "fields",
        "grid",
        "lazy",
        "metrics",
        "products",
        "quality",
        "regrid",
        "robust",
    ],
)
def test_examples_in_docstrings(name):
    outcome = doctest.testmod(import_module(f"landlight.product.{name}"))
    assert outcome.attempted
    assert not outcome.failed
