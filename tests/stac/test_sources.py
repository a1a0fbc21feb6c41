"""Each sensor's source on simulated items, and on replies recorded from the real catalogues."""

import copy
import json
from datetime import date

import pytest

import landlight
import landlight_stac
from landlight_stac.assets import assets_of
from tests.stac import scenes
from tests.stac.conftest import BBOX, JUNE

DAY = date(2023, 6, 2)
WORLD = (-180, -90, 180, 90)


def chosen(source, out, bbox=scenes.BOX, start="2023-06", end="2023-06", **options):
    result = landlight_stac.fetch(
        source, out, bbox=bbox, start=start, end=end, dry_run=True, **options
    )
    return [scene.id for scene in result.scenes]


def twin(server, item, name, **properties):
    other = copy.deepcopy(item) | {"id": name}
    other["properties"] |= properties
    server.items.append(other)
    return other


def test_mcd43a4_goes_by_the_day_in_its_name_and_its_newest_version(server, out):
    item = scenes.mcd43a4(server, DAY)
    newer = twin(server, item, item["id"].replace(".2024001", ".2024200"))
    twin(server, item, item["id"].replace("A2023153", "A2023150"))
    assert chosen("mcd43a4", out) == [newer["id"]]


def test_mod09a1_is_terras_and_stands_for_eight_days(server, out):
    terra = scenes.mod09a1(server, date(2023, 5, 25))
    twin(server, terra, terra["id"].replace("MOD", "MYD"))
    twin(server, terra, terra["id"].replace("A2023145", "A2023137"))
    assert chosen("mod09a1", out) == [terra["id"]]


def test_landsat_keeps_the_product_that_was_processed_last(server, out):
    item = scenes.landsat(server, DAY)
    later = twin(server, item, item["id"].replace("T1", "T2"))
    for asset in later["assets"].values():
        asset["href"] = asset["href"].replace("20200825", "20240101")
    item["id"] = item["id"].replace("L2SP", "L2SR")  # so that the order of ids cannot decide
    next_row = twin(server, item, item["id"].replace("191028", "191029"))
    assert chosen("landsat", out) == [later["id"], next_row["id"]]


def test_hls_has_both_products(server, out):
    items = [scenes.hls(server, DAY, product=product) for product in ("L30", "S30")]
    assert chosen("hls", out) == [item["id"] for item in items]


def test_sentinel_2_drops_an_older_product_but_not_the_other_part_of_a_split_tile(server, out):
    item = scenes.sentinel_2(server, DAY)
    twin(server, item, "older", **{"s2:processing_baseline": "04.00"})
    assert chosen("sentinel-2", out) == [item["id"]]
    ring = [[15.02, 45], [16, 45], [16, 46], [15.02, 46], [15.02, 45]]
    item["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    assert chosen("sentinel-2", out) == [item["id"], "older"]


def test_an_earlier_fetch_of_a_duplicate_is_pointed_out(server, cli, out):
    first = scenes.sentinel_2(server, DAY)
    scenes.sentinel_2(server, DAY, earth_search=True)
    command = ["fetch", "sentinel-2", *BBOX, *JUNE, "-o", out, "--dry-run"]
    assert cli(*command[:-1]).status == 0
    status, _, err = cli(*command, "--catalogue", "earth-search")
    assert status == 0
    assert f"no observation counts twice: {first['id']}" in err


def test_a_catalogue_by_address_may_lack_some_collections(server, out):
    item = scenes.sentinel_2(server, DAY, earth_search=True)
    server.faults["/third/stac/search"] = [404]
    assert chosen("sentinel-2", out, catalogue=f"{server.address}/third/stac") == [item["id"]]


@pytest.fixture
def recorded(shared, server):
    """Read a recording, whose addresses are all on the loopback, and point it at our server."""

    def read(name):
        text = (shared / "sensors/data/catalogues" / name).read_text("utf-8")
        return json.loads(text.replace("http://127.0.0.1:9/", f"{server.address}/"))

    return read


def replay(server, *exchanges):
    """Answer the requests of each path with the recorded replies, in their order."""
    for exchange in exchanges:
        path, _, _ = exchange["request"]["url"].removeprefix(server.address).partition("?")
        server.faults[path.rstrip("/")].append((exchange["status"], exchange["body"]))


def test_earth_searchs_pages_duplicates_and_clouds(server, recorded, out):
    root = recorded("earthsearch_root.json")
    pages = [recorded(f"earthsearch_search_page{number}.json") for number in (1, 2)]
    end = pages[1] | {"body": {"type": "FeatureCollection", "features": [], "links": []}}
    replay(server, root, *pages, end, *pages, end)
    settings = {"earth_search": root["request"]["url"]}
    options = {"catalogue": "earth-search", "max_cloud": 40, "settings": settings}
    found = chosen("sentinel-2", out, WORLD, "2025-07-31", "2025-07-31", **options)
    assert found == [
        "S2B_T20EPT_20250731T131905_L2A",
        "S2B_T24MVV_20250731T130245_L2A",
        "S2B_T24MWV_20250731T130245_L2A",
        "S2B_T24MXV_20250731T130245_L2A",
    ]
    second = server.requests_for("/v1/search")[1]
    assert (second.method, second.body) == ("POST", json.loads(pages[1]["request"]["body"]))


def test_planetary_computers_pages_and_landsat_items(server, recorded, out):
    root = recorded("pc_root.json")
    page = recorded("pc_landsat_items.json")
    address = root["request"]["url"]
    as_search = page | {"request": {"url": f"{address}search"}}
    end = page | {"body": {"type": "FeatureCollection", "features": [], "links": []}}
    replay(server, root, as_search, end)
    options = {"max_cloud": 10, "settings": {"planetary_computer": address}}
    found = chosen("landsat", out, WORLD, "2025-07", "2025-07", **options)
    assert [name[10:16] for name in found] == ["084068", "084067", "084074"]
    last = server.seen[-1]
    assert last.method == "GET"
    assert last.query.endswith("token=next:landsat-c2-l2:LC09_L2SR_084056_20250722_02_T1")


def test_the_keys_are_those_of_the_real_items(server, recorded):
    """The test of a band that is missing would be a warning, which fails."""

    def names(source, item):
        collections = landlight.find_source(source).collections
        return [asset.name for asset in assets_of(item, collections, server.address)]

    landsat = names("landsat", recorded("pc_landsat_items.json")["body"]["features"][0])
    endings = [f"SR_B{number}.TIF" for number in range(2, 8)]
    endings += ["QA_PIXEL.TIF", "MTL.txt", "QA_RADSAT.TIF", "SR_QA_AEROSOL.TIF"]
    assert [name[41:] for name in landsat] == endings
    sentinel = names("sentinel-2", recorded("items/pc_sentinel-2-l2a.json"))
    assert sentinel[-3:] == ["T32TMT_20200705T101559_SCL_20m.tif", "MTD_MSIL2A.xml", "MTD_TL.xml"]
    first_page = recorded("earthsearch_search_page1.json")["body"]["features"]
    assert {"B8A.tif", "SCL.tif", "metadata.xml"} < set(names("sentinel-2", first_page[3]))
    assert {"B8A.tif", "granule_metadata.xml"} < set(names("sentinel-2", first_page[4]))
    template = recorded("pc_collections/modis-43A4-061/template.json")
    modis = landlight.find_source("mcd43a4").collections[0]
    assert {*modis.bands, *modis.optional, "hdf", "metadata"} == set(template["item_assets"])
