"""Sentinel-3 SYN: a simulated product, and the real one of Senegal."""

import shutil
import warnings
import zipfile

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr

import landlight
from landlight import LandlightError, LandlightWarning, flagged
from landlight_meris_ortho.readers import archives
from tests.files import write_raster
from tests.meris_ortho import formats, simulator
from tests.meris_ortho.conftest import PLACE, in_degrees, inner
from tests.meris_ortho.syn_files import CLOUD, MARGIN, SEA, SHADOW, SNOW, write_syn

ROLES = {"blue": "oa04", "green": "oa06", "red": "oa08", "nir": "oa17"}
ROLES |= {"swir1": "s5n", "swir2": "s6n"}


@pytest.fixture(scope="module")
def syn(hills, tmp_path_factory):
    return write_syn(tmp_path_factory.mktemp("syn") / "S3A_SY_2_SYN____a.SEN3", hills.scene)


@pytest.fixture(scope="module")
def gridded(syn, tmp_path_factory):
    path = tmp_path_factory.mktemp("gridded") / "syn.tif"
    landlight.run("ortho", syn, path)
    return path


def without(product, folder, *names):
    return shutil.copytree(product, folder / product.name, ignore=shutil.ignore_patterns(*names))


def only_at(shape, *places):
    mask = np.zeros(shape, bool)
    for place in places:
        mask[place] = True
    return mask


def misplacement(path):
    """The rms distance in metres between the cells and the places that their bands spell out."""
    image = landlight.open(path)
    north, east = image.reflectance.sel(band=["oa01", "oa02"]).values - 0.5
    cells = image.y.values[:, None], image.x.values
    errors = simulator.distance(PLACE[0] + north, PLACE[1] + east, *cells)
    is_cloud = (north > 0.35) & (east > 0.35)
    return np.sqrt(np.mean(inner(np.where(is_cloud, np.nan, errors)) ** 2))


@pytest.mark.parametrize("old", [False, True])
def test_flags_go_by_their_names(hills, tmp_path, old):
    folder = write_syn(tmp_path / "renamed", hills.scene, old_flags=old)
    swath = landlight.open(folder, settings={"bands": "red"})
    shape = swath.quality.shape
    cloud = [CLOUD] if old else [CLOUD, MARGIN]
    places = {"cloud": cloud, "cloud_shadow": [SHADOW], "snow": [SNOW], "water": [SEA]}
    for name, expected in (places | {"fill": [SEA]}).items():
        np.testing.assert_array_equal(flagged(swath, name), only_at(shape, *expected))
    np.testing.assert_array_equal(
        swath.reflectance[0].isnull(), only_at(shape, *cloud, SHADOW, SEA)
    )
    settings = {"bands": 8, "mask_clouds": False, "mask_snow": True}
    other = landlight.open(folder, settings=settings).reflectance[0]
    np.testing.assert_array_equal(other.isnull(), only_at(shape, SNOW, SEA))


def test_ortho_gives_a_dated_image_of_surface_reflectance(hills, gridded):
    image = landlight.open(gridded)
    assert image.attrs["landlight_kind"] == "reflectance"
    assert image.attrs["time_coverage_start"].startswith("2008-03-02T10:2")
    roles = dict(zip(image.role.values, image.band.values, strict=True))
    assert roles == ROLES | {"": "s3n"}
    red = image.reflectance.sel(band="oa08")
    assert red.wavelength == 665
    # No cloud has been smeared into its neighbours.
    np.testing.assert_allclose([red.min(), red.max()], 0.05, rtol=1e-5)
    assert red.where(flagged(image, "cloud")).count() == 0 < flagged(image, "cloud").sum()
    # The satellite is in the east-south-east, and the sun at 150 degrees.
    expected = 150 - hills.scene.ties["view_azimuth"].mean()
    assert 0 < expected < 90
    assert float(image.raa.mean()) == pytest.approx(expected, abs=0.2)
    assert float(image.vza.mean()) == pytest.approx(hills.scene.ties["view_zenith"].mean(), abs=0.2)
    assert float(image.sza.mean()) == pytest.approx(40, abs=0.01)


def test_corrected_positions_are_not_corrected_again(hills, syn, cli, refused, tmp_path):
    status, _, err = cli(
        "ortho", syn, "-o", tmp_path / "a.nc", "--dem", hills.dem, "--bands", "1,2"
    )
    assert status == 0
    assert "not used: dem" in err
    assert misplacement(tmp_path / "a.nc") < 15
    options = "--dem", hills.dem, "--terrain", "heights"
    assert "double" in refused("ortho", syn, "-o", tmp_path / "b.nc", *options)


def test_tie_points_need_a_dem_to_lose_their_parallax(hills, syn, cli, tmp_path):
    folder = without(syn, tmp_path, "geolocation.nc", "flags.nc")
    status, _, err = cli("ortho", folder, "-o", tmp_path / "a.nc", "--bands", "1,2")
    assert status == 0
    for cost in ("neither masked nor flagged", "come from the tie points", "give a DEM"):
        assert cost in err
    image = landlight.open(tmp_path / "a.nc")
    assert image.attrs["terrain_corrected"] == 0
    assert "neither masked" in image.attrs["comment"]
    assert misplacement(tmp_path / "a.nc") > 700
    cli("ortho", folder, "-o", tmp_path / "b.nc", "--bands", "1,2", "--dem", hills.dem)
    assert misplacement(tmp_path / "b.nc") < 130  # half a pixel


def test_any_bands_will_do(syn, tmp_path):
    swath = landlight.open(without(syn, tmp_path, "*Oa04*", "*Oa17*", "*S3N*", "*S?O*", "time.nc"))
    roles = dict(zip(swath.role.values, swath.band.values, strict=True))
    assert (roles["blue"], roles["nir"]) == ("oa03", "oa16")
    assert swath.attrs["time_coverage_start"] == "2008-03-02T10:24:00Z"
    chosen = landlight.open(syn, settings={"bands": "s5n,17,Red"})
    np.testing.assert_allclose(chosen.reflectance[:, 100, 50], [0.05, 0.35, 0.2], rtol=1e-6)
    with pytest.warns(LandlightWarning, match="oblique"):
        oblique = landlight.open(syn, settings={"bands": "S3O"})
    assert not {"vza", "raa"} & set(oblique)


@pytest.mark.parametrize(
    ("missing", "bands", "cause"),
    [
        (["geolocation.nc", "tiepoints*"], "8", "cannot be placed"),
        (["Syn_*"], "8", "has no band"),
        ([], "13", "no band Oa13; choose from Oa01"),
        ([], "8,S3O", "another direction"),
    ],
)
def test_what_cannot_be_read_is_refused(syn, tmp_path, missing, bands, cause):
    with pytest.raises(LandlightError, match=cause):
        landlight.open(without(syn, tmp_path, *missing), settings={"bands": bands})


def test_files_that_would_be_misread_are_refused(syn, tmp_path):
    folder = without(syn, tmp_path)
    with h5py.File(folder / "tiepoints_olci.nc", "r+") as file:
        file["OLC_TP_lat"][:] = np.roll(file["OLC_TP_lat"][:], 50)
    with pytest.raises(LandlightError, match="column after column"):
        landlight.open(folder)
    shutil.copy(syn / "tiepoints_olci.nc", folder)
    with h5py.File(folder / "flags.nc", "r+") as file:
        del file["CLOUD_flags"].attrs["flag_meanings"]
    with pytest.raises(LandlightError, match="names no cloud flag"):
        landlight.open(folder)
    small = {"SDR_Oa17": (("rows", "columns"), np.zeros((9, 9), "f4"), {})}
    formats.write_netcdf(folder / "Syn_Oa17_reflectance.nc", small)
    with pytest.raises(LandlightError, match="'SDR_Oa17' is not 129 x 193"):
        landlight.open(folder, settings={"mask_clouds": False})


def test_only_what_is_used_is_unpacked(hills, syn, tmp_path, monkeypatch):
    unpacked = []
    unpack = archives.ZippedFolder._unpack

    def watched(self, name):
        unpacked.append(name)
        return unpack(self, name)

    monkeypatch.setattr(archives.ZippedFolder, "_unpack", watched)
    archive = shutil.make_archive(tmp_path / syn.name, "zip", syn.parent, syn.name)
    settings = {"bands": "8,17"}
    zipped = landlight.open(archive, settings=settings)
    xr.testing.assert_equal(zipped, landlight.open(syn, settings=settings))
    olci = formats.write_sen3(tmp_path / "olci.SEN3", hills.scene, "Oa")
    archive = shutil.make_archive(olci, "zip", tmp_path, olci.name)
    landlight.open(archive, settings={"bands": "7"}).load()
    bands = [name for name in unpacked if "Oa" in name]
    assert bands == ["Syn_Oa08_reflectance.nc", "Syn_Oa17_reflectance.nc", "Oa07_radiance.nc"]


def test_a_bad_zip_file_is_refused(syn, refused, tmp_path):
    def refusal(*extra):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.zip"
        with zipfile.ZipFile(path, "w") as archive:
            for name in ("a.SEN3/Syn_Oa08_reflectance.nc", *extra):
                archive.writestr(name, (syn / "flags.nc").read_bytes()[:3000])
        return refused("ortho", path, "-o", tmp_path / "a.nc")

    assert "0.zip/Syn_Oa08_reflectance.nc" in refusal()
    assert "outside the archive" in refusal("../flags.nc")
    assert "2 SEN3 products" in refusal("b.SEN3/flags.nc")


def test_fuse_matches_the_bands_by_their_roles(gridded, cli, tmp_path):
    """On the day of the pair the prediction is the fine image, so a second day shows the bands."""
    fine = np.broadcast_to(np.float32([0.04, 0.35])[:, None, None], (2, 30, 30))
    write_raster(tmp_path / "fine_2008-03-02.tif", fine, **in_degrees(42.44, 1.6, 1 / 3600))
    with rasterio.open(tmp_path / "fine_2008-03-02.tif", "r+") as file:
        file.descriptions = "blue", "nir"
    later = landlight.open(gridded).compute()
    later.reflectance.loc[["oa04", "oa17"]] += 0.02
    later.attrs = {"landlight_kind": "reflectance", "time_coverage_start": "2008-03-05"}
    landlight.save(later, tmp_path / "later.tif")
    inputs = "--fine", tmp_path / "fine_2008-03-02.tif", "--coarse", gridded
    status, _, err = cli(
        "fuse", *inputs, "--coarse", tmp_path / "later.tif", "-o", tmp_path / "out"
    )
    assert status == 0, err
    (predicted,) = landlight.find_scenes(tmp_path / "out", start="2008-03-05")
    found = predicted.load().reflectance.mean(["y", "x"])
    np.testing.assert_allclose(found, [0.06, 0.37], atol=1e-3)


def test_the_top_of_the_atmosphere_does_not_pass_for_the_surface(hills, gridded, cli, tmp_path):
    toa = tmp_path / "toa.tif"
    cli("ortho", hills.n1, "-o", toa, "--reflectance", "--bands", "2,5,7,13")
    for level_1 in (toa, hills.n1):
        fuse = "fuse", "--fine", gridded, "--coarse", level_1
        for command in (fuse, ("run", "vegetation", level_1)):
            status, _, err = cli(*command, "-o", tmp_path / "out")
            assert status != 0
            assert "top of the atmosphere" in " ".join(err.split())
    assert not (tmp_path / "out").exists()


@pytest.fixture(scope="module")
def senegal(shared):
    return next((shared / "sensors/data/sentinel3").glob("S3B_SY_2_SYN_*.SEN3"))


@pytest.mark.slow
def test_the_real_values(senegal):
    with warnings.catch_warnings(action="ignore", category=LandlightWarning):
        swath = landlight.open(senegal)
    assert swath.reflectance.shape == (4, 4090, 4865)
    assert swath.wavelength.values.tolist() == [490, 560, 665, 865]
    assert swath.role.values.tolist() == ["blue", "green", "red", "nir"]
    assert swath.attrs["time_coverage_start"].startswith("2023-09-12T11:20:41")
    strips = (swath.reflectance[:, top : top + 1023].values for top in range(0, 4090, 1023))
    valid = sum(np.isfinite(strip).sum(axis=(1, 2)) for strip in strips)
    assert valid.tolist() == [655_093, 655_122, 655_088, 655_131]
    pixel = swath.isel(y=1200, x=4600)
    np.testing.assert_allclose(pixel.reflectance, [0.1498, 0.2058, 0.2120, 0.4200], rtol=1e-6)
    np.testing.assert_allclose([pixel.latitude, pixel.longitude], [15.5477, -15.2907], atol=1e-4)
    tie = swath.isel(y=1200, x=72 * 64)
    np.testing.assert_allclose([tie.latitude, tie.longitude], [15.543202, -15.271130], atol=1e-6)
    angles = [tie[name] for name in ("sza", "saa", "vza", "vaa", "raa")]
    expected = [26.2416, 113.1635, 20.6863, 360 - 76.5772, 360 - 76.5772 - 113.1635]
    np.testing.assert_allclose(angles, expected, atol=1e-4)


@pytest.fixture(scope="module")
def tile(shared):
    return next((shared / "sensors/data/sentinel2").glob("*_T28PDC_*.SAFE"))


@pytest.fixture(scope="module")
def senegal_on_the_tile(senegal, tmp_path_factory):
    """The real product on a grid whose cells are those of the tile's preview, but for 40 m."""
    path = tmp_path_factory.mktemp("senegal") / "syn.tif"
    settings = {"project.crs": "EPSG:32628", "project.resolution": 320}
    with warnings.catch_warnings(action="ignore", category=LandlightWarning):
        landlight.run("ortho", senegal, path, settings=settings, bbox=(-16, 15.2, -14.8, 16.4))
    return path


@pytest.mark.slow
def test_the_real_product_lies_on_the_preview_of_sentinel_2(senegal_on_the_tile, tile):
    with rasterio.open(next(tile.rglob("*_PVI.jp2"))) as file:
        preview = file.read(1).astype(float)
        x, y = file.transform @ (np.arange(file.width) + 0.5, np.arange(file.height) + 0.5)
    with rasterio.open(next(tile.rglob("*_SCL_20m.jp2"))) as file:
        classes = file.read(1, out_shape=preview.shape)
    is_clear = np.isin(classes, [4, 5])
    red = landlight.open(senegal_on_the_tile).reflectance.sel(band="oa08").compute()

    def correlation(east, north):
        moved = red.sel(x=x + east, y=y + north, method="nearest").values
        is_used = is_clear & np.isfinite(moved)
        assert is_used.sum() > 20_000
        return np.corrcoef(moved[is_used], preview[is_used])[0, 1]

    in_place = correlation(0, 0)
    assert in_place == pytest.approx(0.5, abs=0.05)
    for shift in [(640, 0), (-640, 0), (0, 640), (0, -640)]:
        assert correlation(*shift) < in_place


@pytest.mark.slow
def test_fuse_pairs_the_real_product_with_sentinel_2(senegal_on_the_tile, tile, cli, tmp_path):
    pair = "--pair", tile, senegal_on_the_tile
    command = "fuse", *pair, "--target", senegal_on_the_tile, "-o", tmp_path / "day.tif"
    status, out, err = cli(*command, "--dry-run")
    assert status == 0, err
    assert "day.tif" in out
    assert "is of 2023-09-11, but its partner" in err
    assert "no band for swir1, swir2" in err

    series = "fuse", "--fine", tile, "--coarse", senegal_on_the_tile, "-o", tmp_path / "days"
    # The sample has values for about a third of the tile.
    assert "the clearest has 3" in cli(*series, "--dry-run").err
    status, out, err = cli(*series, "--dry-run", "--set", "input.min_clear=0.2")
    assert status == 0, err
    assert "2023-09-11 with 2023-09-12" in err
