import re

import numpy as np
import pyproj
import pytest
import xarray as xr

import landlight
from landlight.reporting.north_up import NorthUp


def test_the_page_is_self_contained(toy, image_file, cli, tmp_path):
    assert cli("run", toy, image_file, "-o", tmp_path / "out").status == 0
    assert cli("report", tmp_path / "out").out.strip().endswith("report.html")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert re.findall(r"(?:src|href)='(.{10})", page) == ["data:image"]
    image = landlight.open(image_file)
    assert re.search(rf"bare</td><td>{int((image.bhr_nir <= image.bhr_vis).sum()):,}<", page)
    assert "factor = 1.5" in page


def test_users_text_stays_text(toy, image, tmp_path):
    image.attrs.update(landlight_scene="<script>a</script>", simulated="<img onerror=x>")
    page = landlight.report(landlight.run(toy, image), tmp_path / "page.html").read_text("utf-8")
    assert "&lt;script&gt;a" in page
    assert "<script" not in page
    assert "<img onerror" not in page


def test_a_table_run_has_a_report(toy, table_file, cli, tmp_path):
    assert cli("run", toy, table_file, "-o", tmp_path / "out.csv", "--report").status == 0
    assert "of 2 valid values" in (tmp_path / "out.html").read_text("utf-8")


def test_truth_is_compared(toy, image, tmp_path):
    (result,) = landlight.run(toy, image)
    truth = result["green"][["lai"]] - 0.25
    page = landlight.report(result, tmp_path / "page.html", truth=truth).read_text("utf-8")
    assert "bias +0.25, RMSE 0.25" in page
    with pytest.raises(landlight.LandlightError, match="another grid"):
        landlight.report(result, tmp_path / "other.html", truth=truth.isel(x=slice(9)))


@pytest.mark.parametrize(
    ("crs", "x", "y"),
    [("+proj=misrsom +path=168 +ellps=WGS84", 22.9e6, -4e5), ("EPSG:32660", 8.1e5, 1e6)],
    ids=["turned", "date line"],
)
def test_north_is_up_and_east_is_right(crs, x, y):
    grid = xr.Dataset(
        coords=landlight.grid_coordinates(crs, x + 500 * np.arange(100), y + 500 * np.arange(80))
    )
    longitude, latitude = pyproj.Proj(crs)(*np.meshgrid(grid.x, grid.y), inverse=True)
    view = NorthUp(grid, slice(0, 80), slice(0, 100), size=60)
    north, east = view(latitude), view(longitude % 360)
    assert np.nanmax(np.diff(north[::4], axis=0)) < 0 < np.nanmin(np.diff(east[:, ::4], axis=1))
    assert np.nanmax(np.abs(north[30] - np.nanmean(north[30]))) < 0.004
