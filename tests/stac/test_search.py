"""Searching, choosing among the items, and bad requests."""

import json
import socket
from datetime import date

import pytest

import landlight
from tests.stac import guard, scenes
from tests.stac.conftest import BBOX, JUNE, visible
from tests.stac.servers import LOGIN_PAGE, SIGNED


@pytest.fixture
def refusal(refused, out):
    return lambda *options: refused("fetch", "toy", *BBOX, *JUNE, "-o", out, *options)


def listed(outcome):
    assert outcome.status == 0, outcome.err
    return [scene["id"] for scene in json.loads(outcome.out)["scenes"]]


def page(features, next_address=None):
    links = [{"rel": "next", "href": next_address}] if next_address else []
    return 200, {"type": "FeatureCollection", "features": features, "links": links}


def test_the_server_is_asked_for_collection_place_and_time_alone(toy, server, fetch):
    toy(**{"eo:cloud_cover": 1})
    assert fetch("--dry-run", "--max-cloud", "20").status == 0
    (search,) = server.requests_for("search")
    assert search.body == {
        "collections": ["toys"],
        "bbox": list(scenes.BOX),
        "datetime": "2023-06-01T00:00:00Z/2023-06-30T23:59:59.999Z",
        "limit": 100,
    }


def test_every_page_is_read_and_the_scenes_are_sorted(toy, server, fetch):
    for day in range(7, 0, -1):
        toy(f"s{day}", date(2023, 6, day))
    server.faults["/stac/search"] = [None, 503, None, 429]
    outcome = fetch("--dry-run", "--json", "--set", "page_size=2")
    assert listed(outcome) == [f"s{day}" for day in range(1, 8)]


def test_a_catalogue_that_offers_only_get(toy, server, fetch):
    server.search_method = "GET"
    server.faults["/stac/search"] = [page([toy()])]
    assert listed(fetch("--dry-run", "--json")) == ["a"]
    assert server.seen[-1].method == "GET"
    assert "collections=toys" in server.seen[-1].query


def test_an_empty_page_is_not_the_end(toy, server, fetch):
    again = f"{server.address}/stac/search"
    server.faults["/stac/search"] = [page([toy("a")], again), page([], again), page([toy("b")])]
    assert listed(fetch("--dry-run", "--json")) == ["a", "b"]


def test_a_catalogue_that_hands_over_less_than_it_counts(toy, server, fetch):
    status, body = page([toy()])
    server.faults["/stac/search"] = [(status, body | {"numberMatched": 7})]
    assert "counts 7 items for a search, but has handed over only 1" in fetch("--dry-run").err


def test_pages_that_go_round_in_a_circle(toy, server, refusal):
    server.faults["/stac/search"] = [page([toy()], f"{server.address}/stac/search")] * 999
    assert "never end" in refusal()


@pytest.mark.parametrize("fault", [404, (200, {"message": "timed out"}), "login"])
def test_a_search_that_breaks_off_is_not_taken_for_whole(toy, server, refusal, fault):
    toy("a")
    toy("b")
    server.faults["/third/stac/search"] = [None, fault]
    third = f"{server.address}/third/stac"
    assert "Cannot search" in refusal("--set", "page_size=1", "--catalogue", third)


def test_a_link_to_a_local_file_is_not_followed(toy, server, refusal, tmp_path):
    (tmp_path / "page.json").write_text(json.dumps(page([toy()])[1]))
    server.faults["/stac/search"] = [page([toy()], (tmp_path / "page.json").as_uri())]
    assert "no web address" in refusal()


def test_dates_places_and_clouds_are_checked_here(toy, fetch):
    toy("clear", **{"eo:cloud_cover": 20})
    toy("cloudy", **{"eo:cloud_cover": 20.1})
    toy("unknown")
    toy("late", date(2023, 7, 1))
    toy("zoned", datetime="2023-07-01T01:00:00+02:00")
    toy("elsewhere", bbox=(16, 45, 17, 46))
    outcome = fetch("--dry-run", "--json", "--max-cloud", "20")
    assert listed(outcome) == ["clear", "unknown", "zoned"]
    assert json.loads(outcome.out)["left_out"] == {"toy": {"cloudy": 1}}
    assert "--max-cloud does not apply to 2 of the scenes" in outcome.err


def test_a_dry_run_lists_scenes_and_sizes_and_touches_nothing(toy, server, fetch, out):
    toy(**{"eo:cloud_cover": 12})["assets"]["image"]["file:size"] = 320_000
    status, printed, _ = fetch("--dry-run")
    assert status == 0
    assert " ".join(printed.splitlines()[1].split()) == "a 2023-06-01 12 % 100 % 420 kB to fetch"
    assert not out.exists()
    assert all(seen.path.startswith("/stac") for seen in server.seen)


def test_no_hits(toy, refusal):
    assert "has no scene of toy (collection toys) in the box" in refusal()
    toy(**{"eo:cloud_cover": 90})
    assert "raise --max-cloud" in refusal("--max-cloud", "10")


def test_a_source_without_scenes_does_not_stop_another(server, cli, out):
    scenes.hls(server, date(2023, 6, 1))
    status, printed, err = cli("fetch", "landsat", "hls", *BBOX, *JUNE, "-o", out)
    assert status == 3
    assert "has no scene of landsat" in err
    assert "hls: 1 fetched" in printed


@pytest.mark.parametrize("limit", ["max_gb=0.001", "max_items=2"])
def test_a_large_request_needs_yes(toy, server, refusal, fetch, limit):
    for name in "abc":
        toy(name)
    assert "--yes" in refusal("--set", limit)
    assert not server.requests_for(SIGNED)
    assert fetch("--set", limit, "--yes").status == 0


def test_the_size_of_a_whole_file_is_asked_of_its_server(toy, server, refusal):
    address = server.publish("/open/big.hdf", b"\x0e\x03\x13\x01" + bytes(3_000_000))
    toy()["assets"]["image"] = {"href": address}
    assert "about 3.1 MB" in refusal("--set", "max_gb=0.001")
    assert server.sent["/open/big.hdf"] < 100_000


def test_an_unreachable_catalogue_is_not_tried_again(toy, server, refusal, monkeypatch):
    with socket.socket() as deaf:  # its port is ours, but it does not listen
        deaf.bind((guard.LOOPBACK, 0))
        _, port = deaf.getsockname()
        monkeypatch.setattr(guard, "own_ports", {port, server.server_port})
        message = refusal("--catalogue", f"http://{guard.LOOPBACK}:{port}")
    assert f"{port}: the server cannot be reached. Check" in message
    server.faults["/stac"] = ["stall"]
    assert "silent for 0.1 s" in refusal("--set", "connect_timeout=0.1")
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((200, LOGIN_PAGE), "login page"),
        ((200, {"hello": "world"}), "not the first page of a STAC API"),
        (401, "answered 401"),
    ],
)
def test_an_address_that_is_no_catalogue(toy, server, refusal, reply, words):
    server.faults["/stac"] = [reply]
    assert words in refusal()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--bbox", "15,46,16,45"], "is no box"),
        (["--bbox", "nan,45,16,46"], "is no box"),
        (["--bbox", "15,45,15,46"], "has no width"),
        (["--bbox", "16,45,15,46"], "359 degrees across the date line"),
        (["--bbox", "15,45"], "Cannot read '15,45'"),
        (["--end", "2022"], "comes before"),
        (["--start", "June"], "Cannot read --start"),
        (["--max-cloud", "120"], "from 0 to 100"),
        (["--catalogue", "planetary"], "did you mean 'planetary-computer'?"),
        (["--catalogue", "Earth-Search"], "choose planetary-computer"),
        (["--set", "timeot=1"], "did you mean 'timeout'?"),
        (["--set", "signing_service=nowhere"], "begins with https://"),
        (["--bands", ","], "--bands is empty"),
        (["tyo"], "did you mean 'toy'?"),
        (["sentinel-2"], "pip install ./plugins/sentinel2"),
    ],
)
def test_a_bad_request_is_refused_before_any_connection(toy, server, refusal, options, words):
    assert words in refusal(*options)
    assert not server.seen


def test_a_misspelt_variable_is_refused(toy, refusal, monkeypatch):
    monkeypatch.setenv("LANDLIGHT_FETCH_EARTHSEARCH", "anything")
    assert "did you mean 'earth_search'?" in refusal()


def test_an_output_that_is_a_file(toy, server, refusal, out):
    out.write_text("mine")
    assert "is a file, not a folder" in refusal()
    assert not server.seen


@pytest.mark.parametrize("name", ["../up", "..", "/root", "a\\b", "C:x", ".hidden", "NUL", "a\n"])
def test_an_id_cannot_leave_the_folder(toy, fetch, tmp_path, name):
    toy("good")
    toy("bad")["id"] = name
    status, printed, _ = fetch()
    assert status == 3
    assert "its id is not safe" in printed
    assert {file.parent for file in tmp_path.rglob("*.*")} == {tmp_path / "data/toy/good"}


@pytest.mark.parametrize(
    "name", ["..%2F..%2Fx.tif", "%2e%2e", "a%5Cb.tif", "", "A.json", "notes.xml"]
)
def test_a_file_cannot_leave_its_folder_or_replace_another(toy, server, fetch, out, name):
    toy()["assets"]["image"]["href"] = f"{server.address}/open/{name}"
    status, printed, _ = fetch()
    assert status == 3
    assert "is not safe for a file" in printed or "two of its files have the name" in printed
    assert not out.exists()


def test_an_s3_asset_is_refused_unless_it_has_an_alternate(toy, server):
    """No client sees this item: the function only chooses addresses."""
    from landlight_stac.assets import assets_of
    from landlight_stac.web import RemoteError

    item = toy()
    image = item["assets"]["image"]
    on_the_web = image["href"]
    image["href"] = "s3://bucket/image.tif"
    collections = landlight.find_source("toy").collections
    with pytest.raises(RemoteError, match=r"is at s3://bucket/image\.tif, but only https://"):
        assets_of(item, collections, server.address)
    image["alternate"] = {"https": {"href": on_the_web}}
    assert assets_of(item, collections, server.address)[0].address == on_the_web


def test_an_asset_on_the_local_disk_is_not_copied(toy, fetch, out, tmp_path):
    (tmp_path / "notes.xml").write_text("<private/>")
    toy()["assets"]["notes"]["href"] = (tmp_path / "notes.xml").as_uri()
    status, printed, _ = fetch()
    assert (status, visible(out)) == (3, [])
    assert "only https:// and http:// addresses" in printed


def test_a_relative_address_starts_from_the_item(toy, server, fetch):
    item = toy()
    item["links"] = [{"rel": "self", "href": f"{server.address}{SIGNED}/a/item.json"}]
    item["assets"]["image"]["href"] = "./image.tif"
    assert fetch().status == 0


def test_odd_items_fail_alone(toy, fetch):
    toy("good")
    del toy("no_mask")["assets"]["notes"]
    del toy("no_band")["assets"]["image"]
    del toy("no_date")["properties"]["datetime"]
    toy("no_address")["assets"]["image"] = {}
    status, printed, _ = fetch()
    assert status == 3
    assert "no_mask: its item lacks notes" in printed
    assert "no_band: its item has none of the assets image, but only notes" in printed
    assert "no_date: its item cannot be understood" in printed
    assert "no_address: its assets cannot be understood" in printed
    assert "1 fetched" in printed


def test_further_bands_join_a_fetched_scene(toy, server, fetch, out):
    item = toy()
    item["assets"]["edge"] = {
        "href": server.publish("/edge.tif", server.files[f"{SIGNED}/a/image.tif"])
    }
    assert fetch().status == 0
    assert "toy/a/edge.tif" not in visible(out)
    assert fetch("--bands", "EDGE").status == 0
    assert {"toy/a/edge.tif", "toy/a/image.tif"} < set(visible(out))
    assert "1 up to date\nNo file had to be downloaded." in fetch().out


def test_a_band_that_no_scene_has_is_refused_before_any_download(toy, server, refusal):
    toy()
    message = refusal("--bands", "image,imgae")
    assert "has the asset imgae; in this catalogue, --bands can name 'image', 'notes'" in message
    assert not server.requests_for(SIGNED)


def test_a_band_that_only_some_scenes_have(toy, fetch, out):
    assets = toy("a")["assets"]
    assets["edge"] = assets.pop("image")
    toy("b")
    status, _, err = fetch("--bands", "edge,image")
    assert status == 0
    assert "lack edge" in err
    assert {"toy/a/image.tif", "toy/b/image.tif"} < set(visible(out))


def test_a_dry_run_tells_how_much_of_the_box_a_scene_covers(toy, fetch):
    west, south, east, north = scenes.BOX
    toy(bbox=(west - 1, south - 1, west + (east - west) / 4, north + 1))
    (scene,) = json.loads(fetch("--dry-run", "--json").out)["scenes"]
    assert scene["covers"] == 25


def test_a_search_without_hits_says_nothing_of_earlier_fetches(toy, fetch):
    toy()
    assert fetch().status == 0
    status, _, err = fetch("--bbox", "10,10,11,11")
    assert status == 2
    assert "Warning" not in err


def test_a_source_is_listed_and_described(toy, cli):
    assert landlight.plugins()["toys"]["sources"] == ["toy"]
    assert "toys at planetary-computer  image, notes, extra" in cli("describe", "toy").out
