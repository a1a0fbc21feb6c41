"""The rule for replacing and the rule for staleness."""

import hashlib
import importlib
import os
import shutil
import socket
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest
import rasterio
import xarray as xr

import landlight
from landlight import Algorithm, Config, LandlightError, LandlightWarning, Reader, Scene, hookimpl
from landlight.base.cache import cache_folder
from landlight.cli import app, process
from landlight.engine import locks, steps
from landlight.rasters import open_raster
from landlight.spec import registry
from tests.core.conftest import ScaleConfig, greenness
from tests.files import write_raster

RELEASED = Path(__file__).parents[1] / "formats" / "1" / "run"
GRID = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 5e6)}
VRT = """<VRTDataset rasterXSize="4" rasterYSize="3"><VRTRasterBand dataType="Int16" band="1">
<SimpleSource><SourceFilename relativeToVRT="1">{}</SourceFilename><SourceBand>1</SourceBand>
</SimpleSource></VRTRasterBand></VRTDataset>"""


def albedo(east=0):
    grid = landlight.grid_coordinates(32633, east + 30 * np.arange(4), 5e6 - 30 * np.arange(3))
    ones = np.ones((3, 4), "f4")
    variables = {"bhr_vis": (("y", "x"), ones / 8), "bhr_nir": (("y", "x"), ones / 2)}
    return xr.Dataset(variables, grid, {"landlight_kind": "albedo"})


def write_dem(path, height):
    write_raster(path, np.full((1, 3, 4), height, "i2"), **GRID)
    os.utime(path, (height, height))  # two writes may fall within one tick of the clock


class DemConfig(Config):
    dem: Path
    lazy: bool = False


def heights(product, config):
    """Give the DEM's height as the LAI."""

    def read(rows, columns):
        file = config.dem / "a.tif" if config.dem.is_dir() else config.dem
        with open_raster(file, None) as raster:
            return {"lai": (raster.read(1) * raster.scales[0]).astype("f4")[rows, columns]}

    canopy = greenness(product, ScaleConfig())
    lai = landlight.lazy_images((3, 4), {"lai": ((), "f4")}, read)["lai"]
    canopy["lai"] = landlight.Field("leaves").on(("y", "x"), lai)
    return canopy if config.lazy else landlight.in_memory(canopy)


def cameras(paths, request, config):
    """Yield one scene of all the files, whose reader opens a table that it does not declare."""
    gain = float((paths[0].parent / "gain.txt").read_text())
    east = float(paths[0].read_text())
    product = albedo(east).assign(bhr_nir=albedo(east).bhr_nir * gain)
    yield Scene(name="orbit", kind="albedo", files=tuple(paths), load=lambda: product)


@pytest.fixture(autouse=True)
def lab(toy, bare_registry, tmp_path, monkeypatch):
    @hookimpl
    def landlight_algorithms():
        kinds = {"takes": "albedo", "gives": "canopy"}
        yield Algorithm(name="heights", summary="", run=heights, config=DemConfig, **kinds)

    @hookimpl
    def landlight_readers():
        yield Reader(
            name="cam", summary="", recognises=lambda p: p.suffix == ".cam", scenes=cameras
        )

    hooks = {"landlight_algorithms": landlight_algorithms, "landlight_readers": landlight_readers}
    bare_registry.add(SimpleNamespace(**hooks), "lab", "1")
    monkeypatch.chdir(tmp_path)
    landlight.save(albedo(), "scene.nc")
    Path("dems").mkdir()
    write_dem("dems/a.tif", 1)
    Path("dem.vrt").write_text(VRT.format("dems/a.tif"))


def run(algorithm="greenness", inputs="scene.nc", output="out", writer="netcdf", **options):
    step = {"algorithm": algorithm, **options.pop("step", {})}
    return landlight.run({"writer": writer, "steps": {"green": step}}, inputs, output, **options)[0]


def with_dem(dem, lazy=False, **options):
    return run("heights", step={"dem": dem, "lazy": lazy}, **options)


def site(name, vis):
    Path(name).mkdir(exist_ok=True)
    Path(name, "albedo.csv").write_text(f"site,bhr_vis,bhr_nir\n{name},{vis},0.3\n")
    os.utime(f"{name}/albedo.csv", (9, 9))
    return f"{name}/albedo.csv"


def orbit(*names, east=0):
    Path("orbit").mkdir(exist_ok=True)
    Path("orbit/gain.txt").write_text("1")
    for name in names:
        Path(f"orbit/{name}.cam").write_text(str(east))
    return [f"orbit/{name}.cam" for name in names]


def test_another_site_is_refused_even_with_the_same_name_size_and_time(toy, refused, cli):
    assert cli("run", toy, site("north", 0.05), "-o", "out").status == 0
    south = site("south", 0.12)
    for options in ((), ("--dry-run",)):
        message = refused("run", toy, south, "-o", "out", *options)
        assert "other inputs" in message
        assert "north" in message


def test_another_place_from_partly_the_same_inputs_is_refused():
    run(inputs=orbit("a", "z"))
    with pytest.raises(LandlightError, match="shows ground"):
        run(inputs=[*orbit("b", east=9000), "orbit/z.cam"])


def test_the_run_and_the_dry_run_say_what_is_replaced_and_why(toy, cli):
    cli("run", toy, "scene.nc", "-o", "out")
    again = "run", toy, "scene.nc", "-o", "out", "--set", "green.factor=3"
    assert "green.nc (to be replaced: the settings have changed)" in cli(*again, "--dry-run").out
    assert "scene_green.nc: the settings have changed." in cli(*again).err


def test_fewer_cameras_need_overwrite_but_more_or_a_later_version_do_not():
    run(inputs=orbit("a", "b"))
    assert run(inputs=orbit("a", "b", "c")).replaced
    assert run(inputs=orbit("a", "b", "c2")).replaced
    with pytest.raises(LandlightError, match=r"c2\.cam, which this run lacks"):
        run(inputs=orbit("a", "b"))
    assert run(inputs=orbit("a", "b"), overwrite=True).status == "done"


def test_moved_inputs_and_a_copied_folder_are_known():
    run()
    Path("archive").mkdir()
    Path("scene.nc").rename("archive/scene.nc")
    shutil.copytree("out", "copy", copy_function=shutil.copy)
    assert run(inputs="archive", output="copy").status == "up to date"


def test_a_run_may_go_on_from_its_own_product(toy):
    landlight.run(toy, "scene.nc", "out")
    (result,) = landlight.run(toy, "out/scene_light.nc", "out", settings={"green.factor": 3})
    assert list(result.replaced) == ["green"]


@pytest.mark.parametrize(("lazy", "writer"), [(0, "netcdf"), (1, "netcdf"), (1, "geotiff")])
def test_the_tile_behind_a_vrt(lazy, writer, monkeypatch):
    monkeypatch.setattr(steps, "_MAX_IN_MEMORY", 0)  # the tile is then read during the writing
    assert with_dem("dem.vrt", lazy, writer=writer).status == "done"
    assert with_dem("dem.vrt", lazy, writer=writer).status == "up to date"
    write_dem("dems/a.tif", 3)
    shutil.copytree("out", "copy")  # the cache has no notes on these
    for folder in ("out", "copy"):
        result = with_dem("dem.vrt", lazy, writer=writer, output=folder)
        assert "a.tif changed" in result.replaced["green"]
        assert result["green"].lai[0, 0] == 3


@pytest.mark.parametrize("dem", ["dems", "dem.vrt"])
def test_statistics_change_nothing_but_other_metadata_does(dem):
    with_dem(dem)
    with rasterio.open("dems/a.tif") as raster:
        raster.stats()
    sidecar = Path("dems/a.tif.aux.xml")
    assert "STATISTICS_MEAN" in sidecar.read_text()
    assert with_dem(dem).status == "up to date"
    sidecar.write_text(sidecar.read_text().replace("<Metadata>", "<Scale>2</Scale><Metadata>"))
    assert with_dem(dem).status == "done"


def test_a_table_that_a_reader_opens_while_it_finds_scenes():
    files = orbit("a")
    assert [run(inputs=files).status for _ in range(2)] == ["done", "up to date"]
    Path("orbit/gain.txt").write_text("0.5")
    assert run(inputs=files)["green"].lai[0, 0] == 0.25


def test_a_step_that_starts_from_a_file_inherits_what_was_read(toy):
    files = orbit("a")
    landlight.run(toy, files, "out")
    assert landlight.run(toy, files, "out", settings={"green.factor": 3})[0].steps == ("green",)
    Path("orbit/gain.txt").write_text("0.5")
    (result,) = landlight.run(toy, files, "out", settings={"green.factor": 3})
    assert result.steps == ("light", "green")


def optional_factor(product, config):
    """Look for a file on a thread of its own, as a third party might."""
    found = [1.0]

    def look():
        try:
            found.append(float(Path("factor.txt").read_text()))
        except FileNotFoundError:
            return

    thread = threading.Thread(target=look)
    thread.start()
    thread.join()
    return greenness(product, ScaleConfig(factor=found[-1]))


def test_a_file_that_arrives_for_a_run_and_for_an_experiment(bare_registry):
    own = Algorithm(name="own", summary="", takes="albedo", gives="canopy", run=optional_factor)
    bare_registry.algorithms.add(own, "lab")
    Path("own.toml").write_text('[steps.green]\nalgorithm = "own"\n')
    landlight.save(run("own")["green"], "truth.nc")
    design = {"pipeline": "own.toml", "variables": "lai", "reference": {"path": "truth.nc"}}
    assert landlight.experiment(design, "study", inputs="scene.nc").rows[0]["bias"] == 0
    Path("factor.txt").write_text("3")
    assert run("own")["green"].lai[0, 0] == 3 * 0.375
    assert landlight.experiment(design, "study", inputs="scene.nc").rows[0]["bias"] == 0.75


def test_a_plugin_s_changed_code(tmp_path, monkeypatch):
    source = """
from landlight import Algorithm, hookimpl
from tests.core.conftest import ScaleConfig, greenness
@hookimpl
def landlight_algorithms():
    run = lambda product, config: greenness(product, ScaleConfig(factor={}))
    yield Algorithm(name="edited", summary="", takes="albedo", gives="canopy", run=run)
"""
    monkeypatch.syspath_prepend(tmp_path)

    def run_as_a_new_process(factor):
        Path("edited_plugin.py").write_text(source.format(factor))
        sys.modules.pop("edited_plugin", None)
        importlib.invalidate_caches()
        fresh = registry.Registry()
        fresh.add(importlib.import_module("edited_plugin"), "edited", "1")
        monkeypatch.setattr(registry, "installed", lambda: fresh)
        return run("edited")

    assert [run_as_a_new_process(1).status for _ in range(2)] == ["done", "up to date"]
    assert run_as_a_new_process(1.5).replaced == {"green": "the code of edited has changed"}


def test_companions_and_sidecars_go_with_a_geotiff():
    Path("out").mkdir()
    landlight.save(albedo().assign(bhr_vis_sigma=albedo().bhr_vis), "out/a.tif")
    for name in ("a.tif.ovr", "a.tif.aux.xml", "a_sigma.tif.aux.xml", "a_notes.tif"):
        Path("out", name).write_text("<PAMDataset/>")
    landlight.save(albedo(), "out/a.tif", overwrite=True)
    assert sorted(file.name for file in Path("out").iterdir()) == ["a.tif", "a_notes.tif"]


@pytest.mark.parametrize(
    ("dem", "output"),
    [
        ("dems", "dems/a.tif"),
        ("dem.vrt", "dems/a.tif"),
        ("dem.vrt", "link/a.tif"),
        ("dems/a.tif", "hard.tif"),
    ],
)
@pytest.mark.parametrize("lazy", [False, True])
def test_an_input_is_never_written_to(dem, output, lazy, monkeypatch):
    monkeypatch.setattr(steps, "_MAX_IN_MEMORY", 0)
    Path("link").symlink_to("dems")
    os.link("dems/a.tif", "hard.tif")
    before = Path(output).read_bytes()
    for dry_run in (True, False):
        with pytest.raises(LandlightError, match="is an input"):
            with_dem(dem, lazy, output=output, overwrite=True, dry_run=dry_run)
    assert Path(output).read_bytes() == before


def test_what_is_edited_or_cannot_be_read_is_not_replaced():
    file = run().files["green"]
    with h5py.File(file, "r+") as product:
        product["lai"][0, 0] = 5
    with pytest.raises(LandlightError, match="changed after a run wrote it"):
        run()
    landlight.save(albedo(), file, overwrite=True)
    os.truncate(file, 3000)
    with pytest.raises(LandlightError, match="cannot be read"):
        run()


def test_reading_needs_no_locks(monkeypatch):
    class WithoutLocks(h5py.File):
        def __init__(self, name, *arguments, locking=None, **options):
            if isinstance(name, str | Path) and locking is not False:
                raise OSError(37, "Unable to synchronously open file (unable to lock file)")
            super().__init__(name, *arguments, locking=locking, **options)

    monkeypatch.setattr(h5py, "File", WithoutLocks)
    assert run()["green"].lai[0, 0] == 0.75


def test_a_vrt_of_a_web_service_opens_no_connection():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/"
        Path("service.xml").write_text(
            f'<GDAL_WMS><Service name="TiledWMS"><ServerUrl>{url}</ServerUrl>'
            "<TiledGroupName>a</TiledGroupName></Service><Timeout>1</Timeout></GDAL_WMS>"
        )
        Path("dem.vrt").write_text(VRT.format("service.xml"))
        with pytest.raises(LandlightError, match="no image of this machine"):
            with_dem("dem.vrt")
        with pytest.raises(BlockingIOError):
            server.accept()


def test_series_and_export_warn_of_mixed_settings():
    landlight.save(albedo(east=120), "next.nc")
    run()
    run(inputs="next.nc", step={"factor": 3})
    words = r"green.factor is 3.0 in .*next_green.nc, 2.0 in .*scene_green.nc"
    with pytest.warns(LandlightWarning, match=words):
        landlight.export("out", "gis")
    with pytest.warns(LandlightWarning, match=words):
        landlight.series("out", (44.9766, 8.6589), window=255)


def test_an_export_follows_its_product():
    run()
    landlight.export("out", "gis", variables="lai")
    run(step={"factor": 4})
    with pytest.warns(LandlightWarning, match="Replaced .*scene_lai.tif: an input"):
        (file,) = landlight.export("out", "gis", variables="lai")
    assert landlight.open(file).lai[0, 0] == 1.5


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_export_within_a_folder_whose_name_is_not_utf8():
    folder = Path(os.fsdecode(b"caf\xe9"))
    run(output=folder)
    (file,) = landlight.export(folder, folder / "gis", variables="lai")
    assert landlight.open(file).lai[0, 0] == 0.75


def test_images_of_the_first_release_are_ours():
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    with pytest.warns(LandlightWarning, match="an earlier release made it"):
        landlight.export("old/scene_green.nc", "gis", variables="lai")
    landlight.save(albedo(east=9000), "elsewhere/scene.nc")
    for writer in ("netcdf", "geotiff"):
        with pytest.raises(LandlightError, match="shows ground"):
            run(inputs="elsewhere", output="old", writer=writer)
        assert run(output="old", writer=writer).replaced == {"green": "an earlier release made it"}


def test_a_csv_of_the_first_release_is_ours():
    file = Path("old/albedo_green.csv")
    shutil.copytree(RELEASED / "old", "old")
    # The release's note is named after the file's place, so it cannot be kept with the file.
    name = hashlib.sha256(file.read_bytes() + bytes(file.resolve())).hexdigest()
    cache_folder("recipes").mkdir(parents=True, exist_ok=True)
    (cache_folder("recipes") / name).write_text("0" * 32)
    with pytest.raises(LandlightError, match="rows that this table may lack"):
        run(inputs=site("mongu", 0.12), output="old")
    Path("albedo.csv").write_text("site,bhr_vis,bhr_nir\nskukuza,0.05,0.3\nskukuza,0.06,0.3\n")
    assert run(inputs="albedo.csv", output="old").replaced


def test_windows_deletes_no_open_file(monkeypatch):
    unlink = Path.unlink

    def unlink_unless_open(path, missing_ok=False):
        if str(path.absolute()) in [file.path for file in psutil.Process().open_files()]:
            raise PermissionError(13, "The file is being used by another process")
        unlink(path, missing_ok)

    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(Path, "unlink", unlink_unless_open)
    run()
    assert [file.name for file in Path("out").iterdir()] == ["scene_green.nc"]


def test_windows_leaves_patterns_to_us_and_prints_in_cp1252(toy, monkeypatch):
    landlight.save(albedo(), "in/\u5317\u4eac_albedo.nc")
    monkeypatch.setattr(process, "set_up", process._let_any_name_be_printed)
    monkeypatch.setattr(process, "leave_out_dask", lambda: None)
    monkeypatch.setattr(sys, "argv", ["landlight", "run", str(toy), "in/*_albedo.nc", "-o", "out"])
    with Path("stdout").open("w", encoding="cp1252") as stdout:
        monkeypatch.setattr(process, "sys", SimpleNamespace(platform="win32", stdout=stdout))
        monkeypatch.setattr(sys, "stdout", stdout)
        with pytest.raises(SystemExit) as ended:
            app.main()
    assert not ended.value.code
    assert r"\u5317\u4eac_albedo_green.nc" in Path("stdout").read_text("cp1252")
