"""The place of a tile, and its grids of sun and view angles, as the tile XML gives them."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from landlight import damaged
from landlight_sentinel2.bands import BANDS
from landlight_sentinel2.files import File
from landlight_sentinel2.grids import Grid
from landlight_sentinel2.metadata import read_xml


class AngleGrid(NamedTuple):
    """Directions at regular nodes, of which the first lies on the tile's upper left corner.

    Attributes:
        zenith: The zenith angles in degrees on (row, column), with NaN where there is none.
        azimuth: The azimuths in degrees, clockwise from north.
        step: The distance between the nodes in metres.
    """

    zenith: NDArray[np.float64]
    azimuth: NDArray[np.float64]
    step: float


@dataclass(frozen=True)
class TileGeometry:
    """What a tile XML says of geometry. A grid or mean that has no valid value is left out.

    Attributes:
        grid: The grid of the whole tile at its finest resolution.
        sun: The grid of the sun's directions.
        mean_sun: The sun's mean zenith and azimuth in degrees.
        views: The grid of the satellite's directions, by band and then by detector.
        mean_views: The satellite's mean zenith and azimuth in degrees, by band.
    """

    grid: Grid | None = None
    sun: AngleGrid | None = None
    mean_sun: tuple[float, float] | None = None
    views: dict[str, dict[int, AngleGrid]] = field(default_factory=dict)
    mean_views: dict[str, tuple[float, float]] = field(default_factory=dict)


def read_geometry(file: File) -> TileGeometry:
    """Read the geometry of a tile XML, such as ``MTD_TL.xml``."""
    root = read_xml(file)
    try:
        return _geometry(root)
    except (KeyError, IndexError, ValueError) as error:
        raise damaged(file, error) from error


def _geometry(root: Element) -> TileGeometry:
    views: dict[str, dict[int, AngleGrid]] = defaultdict(dict)
    for element in root.iterfind(".//{*}Viewing_Incidence_Angles_Grids"):
        if angles := _angle_grid(element):
            band = BANDS[int(element.attrib["bandId"])]
            views[band][int(element.attrib["detectorId"])] = angles
    mean_views = {}
    for element in root.iterfind(".//{*}Mean_Viewing_Incidence_Angle"):
        if mean := _mean(element):
            mean_views[BANDS[int(element.attrib["bandId"])]] = mean
    return TileGeometry(
        grid=_tile_grid(root),
        sun=_angle_grid(root.find(".//{*}Sun_Angles_Grid")),
        mean_sun=_mean(root.find(".//{*}Mean_Sun_Angle")),
        views=dict(views),
        mean_views=mean_views,
    )


def _number(element: Element, tag: str) -> float:
    return float(element.findtext(f".//{{*}}{tag}") or "nan")


def _tile_grid(root: Element) -> Grid | None:
    crs = root.findtext(".//{*}HORIZONTAL_CS_CODE")
    if not crs:
        return None
    left, top, pixel, height, width = (
        round(_number(root, tag)) for tag in ("ULX", "ULY", "XDIM", "NROWS", "NCOLS")
    )
    return Grid(crs.strip(), left, top, pixel, height, width)


def _mean(element: Element | None) -> tuple[float, float] | None:
    if element is None:
        return None
    zenith = _number(element, "ZENITH_ANGLE")
    azimuth = _number(element, "AZIMUTH_ANGLE")
    return (zenith, azimuth) if np.isfinite(zenith + azimuth) else None


def _angle_grid(element: Element | None) -> AngleGrid | None:
    if element is None:
        return None
    step = _number(element, "COL_STEP")
    zenith = _values(element, "Zenith")
    azimuth = _values(element, "Azimuth")
    if not step > 0 or zenith.shape != azimuth.shape:
        return None
    if not np.isfinite(zenith + azimuth).any():
        return None
    return AngleGrid(zenith, azimuth, step)


def _values(element: Element, tag: str) -> NDArray[np.float64]:
    rows = element.iterfind(f"{{*}}{tag}//{{*}}VALUES")
    return np.array([(row.text or "").split() for row in rows], float)
