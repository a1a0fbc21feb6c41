"""The descriptions by which a sensor's plugin tells the raster reader about its bands.

Exports and cloud copies of a sensor's data are plain rasters. All that tells what they hold is the
name of each *layer*, which is a band's description, a variable's name or a part of a file's name.
Names are compared without regard to letter case.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class NamedBand:
    """A layer that holds measurements.

    Attributes:
        name: What the product calls the band. A role, such as ``red``, gives the band that role.
        spellings: What files call the layer.
        wavelength: Its centre in nm, if it has one.
        stands_in_for: The role that it takes if no other band has it.
        quantity: What it measures, such as ``reflectance``, ``ndvi`` or ``temperature``.
        units: The units of its values, as the CF conventions spell them.
        scale: Its own scale, if that is not the table's.
        offset: Its own offset, which counts only together with `scale`.
    """

    name: str
    spellings: tuple[str, ...]
    wavelength: float | None = None
    stands_in_for: str = ""
    quantity: str = "reflectance"
    units: str = "1"
    scale: float | None = None
    offset: float = 0.0


@dataclass(frozen=True)
class QualityRule:
    """One way in which a quality layer flags pixels.

    Attributes:
        spellings: What files call the layer.
        flag: One of the raster reader's flags. With ``fill``, ``saturated`` and ``not_produced``
            a value is missing. With ``cloud``, ``cloud_shadow`` and ``snow`` the user's settings
            decide. With ``near_cloud`` and ``low_quality`` the value is kept by default.
        bits: The bits of the layer's number to look at. The default is all of them.
        values: The numbers that those bits make, in their places, where the flag holds. If there
            are none, it holds where any of the bits is set.
        band: The name of the one band that the rule is for. By default it is for all.
    """

    spellings: tuple[str, ...]
    flag: str
    bits: int = -1
    values: tuple[int, ...] = ()
    band: str = ""


@dataclass(frozen=True, kw_only=True)
class BandTable:
    """How one product of a sensor names and stores its layers.

    A table is used for a raster only on evidence, which is `sign` or `file_name`.

    Attributes:
        name: What the raster reader's setting ``sensor`` calls it.
        summary: One line for listings.
        bands: The layers that hold measurements.
        quality: The rules of the quality layers.
        unused: The names of other layers, which are passed over.
        angles: The layers of angles, each named ``sza``, ``saa``, ``vza``, ``vaa`` or ``raa``. All
            have one `scale`, which gives degrees. Azimuths point from the ground to the sun and
            the sensor. A product that is adjusted to nadir lists its angles under `unused`.
        sign: A regular expression that shows the sensor by the names of the layers. It is searched
            for in all of them, in lower case, sorted, and joined by spaces.
        file_name: A regular expression that shows the sensor in a file's name, in lower case.
        scale: The value of one stored unit.
        offset: The value of a stored zero.
        possible_offset: An offset that some copies need and others do not, so that the user is
            asked unless the values rule it out.
        fills: The stored numbers that mark a missing value.
        period: The number of days that an image stands for, from the day in its name on. A
            period ends with its year.

    Examples:
        >>> table = BandTable(
        ...     name="skyscan",
        ...     summary="Exports of SkyScan",
        ...     bands=(NamedBand("red", ("sky_1",), 660), NamedBand("nir", ("sky_2",), 850)),
        ...     quality=(QualityRule(("sky_mask",), "cloud", bits=0b10),),
        ...     sign="sky_",
        ... )
        >>> table.band("SKY_2").name
        'nir'
    """

    name: str
    summary: str
    bands: tuple[NamedBand, ...]
    quality: tuple[QualityRule, ...] = ()
    unused: tuple[str, ...] = ()
    angles: tuple[NamedBand, ...] = ()
    sign: str = ""
    file_name: str = ""
    scale: float = 1e-4
    offset: float = 0.0
    possible_offset: float = 0.0
    fills: tuple[int, ...] = ()
    period: int = 1

    def __hash__(self) -> int:
        """Hash the name alone, since tables are looked up several times for every file."""
        return hash(self.name)

    @property
    def spellings(self) -> set[str]:
        """The names of all its layers, in lower case."""
        names = list(self.unused)
        for band in (*self.bands, *self.angles):
            names += band.spellings
        for rule in self.quality:
            names += rule.spellings
        return {name.lower() for name in names}

    def band(self, layer: str) -> NamedBand | None:
        """Return the band that a layer holds, or None if it holds none."""
        return _spelt_as(layer, self.bands)

    def angle(self, layer: str) -> NamedBand | None:
        """Return the angle that a layer holds, or None if it holds none."""
        return _spelt_as(layer, self.angles)

    def rules(self, layer: str) -> list[QualityRule]:
        """Return the rules of a layer, which has none unless it is a quality layer."""
        return [rule for rule in self.quality if layer.lower() in map(str.lower, rule.spellings)]


def _spelt_as(layer: str, bands: tuple[NamedBand, ...]) -> NamedBand | None:
    for band in bands:
        if layer.lower() in map(str.lower, band.spellings):
            return band
    return None
