"""Real processes, killed, interrupted and starved. Everything is on the loopback interface."""

import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import landlight

SCENES = "abcd"


def until(condition, seconds=120):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.05)
    return value


class Lab:
    """Four scenes, and an environment that has the plugin `stalling`."""

    def __init__(self, folder):
        self.folder, self.out, self.started = folder, folder / "out", []
        (folder / "toy.toml").write_text('[steps.green]\nalgorithm = "stall"\n')
        for seed, name in enumerate(SCENES):
            vis, nir = np.random.default_rng(seed).random((2, 400, 200), np.float32)
            variables = {"bhr_vis": (("y", "x"), vis), "bhr_nir": (("y", "x"), nir)}
            landlight.save(
                xr.Dataset(variables, attrs={"landlight_kind": "albedo"}), folder / f"in/{name}.nc"
            )

    def environment(self, version):
        site = self.folder / f"site{version}"
        (info := site / f"stalling-{version}.dist-info").mkdir(parents=True, exist_ok=True)
        (info / "METADATA").write_text(f"Name: stalling\nVersion: {version}\n")
        (info / "entry_points.txt").write_text("[landlight]\nstalling = stalling\n")
        shutil.copy(Path(__file__).with_name("stalling.py"), site)
        return os.environ | {
            "PYTHONPATH": str(site),
            "STALL_CONTROL": str(self.folder),
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
        }

    def start(self, *arguments, version=1, **options):
        options = {
            "cwd": self.folder,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        } | options
        command = [sys.executable, "-m", *map(str, arguments)]
        environment = self.environment(version)
        self.started.append(
            subprocess.Popen(command, env=environment, text=True, start_new_session=True, **options)
        )
        return self.started[-1]

    def run(self, *options, **more):
        return self.start("landlight", "run", "toy.toml", "in", "-o", "out", *options, **more)

    @contextmanager
    def stalled(self, scene, *options):
        """A run that is in the middle of writing a scene; and the process that writes it."""
        (self.folder / f"{scene}.stall").touch()
        process = self.run(*options)
        until(lambda: (self.folder / f"{scene}.stalled").exists() or process.poll() is not None)
        assert process.poll() is None, process.communicate()
        assert any(file.stat().st_size for file in self.out.glob(f".{scene}.*/.*"))
        yield process, int((self.folder / f"{scene}.stalled").read_text())
        (self.folder / f"{scene}.stall").unlink()

    @property
    def calls(self):
        return "".join(sorted((self.folder / "calls").read_text().split()))

    def finished(self):
        """The scenes that have a file under its final name. Each must be whole and right."""
        files = sorted(self.out.glob("*.nc"))
        for file in files:
            source = landlight.open(self.folder / f"in/{file.name[0]}.nc")
            product = landlight.open(file)
            np.testing.assert_array_equal(
                [product.lai, product.fapar], [2 * source.bhr_nir, 1 - source.bhr_vis]
            )
        return "".join(file.name[0] for file in files)

    @property
    def litter(self):
        return [path.name for path in self.out.glob(".*")]


@pytest.fixture
def lab(tmp_path):
    yield (made := Lab(tmp_path))
    for process in made.started:
        with suppress(ProcessLookupError), process:
            os.killpg(process.pid, signal.SIGKILL)


def ended(process, status=0):
    out, err = process.communicate(timeout=120)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


def test_a_killed_run_resumes(lab):
    with lab.stalled("c") as (process, _):
        process.kill()
        process.wait()
    assert lab.finished() == "ab"
    assert "2 up to date, 2 done" in ended(lab.run())[1]
    assert (lab.finished(), lab.calls, lab.litter) == (SCENES, "abccd", [])


@pytest.mark.parametrize("options", [(), ("--workers", 2)])
def test_ctrl_c(lab, options):
    with lab.stalled("c", *options) as (process, _):
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        ended(process, 130)
        until(lambda: not any(p.is_running() and p.status() != "zombie" for p in family), 20)
    assert "c" not in lab.finished()
    assert not lab.litter


def test_no_space(lab):
    limit = resource.RLIMIT_FSIZE, (100_000, 100_000)
    _, err = ended(lab.run(preexec_fn=lambda: resource.setrlimit(*limit)), 3)
    assert "a_green.nc: File too large" in err
    assert (lab.finished(), lab.litter) == ("", [])


def test_two_runs_share_the_work(lab):
    with lab.stalled("b") as (first, _):
        second = lab.run()
        until((lab.out / "d_green.nc").exists)
        assert lab.finished() == "acd"
    assert "b: done by another run" in ended(second)[1]
    ended(first)
    assert (lab.finished(), lab.calls, lab.litter) == (SCENES, SCENES, [])


@pytest.mark.slow
def test_a_killed_worker_and_a_scene_that_kills_every_worker(lab):
    (lab.folder / "d.crash").touch()
    with lab.stalled("a", "--workers", 2, "--json") as (process, worker):
        family = [psutil.Process(process.pid), psutil.Process(worker)]
        addresses = {c.laddr.ip for p in family for c in p.net_connections("inet")}
        assert addresses == {"127.0.0.1"}
        os.kill(worker, signal.SIGKILL)
    out, err = ended(process, 3)
    assert [scene["status"] for scene in json.loads(out)["scenes"].values()] == ["done"] * 3 + [
        "failed"
    ]
    assert "Warning: b is a toy." in err
    assert "d,Its worker died" in (lab.out / "landlight-failures.csv").read_text()
    assert (lab.finished(), lab.litter) == ("abc", [])


@pytest.mark.slow
def test_the_user_s_own_cluster(lab):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    file = lab.folder / "s.json"
    local = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    )
    lab.start("dask", "scheduler", "--port", 0, *local, **quiet)
    lab.start(
        "dask", "worker", "--nthreads", 2, "--no-nanny", *local, cwd=lab.folder / "in", **quiet
    )
    address = until(
        lambda: (
            file.exists()
            and file.read_text().endswith("}")
            and json.loads(file.read_text())["address"]
        )
    )
    script = (
        "import distributed, landlight;"
        f"client = distributed.Client('{address}'); client.wait_for_workers(1);"
        "print(len(landlight.run('toy.toml', 'in/a.nc', 'out', scheduler=client)), client.status)"
    )
    (lab.folder / "script.py").write_text(script)
    assert ended(lab.start("script"))[0] == "1 running\n"
    _, err = ended(lab.run("--scheduler", address, version=2), 2)
    assert "has stalling 1 (here: 2)" in err
    assert lab.calls == "a"
    assert "1 up to date, 3 done" in ended(lab.run("--scheduler", address))[1]
    assert lab.finished() == SCENES


def test_an_unreachable_scheduler(lab, refused):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        message = refused("run", "tip", lab.folder / "in", "-o", lab.out, "--scheduler", address)
    assert f"Cannot reach a dask scheduler at {address}" in message
