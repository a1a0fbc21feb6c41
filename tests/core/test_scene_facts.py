"""The dates of a scene, the steps that made a product, and the marker of a page."""

from datetime import date
from types import SimpleNamespace

import pytest
import xarray as xr
from pyproj import Transformer

import landlight
from landlight import Reader, Scene, hookimpl, pages
from landlight.product.time_coverage import with_time_coverage

DAYS = date(2020, 6, 1), date(2020, 6, 8)
TO_DEGREES = Transformer.from_crs(32633, 4326)


@pytest.fixture
def small(image):
    return image.isel(y=slice(290, 296), x=slice(6))


@pytest.fixture
def site(small):
    return TO_DEGREES.transform(float(small.x[2]), float(small.y[2]))


@pytest.fixture
def raw_file(toy, small, bare_registry, tmp_path):
    """A file whose reader gives its dates in the scene alone."""

    def scenes(paths, request, config):
        yield Scene(name="week", kind="albedo", files=tuple(paths), load=lambda: small, dates=DAYS)

    @hookimpl
    def landlight_readers():
        yield Reader(name="raw", summary="", recognises=lambda p: p.suffix == ".raw", scenes=scenes)

    bare_registry.add(SimpleNamespace(landlight_readers=landlight_readers), "sensor", "1")
    (tmp_path / "week.raw").write_text("x")
    return tmp_path / "week.raw"


def test_the_dates_of_a_scene_reach_its_products_and_field_data(toy, raw_file, site, tmp_path):
    (result,) = landlight.run(toy, raw_file, tmp_path / "out")
    attrs = landlight.open(result.files["green"]).attrs
    assert attrs["time_coverage_start"] == "2020-06-01"
    assert attrs["time_coverage_end"] == "2020-06-08"
    assert landlight.find_scenes(result.files["green"], start="2020-06-05")[0].dates == DAYS
    series = landlight.series(tmp_path / "out", site, variables=["lai"])
    assert list(series["time"].values) == ["2020-06-01"]
    (tmp_path / "field.csv").write_text("date,lai\n2020-06-01,1.5\n")
    matched = landlight.match_ups(series, tmp_path / "field.csv")
    assert 1.5 in matched.table["lai_field"].values


@pytest.mark.parametrize(
    ("start", "end"), [("2020-06-01T10:30:00Z", "2020-06-08"), ("2020-05-01", None)]
)
def test_a_product_keeps_its_own_start(start, end):
    scene = Scene(name="week", kind="albedo", files=(), load=xr.Dataset, dates=DAYS)
    dated = with_time_coverage(xr.Dataset(attrs={"time_coverage_start": start}), scene)
    assert dated.attrs["time_coverage_start"] == start
    assert dated.attrs.get("time_coverage_end") == end


def test_the_latest_product_is_known_whatever_its_history_says(toy, small, site, tmp_path):
    (result,) = landlight.run(toy, small)
    edited = result["light"].assign_attrs(history="ncatted -a units,bhr_vis,o,c,1")
    landlight.save(edited, tmp_path / "out/light.nc")
    landlight.save(result["green"], tmp_path / "out/green.nc")
    assert landlight.series(tmp_path / "out", site).attrs["variables"] == "lai"


def test_a_run_replaces_only_a_report(toy, small, tmp_path):
    scene = landlight.save(small, tmp_path / "scene.nc")
    page = tmp_path / "out/report.html"

    def run(**options):
        landlight.run(toy, scene, tmp_path / "out", report=True, **options)

    run()
    page.write_text(page.read_text().replace("<h1>landlight report", "<h1>Another heading"))
    run(dry_run=True)
    page.write_text("<body>\n<h1>landlight report <span></span></h1>")  # as the first release did
    run(dry_run=True)
    pages.write_page([pages.heading(1, "landlight report on a study")], page, overwrite=True)
    with pytest.raises(landlight.LandlightError, match="exists"):
        run(dry_run=True)
