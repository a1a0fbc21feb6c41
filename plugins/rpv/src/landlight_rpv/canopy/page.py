"""The page of the canopy study, with Figs. 3 to 5 of Pinty et al. 2002."""

from collections.abc import Iterator

import xarray as xr
from matplotlib.figure import Figure

from landlight import pages
from landlight_rpv.canopy import study
from landlight_rpv.config import CanopyConfig

_COLOURS = {"quasi-1-D": "#2a9d3f", "clumped": "#cc3322"}
_AXIS_LABELS = {"lai": "leaf area index", "absorbed": "fraction absorbed by the leaves"}
_MARKERS = "^*Ds+xov"


def of_study(results: xr.Dataset, config: CanopyConfig) -> Iterator[str]:
    """Yield the parts of the page as HTML: the three figures, the table and the settings."""
    middle_soil = results.isel(soil=results.sizes["soil"] // 2)
    middle_sun = middle_soil.isel(sza=[results.sizes["sza"] // 2])
    soil_note = f"soil albedo {middle_soil['soil'].item():g}"
    yield pages.heading(1, "landlight canopy study")
    yield pages.banner(
        "Simulated data.", "Monte Carlo scenes. Bars are the range of k that fits within 5 % noise."
    )

    yield pages.heading(3, "Fig. 3", f"sun at {middle_sun['sza'].item():g}°, {soil_note}")
    yield pages.gallery(
        _panel(f"Against the {label}", middle_sun, x, "sza") for x, label in _AXIS_LABELS.items()
    )
    yield pages.heading(3, "Fig. 4", soil_note)
    yield pages.gallery([_panel("By sun zenith", middle_soil, "absorbed", "sza")])
    yield pages.heading(3, "Fig. 5", "clumped scenes, by soil albedo")
    clumped = results.sel(scene=["clumped"])
    yield pages.gallery(
        _panel(f"Sun at {sza:g}°", clumped.sel(sza=sza), "absorbed", "soil")
        for sza in results["sza"].values
    )

    yield pages.table(study.table(results))
    settings = [f"{name} = {value}" for name, value in config.model_dump().items()]
    yield pages.verbatim("\n".join(settings))


def _panel(title: str, results: xr.Dataset, x: str, by: str) -> pages.Panel:
    """Draw k against the variable `x`, with a curve for each scene and each value of `by`."""
    figure = Figure(figsize=(6.4, 4.2))
    axes = figure.add_axes((0.1, 0.12, 0.87, 0.85), xlabel=_AXIS_LABELS[x], ylabel="k")
    axes.axhline(1, color="grey", linewidth=0.8)
    for scene in results["scene"].values:
        colour = _COLOURS[scene]
        for index, value in enumerate(results[by].values):
            curve = results.sel({"scene": scene, by: value})
            marker = _MARKERS[index % len(_MARKERS)]
            label = f"{scene}, {by} {value:g}"
            axes.vlines(
                curve[x], curve["k_min"], curve["k_max"], color=colour, linewidth=0.6, alpha=0.6
            )
            axes.plot(curve[x], curve["k"], marker=marker, color=colour, linewidth=0.8, label=label)
    axes.legend(fontsize=8)
    return pages.Panel(title, "", figure)
