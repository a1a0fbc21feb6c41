"""From `fetch` to fused images and FAPAR maps, through a real STAC server: rustac's."""

import json
import shutil
from contextlib import contextmanager
from datetime import date

import numpy as np
import pytest
import rasterio
import xarray as xr
from pyproj import Transformer
from rasterio.warp import Resampling, reproject, transform_bounds

import landlight
from tests.stac import scenes
from tests.stac.conftest import BBOX
from tests.stac.servers import rustac
from tests.stac.test_cutting import assert_same_as_in_whole

DAYS = [date(2023, 6, day) for day in (2, 3, 4)]


@pytest.fixture
def run(cli):
    """Run a command that must succeed, and must pass over no file."""

    def call(*arguments):
        status, printed, err = cli(*arguments)
        assert status == 0, printed + err
        assert "assed over" not in err
        return printed

    return call


@pytest.fixture
def catalogue(server, monkeypatch, tmp_path):
    """Serve the published items with rustac, in place of Planetary Computer's catalogue."""

    @contextmanager
    def serving():
        with rustac(server.items, tmp_path) as address:
            server.stand_in(monkeypatch, address)
            yield address

    return serving()


def error_from_truth(product, role, day):
    to_degrees = Transformer.from_crs(landlight.crs_of(product), 4326, always_xy=True)
    places = to_degrees.transform(*np.meshgrid(product["x"], product["y"]))
    band = list(product["role"].values).index(role)
    return np.abs(product["reflectance"].values[band] - scenes.truth(role, day, *places))


@pytest.mark.slow
def test_simulated_scenes_from_fetch_to_fusion_and_fapar(server, catalogue, run, out, tmp_path):
    for day in DAYS:
        scenes.mcd43a4(server, day)
    for day in DAYS[::2]:
        scenes.landsat(server, day)
    scenes.landsat(server, DAYS[1], centre=(16, 46))
    scenes.mcd43a4(server, date(2023, 6, 5))
    period = ("--start", DAYS[0], "--end", DAYS[-1], "--set", "page_size=2")
    with catalogue:
        printed = run("fetch", "landsat", "mcd43a4", *BBOX, *period, "-o", out)
    assert "landsat: 2 fetched\n" in printed
    assert "mcd43a4: 3 fetched\n" in printed
    assert not server.requests_for("ST_B10") + server.requests_for(".hdf")

    daily = tmp_path / "daily"
    inputs = ("--fine", out / "landsat", "--coarse", out / "mcd43a4")
    run("fuse", *inputs, "--method", "adaptive", "-o", daily)
    fused = landlight.open(daily / "2023-06-03_fuse.tif")
    # A day's change is 6e-4, and no pixel is missing, even in the corners.
    assert error_from_truth(fused, "nir", DAYS[1]).max() < 3e-4

    run("run", "vegetation", out / "landsat", "-o", tmp_path / "fapar")
    maps = sorted((tmp_path / "fapar").glob("*_tip.nc"))
    assert len(maps) == 2
    fapar = landlight.open(maps[0])["fapar"]
    assert ((fapar > 0.3) & (fapar < 0.9)).all()


@pytest.mark.parametrize(
    ("source", "publish", "options"),
    [
        ("hls", scenes.hls, {"product": "L30"}),
        ("hls", scenes.hls, {"product": "S30"}),
        ("sentinel-2", scenes.sentinel_2, {}),
        ("sentinel-2", scenes.sentinel_2, {"earth_search": True}),
        ("mcd43a4", scenes.mcd43a4, {}),
        ("mod09a1", scenes.mod09a1, {}),
    ],
)
def test_each_source_is_read_as_fetched(server, run, out, tmp_path, source, publish, options):
    publish(server, DAYS[0], **options)
    where = "earth-search" if "earth_search" in options else "planetary-computer"
    run("fetch", source, *BBOX, "--from", 2023, "--to", 2023, "-o", out, "--catalogue", where)
    product = landlight.open(out / source)
    for role in ("red", "nir", "swir2"):
        assert error_from_truth(product, role, DAYS[0]).max() < 1e-4
    assert product.attrs["time_coverage_start"].startswith("2023-06-02")
    run("run", "vegetation", out / source, "-o", tmp_path / "fapar", "--dry-run")
    assert len(landlight.find_scenes(out.glob("*/*/*"))) == 1


def test_sentinel_2s_bands_cover_the_same_ground(server, run, out):
    scenes.sentinel_2(server, DAYS[0])
    run("fetch", "sentinel-2", *BBOX, "--from", 2023, "--to", 2023, "-o", out)
    assert len({bounds_of(file) for file in out.rglob("*.tif")}) == 1


def bounds_of(file, crs=None):
    with rasterio.open(file) as raster:
        return transform_bounds(raster.crs, crs or raster.crs, *raster.bounds)


def middle_of(file):
    """Return a box of a third of an image's width and height, as an option's value."""
    west, south, east, north = bounds_of(file, "EPSG:4326")
    across = (east - west) / 3
    up = (north - south) / 3
    return f"{west + across},{south + up},{east - across},{north - up}"


def as_files(paths):
    return {key: (path.name, path.read_bytes()) for key, path in paths.items()}


def assert_reads_as_the_whole(server, fetched, whole):
    """Compare each file with the server's, and what the reader makes of both."""
    (folder,) = fetched.iterdir()
    item = json.loads((folder / f"{folder.name}.json").read_text())
    addresses = {
        asset["href"].rpartition("/")[2]: asset["href"] for asset in item["assets"].values()
    }
    for name in item["landlight:fetch"]["sha256"]:
        original = server.files[addresses[name].removeprefix(server.address)]
        if name.lower().endswith(".tif"):
            assert_same_as_in_whole(folder / name, original)
        else:
            assert (folder / name).read_bytes() == original
    part = landlight.open(fetched)
    everything = landlight.open(whole)
    same_box = everything.sel(x=part["x"], y=part["y"], method="nearest", tolerance=1e-3)
    assert np.isfinite(part["reflectance"]).any()
    for name in ("reflectance", "quality"):
        np.testing.assert_array_equal(part[name], same_box[name])
    return part, everything


def assert_same_fapar(run, fetched, whole, tmp_path):
    maps = []
    for number, scene in enumerate((fetched, whole)):
        run("run", "vegetation", scene, "-o", tmp_path / f"{number}.nc")
        maps.append(landlight.open(tmp_path / f"{number}.nc")["fapar"])
    part, everything = maps
    assert np.isfinite(part).sum() > 1000
    same_box = everything.sel(x=part["x"], y=part["y"], method="nearest", tolerance=1e-3)
    xr.testing.assert_allclose(part.variable, same_box.variable, atol=1e-3)


@pytest.fixture
def real_landsat(shared, server):
    folder = shared / "starfm/data/landsat-c2l2/LC08_L2SP_008059_20191201_20200825_02_T1"
    red = folder / f"{folder.name}_SR_B4.TIF"
    name = "LC08_L2SP_008059_20191201_02_T1"
    files = scenes.landsat_files(folder)
    scenes.publish(server, "landsat-c2-l2", name, "2019-12-01", bounds_of(red, "EPSG:4326"), files)
    return folder, middle_of(red)


@pytest.mark.slow
def test_a_real_landsat_scene_to_fapar(real_landsat, server, catalogue, run, out, tmp_path):
    whole, box = real_landsat
    with catalogue:
        run("fetch", "landsat", "--bbox", box, "--from", 2019, "--to", 2019, "-o", out)
    part, everything = assert_reads_as_the_whole(server, out / "landsat", whole)
    assert part.sizes["x"] < everything.sizes["x"] / 2
    assert_same_fapar(run, out / "landsat", whole, tmp_path)


@pytest.mark.slow
def test_a_real_sentinel_2_scene_with_its_own_item(shared, server, catalogue, run, out, tmp_path):
    whole = shared / scenes.REAL_SENTINEL_2
    scenes.real_sentinel_2(server, whole)
    request = ("--bbox", middle_of(whole / "B04.tif"), "--from", "2023-08", "--to", "2023-08")
    with catalogue as address:
        run("fetch", "sentinel-2", *request, "-o", out, "--catalogue", address)
    part, _ = assert_reads_as_the_whole(server, out / "sentinel-2", whole)
    # Red is 0.1250 at pixel (400, 400) of the whole file. The item's offset would make it 0.0250.
    left, _, _, top = bounds_of(whole / "B04.tif")
    pixel = part.sel(x=left + 400.5 * 120, y=top - 400.5 * 120, method="nearest", tolerance=1)
    assert pixel["reflectance"].sel(band="B04").item() == pytest.approx(0.1250)
    assert_same_fapar(run, out / "sentinel-2", whole, tmp_path)


@pytest.mark.slow
def test_real_modis_files(shared, server, catalogue, run, out, tmp_path):
    granule = shared / "starfm/data/modis/MOD09A1.A2017193.h18v04.006.2017202035302.hdf"
    files = as_files({"hdf": granule})
    scenes.publish(server, "modis-09A1-061", granule.stem, "2017-07-12", (9, 45, 11, 47), files)
    name = "MCD43A4.A2017006.h21v11.006.2017018074804"
    fields = {"Nadir_Reflectance_Band{}": "", "BRDF_Albedo_Band_Mandatory_Quality_Band{}": "qa"}
    paths = {}
    (tmp_path / "whole").mkdir()
    for field, ending in fields.items():
        for band in (1, 2):
            key = field.format(band)
            paths[key] = tmp_path / "whole" / f"{name}_{key}.tif"
            shutil.copy(shared / f"sensors/data/modis/{name}_B0{band}{ending}.TIF", paths[key])
    scenes.publish(
        server, "modis-43A4-061", name, "2017-01-06", (31, -30, 47, -20), as_files(paths)
    )
    with catalogue:
        run("fetch", "mod09a1", "--bbox", "9.8,45.9,10,46", "--from", 2017, "--to", 2017, "-o", out)
        run("fetch", "mcd43a4", "--bbox", "33,-24,35,-22", "--from", 2017, "--to", 2017, "-o", out)
    assert_reads_as_the_whole(server, out / "mod09a1", granule)
    assert_reads_as_the_whole(server, out / "mcd43a4", tmp_path / "whole")


@pytest.mark.slow
def test_real_hls_scenes_to_a_fused_image(shared, server, catalogue, run, out, tmp_path):
    """Two real days, before and after a fire. No real coarse image of the place is to be had."""
    wholes = {}
    for day in (204, 229):
        name = f"HLS.S30.T10TFK.2024{day}T185919.v2.0"
        wholes[day] = tmp_path / name
        wholes[day].mkdir()
        paths = {key: wholes[day] / f"{name}.{key}.tif" for key in ("B04", "B8A", "B12", "Fmask")}
        for key, path in paths.items():
            crop = f"hlss30-t10tfk-2024{day}-{key.lower()}.tif"
            shutil.copy(shared / "sensors/data/hls/crops" / crop, path)
        seen = date.fromordinal(date(2023, 12, 31).toordinal() + day)
        bbox = bounds_of(paths["B04"], "EPSG:4326")
        scenes.publish(server, "hls2-s30", name, seen, bbox, as_files(paths))
        publish_coarse_twin(server, paths, seen, bbox)
    box = ("--bbox", middle_of(paths["B04"]), "-o", out)
    with catalogue:
        run("fetch", "hls", *box, "--from", "2024-07", "--to", "2024-07")
        run("fetch", "mcd43a4", *box, "--from", "2024-07", "--to", "2024-08")
    before, _ = assert_reads_as_the_whole(server, out / "hls", wholes[204])
    pair = (out / "hls", *sorted((out / "mcd43a4").iterdir()))
    fused_file = tmp_path / "fused.nc"
    run("fuse", "--pair", *pair[:2], "--target", pair[2], "--method", "adaptive", "-o", fused_file)
    fused = landlight.open(fused_file)["reflectance"].sel(band="nir")
    after = landlight.open(wholes[229])["reflectance"].sel(band="nir", x=fused["x"], y=fused["y"])
    error = np.nanmean(np.abs(fused.values - after.values))
    change = np.nanmean(np.abs(before["reflectance"].sel(band="nir").values - after.values))
    assert error < change / 3


def publish_coarse_twin(server, paths, day, bbox):
    """Simulate MCD43A4 by averaging real HLS bands onto the sinusoidal grid."""
    centre = ((bbox[0] + bbox[2]) / 2, (bbox[1] + bbox[3]) / 2)
    grid = scenes.Grid(centre, scenes.MODIS_PIXEL, 96, scenes.SINUSOIDAL)
    name = f"MCD43A4.A{day:%Y%j}.h08v05.061.2024300000000"
    files = {}
    for number, key in {1: "B04", 2: "B8A", 7: "B12"}.items():
        coarse = np.full((96, 96), 32767, "i2")
        onto = {"dst_crs": grid.crs, "dst_transform": grid.transform, "dst_nodata": 32767}
        with rasterio.open(paths[key]) as fine:
            reproject(rasterio.band(fine, 1), coarse, resampling=Resampling.average, **onto)
        field = f"Nadir_Reflectance_Band{number}"
        files[field] = (f"{name}_{field}.tif", grid.geotiff(coarse, "i2", 1e-4, nodata=32767))
    scenes.publish(server, "modis-43A4-061", name, day, grid.bbox, files)
