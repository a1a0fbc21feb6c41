import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import landlight
from landlight.spec import registry
from tools import generate, reference, tutorials

ROOT = Path(__file__).parents[2]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted(ROOT.glob("docs/**/*.md")),
]
CODE = re.compile(
    r"^```(\w+)\n(.*?)^```|^    ((?:landlight|python examples)\b.*?)$", re.MULTILINE | re.DOTALL
)


def code_of(page):
    return [
        (language or "shell", block or line)
        for language, block, line in CODE.findall(page.read_text("utf-8"))
    ]


@pytest.mark.parametrize("file", generate.FILES, ids=lambda file: file.name)
def test_the_reference_and_the_public_api_are_as_recorded(file):
    """After adding to them, run python -m tools.generate. Nothing may leave api.txt."""
    assert list(generate.FILES[file]()) == file.read_text("utf-8").splitlines()


def test_every_link_leads_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name}: {target}"
            headings = (
                re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE) if anchor else [""]
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], page.name


def test_every_option_in_the_docs_exists():
    known = {name: {o for p in c.params for o in p.opts} for name, c in reference.commands()}
    lines = [line for page in PAGES for _, line in code_of(page) if line.startswith("landlight ")]
    assert len(lines) > 30
    for line in lines:
        name = next(name for name in known if f"{line} ".startswith(f"{name} "))
        assert set(re.findall(r" (--?[a-z][a-z-]*)", line.partition(" #")[0])) <= known[name], line


@pytest.fixture(scope="module")
def inputs(samples, simulated, tmp_path_factory):
    """All that the docs name."""
    folder = Path(shutil.copytree(samples, tmp_path_factory.mktemp("docs") / "inputs"))
    shutil.copytree(simulated[0], folder / "archive")
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns("inputs"))
    landlight.run("misr-hr", folder / "archive", folder / "out")
    landlight.save(simulated[1][["bhr", "lai", "fapar"]], folder / "truth.nc")
    return folder


@pytest.mark.slow
@pytest.mark.usefixtures("_simulated_catalogues")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if code_of(page) and page not in tutorials.PAGES],
    ids=lambda page: page.name,
)
def test_the_docs_run(page, inputs, cli, monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
    monkeypatch.syspath_prepend(ROOT / "examples/skyscan/src")
    extended = registry.installed.__wrapped__()
    extended.add(import_module("skyscan.plugin"), "skyscan", "0.1.0")
    monkeypatch.setattr(registry, "installed", lambda: extended)
    names = {}  # a page's snippets may build on each other
    for language, code in code_of(page):
        if language == "python" and "dask_jobqueue" not in code:
            Path("snippet.py").write_text(code)
            names = runpy.run_path("snippet.py", names)
        elif language == "toml":
            Path("snippet.toml").write_text(code)
            action = (
                ("init", "snippet.toml")
                if "[steps." in code
                else ("experiment", "snippet.toml", "-o", "x")
            )
            assert cli(*action).status == 0
        elif language == "shell":
            program, *words = shlex.split(code, comments=True)
            words = [w for word in words for w in (Path().glob(word) if "*" in word else [word])]
            if program == "python":
                subprocess.run([sys.executable, *words], check=True)
            else:
                status, _, err = cli(*words)
                assert status == 0, f"{code}\n{err}"
