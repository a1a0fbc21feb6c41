"""A sketch of MISR's on-board calibrator, with the angles of its description."""

import numpy as np
from matplotlib.axes import Axes

from landlight_obc import instrument as instruments
from landlight_obc.description import Instrument
from tools.figures.common import new_figure, save

_CAMERA = "#2266aa"
_DIODE = "#c0392b"
_GONIOMETER = "#2e7d4f"
_SUN = "#d98e04"


def draw() -> None:
    """Draw each panel with the cameras and the diodes that see it."""
    misr = instruments.load()
    figure = new_figure(3.9)
    for index, axes in enumerate(figure.subplots(1, 2)):
        axes.set(xlim=(-2.05, 2.05), ylim=(-1.35, 2.5), aspect=1)
        axes.set_axis_off()
        _draw_panel(axes, misr, index)
        _draw_detectors(axes, misr, index)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save(figure, "calibrator.png")


def _towards(angle: float, distance: float) -> np.ndarray:
    """Return the place of a detector that looks at the origin, `angle` degrees forward of nadir."""
    radians = np.radians(angle)
    return distance * np.array([-np.sin(radians), np.cos(radians)])


def _draw_panel(axes: Axes, misr: Instrument, index: int) -> None:
    """Draw a panel, the sunlight on it, and the direction of flight."""
    panel = misr.panels[index]
    side = np.sign(panel.tilt)
    axes.text(0, 2.25, f"Over the {panel.name.capitalize()} Pole", ha="center", fontsize=11)
    edge = _towards(panel.tilt + 90, 0.5)
    axes.plot([edge[0], -edge[0]], [edge[1], -edge[1]], color="0.35", linewidth=6, zorder=3)
    axes.text(0.75 * side, -0.1, f"{panel.name}\npanel", ha="center", va="center")
    sun = _towards(panel.tilt + 50 * side, 1.6)
    arrow = {"arrowstyle": "-|>", "color": _SUN, "linewidth": 2, "shrinkA": 14, "shrinkB": 6}
    axes.annotate("", (0, 0), sun, arrowprops=arrow)
    axes.plot(*sun, "o", color=_SUN, markersize=20)
    axes.text(sun[0], sun[1] - 0.22, "Sun", ha="center", va="top")
    start = 0.85 * side - 0.45
    axes.annotate("", (start + 0.9, -0.9), (start, -0.9), arrowprops={"arrowstyle": "->"})
    axes.text(start + 0.45, -1.0, "flight", ha="center", va="top")


def _draw_detectors(axes: Axes, misr: Instrument, index: int) -> None:
    """Draw the cameras, the fixed diodes and the goniometer that see a panel."""
    for camera in misr.cameras:
        if index in misr.panels_of(camera):
            x, y = _towards(camera.angle, 1.6)
            axes.plot([0, x], [0, y], color=_CAMERA, linewidth=0.7)
            axes.plot(x, y, "s", color=_CAMERA, markersize=7)
            axes.text(*_towards(camera.angle, 1.85), camera.name, ha="center", va="center")
    for diode in misr.diodes:
        if diode.angle is not None and index in misr.panels_of(diode):
            axes.plot(*_towards(diode.angle, 1.25), "o", color=_DIODE, markersize=7)
    sweep = _towards(np.linspace(-60, 60), 0.85)
    axes.plot(*sweep, "--", color=_GONIOMETER)
    axes.plot(*_towards(12, 0.85), "D", color=_GONIOMETER)
    if index == 0:
        axes.plot([], [], "s", color=_CAMERA, label="camera")
        axes.plot([], [], "o", color=_DIODE, label="fixed photodiodes")
        axes.plot([], [], "D--", color=_GONIOMETER, label="photodiode on the goniometer")
