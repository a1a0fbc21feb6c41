"""A third party's plugin whose step stalls half-way through writing, or crashes, when told to."""

import os
import signal
import time
from pathlib import Path

import pydantic

from landlight import Algorithm, Config, Field, Quality, derive, hookimpl, lazy_images, warn
from landlight.engine import steps


class StallConfig(Config):
    factor: float = pydantic.Field(2.0, description="Multiplier")


def stall(product, config):
    steps._MAX_IN_MEMORY = 0  # so that the windows are made while the file is written
    scene, control = product.attrs["landlight_scene"], Path(os.environ["STALL_CONTROL"])
    vis, nir = product.bhr_vis.values, product.bhr_nir.values
    with (control / "calls").open("a") as calls:
        calls.write(f"{scene}\n")
    if (control / f"{scene}.crash").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    warn(f"{scene} is a toy.")

    def read(rows, columns):
        if rows.start and (control / f"{scene}.stall").exists():
            (control / "pid").write_text(str(os.getpid()))
            (control / "pid").rename(control / f"{scene}.stalled")
            while (control / f"{scene}.stall").exists():
                time.sleep(0.02)
        return {"lai": config.factor * nir[rows, columns], "fapar": 1 - vis[rows, columns]}

    arrays = lazy_images(vis.shape, dict.fromkeys(("lai", "fapar"), ((), "f4")), read)
    variables = {name: Field(name).on(("y", "x"), array) for name, array in arrays.items()}
    return derive(product, variables, Quality.inherit(product, ("y", "x"), {}))


@hookimpl
def landlight_algorithms():
    yield Algorithm(
        name="stall", summary="", takes="albedo", gives="canopy", run=stall, config=StallConfig
    )
