"""`landlight.testing` catches the traps that the author of a plugin can fall into."""

from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from landlight import Algorithm, Kind, Reader, Scene, damaged, hookimpl
from landlight.spec.kinds import KINDS
from landlight.testing import check_algorithm, check_reader, example

DAY = date(2024, 6, 21)


def identity(kind, run=lambda product, config: product):
    return Algorithm(name="same", summary="", takes=kind, gives=kind, run=run)


@pytest.mark.parametrize("kind", [kind.name for kind in KINDS])
def test_each_kind_of_the_core_has_a_sound_example(kind):
    assert "simulated" in check_algorithm(identity(kind)).attrs


def test_the_example_of_a_brdf_has_an_albedo():
    assert check_algorithm("albedo").bhr_nir.notnull().mean() > 0.9


def test_a_plugin_gives_an_example_of_its_kind(bare_registry):
    kind = Kind(name="own", summary="", variables=(), example=lambda: example("canopy"))
    bare_registry.add(SimpleNamespace(landlight_kinds=hookimpl(lambda: [kind])), "own", "1")
    assert "lai" in check_algorithm(identity("own"))


def load(path, change):
    if path.read_text() != "whole":
        raise damaged(path, "cut")
    product = example("surface_brf").drop_vars("crs")
    return change(product.assign_attrs(time_coverage_start=str(DAY)))


def check_toy(folder, change=lambda product: product, dates=(DAY, DAY), **fields):
    def scenes(paths, request, config):
        read = partial(load, paths[0], change)
        return [Scene(name="a", kind="surface_brf", files=tuple(paths), load=read, dates=dates)]

    reader = Reader(
        name="toy",
        summary="",
        recognises=lambda path: path.suffix == ".toy",
        scenes=scenes,
        flags={"gap": "", "cloud": ""},
    )
    Path(folder, "a.toy").write_text("whole")
    return check_reader(replace(reader, **fields), folder)


def with_flags(masks, names):
    def change(product):
        attrs = {"flag_masks": np.array(masks, np.uint16), "flag_meanings": names}
        return product.assign(quality=product.quality.assign_attrs(attrs))

    return change


def signed_zeniths(product):
    return product.assign(vza=product.vza.copy(data=-product.vza.values))


def test_a_sound_reader_passes_with_masks_of_its_own(tmp_path):
    assert "surface_brf" in check_toy(tmp_path, with_flags([1, 8], "gap cloud"))


@pytest.mark.parametrize(
    ("trap", "words"),
    [
        ({"change": with_flags([1], "gap cloud")}, "1 flag_masks for 2 flag_meanings"),
        ({"change": with_flags([1, 3], "gap cloud")}, "each be one bit"),
        ({"change": with_flags([4, 8], "gap cloud")}, "in none of its flag_masks"),
        ({"change": signed_zeniths}, "vza must be 0 to 90"),
        ({"dates": None}, "Scene.dates has none"),
        ({"dates": (date(2020, 1, 1),) * 2}, "outside Scene.dates"),
        ({"dates": ("2024-06-21",) * 2}, "must be datetime.date"),
        ({"recognises": lambda path: path.read_text() == "whole"}, "False for a foreign file"),
        ({"scenes": "json:misspelt"}, "json:misspelt"),
        ({"describe": lambda path: 1 / 0}, "describe fails"),
    ],
)
def test_a_trap_for_readers(tmp_path, trap, words):
    with pytest.raises(AssertionError, match=words):
        check_toy(tmp_path, **trap)


def test_all_faults_are_reported_at_once(tmp_path):
    with pytest.raises(AssertionError) as caught:
        check_toy(tmp_path, signed_zeniths, dates=None, flags={}, describe="json:misspelt")
    for words in ("vza must be", "Scene.dates", "not declared", "json:misspelt"):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("run", "words"),
    [
        ("json:misspelt", "json:misspelt"),
        (lambda product, config: None, "no xarray.Dataset"),
        (lambda product, config: product.drop_attrs(deep=False), "time_coverage_start is lost"),
    ],
)
def test_a_trap_for_algorithms(run, words):
    dated = example("albedo").assign_attrs(time_coverage_start=str(DAY))
    with pytest.raises(AssertionError, match=words):
        check_algorithm(identity("albedo", run), dated)
