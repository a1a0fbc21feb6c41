"""What a zip file holds, and the zip files that are refused."""

import zipfile

import pytest

from landlight import LandlightError
from landlight.formats.raster import archives
from landlight.rasters import open_raster, read_zip_member, zip_members


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_folders_and_the_files_of_macos_are_left_out(tmp_path):
    members = {"a/": "", "a/b.xml": "text", "__MACOSX/a/._b.xml": "x", "a/._b.xml": "x"}
    path = zipped(tmp_path / "a.zip", members)
    assert zip_members(path) == {"a/b.xml": 4}
    assert read_zip_member(path, "a/b.xml", limit=4) == b"text"
    with pytest.raises(LandlightError, match="past the limit of 3 bytes"):
        read_zip_member(path, "a/b.xml", limit=3)


@pytest.mark.parametrize("name", ["../b.tif", "/b.tif", "a/../../b.tif", "..\\b.tif", "C:/b.tif"])
def test_a_path_that_leaves_the_archive(tmp_path, name):
    with pytest.raises(LandlightError, match="outside the archive"):
        zip_members(zipped(tmp_path / "a.zip", {name: "x"}))


def test_an_archive_past_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(LandlightError, match="unpacks to more than"):
        zip_members(zipped(tmp_path / "a.zip", {"a": bytes(600), "b": bytes(600)}))


def test_only_a_truncated_archive_is_called_damaged(tmp_path):
    with pytest.raises(LandlightError, match="another method than deflate"):
        zip_members(zipped(tmp_path / "a.zip", {"a": "x"}, zipfile.ZIP_BZIP2))
    path = zipped(tmp_path / "b.zip", {"a": "x"})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(LandlightError, match="truncated or damaged"):
        zip_members(path)


def test_a_raster_in_a_zip_file(samples, tmp_path):
    source = samples / "fine_1.tif"
    path = zipped(tmp_path / "a.ZIP", {"a b/fine.tif": source.read_bytes()})
    with open_raster(source) as plain, open_raster(path, member="a b/fine.tif") as member:
        assert member.read().tobytes() == plain.read().tobytes()
