"""Each tutorial is followed in an empty folder. tools/tutorials.py says how a page is read."""

import pytest

from tests.stac import scenes, servers
from tools import tutorials


@pytest.fixture
def _catalogues(_simulated_catalogues, page, request, monkeypatch):
    """Answer `fetch` from a local server. The page on FAPAR gets the real scene that it shows."""
    if page.stem != "fapar":
        yield
        return
    scene = request.getfixturevalue("shared") / scenes.REAL_SENTINEL_2
    with servers.running(servers.Server()) as server:
        server.stand_in(monkeypatch)
        scenes.real_sentinel_2(server, scene)
        yield


@pytest.mark.slow
@pytest.mark.usefixtures("_catalogues")
@pytest.mark.parametrize("page", tutorials.PAGES, ids=lambda page: page.name)
def test_a_tutorial_prints_what_it_shows(page, tmp_path):
    done = tutorials.follow(page, tmp_path)
    outputs = [(step, printed) for step, printed in done if step.shown is not None]
    assert outputs
    for step, printed in outputs:
        message = f"{step.text}\nThe page shows:\n{step.shown}\nIt printed:\n{printed}"
        assert tutorials.agrees(step.shown, printed), message
    for written in tutorials.figures_of(page).values():
        assert (tmp_path / written).is_file()


@pytest.mark.parametrize(
    ("shown", "is_right"),
    [
        ("site rmse\na   0.043\nb 120.0 m\n12 points", True),
        ("site rmse\na 0.044\nb 120.2 m\n12 points", True),
        ("...\nb ... m\n...", True),
        ("...\na 0.045\n...", False),
        ("...\na -0.043\n...", False),
        ("...\nb 121.0 m\n...", False),
        ("...\n13 points", False),
        ("site rmse\na 0.043", False),
        ("...\n12 points\n...\na 0.043\n...", False),
    ],
)
def test_only_the_real_output_agrees(shown, is_right):
    assert tutorials.agrees(shown, "site  rmse\na  0.043\n\nb  120.0 m\n12 points\n") == is_right


def test_a_failing_command_stops_the_tutorial(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("Save this as `a/b.toml`:\n\n```toml\nx = 1\n```\n\n    landlight info c.nc\n")
    with pytest.raises(tutorials.TutorialError, match="status 2"):
        tutorials.follow(page, tmp_path)
    assert (tmp_path / "a/b.toml").read_text() == "x = 1\n"


def test_no_block_goes_unchecked(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```toml\nx = 1\n```\n")
    with pytest.raises(tutorials.TutorialError, match="Nothing checks"):
        tutorials.steps_of(page)
