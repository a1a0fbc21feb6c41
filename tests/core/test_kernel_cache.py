"""The kernel cache never serves old code, and its failure never stops a run."""

import errno
import os
import sys
from importlib import import_module
from pathlib import Path

import numba
import pytest

from landlight import LandlightWarning
from landlight.lanes import _cache, _fingerprint

KERNEL = """
import outside
from landlight.lanes import kernel
from toy.helpers import scaled

@kernel
def compute(x):
    return scaled(x) + outside.OFFSET
"""
HELPERS = """
from landlight.lanes import inline
from toy.constants import GAIN

@inline
def scaled(x):
    return GAIN * x
"""


def forget_toy():
    for name in list(sys.modules):
        if name.partition(".")[0] in ("toy", "outside"):
            del sys.modules[name]
    _fingerprint.source_digest.cache_clear()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Write a package with one kernel, and return the folder of an empty cache."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").touch()
    (tmp_path / "toy/kernels.py").write_text(KERNEL)
    (tmp_path / "toy/helpers.py").write_text(HELPERS)
    (tmp_path / "toy/constants.py").write_text("GAIN = 2")
    (tmp_path / "outside.py").write_text("OFFSET = 1")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    yield tmp_path / "cache/landlight-kernels"
    forget_toy()


def run():
    """Import the kernel afresh. Return its value for 10, and whether it came from the cache."""
    forget_toy()
    compute = import_module("toy.kernels").compute
    return compute(10), bool(compute.stats.cache_hits)


@pytest.mark.parametrize(
    ("file", "text", "expected"),
    [
        ("toy/constants.py", "GAIN = 3", 31),
        ("toy/helpers.py", HELPERS.replace("*", "+"), 13),
        ("outside.py", "OFFSET = 5", 25),
    ],
)
def test_changed_code_runs(folder, tmp_path, file, text, expected):
    assert run() == (21, False)
    assert run() == (21, True)
    (tmp_path / file).write_text(text)
    assert run() == (expected, False)


@pytest.mark.parametrize("name", ["numba.__version__", "llvmlite.__version__", "sys.version"])
def test_another_toolchain_compiles_again(folder, monkeypatch, name):
    run()
    monkeypatch.setattr(name, "0.99.0")
    assert run() == (21, False)


def test_another_processor_compiles_again(folder, monkeypatch):
    run()
    monkeypatch.setattr("numba.core.codegen.CPUCodegen.magic_tuple", lambda self: ("other",))
    assert run() == (21, False)


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_reported_and_replaced(folder, kept):
    run()
    (file,) = folder.iterdir()
    os.truncate(file, int(kept * file.stat().st_size))
    with pytest.warns(LandlightWarning, match="without the kernel cache"):
        assert run() == (21, False)
    assert run() == (21, True)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_is_reported_once_and_leaves_nothing(folder, tmp_path, monkeypatch, code):
    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        raise OSError(code, os.strerror(code))

    run()
    (tmp_path / "toy/constants.py").write_text("GAIN = 3")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_half)
        with pytest.warns(LandlightWarning, match=os.strerror(code)) as warnings:
            outcomes = [run(), run()]
    assert outcomes == [(31, False), (31, False)]
    assert len(warnings) == 1
    assert len(list(folder.iterdir())) == 1
    assert run() == (31, False)


def test_old_kernels_make_room(folder):
    (folder / "0123456789abcdef").mkdir(parents=True)
    with (folder / "old.kernel").open("wb") as file:
        file.truncate(_cache.MAX_BYTES)
    (folder / "notes.txt").touch()
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    run()
    assert sorted(path.name[:7] for path in folder.iterdir()) == ["compute", "notes.t"]
