import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from landlight.base.strips import ONE_THREAD_EACH
from landlight.cli import main
from landlight.spec import registry

# The tests keep out of the user's cache, but the installers that they start use it.
os.environ.setdefault(
    "USUAL_CACHE_HOME", os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
)
os.environ.update(ONE_THREAD_EACH, XDG_CACHE_HOME=str(Path(__file__).parents[1] / ".cache"))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data, which is no part of the project."""
    folder = Path(os.environ.get("LANDLIGHT_TEST_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "misr" / "data").is_dir():
        pytest.skip("no outside data: set LANDLIGHT_TEST_DATA")
    return folder


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def call(*arguments):
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        return Outcome(exit_info.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def refused(cli, tmp_path):
    """Run a command that must fail with one sentence and change no file; return the sentence."""

    def state():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*") if path.is_file()}

    def call(*arguments):
        before = state()
        status, out, err = cli(*arguments)
        assert (status, out) == (2, ""), err
        assert "Traceback" not in err
        assert state() == before
        assert err.count("Error: ") == 1
        assert err.splitlines()[-1].startswith("Error: ")
        return err.splitlines()[-1]

    return call


@pytest.fixture
def bare_registry(monkeypatch):
    """A registry with the core alone, in place of the installed one."""
    bare = registry.Registry()
    monkeypatch.setattr(registry, "installed", lambda: bare)
    return bare


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """The folder of a simulated MISR block, and its truth."""
    from landlight_misr.simulation import simulate

    folder = tmp_path_factory.mktemp("simulated")
    return folder, simulate(folder)


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """A folder of small simulated inputs of every sort. Do not change it."""
    from tests.samples import write_samples

    write_samples(folder := tmp_path_factory.mktemp("samples"))
    return folder
