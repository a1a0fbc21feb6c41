"""The description of an instrument. ``misr.toml`` explains it by example."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from landlight import Config, LandlightError, read_toml

BUILT_IN = Path(__file__).with_name("misr.toml")
COLUMNS = ("absolute", "camera", "band", "pixel")

Name = Annotated[str, Field(min_length=1, max_length=40)]
Angle = Annotated[float, Field(gt=-90, lt=90)]
Positive = Annotated[float, Field(gt=0)]
PerCent = Annotated[float, Field(ge=0, le=100)]


def same(name: str, other: str) -> bool:
    """Whether two names differ in no more than letter case and separators."""
    return key(name) == key(other)


def key(name: str) -> str:
    """A name without letter case and separators."""
    return "".join(letter for letter in name.casefold() if letter not in " _-:./")


class Band(Config):
    """Centre and width in nm, and the solar irradiance in W m-2 um-1 at 1 AU."""

    name: Name
    centre: float = Field(ge=200, le=3000)
    width: float = Field(gt=0, le=1000)
    e_0: float | None = Field(None, ge=10, le=3000)


class Panel(Config):
    """A diffuser. `scale` multiplies its laboratory BRF at the angles of some cameras."""

    name: Name
    tilt: Angle
    scale: dict[str, Annotated[float, Field(gt=0.5, lt=2)]] = Field(default_factory=dict)


class Camera(Config):
    """A line array for each band, and the diode that serves it."""

    name: Name
    angle: Angle
    half_field: float = Field(ge=0, lt=60)
    diode: Name
    panels: tuple[Name, ...] = Field(min_length=1)


class Diode(Config):
    """A detector for each band. One without an angle rides on the goniometer."""

    name: Name
    angle: Angle | None = None
    panels: tuple[Name, ...] = Field(min_length=1)
    etendue: tuple[Positive, ...] = Field(description="m2 sr; one, or one for each band")
    response: tuple[Positive, ...] = Field((), description="The integral of eq. 1, W m-2 um")
    spectral_response: Path | None = None
    k: tuple[Positive, ...] = Field((1.0,), description="Preflight; one, or one for each band")


class Standard(Config):
    """The diode and band that set the absolute scale."""

    diode: Name
    band: Name
    k: Positive


class Term(Config):
    """A row of the error budget, in per cent."""

    term: str
    absolute: PerCent = 0
    camera: PerCent = 0
    band: PerCent = 0
    pixel: PerCent = 0


class Budget(Config):
    """The sources of error, and the specifications in per cent."""

    budget: tuple[Term, ...] = ()
    specification: dict[Literal["absolute", "camera", "band", "pixel"], PerCent] = Field(
        default_factory=dict
    )


class Instrument(Budget):
    """Cameras, bands, panels and diodes that fit together."""

    format: Literal[1] = 1
    name: Name
    pixels: int = Field(ge=1, le=100_000)
    stand_ins: tuple[str, ...] = ()
    saturation: Positive
    standard: Standard
    solar_spectrum: Path | None = None
    bands: tuple[Band, ...] = Field(min_length=1, max_length=100)
    panels: tuple[Panel, ...] = Field(min_length=1, max_length=10)
    cameras: tuple[Camera, ...] = Field(min_length=1, max_length=100)
    diodes: tuple[Diode, ...] = Field(min_length=1, max_length=100)

    def names(self, part: str) -> list[str]:
        """Of each ``band``, ``panel``, ``camera`` or ``diode``."""
        return [item.name for item in getattr(self, f"{part}s")]

    def index(self, part: str, name: str) -> int:
        """The place of a ``band``, ``panel``, ``camera`` or ``diode``."""
        for index, known in enumerate(self.names(part)):
            if same(name, known):
                return index
        raise ValueError(f"there is no {part} '{name}' among {', '.join(self.names(part))}")

    def panels_of(self, item: Camera | Diode) -> list[int]:
        """The places of the panels that it sees, in the instrument's order."""
        return sorted({self.index("panel", name) for name in item.panels})

    @property
    def goniometer(self) -> int | None:
        """The place of its diode."""
        return next((i for i, diode in enumerate(self.diodes) if diode.angle is None), None)

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        for part in ("band", "panel", "camera", "diode"):
            if len(set(map(key, self.names(part)))) < len(self.names(part)):
                raise ValueError(f"two of the {part}s have one name")
        self.index("band", self.standard.band)
        for name in (name for panel in self.panels for name in panel.scale):
            self.index("camera", name)
        for diode in self.diodes:
            self._check_diode(diode)
        for camera in self.cameras:
            diode = self.diodes[self.index("diode", camera.diode)]
            if diode.angle is None or not set(self.panels_of(camera)) <= set(self.panels_of(diode)):
                raise ValueError(f"{camera.name} needs a fixed diode that sees its panels")
        if self.diodes[self.index("diode", self.standard.diode)].angle is None:
            raise ValueError("the standard must be a fixed diode")
        if sum(diode.angle is None for diode in self.diodes) > 1:
            raise ValueError("only the goniometer's diode may lack an angle")
        return self

    def _check_diode(self, diode: Diode) -> None:
        self.panels_of(diode)
        count = len(self.bands)
        if not {len(diode.etendue), len(diode.k)} <= {1, count} or len(diode.response) not in (
            0,
            count,
        ):
            raise ValueError(f"{diode.name} must have its values for each of the {count} bands")
        if diode.response and diode.spectral_response:
            raise ValueError(f"{diode.name} has both a response and a spectral_response")


def load(path: Path | None = None, solar_spectrum: Path | None = None) -> Instrument:
    """Read an instrument, MISR by default, and complete its ``e_0`` and ``response``.

    Args:
        path: A TOML file. The files that it names are relative to it.
        solar_spectrum: In place of the one that the file names.
    """
    path = path or BUILT_IN
    try:
        instrument = Instrument.checked(read_toml(path), "instrument")
    except LandlightError as error:
        raise LandlightError(
            str(error) if str(path) in str(error) else f"{path}: {error}"
        ) from error
    named = instrument.solar_spectrum and path.parent / instrument.solar_spectrum
    lacking = [f"e_0 of {band.name}" for band in instrument.bands if band.e_0 is None]
    lacking += [f"response of {diode.name}" for diode in instrument.diodes if not diode.response]
    if not lacking:
        return instrument
    if not (spectrum := solar_spectrum or named):
        raise LandlightError(f"{path} lacks the {lacking[0]}; give it, or a solar_spectrum.")
    return _completed(instrument, path.parent, spectrum)


def _completed(instrument: Instrument, folder: Path, spectrum: Path) -> Instrument:
    from landlight_obc.inputs import spectra

    sun, bands = spectra.read_solar(spectrum), instrument.bands
    ideal = [spectra.boxcar(band.centre, band.width) for band in bands]

    def response(diode: Diode) -> tuple[float, ...]:
        own = diode.spectral_response and spectra.read_responses(
            folder / diode.spectral_response, bands
        )
        return diode.response or tuple(spectra.response_integral(sun, r) for r in own or ideal)

    return instrument.model_copy(
        update={
            "bands": _with(
                bands,
                "e_0",
                (b.e_0 or spectra.band_mean(sun, r) for b, r in zip(bands, ideal, strict=True)),
            ),
            "diodes": tuple(
                diode.model_copy(update={"response": response(diode), "spectral_response": None})
                for diode in instrument.diodes
            ),
        }
    )


def _with(items: Sequence[Config], name: str, values: Iterable[Any]) -> tuple[Config, ...]:
    return tuple(item.model_copy(update={name: v}) for item, v in zip(items, values, strict=True))


def of(product: Any) -> Instrument:
    """The instrument that a product carries."""
    return Instrument.model_validate_json(product.attrs["instrument"])
