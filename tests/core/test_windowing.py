import pickle

import numpy as np
import pytest
import xarray as xr

import landlight
from landlight import Algorithm, Field, Quality, derive, lazy_images, map_windows
from landlight.product import lazy
from landlight.testing import example

HEIGHT, WIDTH = 300, 1100


def ramp(rows, columns):
    y, x = np.mgrid[rows, columns].astype("f4")
    return {"value": 2000 * y + x}


def image():
    arrays = lazy_images((HEIGHT, WIDTH), {"value": ((), "f4")}, ramp)
    coords = landlight.grid_coordinates(32633, np.arange(WIDTH), -np.arange(HEIGHT))
    return xr.Dataset({"value": (("y", "x"), arrays["value"])}, coords, {"note": "kept"})


def multiples(product):
    assert not lazy.lazy_names(product)
    assert product.sizes["x"] <= lazy.window_width(product, ["value"])
    values = product["value"].values * np.arange(4, dtype="f4")[:, None, None]
    quality = Quality.inherit(product, ("y", "x"), {"odd": "an odd value"})
    quality.set("odd", values[1] % 2 == 1)
    variables = {"multiple": Field("multiple", bits=None).on(("band", "y", "x"), values)}
    return derive(product, variables, quality)


@pytest.mark.parametrize("budget", [1, 2 << 20, 96 << 20])
def test_windows_give_what_the_whole_image_gives(monkeypatch, budget):
    expected = multiples(image().compute())
    monkeypatch.setattr(lazy, "_WINDOW_BYTES", budget)
    result = map_windows(multiples, image())
    assert lazy.lazy_names(result) == ["multiple", "quality"]
    xr.testing.assert_identical(landlight.in_memory(result), expected)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)).compute(), expected)
    xr.testing.assert_identical(result.isel(y=277, x=[3, 900]), expected.isel(y=277, x=[3, 900]))


def test_a_step_may_take_a_second_kind(bare_registry, tmp_path):
    class Plugin:
        @staticmethod
        @landlight.hookimpl
        def landlight_algorithms():
            yield Algorithm(
                name="either",
                summary="",
                takes="surface_brf",
                also_takes=("reflectance",),
                gives="canopy",
                run=lambda product, _: example("canopy").assign_attrs(saw=next(iter(product))),
            )

    bare_registry.add(Plugin, "either", "1")
    (tmp_path / "p.toml").write_text('[steps.one]\nalgorithm = "either"')
    for kind in ("surface_brf", "reflectance"):
        (result,) = landlight.run(tmp_path / "p.toml", example(kind))
        assert result["one"].saw == kind
    with pytest.raises(landlight.LandlightError, match="top of the atmosphere"):
        landlight.run(tmp_path / "p.toml", example("toa_brf"))
