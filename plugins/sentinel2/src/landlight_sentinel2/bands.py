"""The bands of the MultiSpectral Instrument, and the choice among them."""

import re
from collections.abc import Collection, Sequence

# The centres in nm, as the products of each satellite state them. The order is that of the
# metadata's band ids.
_CENTRES = {
    "B01": (442.7, 442.3),
    "B02": (492.7, 492.3),
    "B03": (559.8, 559.0),
    "B04": (664.6, 665.0),
    "B05": (704.1, 703.8),
    "B06": (740.5, 739.1),
    "B07": (782.8, 779.7),
    "B08": (832.8, 833.0),
    "B8A": (864.7, 864.0),
    "B09": (945.1, 943.2),
    "B10": (1373.5, 1376.9),
    "B11": (1613.7, 1610.4),
    "B12": (2202.4, 2185.7),
}
BANDS = tuple(_CENTRES)

ROLES = {
    "blue": ("B02",),
    "green": ("B03",),
    "red": ("B04",),
    "nir": ("B8A", "B08"),
    "swir1": ("B11",),
    "swir2": ("B12",),
}
"""The bands that can play each role. B8A comes first, as it matches Landsat and MODIS."""


def usual_wavelength(band: str, satellite: str) -> float:
    """Return a band's centre in nm. Any satellite but S2B is given the centres of S2A."""
    of_2a, of_2b = _CENTRES[band]
    return of_2b if satellite == "S2B" else of_2a


def standard_name(name: str) -> str:
    """Return a band's name as the files spell it, and any other word in lower case.

    Examples:
        >>> standard_name("b4"), standard_name("B8a"), standard_name("NIR")
        ('B04', 'B8A', 'nir')
    """
    name = name.strip()
    if re.fullmatch(r"B\d", name, re.IGNORECASE):
        return f"B0{name[1]}"
    if name.upper() in BANDS:
        return name.upper()
    return name.lower()


def band_for(role: str, present: Collection[str], resolution: int | None) -> str:
    """Return the band that plays a role, which is one that is present if possible."""
    candidates: Sequence[str] = ROLES[role]
    wants_10_m = resolution is None or resolution < 20
    if role == "nir" and wants_10_m:
        candidates = ("B08", "B8A")  # B8A is measured at 20 m
    for band in candidates:
        if band in present:
            return band
    return candidates[0]


def chosen_bands(
    wanted: Sequence[str], present: Collection[str], resolution: int | None
) -> list[str]:
    """Return the bands to read, in order of wavelength. A wanted one need not be present.

    Args:
        wanted: Bands, roles or the word ``all``. If it is empty, each role gets one band.
        present: The bands that the product has.
        resolution: The pixel size in metres that the user has chosen.
    """
    chosen: set[str] = set()
    for name in wanted:
        if name == "all":
            chosen.update(present)
        elif name in ROLES:
            chosen.add(band_for(name, present, resolution))
        else:
            chosen.add(name)
    if not wanted:
        players = {band_for(role, present, resolution) for role in ROLES}
        chosen = players.intersection(present) or set(present)
    return sorted(chosen, key=BANDS.index)


def roles_of(bands: Sequence[str]) -> list[str]:
    """Return each band's role, or an empty string. No role is given twice.

    Examples:
        >>> roles_of(["B01", "B02", "B08", "B8A"])
        ['', 'blue', '', 'nir']
    """
    role_by_band = {}
    for role, candidates in ROLES.items():
        players = [band for band in candidates if band in bands]
        if players:
            role_by_band[players[0]] = role
    return [role_by_band.get(band, "") for band in bands]
