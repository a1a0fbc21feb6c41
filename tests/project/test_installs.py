"""Installs outside the checkout, each followed by a run. They need uv and a package index."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
UV = os.environ.get("UV") or shutil.which("uv")
RUNS = {
    "misr": ["series flat --at -25.02,31.50", "misr-orbits --at -25.02,31.50 --end 2000"],
    "modis": ["export modis -o gis"],
    "landsat": ["export landsat -o gis"],
    "sentinel2": ["export sentinel2 -o gis"],
    "hls": ["export hls -o gis"],
    "viirs": ["export viirs -o gis"],
    "misr_sharpen": ["run sharpen toa.nc -o sharp.nc"],
    "atmos_regression": ["run atmosphere.toml toa.nc -o surface.nc"],
    "rpv": [
        "run brdf views.csv -o fits.csv",
        "run brdf views.csv -o few.csv --use brdf=shape-prior",
    ],
    "tip": ["run tip sites.csv -o canopy.csv", "plugins"],
    "starfm": ["fuse --pair fine_1.tif coarse_1.tif --target coarse_2.tif -o day.tif"],
    "stac": ["fetch --help", "describe fetch"],
    "meris_ortho": ["ortho meris.N1 -o scene.tif"],
    "obc": [
        "obc simulate -o a.nc --instrument narrow.toml --set lines=300",
        "obc calibrate a.nc -o gains.nc --instrument narrow.toml --report",
    ],
}
pytestmark = pytest.mark.skipif(not UV, reason="uv is not on the PATH")


class Environment:
    """An empty virtual environment, with a home and a working folder of its own."""

    def __init__(self, folder, samples, python):
        self.venv, self.cache = folder / "env é", folder / "cache"
        self.work = Path(shutil.copytree(samples, folder / "work"))
        (self.work / "atmosphere.toml").write_text('[steps.atmosphere]\nalgorithm = "regression"')
        self.call(UV, "venv", "--python", python, self.venv)

    def call(self, *words, **variables):
        environment = {
            k: v
            for k, v in os.environ.items()
            if k not in ("VIRTUAL_ENV", "PYTHONPATH", "UV_LOCKED")
        }
        environment["XDG_CACHE_HOME"] = os.environ["USUAL_CACHE_HOME"]
        done = subprocess.run(
            list(map(str, words)),
            cwd=self.work,
            env=environment | variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout + done.stderr

    def install(self, *requirements):
        log = self.call(UV, "pip", "install", "-v", "--python", self.venv, *requirements)
        assert "/simple/landlight" not in log

    def pip(self, *arguments):
        self.call(
            self.venv / "bin/python",
            "-m",
            "pip",
            "install",
            "--no-compile",
            "--log",
            "pip.log",
            *arguments,
        )
        assert "/simple/landlight" not in (self.work / "pip.log").read_text("utf-8")

    def run(self, line, program="landlight"):
        return self.call(self.venv / "bin" / program, *line.split(), XDG_CACHE_HOME=str(self.cache))

    def check_tip(self):
        self.run(RUNS["tip"][0])
        assert ",0.04,0.25,1.01" in (self.work / "canopy.csv").read_text()


@pytest.fixture
def environment(samples, tmp_path):
    def make(version=None):
        python = sys.executable if version is None else shutil.which(f"python{version}")
        if not python or subprocess.run([python, "-V"], capture_output=True).returncode:
            pytest.skip(f"python{version} is not on the PATH")
        return Environment(tmp_path, samples, python)

    return make


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    line = [UV, "build", "--quiet", "--all-packages", "--wheel", "-o", folder]
    subprocess.run(
        line,
        cwd=ROOT,
        env=os.environ | {"XDG_CACHE_HOME": os.environ["USUAL_CACHE_HOME"]},
        check=True,
    )
    return {
        file.name.split("-")[0].removeprefix("landlight_"): file for file in folder.glob("*.whl")
    }


def test_the_wheels_hold_every_file(wheels):
    for source in [ROOT / "core/src", *ROOT.glob("plugins/*/src")]:
        with zipfile.ZipFile(wheels[source.parent.name]) as wheel:
            packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
        files = [f for f in source.rglob("*") if f.is_file() and "__pycache__" not in f.parts]
        assert packed == {file.relative_to(source).as_posix() for file in files}
        assert any(name.endswith("/py.typed") for name in packed)


def test_the_example_beside_the_core(environment, wheels):
    own, example = environment(), ROOT / "examples/skyscan"
    own.install(*(wheels[name] for name in ("core", "rpv", "tip")), example, "pytest")
    shutil.copytree(example / "tests", own.work / "skyscan_tests/tests")
    shutil.copy(example / "make_sample.py", own.work / "skyscan_tests")
    assert "2 passed" in own.run("skyscan_tests", "pytest")


@pytest.mark.slow
def test_a_new_plugin_beside_the_core(environment, wheels):
    own = environment()
    own.install(wheels["core"], "pytest", "pip", "hatchling")
    own.run("new-plugin my-index")
    assert "1 passed" in own.run("my-index", "pytest")
    own.pip("--no-index", "--no-build-isolation", "./my-index")
    own.run("run my-index sites.csv -o index.csv")
    assert ",0.04,0.25,1.05" in (own.work / "index.csv").read_text()


@pytest.mark.slow
def test_a_new_sensor_beside_the_core(environment, wheels):
    own = environment()
    own.install(*(wheels[name] for name in ("core", "rpv", "tip")), "pytest", "pip", "hatchling")
    own.run("new-plugin my-sensor --reader")
    assert "1 passed" in own.run("my-sensor", "pytest")
    own.pip("--no-index", "--no-build-isolation", "./my-sensor")
    own.run("-m my_sensor.sample field.my-sensor.h5", "python")
    own.run("run vegetation field.my-sensor.h5 -o field")
    assert "fapar" in own.run("info field/field_tip.nc")


@pytest.mark.slow
@pytest.mark.parametrize("plugin", RUNS)
def test_each_plugin_alone_with_the_core(environment, wheels, plugin):
    own = environment()
    own.install(wheels["core"], wheels[plugin])
    for line in RUNS[plugin]:
        assert "Warning: The plugin" not in own.run(line)


@pytest.mark.slow
def test_vegetation_with_its_two_plugins(environment, wheels):
    own = environment()
    own.install(wheels["core"], wheels["rpv"], wheels["tip"])
    own.run("run vegetation views.csv -o canopy.csv")
    assert "fapar_direct" in (own.work / "canopy.csv").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13"])
def test_a_read_only_install_of_all_wheels(environment, wheels, version):
    own = environment(version)
    own.install("--compile-bytecode", "--link-mode=copy", *wheels.values())
    own.call("chmod", "-R", "a-w", own.venv)
    before = set(own.venv.rglob("*"))  # root could write all the same
    own.check_tip()
    own.run("run sharpen toa.nc -o out --workers 1")
    own.run(RUNS["misr"][0])
    assert set(own.venv.rglob("*")) == before
    assert list(own.cache.glob("landlight/kernels/*.kernel"))
    own.call("chmod", "-R", "u+w", own.venv)


@pytest.mark.slow
@pytest.mark.parametrize("parts", [[""], ["#subdirectory=core", "#subdirectory=plugins/tip"]])
def test_pip_from_a_git_url(environment, parts):
    """Of the last commit."""
    own = environment()
    own.install("pip")
    own.pip(*(f"git+{ROOT.as_uri()}{part}" for part in parts))
    own.check_tip()
