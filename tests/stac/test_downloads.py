"""Faults of the network and of the servers, and what a rerun does."""

import hashlib
import json
import threading
from datetime import timedelta

import pytest

import landlight
import landlight_stac
from landlight_stac.catalogues import choose_catalogue
from landlight_stac.config import FetchConfig
from tests.files import read_raster
from tests.stac import scenes
from tests.stac.conftest import IMAGE, NOISE, visible
from tests.stac.servers import SIGNED

IMAGE_PATH = f"{SIGNED}/a/image.tif"
NOTES_PATH = f"{SIGNED}/a/notes.xml"
TOKEN_PATH = "/token/account/container"
WHOLE_SCENE = ["toy/a/a.json", "toy/a/image.tif", "toy/a/notes.xml"]


def assert_is_right(file):
    (values,), profile = read_raster(file)
    whole = scenes.Grid(scenes.CENTRE, 30, 400).transform
    left = round((profile["transform"].c - whole.c) / 30)
    top = round((whole.f - profile["transform"].f) / 30)
    height, width = values.shape
    assert (values == NOISE[top : top + height, left : left + width]).all()


@pytest.mark.parametrize("fault", [429, 503, "cut", "hang_up", "stall", "stall_half_way"])
def test_a_passing_fault_anywhere_is_outlasted(toy, server, fetch, out, fault):
    toy()
    server.faults["/stac/search"] = [fault]
    server.faults[TOKEN_PATH] = [fault]
    server.faults[IMAGE_PATH] = [None, fault]
    server.faults[NOTES_PATH] = [fault]
    status, _, err = fetch("--set", "timeout=0.2", "--set", "retries=20")
    assert status == 0, err
    assert not any(server.faults.values())
    assert visible(out) == WHOLE_SCENE
    assert_is_right(out / "toy/a/image.tif")
    assert (out / "toy/a/notes.xml").read_bytes() == server.files[NOTES_PATH]


@pytest.mark.slow
def test_the_waits_double_and_heed_the_server(toy, server, fetch):
    toy()
    server.faults[NOTES_PATH] = [503, 503, 503]
    server.faults[IMAGE_PATH] = [(429, b"", {"Retry-After": "1"})]
    assert fetch("--set", "backoff=0.05").status == 0
    times = [seen.time for seen in server.requests_for("notes")]
    for attempt, least in enumerate([0.05, 0.1, 0.2]):
        assert times[attempt + 1] - times[attempt] >= least
    first, second, *_ = server.requests_for("image")
    assert second.time - first.time >= 1


@pytest.mark.parametrize(
    ("fault", "words", "requests"),
    [
        (503, "answered 503", 3),
        ("cut", "connection was cut", 3),
        (404, "answered 404", 1),
        (403, "may need an account", 2),
        ("login", "login page", 1),
        ((200, b"Please sign in."), "no .tif file", 1),
        ((200, b""), "is empty", 1),
        ((429, b"", {"Retry-After": "9999"}), "pause of 9999 s", 1),
        ((206, b"II*\0", {"Content-Range": "bytes 4-7/99"}), "another part", 1),
        ((302, b"", {"Location": IMAGE_PATH}), "in a circle", 31),
    ],
)
def test_what_could_not_be_had_is_named(toy, server, fetch, out, fault, words, requests):
    toy("a")
    toy("b")
    server.faults[IMAGE_PATH] = [fault] * 99
    status, printed, err = fetch("--set", "retries=2")
    assert status == 3
    assert "Could not fetch a: image.tif: " in printed
    assert words in printed
    assert "1 failed, 1 fetched" in printed
    assert "1 of 2 scenes could not be had" in err
    assert "SECRET" not in printed + err
    assert len(server.requests_for(IMAGE_PATH)) == requests
    assert visible(out) == ["toy/b/b.json", "toy/b/image.tif", "toy/b/notes.xml"]


@pytest.mark.parametrize(
    ("path", "faults", "words"),
    [
        (IMAGE_PATH, [None, "login"], "half way through"),
        (NOTES_PATH, ["login"], "login page"),
        (NOTES_PATH, [(200, b'<?xml version="1.0"?>\n<Error><Code/></Error>')], "web page"),
        (NOTES_PATH, [(200, b"<p>Sign in</p>", {"Content-Type": "text/html"})], "web page"),
        (NOTES_PATH, [(200, b"<notes>fi")], "cut short"),
        (TOKEN_PATH, ["login"] * 99, "signing service"),
    ],
)
def test_a_wrong_reply_with_status_200_is_not_kept(toy, server, fetch, out, path, faults, words):
    toy()
    server.faults[path] = list(faults)
    status, printed, _ = fetch()
    assert (status, visible(out)) == (3, [])
    assert words in printed


def test_a_file_that_is_truncated_on_the_server_fails(toy, fetch, out):
    toy(image=IMAGE[: len(IMAGE) // 3])
    status, printed, _ = fetch()
    assert (status, visible(out)) == (3, [])
    assert "truncated or damaged" in printed


def test_the_stated_size_and_checksum_are_checked(toy, server, fetch):
    notes = toy()["assets"]["notes"]
    contents = server.files[NOTES_PATH]
    notes["file:size"] = len(contents) + 1
    assert "but its item states" in fetch().out
    notes["file:size"] = len(contents)
    notes["file:checksum"] = "1220" + hashlib.sha256(b"other").hexdigest()
    assert "its checksum" in fetch().out
    notes["file:checksum"] = "1220" + hashlib.sha256(contents).hexdigest()
    assert fetch().status == 0


def test_a_signature_that_expires_within_a_file_is_renewed(toy, server, fetch, out):
    toy()
    server.faults[IMAGE_PATH] = [None, "expire"]
    assert fetch("--set", "connections=1").status == 0
    assert len(server.requests_for(TOKEN_PATH)) == 2
    assert_is_right(out / "toy/a/image.tif")


def test_a_token_is_shared_until_it_is_about_to_expire(toy, server, fetch):
    toy()
    assert fetch().status == 0
    assert len(server.requests_for(TOKEN_PATH)) == 1
    server.seen.clear()
    server.token_life = timedelta(seconds=30)
    assert fetch("--overwrite").status == 0
    assert len(server.requests_for(TOKEN_PATH)) == len(server.requests_for(SIGNED)) > 2


def test_no_signature_is_saved(toy, fetch, out):
    item = toy()
    address = item["assets"]["image"]["href"]
    item["assets"]["image"]["href"] += "?st=then&se=then&sp=r&sig=SECRET"
    item["assets"]["unused"] = {"href": f"{address}?X-Amz-Signature=SECRET"}
    item["assets"]["relative"] = {"href": "./other.tif?sig=SECRET"}
    item["assets"]["preview"] = {"href": f"{address}?format=png"}
    assert fetch().status == 0
    text = (out / "toy/a/a.json").read_text()
    assert "SECRET" not in text
    saved = json.loads(text)
    assert saved["assets"]["image"]["href"] == address
    assert saved["assets"]["preview"]["href"] == f"{address}?format=png"
    assert saved["properties"] == item["properties"]


def test_an_open_file_needs_no_token(toy, server, fetch):
    toy(folder="/open")
    assert fetch("--catalogue", f"{server.address}/third/stac").status == 0
    assert not server.requests_for("/token")


def test_another_catalogue_is_signed_only_by_a_service_that_the_user_names(toy):
    source = landlight.find_source("toy")
    another = "http://127.0.0.1:0/stac"
    assert choose_catalogue(source, None, FetchConfig()).signs
    assert not choose_catalogue(source, another, FetchConfig()).signs
    assert choose_catalogue(source, another, FetchConfig(signing_service=another)).signs


def test_several_files_come_at_once(toy, server, fetch):
    toy("a")
    toy("b")
    server.barrier = threading.Barrier(4, timeout=20)
    for path in server.files:
        server.faults[path] = ["wait_for_the_others"]
    status, _, err = fetch("--set", "retries=0")
    assert status == 0
    assert {"a", "b", "Downloading"} <= {line.split(" (")[0] for line in err.splitlines()}


def test_a_service_that_is_down_is_not_asked_for_every_file(toy, server, fetch):
    for number in range(30):
        toy(f"scene{number}")
    for path in server.files:
        server.faults[path] = [503]
    status, printed, _ = fetch("--set", "retries=0")
    assert status == 3
    assert "30 failed" in printed
    assert len(server.requests_for(SIGNED)) < 30


def test_a_rerun_fetches_only_what_is_missing(toy, server, fetch, out):
    def files_asked_for():
        server.seen.clear()
        assert fetch().status == 0
        assert visible(out) == WHOLE_SCENE
        return {seen.path for seen in server.requests_for(SIGNED)}

    toy()
    server.faults[NOTES_PATH] = [404]
    assert fetch().status == 3
    assert visible(out) == []
    assert files_asked_for() == {NOTES_PATH}
    assert files_asked_for() == set()
    (out / "toy/a/notes.xml").unlink()
    assert files_asked_for() == {NOTES_PATH}
    image = out / "toy/a/image.tif"
    image.write_bytes(image.read_bytes()[:-9] + b"damaged!!")
    assert files_asked_for() == {IMAGE_PATH}
    assert_is_right(image)
    assert [path.name for path in (out / "toy").iterdir()] == ["a"]


def test_a_scene_that_is_reprocessed_under_its_old_id_is_replaced_whole(toy, server, fetch, out):
    item = toy()
    assert fetch().status == 0
    item["assets"]["image"]["href"] = server.publish("/open/newer.tif", IMAGE)
    server.files[NOTES_PATH] = b"<newer/>"
    assert fetch().status == 0
    assert visible(out) == ["toy/a/a.json", "toy/a/newer.tif", "toy/a/notes.xml"]
    assert (out / "toy/a/notes.xml").read_bytes() == b"<newer/>"


def test_another_box_never_keeps_the_old_cut(toy, server, fetch, out):
    toy()
    larger = ("--bbox", "15.0,45.13,15.04,45.15")
    image = out / "toy/a/image.tif"
    assert fetch().status == 0
    (out / "toy/a/mine.txt").write_text("the user's own")
    before = image.read_bytes()

    status, _, err = fetch(*larger)
    assert status == 2
    assert "is cut to another box, 15.01,45.133,15.03,45.147" in err
    server.faults[NOTES_PATH] = [404]
    assert fetch(*larger, "--overwrite").status == 3
    assert image.read_bytes() == before

    assert fetch(*larger, "--overwrite").status == 0
    assert read_raster(image)[1]["width"] > 100
    assert (out / "toy/a/mine.txt").exists()


def test_half_a_scene_of_another_box_is_not_used(toy, server, fetch, out):
    toy()
    server.faults[NOTES_PATH] = [404]
    assert fetch().status == 3
    assert fetch("--bbox", "15.0,45.13,15.04,45.15").status == 0
    assert read_raster(out / "toy/a/image.tif")[1]["width"] > 100


def test_scenes_of_another_box_and_period_are_pointed_out(toy, fetch):
    toy("a")
    toy("b", day="2023-07-01")
    assert fetch().status == 0
    status, _, err = fetch("--bbox", "15.0,45.13,15.04,45.15", "--from", "2023-07", "--to", "2023")
    assert status == 0
    assert "cut to another box, such as a" in err


def test_a_folder_of_the_users_own_is_not_replaced(toy, fetch, out):
    toy()
    (out / "toy/a").mkdir(parents=True)
    (out / "toy/a/image.tif").write_text("mine")
    status, _, err = fetch()
    assert status == 2
    assert "has no record of a fetch" in err
    assert (out / "toy/a/image.tif").read_text() == "mine"


def test_the_python_function_hands_over_what_it_got(toy, server, out):
    toy("a")
    toy("b")
    server.faults[IMAGE_PATH] = [404]
    request = {"bbox": scenes.BOX, "start": 2023, "end": 2023}
    with pytest.raises(landlight_stac.IncompleteFetchError) as raised:
        landlight_stac.fetch("toy", out, **request)
    assert raised.value.result.folders == [out / "toy/b"]
    assert [scene.id for scene in raised.value.result.failed] == ["a"]
    result = landlight_stac.fetch("toy", out, **request)
    assert [scene.state for scene in result.scenes] == ["fetched", "up to date"]
