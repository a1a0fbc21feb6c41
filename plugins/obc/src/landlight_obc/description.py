"""The parts of an instrument and how they fit together. ``misr.toml`` explains them by example."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from landlight import Config

BUILT_IN = Path(__file__).with_name("misr.toml")
COLUMNS = ("absolute", "camera", "band", "pixel")

Name = Annotated[str, Field(min_length=1, max_length=40)]
Angle = Annotated[float, Field(gt=-90, lt=90)]
Positive = Annotated[float, Field(gt=0)]
PerCent = Annotated[float, Field(ge=0, le=100)]


def key(name: str) -> str:
    """Return a name without letter case and separators, so that spellings can be compared."""
    return "".join(letter for letter in name.casefold() if letter not in " _-:./")


def has_duplicates(names: list[str]) -> bool:
    """Tell whether two names differ in no more than letter case and separators."""
    return len({key(name) for name in names}) < len(names)


class Band(Config):
    """A band has a centre and a width in nm, and a solar irradiance in W m-2 um-1 at 1 AU."""

    name: Name
    centre: float = Field(ge=200, le=3000)
    width: float = Field(gt=0, le=1000)
    e_0: float | None = Field(None, ge=10, le=3000)


class Panel(Config):
    """A panel is a diffuser. `scale` multiplies its laboratory BRF at some cameras' angles."""

    name: Name
    tilt: Angle
    scale: dict[str, Annotated[float, Field(gt=0.5, lt=2)]] = Field(default_factory=dict)


class Camera(Config):
    """A camera has a line array for each band, and is calibrated against one diode, if any."""

    name: Name
    angle: Angle
    half_field: float = Field(ge=0, lt=60)
    diode: Name | None = None
    panels: tuple[Name, ...] = Field(min_length=1)


class Diode(Config):
    """A diode has a detector for each band. One without an angle rides on the goniometer."""

    name: Name
    angle: Angle | None = None
    panels: tuple[Name, ...] = Field(min_length=1)
    etendue: tuple[Positive, ...] = Field(
        description="Give the etendue in m2 sr, as one value or one for each band."
    )
    response: tuple[Positive, ...] = Field(
        (), description="Give the integral of eq. 1 in W m-2 um, for each band."
    )
    spectral_response: Path | None = None
    k: tuple[Positive, ...] = Field(
        (1.0,), description="Give the preflight factor, as one value or one for each band."
    )


class Standard(Config):
    """The standard is the diode and band whose factor `k` sets the absolute scale."""

    diode: Name
    band: Name
    k: Positive


class Term(Config):
    """A term is one row of the error budget, in per cent."""

    term: str
    absolute: PerCent = 0
    camera: PerCent = 0
    band: PerCent = 0
    pixel: PerCent = 0


class Budget(Config):
    """A budget lists the sources of error and the specifications, in per cent."""

    budget: tuple[Term, ...] = ()
    specification: dict[Literal["absolute", "camera", "band", "pixel"], PerCent] = Field(
        default_factory=dict
    )


class Instrument(Budget):
    """An instrument has cameras, bands, panels and diodes that fit together."""

    format: Literal[1] = 1
    name: Name
    pixels: int = Field(ge=1, le=100_000)
    stand_ins: tuple[str, ...] = ()
    saturation: Positive
    standard: Standard | None = None
    solar_spectrum: Path | None = None
    bands: tuple[Band, ...] = Field(min_length=1, max_length=100)
    panels: tuple[Panel, ...] = Field(min_length=1, max_length=10)
    cameras: tuple[Camera, ...] = Field(min_length=1, max_length=100)
    diodes: tuple[Diode, ...] = Field((), max_length=100)

    def names(self, part: str) -> list[str]:
        """Return the name of each ``band``, ``panel``, ``camera`` or ``diode``."""
        return [item.name for item in getattr(self, f"{part}s")]

    def index(self, part: str, name: str) -> int:
        """Return the index of the ``band``, ``panel``, ``camera`` or ``diode`` of this name."""
        names = self.names(part)
        for index, known in enumerate(names):
            if key(name) == key(known):
                return index
        raise ValueError(f"there is no {part} '{name}' among {', '.join(names)}")

    def camera(self, name: str) -> Camera:
        """Return the camera of this name."""
        return self.cameras[self.index("camera", name)]

    def diode_of(self, camera: Camera) -> Diode:
        """Return the diode against which a camera is calibrated."""
        return self.diodes[self.diode_index(camera)]

    def diode_index(self, camera: Camera) -> int:
        """Return the index of the diode against which a camera is calibrated."""
        if camera.diode is None:
            raise ValueError(f"{camera.name} needs a diode, since the instrument has some")
        return self.index("diode", camera.diode)

    def panels_of(self, item: Camera | Diode) -> list[int]:
        """Return the indices of the panels that a camera or diode sees, in rising order."""
        return sorted({self.index("panel", name) for name in item.panels})

    @property
    def goniometer(self) -> int | None:
        """This is the index of the diode on the goniometer, or None if there is none."""
        for index, diode in enumerate(self.diodes):
            if diode.angle is None:
                return index
        return None

    @property
    def standard_diode(self) -> Standard:
        """This is the standard, which every instrument with diodes has."""
        if self.standard is None:
            raise ValueError("an instrument with diodes needs a standard")
        return self.standard

    @property
    def standard_index(self) -> tuple[int, int]:
        """These are the indices of the standard's diode and band."""
        standard = self.standard_diode
        return self.index("diode", standard.diode), self.index("band", standard.band)

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        for part in ("band", "panel", "camera", "diode"):
            if has_duplicates(self.names(part)):
                raise ValueError(f"two of the {part}s have one name")
        # Looking a name up refuses it if it is unknown.
        for panel in self.panels:
            for name in panel.scale:
                self.index("camera", name)
        for diode in self.diodes:
            self._check_diode(diode)
        self._check_roles_of_diodes()
        return self

    def _check_diode(self, diode: Diode) -> None:
        self.panels_of(diode)
        count = len(self.bands)
        constants_fit = {len(diode.etendue), len(diode.k)} <= {1, count}
        if not constants_fit or len(diode.response) not in (0, count):
            raise ValueError(f"{diode.name} must have its values for each of the {count} bands")
        if diode.response and diode.spectral_response:
            raise ValueError(f"{diode.name} has both a response and a spectral_response")

    def _check_roles_of_diodes(self) -> None:
        if not self.diodes:
            if self.standard or any(camera.diode for camera in self.cameras):
                raise ValueError("without diodes, there is no standard and no camera names a diode")
            return
        for camera in self.cameras:
            diode = self.diode_of(camera)
            sees_panels = set(self.panels_of(camera)) <= set(self.panels_of(diode))
            if diode.angle is None or not sees_panels:
                raise ValueError(f"{camera.name} needs a fixed diode that sees its panels")
        standard, _ = self.standard_index
        if self.diodes[standard].angle is None:
            raise ValueError("the standard must be a fixed diode")
        if sum(diode.angle is None for diode in self.diodes) > 1:
            raise ValueError("only the goniometer's diode may lack an angle")
