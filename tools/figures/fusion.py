"""The figure of the page on fusion: a real day, predicted without its fine image."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import landlight
from tools.figures.common import new_figure, outside_data, save

_WHITE = (0.33, 0.11, 0.11)  # the near-infrared, red and green reflectances that show brightest


def _false_colour(image: xr.Dataset) -> NDArray[np.float64]:
    """Return a (y, x, colour) picture of a product whose bands are green, red and near infrared."""
    channels = np.moveaxis(image["reflectance"].values[::-1], 0, -1)
    return np.asarray(np.clip(channels / _WHITE, 0, 1))


def draw() -> None:
    """Predict 11 July 2001 at the BOREAS site from the pairs of 24 May and 12 August."""
    folder = outside_data("starfm/data/boreas")
    pairs = [(folder / f"tm{day}", folder / f"modis{day}") for day in ("0524", "0812")]
    target = folder / "modis0711"
    (result,) = landlight.run(
        "fusion", target, use={"fuse": "adaptive"}, settings={"input.pairs": pairs}
    )
    panels = {
        "MODIS of the day": landlight.open(target),
        "Predicted by landlight": result["fuse"],
        "Landsat of the day, withheld": landlight.open(folder / "tm0711"),
    }
    figure = new_figure(3.15)
    for axis, (title, image) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axis.imshow(_false_colour(image))
        axis.set_title(title, size=11)
        axis.set_axis_off()
    credit = "Boreal forest in Canada, 11 July 2001, in false colour. Landsat: USGS. MODIS: NASA."
    figure.supxlabel(credit, size=9)
    save(figure, "fusion.jpg")
