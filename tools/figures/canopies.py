"""The figures of canopies: clumping, the two-stream fluxes, and FAPAR against the ground."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import landlight
from landlight_rpv.canopy import study
from landlight_rpv.config import CanopyConfig
from landlight_tip.model import fluxes
from tools.figures.common import new_figure, outside_data, save

_REFLECTED = "#1f63a8"
_LEAVES = "#3f8a3a"
_SOIL = "#9a6a3a"
_SUN = "#c77c00"


def draw() -> None:
    """Draw the three figures. The last needs outside data."""
    _clumping()
    _two_stream()
    _ground_plots()


def _clumping() -> None:
    """Run the canopy study for one sun, and show the middle soil."""
    config = CanopyConfig(suns=(30,), lai=(0.5, 1, 2, 3, 4, 5))
    results = study.run(config).sel(sza=30, soil=0.127)
    is_across = (results["raa"] == 90) | (results["vza"] == 0)
    figure = new_figure(3.2)
    shapes, by_lai = figure.subplots(1, 2)
    for scene, label in (("clumped", "Clumps"), ("quasi-1-D", "Uniform layer")):
        one_scene = results.sel(scene=scene)
        views = one_scene.sel(lai=4).isel(view=is_across.values)
        # The two sides of the sun's plane are mirror images.
        signed_vza = np.concatenate([-views["vza"].values[::-1], views["vza"].values])
        brf = np.concatenate([views["brf"].values[::-1], views["brf"].values])
        shapes.plot(signed_vza, brf, "o-", label=f"{label}, k = {views['k'].item():.2f}")
        by_lai.plot(one_scene["lai"], one_scene["k"], "o-", label=label)
    shapes.set(title="At an LAI of 4", xlabel="View zenith (°)", ylabel="Red BRF", ylim=(0, None))
    shapes.legend(frameon=False, loc="lower center")
    by_lai.axhline(1, color="grey", linestyle=":")
    by_lai.set(title="A bell has k above 1", xlabel="LAI of the scene", ylabel="k")
    save(figure, "clumping.png")


def _two_stream() -> None:
    figure = new_figure(3.2)
    sketch, visible, infrared = figure.subplots(1, 3, width_ratios=(1.25, 1, 1))
    _sketch_fluxes(sketch)
    lai = np.linspace(0, 6, 61)
    bands = {
        visible: ("Visible", fluxes(lai, omega=0.13, d=1, rg=0.10)),
        infrared: ("Near infrared", fluxes(lai, omega=0.77, d=2, rg=0.18)),
    }
    for axes, (title, light) in bands.items():
        axes.plot(lai, light.R, color=_REFLECTED, label="$R$")
        axes.plot(lai, light.A_veg, color=_LEAVES, label="$A_{veg}$")
        axes.plot(lai, light.A_gnd, color=_SOIL, label="$A_{gnd}$")
        axes.set(title=title, xlabel="Effective LAI", xlim=(0, 6), ylim=(0, 1))
    visible.set_ylabel("Fraction of the arriving light")
    visible.text(3.2, 0.76, "FAPAR", color=_LEAVES)
    infrared.legend(frameon=False, loc="upper right")
    save(figure, "two-stream.png")


def _sketch_fluxes(axes: Axes) -> None:
    def arrow(x: float, start: float, end: float, colour: str) -> None:
        style = {"arrowstyle": "-|>", "color": colour, "linewidth": 2}
        axes.annotate("", (x, end), (x, start), arrowprops=style)

    axes.axhspan(0.42, 0.68, color=_LEAVES, alpha=0.25, linewidth=0)
    axes.axhspan(0, 0.16, color=_SOIL, alpha=0.3, linewidth=0)
    axes.text(0.5, 0.55, "Leaves absorb $A_{veg}$", ha="center", va="center")
    axes.text(0.5, 0.08, "Background absorbs $A_{gnd}$", ha="center", va="center")
    arrow(0.1, 0.98, 0.68, _SUN)
    axes.text(0.14, 0.83, "Light, 1")
    arrow(0.6, 0.68, 0.98, _REFLECTED)
    axes.text(0.64, 0.83, "Albedo $R$")
    arrow(0.1, 0.42, 0.16, _SUN)
    axes.text(0.14, 0.27, "$T$")
    arrow(0.6, 0.16, 0.42, _SOIL)
    axes.text(0.64, 0.27, "$r_g T$")
    axes.set(xlim=(0, 1), ylim=(0, 1), title="The fluxes")
    axes.set_axis_off()


def _ground_plots() -> None:
    truth = pd.read_csv(outside_data("rpv-tip/data/ground_sentinel2_truth.csv"))
    (result,) = landlight.run("vegetation", outside_data("rpv-tip/data/ground_sentinel2.csv"))
    canopy = result["tip"]
    figure = new_figure(4.0)
    fapar, lai = figure.subplots(1, 2)
    _scatter(fapar, "FAPAR", truth["fapar"].to_numpy(), canopy["fapar_direct"].values, 3)
    _scatter(lai, "LAI", truth["lai"].to_numpy(), canopy["lai"].values, 2)
    save(figure, "ground-fapar.png")


def _scatter(
    axes: Axes, name: str, measured: np.ndarray, retrieved: np.ndarray, digits: int
) -> None:
    errors = retrieved - measured
    rmse = np.sqrt(np.mean(errors**2))
    limits = (0, 1.03 * max(measured.max(), retrieved.max()))
    axes.plot(limits, limits, color="grey", linewidth=1)
    axes.scatter(measured, retrieved, s=16, color=_LEAVES, alpha=0.7, linewidths=0)
    summary = f"{len(errors)} plots\nRMSE {rmse:.{digits}f}\nBias {errors.mean():+.2f}"
    axes.text(0.04, 0.96, summary, transform=axes.transAxes, va="top")
    axes.set(xlim=limits, ylim=limits, aspect="equal")
    axes.set(xlabel=f"{name} measured on the ground", ylabel=f"{name} from Sentinel-2 by landlight")
