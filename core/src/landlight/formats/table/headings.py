"""The names that other programs give to the columns that landlight knows."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from landlight.base.errors import LandlightError, suggestion
from landlight.formats.table.delimited import key_of

_SUN = "(?:solar|sun|sol)"
_VIEW = "(?:sensor|view|viewing|satellite|sat|platform)"
_ZENITH = "zen(?:ith)?(?:angle)?"
_AZIMUTH = "az(?:i|imuth)?(?:angle)?"
# These are matched against a key without its separators.
_SPELLINGS = {
    "sza": rf"sza|(?:mean)?{_SUN}{_ZENITH}|th?etas|(?:surrefl)?szen",
    "vza": rf"vza|(?:mean)?{_VIEW}{_ZENITH}|th?etav|(?:surrefl)?vzen",
    "saa": rf"saa|(?:mean)?{_SUN}{_AZIMUTH}|phis|azis",
    "vaa": rf"vaa|(?:mean)?{_VIEW}{_AZIMUTH}|phiv",
    "raa": rf"raa|rel(?:ative)?{_AZIMUTH}|(?:surrefl)?raz"
    "|angleofrotationfromsolarazimuthtoplatformazimuth",
    "bhr_vis": "bhrvis|albedowsavis",
    "bhr_nir": "bhrnir|albedowsanir",
    "bhr_vis_sigma": "bhrvissigma",
    "bhr_nir_sigma": "bhrnirsigma",
    "id": "(?:ï|xufeff)id",  # what R makes of a byte-order mark
}
_ANY_SPELLING = re.compile(
    "|".join(f"(?P<{name}>{spelling})(?:deg|degrees?)?" for name, spelling in _SPELLINGS.items())
)
# AppEEARS puts the product and its version in front of a layer, as in MOD09GA_061_SolarZenith_1.
_PRODUCT_LAYER = re.compile(r"([a-z]+\d[a-z\d]*)_0\d\d_(.+?)(?:_1)?")


def product_and_layer(key: str) -> tuple[str, str]:
    """Split a key of AppEEARS into its product and its layer. Any other key has no product."""
    match = _PRODUCT_LAYER.fullmatch(key)
    return (match[1], match[2]) if match else ("", key)


def usual_key(key: str) -> str:
    """Return landlight's own key for one such as ``solar_zenith_angle``, or else the key."""
    _, layer = product_and_layer(key)
    match = _ANY_SPELLING.fullmatch(re.sub(r"[_.]", "", layer))
    return str(match.lastgroup) if match else key


def mapped_keys(pairs: Sequence[str]) -> dict[str, str]:
    """Return the new key of each old one, from a setting's ``NAME=HEADING`` pairs."""
    names_and_headings = (pair.split("=", 1) for pair in pairs)
    return {key_of(heading): key_of(name) for name, heading in names_and_headings}


def chosen_keys(path: Path, keys: Collection[str], pairs: Sequence[str]) -> dict[str, str]:
    """Return the key that each column has after the setting ``columns``.

    A column whose name the setting gives to another one becomes ``<name>_input``.
    """
    mapped = mapped_keys(pairs)
    for old in mapped:
        if old not in keys:
            raise LandlightError(
                f"{path} has no column '{old}' for the setting columns; {suggestion(old, keys)}"
            )
    displaced = {key: f"{key}_input" for key in mapped.values()}
    return {key: mapped.get(key) or displaced.get(key, key) for key in keys}


def standard_keys(path: Path, keys: Collection[str], pairs: Sequence[str]) -> dict[str, str]:
    """Return the key under which each column is read: by the setting, or by its spelling."""
    result = chosen_keys(path, keys, pairs)
    taken = set(result.values())
    claims: dict[str, str] = {}
    for key in keys:
        usual = usual_key(key)
        if result[key] != key or usual in taken or usual == key:
            continue
        if claims.setdefault(usual, key) != key:
            raise LandlightError(
                f"{path}: both {claims[usual]} and {key} could be {usual}; choose with "
                f"--set input.columns={usual}={key}."
            )
        result[key] = usual
    return result
