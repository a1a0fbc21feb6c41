import zipfile

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

import landlight
from landlight import LandlightWarning, flagged
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.geolocation._first_hit import first_hits
from tests.files import write_raster
from tests.meris_ortho import formats, simulator
from tests.meris_ortho.conftest import PLACE, TIME, in_degrees
from tests.meris_ortho.simulator import GEOD, distance, rms


def located(source, algorithm="terrain", **settings):
    settings = {f"geolocate.{key}": value for key, value in settings.items()}
    (result,) = landlight.run(
        "ortho", source, until="geolocate", use={"geolocate": algorithm}, settings=settings
    )
    return result["geolocate"]


def errors(swath, scene):
    return distance(swath.latitude.values, swath.longitude.values, scene.lat, scene.lon)


@given(
    st.floats(-89.9, 89.9),
    st.floats(-179.9, 179.9),
    st.floats(0, 60),
    st.floats(0, 360),
    st.floats(-500, 9000),
)
def test_a_ray_crosses_a_height_where_proj_says(lat, lon, zenith, azimuth, height):
    ground = ellipsoid.surface_point(lat, lon)
    upward = ellipsoid.direction(lat, lon, zenith, azimuth)
    east, north, _ = (upward @ axis for axis in simulator.local_axes(np.array(lat), np.array(lon)))
    assert east + 1j * north == pytest.approx(
        np.sin(np.radians(zenith)) * np.exp(1j * np.radians(90 - azimuth)), abs=1e-9
    )
    point = ellipsoid.at_height(ground, upward, height)
    assert (*ellipsoid.place_of(point), height) == pytest.approx(
        simulator.geodetic(point), abs=0.02
    )
    assert distance(*ellipsoid.place_of(point), *simulator.geodetic(point)[:2]) < 0.01


def test_cell_sizes_follow_eq_1_without_its_misprint():
    height, width = ellipsoid.cell_size([0, 60, 90])
    assert (height[0], width[1]) == pytest.approx((309.22, 154.61), abs=0.005)
    radius_at_60 = np.linalg.norm(Transformer.from_crs(4979, 4978).transform(60, 0, 0))
    np.testing.assert_allclose(
        height[1:], np.array([radius_at_60, 6356752.3]) * np.radians(1 / 360), rtol=1e-8
    )


def test_the_first_hit_is_the_ridge_and_not_the_valley_behind_it():
    heights = np.zeros((3, 101), np.float32)
    heights[:, 30] = 1000
    start = np.array([[1.0, 1], [0, 31], [1001, 1001]])
    end = np.array([[1.0, 1], [100, 71], [-1, -1]])
    share = np.empty(2)
    first_hits(heights, start, end, 1000.0, share)
    np.testing.assert_allclose(share, [30001 / 101002, 1001 / 1002], atol=1e-4)


def test_each_refinement_brings_the_pixels_closer(hills):
    best = located(hills.n1, dem=hills.dem)
    assert rms(errors(best, hills.scene)) < 5
    assert rms(best.height - hills.scene.h) < 3
    assert (
        80
        < rms(errors(located(hills.n1, dem=hills.dem, detector_pointing=False), hills.scene))
        < 150
    )
    assert 200 < rms(errors(located(hills.n1), hills.scene)) < 500
    assert rms(errors(located(hills.n1, "ellipsoid"), hills.scene)) > 1000
    copies = np.diff(hills.scene.detector) == 0
    assert not np.diff(best.longitude)[copies].any()


def test_a_precise_orbit_mends_a_predicted_one(hills, tmp_path, refused):
    predicted = simulator.circular_orbit(TIME, 42.0, 7.503, ahead=0.1)
    scene = simulator.simulate(
        hills.orbit, hills.middle, PLACE, (129, 193), hills.terrain, 2700, believed=predicted
    )
    n1 = formats.write_n1(tmp_path / "a.N1", scene)
    (orbits := tmp_path / "orbits").mkdir()
    formats.write_orbit(
        orbits / "DOR_VOR_AX_20080301_215527_20080303_002327", hills.orbit, TIME - 900, TIME + 900
    )
    assert rms(errors(located(n1, dem=hills.dem), scene)) > 600
    # The predicted yaw stays, and is worth 15 m here.
    assert rms(errors(located(n1, dem=hills.dem, orbit=orbits), scene)) < 20
    for orbit, start, cause in (
        (hills.orbit, TIME - 86400, "give the orbit file of that day"),
        (simulator.circular_orbit(TIME, 42.0, 9), TIME - 900, "km from where"),
    ):
        file = formats.write_orbit(tmp_path / "orbit", orbit, start, start + 1800)
        assert cause in refused("ortho", n1, "-o", tmp_path / "a.tif", "--orbit", file)
    assert "no DORIS orbit" in refused(
        "ortho", n1, "-o", tmp_path / "a.tif", "--orbit", formats.__file__
    )


def test_every_sort_of_dem_gives_the_same_places(hills, tmp_path):
    expected = located(hills.n1, dem=hills.dem)
    hills.heights.astype(">i2").tofile(tmp_path / "N42E001.hgt")
    with zipfile.ZipFile(tmp_path / "n42e001.SRTMGL3.hgt.zip", "w") as archive:
        archive.write(tmp_path / "N42E001.hgt", "N42E001.hgt")
    (tiles := tmp_path / "tiles").mkdir()
    for name, left, right in (("west", 0, 600), ("east", 600, 1201)):
        write_raster(
            tiles / f"{name}.tif",
            hills.heights[None, :, left:right],
            **in_degrees(43, 1 + left / 1200, 1 / 1200),
        )
    envi = write_raster(
        tmp_path / "a.img", hills.heights[None], "ENVI", **in_degrees(43, 361, 1 / 1200)
    )
    for dem in (tmp_path / "N42E001.hgt", tmp_path / "n42e001.SRTMGL3.hgt.zip", tiles, envi):
        swath = located(hills.n1, dem=dem)
        assert (
            distance(swath.latitude, swath.longitude, expected.latitude, expected.longitude).max()
            < 0.2
        )
    x, y = np.meshgrid(335_000 + 40 * np.arange(0.5, 2100), 4_745_000 - 40 * np.arange(0.5, 1900))
    heights = hills.terrain(*Transformer.from_crs(32631, 4326).transform(x, y))[None].astype("f4")
    utm = write_raster(
        tmp_path / "utm.tif",
        heights,
        crs="EPSG:32631",
        transform=rasterio.Affine(40, 0, 335_000, 0, -40, 4_745_000),
    )
    assert rms(errors(located(hills.n1, dem=utm), hills.scene)) < 5


@pytest.mark.parametrize(("centre", "north"), [("north-west", 45), ("south-west", 45 - 1 / 120)])
def test_getasse_is_above_the_ellipsoid_and_others_above_the_geoid(hills, tmp_path, centre, north):
    slope = -60 + 30 * (np.arange(1800)[:, None] % 400 - 300) + 0 * np.arange(1800)
    slope.astype(">i2").tofile(tmp_path / "30N000E.GETASSE30")
    geoid = write_raster(
        tmp_path / "geoid.tif", np.full((1, 181, 360), 50.0), **in_degrees(90, -180, 1)
    )
    swath = located(
        hills.n1, dem=tmp_path / "30N000E.GETASSE30", geoid=geoid, getasse_centre=centre
    )
    np.testing.assert_allclose(
        swath.height, -60 + 30 * ((north - swath.latitude) * 120 - 300), atol=0.3
    )
    sea_floor = write_raster(
        tmp_path / "sea.tif", np.full((1, 181, 360), -2000.0), **in_degrees(90, 0, 1)
    )
    np.testing.assert_allclose(located(hills.n1, dem=sea_floor, geoid=geoid).height, 50, atol=0.05)
    np.testing.assert_allclose(located(hills.n1, dem=sea_floor, floor=-430).height, -430, atol=0.05)
    np.testing.assert_allclose(
        located(hills.n1, geoid=geoid).height - located(hills.n1).height, 50, atol=0.01
    )


def test_voids_and_gaps_are_flagged_and_named(hills, tmp_path, refused):
    heights = hills.heights[None, :, :700].astype("i2")
    heights[:, 590:600, 500:510] = -32768
    dem = write_raster(tmp_path / "dem.tif", heights, **in_degrees(43, 1, 1 / 1200))
    with (
        pytest.warns(LandlightWarning, match="voids"),
        pytest.warns(LandlightWarning, match="does not cover all"),
    ):
        swath = located(hills.n1, dem=dem)
    void, outside = flagged(swath, "dem_void").values, flagged(swath, "outside_dem").values
    assert 3 < void.sum() < 20
    assert errors(swath, hills.scene)[void].max() < 100
    assert rms(errors(swath, hills.scene)[~outside]) < 10
    assert outside[hills.scene.lon > 1.6].all()
    assert not outside[hills.scene.lon < 1.55].any()

    def message(dem, *more):
        return refused("ortho", hills.n1, "-o", tmp_path / "out.tif", "--dem", dem, *more)

    far = write_raster(tmp_path / "far.tif", heights, **in_degrees(13, 1, 1 / 1200))
    assert "far.tif does not cover hills, which lies at latitude 42" in message(far)
    empty = write_raster(tmp_path / "void.tif", 0 * heights - 9999, **in_degrees(43, 1, 1 / 1200))
    assert "does not cover" in message(empty)
    assert "no geoid" in message(hills.dem, "--geoid", hills.dem)
    (tmp_path / "N42E001.hgt").write_bytes(b"1234")
    assert "truncated" in message(tmp_path / "N42E001.hgt")
    (tmp_path / "a.vrt").write_text(
        "<VRTDataset><SourceFilename>elsewhere.tif</SourceFilename></VRTDataset>"
    )
    assert "no file of this machine" in message(tmp_path / "a.vrt")
    assert "is an input" in refused("ortho", hills.n1, "-o", dem, "--dem", dem, "--overwrite")


def test_corrected_positions_are_not_corrected_twice(hills, tmp_path, refused):
    fsg = formats.write_n1(tmp_path / "a.N1", hills.scene, "MER_FSG_1P")
    with pytest.warns(LandlightWarning, match="terrain-corrected already"):
        assert errors(located(fsg, dem=hills.dem), hills.scene).max() < 0.1
    assert "already" in refused(
        "ortho", fsg, "-o", tmp_path / "a.tif", "--dem", hills.dem, "--terrain", "heights"
    )


def test_view_angles_serve_where_there_are_no_tie_points(hills):
    swath = located(hills.n1, "ellipsoid")
    assert "tie_latitude" not in swath
    assert (
        rms(
            errors(
                located(
                    swath.drop_attrs(deep=False).assign_attrs(terrain_corrected=0), dem=hills.dem
                ),
                hills.scene,
            )
        )
        < 5
    )


def at_tie_rows(data, name):
    """Our shifts at the tie points, and the product's, in metres east and north."""
    swath = landlight.open(data / f"{name}.dim")
    # The strips hold no tie row, so they are stretched to all of them.
    rows = swath.y_tie.values
    swath = swath.isel(y=np.zeros(len(rows), int), x=swath.x_tie.values.astype(int)).assign_coords(
        y=rows
    )
    ours = located(swath.drop_vars("radiance").load(), detector_pointing=False)
    lat, lon = swath.tie_latitude.values, swath.tie_longitude.values
    azimuth, _, length = GEOD.inv(lon, lat, ours.longitude.values, ours.latitude.values)
    lon_corr, lat_corr = (
        np.fromfile(data / f"{name}.data/tie_point_grids/{key}_corr.img", ">f4").reshape(lat.shape)
        for key in ("lon", "lat")
    )
    # The processor turned its metres into degrees on a sphere of 6371 km.
    theirs = 6371e3 * np.radians([lon_corr * np.cos(np.radians(lat)), lat_corr])
    return length * np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]), theirs


def test_the_real_antarctic_shifts_agree_with_the_products(data):
    ours, theirs = at_tie_rows(data, "MER_RR__1PPBCM20090112_ValidationInput_smile")
    assert np.hypot(*theirs).max() > 2500
    assert rms(np.hypot(*(ours - theirs))) < 5


def test_the_reversed_sign_of_the_old_processor_is_not_taken_over(data):
    ours, theirs = at_tie_rows(data, "MER_FRS_1PNMAP20051130_TestInput_Rad")
    assert rms(np.hypot(*(ours - theirs))) > 1500
    assert rms(np.hypot(ours[0] + theirs[0], ours[1] - theirs[1])) < 5
