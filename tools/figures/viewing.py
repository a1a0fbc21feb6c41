"""The figures of directions: the angles, MISR's cameras and paths, and the RPV model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Arc

from landlight_misr import instrument, som
from landlight_rpv.model import brf
from tools.figures.common import new_figure, save

SUN_COLOUR = "#c77c00"
SENSOR_COLOUR = "#1f63a8"
GROUND_COLOUR = "#4d7a3a"

_ALTITUDE = 705  # km
_EARTH_RADIUS = 6371  # km


def draw() -> None:
    """Draw the three figures."""
    figure = new_figure(3.4)
    side, top = figure.subplots(1, 2, width_ratios=(1.35, 1))
    _zeniths(side)
    _azimuths(top)
    save(figure, "azimuths.png")

    figure = new_figure(5.4)
    panels = figure.subplot_mosaic("cc\npb", height_ratios=(1, 1.2))
    _cameras(panels["c"])
    _paths(panels["p"])
    _blocks(panels["b"])
    save(figure, "misr-geometry.png")

    _bowl_and_bell()


def _point(bearing: float, radius: float) -> tuple[float, float]:
    """Return the point at a radius from the origin, some degrees clockwise from the top."""
    angle = np.radians(bearing)
    return radius * np.sin(angle), radius * np.cos(angle)


def _ray(axes: Axes, bearing: float, label: str, colour: str, style: str = "-") -> None:
    """Draw an arrow from the origin, with a label beyond its tip."""
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.6, "linestyle": style}
    axes.annotate("", _point(bearing, 1), (0, 0), arrowprops=arrow)
    axes.text(*_point(bearing, 1.16), label, color=colour, ha="center", va="center")


def _angle(
    axes: Axes, bearings: tuple[float, float], radius: float, label: str, colour: str
) -> None:
    """Draw and name the arc that runs clockwise between two bearings."""
    start, end = bearings
    diameter = 2 * radius
    axes.add_patch(Arc((0, 0), diameter, diameter, theta1=90 - end, theta2=90 - start, ec=colour))
    place = _point((start + end) / 2, radius + 0.13)
    axes.text(*place, label, color=colour, ha="center", va="center", family="monospace")


def _zeniths(axes: Axes) -> None:
    axes.axhline(0, color=GROUND_COLOUR, linewidth=3)
    _ray(axes, 0, "Zenith", "grey", ":")
    _ray(axes, -30, "Sun", SUN_COLOUR)
    _ray(axes, -62, "Sensor\n", SENSOR_COLOUR)
    _ray(axes, 50, "Sensor", SENSOR_COLOUR)
    _angle(axes, (-30, 0), 0.6, "sza", SUN_COLOUR)
    _angle(axes, (0, 50), 0.45, "vza", SENSOR_COLOUR)
    axes.text(-0.7, -0.08, "Backscatter\nraa = 0°", ha="center", va="top")
    axes.text(0.7, -0.08, "Forward scatter\nraa = 180°", ha="center", va="top")
    axes.set(xlim=(-1.3, 1.3), ylim=(-0.55, 1.3), aspect="equal")
    axes.set_title("From the side, in the sun's plane")
    axes.set_axis_off()


def _azimuths(axes: Axes) -> None:
    _ray(axes, 0, "North", "grey", ":")
    _ray(axes, 140, "Sun", SUN_COLOUR)
    _ray(axes, 205, "Sensor", SENSOR_COLOUR)
    _angle(axes, (0, 140), 0.7, " saa", SUN_COLOUR)
    _angle(axes, (0, 205), 0.3, " vaa", SENSOR_COLOUR)
    _angle(axes, (140, 205), 0.6, "raa", "black")
    axes.plot(0, 0, "o", color=GROUND_COLOUR)
    axes.set(xlim=(-1.1, 1.3), ylim=(-1.25, 1.3), aspect="equal", title="From above")
    axes.set_axis_off()


def _cameras(axes: Axes) -> None:
    """Draw where Terra is when each camera sees one place, to scale."""
    orbit_radius = _EARTH_RADIUS + _ALTITUDE
    for camera, vza in zip(instrument.CAMERAS, instrument.NOMINAL_VZA, strict=True):
        off_nadir = np.degrees(np.arcsin(np.sin(np.radians(vza)) * _EARTH_RADIUS / orbit_radius))
        bearing = vza - off_nadir  # as seen from the Earth's centre
        if camera.endswith("f"):
            bearing = -bearing
        x, y = _point(bearing, orbit_radius)
        axes.plot([0, x], [_EARTH_RADIUS, y], color=SENSOR_COLOUR, marker="s", markevery=[1])
        axes.text(x, y + 50, f"{camera}\n{vza:g}°", ha="center", va="bottom")
    axes.plot(*_point(np.linspace(-13, 13), _EARTH_RADIUS), color=GROUND_COLOUR, linewidth=3)
    axes.text(0, _EARTH_RADIUS - 150, "Terra flies from left to right", ha="center")
    axes.set(ylim=(_EARTH_RADIUS - 200, orbit_radius + 260), aspect="equal")
    axes.set_title("Nine cameras see one place within seven minutes")
    axes.set_axis_off()


def _paths(axes: Axes) -> None:
    """Draw five paths through the middles of their blocks."""
    blocks = np.arange(1, som.BLOCKS + 1)
    lines, samples = som.shape(som.FINE)
    for path in (148, 158, 168, 178, 188):
        latitude, longitude = som.to_latlon(path, blocks, lines / 2, samples / 2)
        crosses_date_line = np.abs(np.diff(longitude, prepend=longitude[0])) > 180
        longitude[crosses_date_line] = np.nan
        if path == 168:
            axes.plot(longitude, latitude, color=SENSOR_COLOUR, linewidth=2.5, zorder=3)
            for block in (40, 60, 110, 140):
                place = (longitude[block - 1], latitude[block - 1])
                axes.plot(*place, "o", color="black", zorder=4)
                axes.annotate(f"Block {block}", place, xytext=(7, -4), textcoords="offset points")
        else:
            axes.plot(longitude, latitude, color="0.85", linewidth=0.8)
    axes.set(xlim=(-60, 120), ylim=(-90, 90), xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.set_title("Path 168, and four of the other 232")


def _blocks(axes: Axes) -> None:
    """Draw the outlines of five blocks of path 168."""
    lines, samples = som.shape(som.FINE)
    corner_lines = np.array([0, 0, lines, lines]) - 0.5
    corner_samples = np.array([0, samples, samples, 0]) - 0.5
    for block in range(108, 113):
        latitude, longitude = som.to_latlon(168, block, corner_lines, corner_samples)
        axes.fill(longitude, latitude, facecolor="#e3eef8", edgecolor=SENSOR_COLOUR)
        axes.text(longitude.mean(), latitude.mean(), f"Block {block}", ha="center", va="center")
    axes.set(xlabel="Longitude (°)", aspect=1 / np.cos(np.radians(25)))
    axes.set_title("Its blocks, of 563 by 141 km each")


def _bowl_and_bell() -> None:
    figure = new_figure(3.3)
    by_k, by_theta = figure.subplots(1, 2, sharey=True)
    signed_vza = np.arange(-70, 70.1, 0.5)
    vza = np.abs(signed_vza)
    raa = np.where(signed_vza < 0, 0, 180)
    for k, name in ((0.6, "bowl"), (1.0, "neither"), (1.4, "bell")):
        by_k.plot(signed_vza, brf(0.1, k, 0, 30, vza, raa), label=f"k = {k:g}, {name}")
    for theta, name in ((-0.15, "backward"), (0, "neither"), (0.15, "forward")):
        curve = brf(0.1, 1, theta, 30, vza, raa)
        by_theta.plot(signed_vza, curve, label=f"Θ = {theta:g}, {name}")
    by_k.set(title="The shape k, with Θ = 0", ylabel="BRF", ylim=(0, 0.38))
    by_theta.set(title="The asymmetry Θ, with k = 1")
    for axes in (by_k, by_theta):
        axes.axvline(-30, color=SUN_COLOUR, linestyle=":")
        axes.text(-28, 0.01, "Hot spot", color=SUN_COLOUR)
        axes.set_xlabel("View zenith (°), negative on the sun's side")
        axes.legend(frameon=False, loc="upper right")
    save(figure, "bowl-and-bell.png")
