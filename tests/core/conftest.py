"""A throwaway plugin, so that the core is tested without the real ones."""

from types import SimpleNamespace

import numpy as np
import pydantic
import pytest
import xarray as xr

import landlight
from landlight import Algorithm, Config, Display, Field, Quality, derive, hookimpl


class ScaleConfig(Config):
    factor: float = pydantic.Field(2.0, gt=0, description="Multiplier")


def brighten(product, config):
    dims = product["bhr_vis"].dims
    variables = {
        n: Field(n).on(dims, product[n].values * config.factor) for n in ("bhr_vis", "bhr_nir")
    }
    return derive(product, variables, Quality.inherit(product, dims, {}))


def greenness(product, config):
    vis, nir, dims = product["bhr_vis"].values, product["bhr_nir"].values, product["bhr_vis"].dims
    quality = Quality.inherit(product, dims, {"bare": "nothing grows"})
    quality.set("bare", nir <= vis)
    variables = {
        "lai": Field("leaves", display=Display("Greens")).on(dims, (nir - vis) * config.factor),
        "fapar": Field("absorbed").on(dims, 1 - vis),
    }
    return derive(product, variables, quality)


@pytest.fixture
def toy(bare_registry, tmp_path):
    """The file of a pipeline from albedo to canopy, whose algorithms are registered."""

    @hookimpl
    def landlight_algorithms():
        common = {"summary": "A toy", "takes": "albedo", "config": ScaleConfig}
        yield Algorithm(name="brighten", gives="albedo", run=brighten, **common)
        yield Algorithm(name="greenness", gives="canopy", run=greenness, **common)
        yield Algorithm(name="careless", gives="canopy", run=brighten, **common)

    bare_registry.add(SimpleNamespace(landlight_algorithms=landlight_algorithms), "toy", "1.2")
    path = tmp_path / "toy.toml"
    path.write_text(
        '[steps.light]\nalgorithm = "brighten"\nfactor = 1.5\n'
        '[steps.green]\nalgorithm = "greenness"\n'
    )
    return path


@pytest.fixture
def image():
    """An albedo image in UTM, not made of whole chunks, with an empty corner."""
    vis, nir = np.random.default_rng(0).uniform(0.02, 0.3, (2, 300, 530)).astype(np.float32)
    vis[:256, :256] = np.nan
    grid = landlight.grid_coordinates(
        32633, 500_015 + 30 * np.arange(530), 5e6 - 15 - 30 * np.arange(300)
    )
    variables = {n: Field(n).on(("y", "x"), v) for n, v in (("bhr_vis", vis), ("bhr_nir", nir))}
    return xr.Dataset(variables, grid, {"landlight_kind": "albedo"})


@pytest.fixture
def image_file(image, tmp_path):
    return landlight.save(image, tmp_path / "scene.nc")


@pytest.fixture
def table_file(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("site,bhr_vis,bhr_nir\nwood,0.04,0.25\nsand,0.3,0.2\n")
    return path
