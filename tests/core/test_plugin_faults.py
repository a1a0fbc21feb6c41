"""Whatever goes wrong in a plugin, the message names it."""

import sys
from types import SimpleNamespace

import pytest

import landlight
from landlight import Algorithm, LandlightWarning, Reader, Scene, Writer, hookimpl
from landlight.spec.functions import check_exists
from landlight.testing import example


def fail(*arguments):
    raise KeyError("oops")


@pytest.fixture
def install(bare_registry, tmp_path, monkeypatch):
    """Register a plugin called shaky, beside an input file and a pipeline of its algorithm."""
    monkeypatch.chdir(tmp_path)
    landlight.save(example("albedo"), "in.nc")
    (tmp_path / "a.odd").write_text("data")
    (tmp_path / "p.toml").write_text('[steps.a]\nalgorithm = "same"')

    def register(run=lambda product, config: product, writers=(), **reader):
        algorithm = Algorithm(name="same", summary="", takes="albedo", gives="albedo", run=run)
        usual = {"recognises": lambda path: path.suffix == ".odd", "scenes": fail}
        odd = Reader(name="odd", summary="", **(usual | reader))
        plugin = SimpleNamespace(
            landlight_algorithms=hookimpl(lambda: [algorithm]),
            landlight_readers=hookimpl(lambda: [odd]),
            landlight_writers=hookimpl(lambda: writers),
        )
        bare_registry.add(plugin, "shaky", "1")

    return register


def not_my_format(path):
    raise OSError("file signature not found")


@pytest.mark.parametrize("recognises", [fail, not_my_format, "json:misspelt"])
def test_a_failing_recognises_is_a_warning(install, cli, tmp_path, recognises):
    install(recognises=recognises)
    (tmp_path / "in.nc").rename(tmp_path / "first.nc")
    landlight.save(example("albedo").assign_attrs(landlight_scene="b"), "second.nc")
    (tmp_path / "t.csv").write_text("bhr_vis,bhr_nir\n0.05,0.3\n")
    status, _, err = cli("run", "p.toml", "t.csv", "first.nc", "-o", "out")
    assert status == 0, err
    assert err.count("the reader 'odd' of the plugin shaky") == 1
    assert list(tmp_path.glob("out/*.csv"))


def test_a_failing_describe_is_a_warning(install, cli):
    install(describe=fail)
    status, out, err = cli("info", "a.odd")
    assert status == 0
    assert "odd" in out
    assert "shaky" in err


def test_a_failing_hook_is_a_warning_in_python_too(install, bare_registry):
    install()
    bare_registry.add(SimpleNamespace(landlight_kinds=hookimpl(lambda: fail())), "worse", "1")
    with pytest.warns(LandlightWarning, match="worse.*oops"):
        assert "bhr_vis" in landlight.open("in.nc")


@pytest.mark.parametrize("name", ["json:misspelt", "no_such_module:run", "json.loads.x", "json"])
def test_a_misspelt_function_is_refused_by_a_dry_run(install, refused, name):
    install(run=name)
    message = refused("run", "p.toml", "in.nc", "-o", "out", "--dry-run")
    assert name in message
    assert "the algorithm 'same' of the plugin shaky" in message


def test_a_function_is_found_without_importing_its_module(tmp_path, monkeypatch):
    (tmp_path / "heavy_step.py").write_text("def run(product, config):\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    check_exists("heavy_step:run")
    assert "heavy_step" not in sys.modules


def failing_load(paths, request, config):
    return [Scene(name="a", kind="albedo", files=tuple(paths), load=fail)]


def failing_aside(paths, request, config):
    with landlight.set_aside(paths[0]):
        fail()
    return []


ODD_WRITER = Writer(name="odd", summary="", suffixes=(".odd",), write=fail)


@pytest.mark.parametrize(
    ("plugin", "source", "output", "culprit"),
    [
        ({"run": fail}, "in.nc", "out", "algorithm 'same'"),
        ({}, "a.odd", "out", "reader 'odd'"),
        ({"scenes": "json:misspelt"}, "a.odd", "out", "reader 'odd'"),
        ({"scenes": failing_load}, "a.odd", "out", "reader 'odd'"),
        ({"scenes": failing_aside}, "a.odd", "out", "reader 'odd'"),
        ({"writers": [ODD_WRITER]}, "in.nc", "out.odd", "writer 'odd'"),
    ],
)
def test_an_unexpected_failure_names_the_plugin(install, cli, plugin, source, output, culprit):
    install(**plugin)
    status, _, err = cli("run", "p.toml", source, "-o", output)
    assert status != 0
    assert f"the {culprit} of the plugin shaky" in err
