"""Sentinel-2 fused with a coarse sensor that has fewer bands."""

import numpy as np
import rasterio

import landlight
from tests.rasters.exports import write
from tests.sentinel2.products import LEFT, TOP, write_safe


def test_all_bands_are_cut_to_those_of_the_coarse_sensor(tmp_path, cli):
    fine = write_safe(tmp_path / "fine")
    transform = rasterio.Affine(200, 0, LEFT, 0, -200, TOP)
    for day, change in (("2023-06-01", 0), ("2023-06-02", 200)):
        red = np.full((3, 3), 400 + change)
        layers = {"sur_refl_b02": np.full((3, 3), 4000), "sur_refl_b01": red}
        write(tmp_path / "coarse" / f"MOD09GQ_{day}.tif", layers, transform=transform)
    inputs = ["--fine", fine, "--coarse", tmp_path / "coarse", "--method", "difference"]
    settings = ["--set", "input.fine_reader.bands=all"]
    status, _, err = cli("fuse", *inputs, *settings, "-o", tmp_path / "out")
    assert status == 0, err
    assert "B08" in err

    fused = landlight.open(tmp_path / "out/2023-06-02_fuse.tif")
    before = landlight.open(fine, settings={"bands": "B04,B8A"})
    assert fused.role.values.tolist() == ["red", "nir"]
    change = fused.reflectance.values - before.reflectance.values
    np.testing.assert_allclose(change.mean(axis=(1, 2)), [0.02, 0], atol=1e-4)
