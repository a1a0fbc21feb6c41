import numpy as np
import pyproj
import pytest
import xarray as xr
from scipy.ndimage import binary_fill_holes

import landlight
from benchmarks import ortho as made_up
from landlight import flagged
from landlight_meris_ortho.resampling import Taps
from tests.files import read_raster
from tests.meris_ortho import formats, simulator
from tests.meris_ortho.conftest import PLACE, inner, misplacement
from tests.meris_ortho.simulator import distance, rms


def swath_of(lat, lon):
    """Its one image is each pixel's own place on the unit sphere, less the mean."""
    up = np.moveaxis(simulator.local_axes(lat, lon)[2], -1, 0)
    mean = np.nanmean(up, axis=(1, 2), keepdims=True)
    variables = {
        "latitude": (("y", "x"), lat, {"units": "degrees_north"}),
        "longitude": (("y", "x"), lon, {"units": "degrees_east"}),
        "up": (("axis", "y", "x"), (up - mean).astype("f4"), {"mean": mean.ravel()}),
    }
    return xr.Dataset(variables)


def projected(swath, **settings):
    (result,) = landlight.run(
        "ortho", swath, settings={f"project.{k}": v for k, v in settings.items()}
    )
    return result["project"]


def errors(image):
    to_degrees = pyproj.Transformer.from_crs(landlight.crs_of(image), 4326, always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(image.x, image.y))
    seen = np.moveaxis(image.up.values, 0, -1) + image.up.attrs["mean"]
    return 6371e3 * np.linalg.norm(seen - simulator.local_axes(lat, lon)[2], axis=-1)


def track(lat, lon, heading, shape, step=300.0):
    rows, columns = (step * (np.arange(n) - n / 2 + 0.3) for n in shape)
    lon, lat, back = simulator.GEOD.fwd(*np.broadcast_arrays(lon, lat, heading, rows))
    lon, lat, _ = simulator.GEOD.fwd(
        *np.broadcast_arrays(lon[:, None], lat[:, None], back[:, None] + 90, columns)
    )
    return lat, lon


def area_in_pixels(image, step=300.0):
    cell = np.radians(float(image.x[1] - image.x[0])) * 6.38e6
    return float((image.up[0].notnull() * np.cos(np.radians(image.y))).sum()) * (cell / step) ** 2


def keys_twin(image, row, column):
    def weight(x):
        x = np.abs(x)
        return np.where(
            x < 1, 1.5 * x**3 - 2.5 * x**2 + 1, np.where(x < 2, -0.5 * (x - 1) * (x - 2) ** 2, 0)
        )

    down, across = (
        weight(v[..., None] - np.arange(n))
        for v, n in zip((row, column), image.shape[1:], strict=True)
    )
    return np.einsum("bij,yxi,yxj->byx", image, down, across)


@pytest.mark.parametrize("bands", [1, 15, 21])
def test_the_kernels_match_their_plain_twins(bands):
    from scipy.ndimage import map_coordinates

    rng = np.random.default_rng(bands)
    image = rng.random((bands, 20, 30), np.float32)
    pixels = rng.uniform(1, 18, (2, 7, 9)).astype("f4")
    taps = Taps.regular(pixels, (20, 30))
    for method, order in (("nearest", 0), ("bilinear", 1)):
        twin = [map_coordinates(band, pixels, order=order) for band in image]
        np.testing.assert_allclose(taps.resample({"a": image}, {}, method)[0]["a"], twin, atol=1e-5)
    np.testing.assert_allclose(
        taps.resample({"a": image}, {}, "bicubic")[0]["a"], keys_twin(image, *pixels), atol=1e-5
    )


def test_a_missing_pixel_keeps_its_own_size_in_its_own_band():
    image = np.ones((2, 9, 9), np.float32)
    image[0, 4, 4] = np.nan
    pixels = np.mgrid[-0.95:9:0.1, -0.95:9:0.1]
    result, found = Taps.regular(pixels, (9, 9)).resample({"a": image}, {}, "bicubic")
    np.testing.assert_array_equal(found, (np.abs(pixels - 4) < 4.5).all(0))
    np.testing.assert_array_equal(
        np.isnan(result["a"]), [~found | (np.abs(pixels - 4) < 0.5).all(0), ~found]
    )
    assert np.nanmax(np.abs(result["a"] - 1)) < 1e-6


def test_the_edge_of_the_made_up_swath_is_within_3_m():
    assert np.ravel(made_up.degrees(np.array([1000.0]), np.array([3000.0]))) == pytest.approx(
        [42.704484, 3.339475], abs=1e-6
    )
    image = projected(swath_of(*made_up.degrees(np.arange(300.0), np.arange(400.0))))
    assert rms(inner(errors(image))) < 3
    np.testing.assert_allclose((image.x * 360) % 1, 0.5, atol=1e-6)
    np.testing.assert_array_equal(flagged(image, "outside_swath"), image.up[0].isnull())


@pytest.mark.parametrize(
    ("place", "settings"),
    [
        ((10, 180, 193), {}),
        ((-86, 179, 270), {"resolution": "1/60"}),
        ((89.9, 30, 20), {"resolution": 0.02}),
        ((89.9, 30, 20), {"crs": 3413}),
        ((-60, -179.9, 10), {"crs": "EPSG:32760", "resolution": 250}),
        ((0, 0, 45), {"alignment": "centres", "resampling": "bilinear"}),
    ],
)
def test_it_holds_across_the_date_line_and_at_the_poles(place, settings):
    image = projected(swath_of(*track(*place, (200, 150))), **settings)
    assert inner(errors(image)).max() < 2
    if "crs" in settings:
        assert image.up[0].count() * (float(image.x[1] - image.x[0]) / 300) ** 2 == pytest.approx(
            30000, rel=0.07
        )
    else:
        assert area_in_pixels(image) == pytest.approx(30000, rel=0.01)
        assert np.ptp(image.x.values) < (361 if place[0] > 89 else 9)


def test_it_holds_on_a_half_orbit():
    image = projected(swath_of(*track(0, -150, 188.5, (4000, 60), 5000)), resolution=0.2)
    assert np.ptp(image.y.values) > 160
    assert inner(errors(image), 1).max() < 5
    assert area_in_pixels(image, 5000) == pytest.approx(240_000, rel=0.01)


def test_pixels_without_a_position_leave_the_rest_alone():
    lat, lon = track(50, 10, 193, (120, 100))
    lat[:, :13] = lon[:, :13] = lat[60:63] = np.nan
    image = projected(swath_of(lat, lon))
    assert inner(errors(image)).max() < 1
    assert area_in_pixels(image) == pytest.approx(117 * 87, rel=0.01)


def test_duplicated_pixels_leave_no_steps_or_holes(hills):
    image = projected(swath_of(hills.scene.lat, hills.scene.lon), resampling="bilinear")
    assert inner(errors(image)).max() < 10
    found = image.up[0].notnull().values
    np.testing.assert_array_equal(binary_fill_holes(found), found)


def test_real_olci_and_fsg_positions_leave_no_holes(data):
    olci = landlight.open(data / "olci_20180704_sweden_crop.nc")
    fsg = np.loadtxt(data / "mer_fsg_latlon_35x26.csv", delimiter=",", skiprows=1)[:, 2:].T.reshape(
        2, 35, 26
    )
    for positions, most in (((olci.latitude.values, olci.longitude.values), 2), (fsg, 5)):
        image = projected(swath_of(*positions))
        found = image.up[0].notnull().values
        np.testing.assert_array_equal(binary_fill_holes(found), found)
        assert rms(inner(errors(image))) < most


def test_the_real_huelva_coast_is_where_it_is_on_the_map(data, cli, tmp_path):
    assert cli("ortho", data / "MER_FRS_L1B_SUBSET.dim", "-o", tmp_path / "a.tif").status == 0
    nir = landlight.open(tmp_path / "a.tif").radiance.sel(band="b13")
    # Inland of Lepe, and the Gulf of Cadiz off it.
    assert nir.sel(y=37.3, x=-7.2, method="nearest") > 1.5 * nir.sel(
        y=37.1, x=-7.2, method="nearest"
    )


def test_a_simulated_scene_goes_from_n1_to_cog_and_netcdf_alike(hills, cli, tmp_path):
    for name, threads in (("a.tif", 1), ("a.nc", 2)):
        assert (
            cli(
                "ortho", hills.n1, "-o", tmp_path / name, "--dem", hills.dem, "--threads", threads
            ).status
            == 0
        )
    cog, netcdf = landlight.open(tmp_path / "a.tif"), landlight.open(tmp_path / "a.nc")
    assert rms(inner(misplacement(netcdf))) < 15
    for name, variable in netcdf.data_vars.items():
        np.testing.assert_array_equal(cog[name], variable)
    np.testing.assert_allclose(cog.x, netcdf.x, atol=1e-12)
    assert read_raster(tmp_path / "a.tif")[1]["count"] == 15
    assert netcdf.cell_width.mean() == pytest.approx(309.22 * np.cos(np.radians(42.5)), rel=1e-3)
    assert cli("report", tmp_path / "a.tif").status == 0


def test_between_two_heights_a_cell_takes_the_ray_that_passes_through_it(hills, cli, tmp_path):
    # Over a flat Earth, the same rays spell out where they meet the ellipsoid.
    flat = simulator.simulate(
        hills.orbit, hills.middle, PLACE, (129, 193), lambda lat, _: 0 * lat, 60
    )
    n1 = formats.write_n1(tmp_path / "a.N1", flat)
    options = ("--dem", hills.dem, "--terrain", "heights")
    assert cli("ortho", n1, "-o", tmp_path / "a.nc", *options).status == 0
    image = landlight.open(tmp_path / "a.nc")
    lat, lon = np.meshgrid(image.y, image.x, indexing="ij")
    height = hills.terrain(lat, lon)
    lon, lat, _ = simulator.GEOD.fwd(
        lon, lat, image.vaa + 180, height * np.tan(np.radians(image.vza))
    )
    seen = (image.radiance[band].values / 50 - 1 + PLACE[band] for band in (0, 1))
    assert rms(inner(distance(*seen, lat, lon))) < 8
    assert np.nanmax(np.abs(image.height - height)) < 0.1


def test_tiles_and_boxes_are_parts_of_the_whole(cli, tmp_path):
    lat, lon = track(45.05, 180, 193, (150, 100))
    grid = ("y", "x")
    variables = {
        "lat": (grid, lat, {}),
        "lon": (grid, lon, {}),
        "v": (grid, simulator.texture(lat, lon % 360), {}),
    }
    path = formats.write_netcdf(tmp_path / "a.nc", variables)
    whole = landlight.run("ortho", path)[0]["project"].v
    assert cli("ortho", path, "-o", tmp_path / "tiles", "--tiles", "--format", "netcdf").status == 0
    assert (
        cli("ortho", path, "-o", tmp_path / "box.nc", "--bbox", "179.9,45,-179.9,45.1").status == 0
    )
    tiles = sorted((tmp_path / "tiles").iterdir())
    assert [file.name[2:8] for file in tiles] == ["H00V08", "H00V09", "H71V08", "H71V09"]
    parts = [landlight.open(file).v for file in (*tiles, tmp_path / "box.nc")]
    assert [part.shape for part in parts] == [(1800, 1800)] * 4 + [(36, 72)]
    assert sum(part.count() for part in parts[:4]) == pytest.approx(whole.count(), abs=3)
    for part in parts:
        part = part.assign_coords(x=part.x % 360).reindex_like(
            whole, method="nearest", tolerance=1e-6
        )
        assert abs(part - whole).max() < 0.02


def test_bad_grids_are_refused(hills, tmp_path, refused):
    def message(*options):
        return refused("ortho", hills.n1, "-o", tmp_path / "a.tif", *options)

    assert "past the limit" in message("--resolution", "1e-7")
    assert "unit of the resolution is the degree" in message("--resolution", "300")
    assert "no CRS" in message("--crs", "EPSG:99999")
    assert "covers" in message("--bbox", "10,10,11,11")
    assert "--terrain must be" in message("--terrain", "heights")


def test_a_break_in_the_record_stays_empty():
    lat, lon = (np.delete(v, np.s_[60:130], axis=0) for v in track(50, 10, 193, (200, 100)))
    assert area_in_pixels(projected(swath_of(lat, lon))) == pytest.approx(130 * 100, rel=0.01)


@pytest.mark.parametrize("bands", [1, 5, 13, 16, 17, 21, 33])
def test_a_band_does_not_depend_on_the_others(bands):
    """Each number of bands is packed in its own way. The window has copies and gaps."""
    rng = np.random.default_rng(bands)
    whole = rng.random((bands, 30, 60), "f4")
    whole[rng.random(whole.shape) < 0.02] = np.nan
    window = whole[:, 2:25, 3:40]
    columns = np.full((23, 37), -1, "i4")
    columns[:, :30] = np.sort([rng.choice(37, 30, replace=False) for _ in range(23)])
    sample = np.array([np.interp(range(37), row[:30], range(30)) for row in columns], "f4")
    pixels = rng.uniform(0, [[[22]], [[36]]], (2, 9, 21)).astype("f4")
    pixels[:, :2] = np.nan
    taps = Taps(pixels, sample, columns)
    together, found = taps.resample({"all": window}, {}, "bicubic")
    assert found[2:].all()
    assert not found[:2].any()
    for band, plane in enumerate(window):
        alone, _ = taps.resample({"one": plane.astype(float)}, {}, "bicubic")
        np.testing.assert_array_equal(together["all"][band], alone["one"])
    nearest, _ = taps.resample({"packed": window}, {"taken": window}, "nearest")
    np.testing.assert_array_equal(nearest["packed"], nearest["taken"])
