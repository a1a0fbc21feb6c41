"""The reader on the real geometry file, and on synthetic files that NASA's Toolkit has read."""

import re

import numpy as np
import pandas as pd
import pytest

import landlight
from landlight import flagged
from landlight_misr import som
from landlight_misr.geometry import read_angles
from landlight_misr.granules import identify
from landlight_misr.instrument import BANDS, CAMERAS
from landlight_misr.land import read_land_brf
from landlight_misr.radiance import read_channels

REAL = "misr/data/real/MISR_AM1_GP_GMP_P040_O003734_05.eos"


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "misr/data/synthetic"


@pytest.fixture(scope="module")
def readback(folder):
    return pd.read_csv(folder / "toolkit_readback.csv")


def test_stored_words(folder, readback):
    rows = readback[readback.field.str.endswith("Radiance/RDQI")]
    assert len(rows) == 688
    for (name, block), group in rows.groupby(["file", "block"]):
        channels = read_channels(identify(folder / name), block)
        for row in group.itertuples():
            assert (
                channels[BANDS.index(row.field.split()[0])].words[row.line, row.sample] == row.value
            )


@pytest.mark.parametrize(("block", "mode"), [(55, "GM"), (56, "GM"), (55, "LM")])
def test_brf(folder, readback, block, mode):
    settings = {"max_rdqi": 2, "mode": {"GM": "global", "LM": "local"}[mode]}
    toa = landlight.open(folder, block=block, settings=settings)
    rows = readback[readback.field.str.endswith(" Brf") & readback.file.str.contains(f"_{mode}_")]
    rows = rows[rows.block == block]
    assert len(rows) > 30
    for row in rows.itertuples():
        channel = toa.sel(
            camera=identify(folder / row.file).camera, band=row.field.split()[0].lower()
        )
        n = channel.footprint.item()
        ours = channel.toa_brf.values[row.sample * n, row.line * n]
        assert np.nan_to_num(ours) == pytest.approx(row.value, rel=1e-6)  # the Toolkit's fill is 0


def test_land_brf_in_both_formats(folder, readback):
    rows = readback[
        readback.field.str.match("LandBRF|Bidirectional") & (readback.toolkit_call == "MtkReadData")
    ]
    assert len(rows) == 224
    for (name, block), group in rows.groupby(["file", "block"]):
        brf = read_land_brf(identify(folder / name), block)
        for row in group.itertuples():
            band, camera = map(int, re.findall(r"\d", row.field))
            expected = row.value if 0 < row.value < 5 else np.nan
            assert brf[camera, band, row.sample, row.line] == pytest.approx(
                expected, rel=1e-6, nan_ok=True
            )


def test_zenith_angles(folder, readback):
    rows = readback[readback.field.isin(["SolarZenith", "DaZenith"])]
    assert len(rows) == 16
    for row in rows.itertuples():
        angles = read_angles(identify(folder / row.file), row.block, som.REGION)
        ours = (angles.sza if row.field == "SolarZenith" else angles.vza[8])[row.sample, row.line]
        assert ours == pytest.approx(row.value if row.value >= 0 else np.nan, abs=1e-4, nan_ok=True)


def test_the_planted_codes(folder):
    red = landlight.open(folder, block=55).sel(camera="Da", band="red").isel(x=64)
    causes = ("fair_radiance", "poor_radiance", "obscured", "ocean", "no_radiance", "outside_swath")
    for sample, cause in zip((1024, 1040, 1056, 1072, 1088, 0), causes, strict=True):
        assert [c for c in causes if flagged(red, c)[sample]] == [cause]
        assert bool(red.toa_brf[sample].notnull()) == (cause == "fair_radiance")


def test_the_real_geometry_and_its_azimuth_convention(shared):
    cell = landlight.open(shared / REAL, block=55).isel(x=4, y=16)
    assert cell.sza == pytest.approx(36.69, abs=0.01)
    np.testing.assert_allclose(
        cell.vza, [70.09, 59.93, 45.51, 26.05, 4.16, 26.65, 45.96, 60.35, 70.67], atol=0.011
    )
    np.testing.assert_allclose(
        cell.raa, [148.54, 148.97, 150.22, 154.31, 120, 43.19, 39.24, 37.95, 37.43], atol=0.015
    )


def test_interpolated_real_angles_are_smooth_and_true_to_the_cells(shared):
    cells, pixels = (read_angles(identify(shared / REAL), 55, r) for r in (som.REGION, som.FINE))
    valid = np.isfinite(cells.raa)
    assert np.isfinite(pixels.raa)[valid.repeat(64, 1).repeat(64, 2)].all()
    assert np.abs(pixels.vza[:, 32::64, 32::64] - cells.vza)[valid].max() < 0.03
    oblique = [camera != "An" for camera in CAMERAS]
    assert np.nanmax(np.abs(np.diff(pixels.raa[oblique], axis=1))) < 0.1
    assert np.nanmin(pixels.vza[4]) < 0.3  # the ground track, between two cell centres


def test_all_blocks_with_data_by_default(folder):
    scenes = [result.scene for result in landlight.run("misr-hr", folder, dry_run=True)]
    assert scenes == [f"MISR_2000-08-30_P040_O003734_B0{block}" for block in (55, 56)]


def test_a_place_in_the_block_but_beside_the_swath(folder, refused, tmp_path):
    assert som.from_latlon(40, 44.648, -116.887)[0] == 55
    assert "no data at that place" in refused(
        "run", "misr-hr", folder, "--at", "44.648,-116.887", "-o", tmp_path
    )


def test_the_real_geometry_serves_a_run(folder, shared):
    files = [f for f in folder.glob("*.hdf") if "GP_GMP" not in f.name]
    real, synthetic = (
        landlight.open(inputs, block=56) for inputs in ([*files, shared / REAL], folder)
    )
    np.testing.assert_array_equal(real.raa, synthetic.raa)


@pytest.mark.parametrize("kept", [0.01, 0.5, 0.999])
@pytest.mark.parametrize("pattern", ["*GM_*_BA_*", "*F07*", "*F08*"])
def test_a_truncated_file(folder, refused, tmp_path, pattern, kept):
    data = next(folder.glob(pattern)).read_bytes()
    (tmp_path / "cut.dat").write_bytes(data[: int(len(data) * kept)])
    assert "cut.dat is truncated or damaged" in refused(
        "run", "misr-hr", tmp_path, "-o", tmp_path / "out"
    )
