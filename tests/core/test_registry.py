import json
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest

import landlight
from landlight import Algorithm, Command, Kind, hookimpl
from landlight.spec import registry


def plugin(**offers):
    return SimpleNamespace(
        **{
            f"landlight_{hook}": hookimpl(lambda items=items: items)
            for hook, items in offers.items()
        }
    )


def kind(name):
    return Kind(name=name, summary="", variables=())


@pytest.mark.parametrize(
    "arguments", [["--help"], ["plugins"], ["describe", "rpv"], ["init", "misr-hr"]]
)
def test_listing_imports_nothing_heavy(arguments):
    line = [sys.executable, "-X", "importtime", "-m", "landlight", *arguments]
    imported = subprocess.run(line, capture_output=True, text=True, check=True).stderr
    names = {entry.split("|")[-1].strip() for entry in imported.splitlines()}
    assert "typer" in names
    assert not names & {"numba", "xarray", "numpy", "matplotlib"}


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        (metadata.EntryPoint("x", "no_such_module", "landlight"), "no_such_module"),
        (plugin(kinds=[kind("half")], algoritms=[]), "landlight_algoritms"),
        (plugin(kinds=[kind("half"), "text"]), "is not a Kind"),
    ],
)
def test_a_broken_plugin_is_named_and_the_rest_load(bare_registry, cli, broken, cause):
    bare_registry.add(broken, "shaky", "1")
    bare_registry.add(plugin(kinds=[kind("sound")]), "steady", "2")
    status, out, err = cli("plugins", "--json")
    assert status == 0
    assert "shaky" in err
    assert cause in err
    assert json.loads(out)["plugins"]["steady"]["kinds"] == ["sound"]
    assert "half" not in bare_registry.kinds.items


def test_a_clash_names_both_plugins(bare_registry):
    bare_registry.add(plugin(kinds=[kind("albedo"), kind("other")]), "rival", "1")
    (problem,) = bare_registry.problems
    assert all(word in problem for word in ("albedo", "rival", "landlight-core"))
    assert bare_registry.kinds.get("albedo").variables
    assert "other" in bare_registry.kinds.items


def test_a_plugin_adds_a_command(bare_registry, cli):
    def greet(name: str):
        sys.stdout.write(f"hello {name}")

    bare_registry.add(plugin(commands=[Command(name="greet", run=greet)]), "polite", "1")
    assert cli("greet", "you").out == "hello you"


@pytest.mark.parametrize(
    ("arguments", "folder"),
    [
        (["demo"], "misr"),
        (["run", "tip", "a.csv", "-o", "b.csv"], "tip"),
        (["describe", "rpv"], "rpv"),
    ],
)
def test_a_missing_plugin_comes_with_its_install_command(bare_registry, refused, arguments, folder):
    assert f"pip install ./plugins/{folder}" in refused(*arguments)


def test_an_algorithm_that_cannot_be_imported(bare_registry, refused, table_file, tmp_path):
    lost = Algorithm(name="lost", summary="", takes="albedo", gives="albedo", run="nowhere:run")
    bare_registry.add(plugin(algorithms=[lost]), "partial", "1")
    (tmp_path / "p.toml").write_text('[steps.a]\nalgorithm = "lost"')
    assert "nowhere" in refused("run", tmp_path / "p.toml", table_file, "-o", tmp_path / "o.csv")


def test_the_catalogue_matches_the_plugins():
    installed = registry.installed()
    catalogue = tomllib.loads(Path(registry.__file__).with_name("catalogue.toml").read_text())
    root = Path(__file__).parents[2]
    assert not installed.problems
    assert {root / entry["folder"] for entry in catalogue.values()} == set(root.glob("plugins/*"))
    for name, entry in catalogue.items():
        shelves = (installed.algorithms, installed.pipelines, installed.commands, installed.sources)
        for shelf in shelves:
            offered = {item for item, owner in shelf.plugins.items() if owner == name}
            assert offered == set(entry.get(f"{shelf.noun}s", ()))


def test_every_setting_is_described():
    from landlight.engine.descriptions import settings_of

    installed = registry.installed()
    for item in [*installed.algorithms.items.values(), *installed.readers.items.values()]:
        for key, setting in settings_of(item.config).items():
            assert setting["description"], f"{item.name}.{key}"


def test_every_public_name_resolves():
    assert "run" in landlight.__all__
    assert all(getattr(landlight, name) for name in landlight.__all__)
