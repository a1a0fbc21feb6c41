"""The flags of Sentinel-3 SYN. Their bits have moved between baselines, so they go by name."""

from typing import NamedTuple

from landlight import LandlightError, Quality
from landlight_meris_ortho.config import SYN_FLAGS
from landlight_meris_ortho.readers.level1 import Read
from landlight_meris_ortho.readers.netcdf import File

FLAGS_FILE = "flags.nc"

_VARIABLES = ("CLOUD_flags", "SYN_flags")
# The product's names are in lower case here, and without the prefix SYN_.
_OUR_NAMES = {
    "cloud": "cloud",
    "cloud_ambiguous": "cloud",
    "cloud_margin": "cloud",
    "cloud_shadow": "cloud_shadow",
    "shadow_risk": "cloud_shadow",
    "snow_ice": "snow",
    "snow_risk": "snow",
    "land": "land",
}


class _Word(NamedTuple):
    """One variable of flags: its reader, and the mask in it for each of our names."""

    read: Read
    masks: dict[str, int]


class SynFlags:
    """The flags of a product of some `shape`. Without a `file`, none is ever set."""

    def __init__(self, file: File | None, shape: tuple[int, int]) -> None:
        self._file = file
        self._words = []
        for name in _VARIABLES:
            if file and name in file.contents:
                file.check_shape(name, shape)
                self._words.append(_Word(file.numbers(name), _our_masks(file, name)))

    def require_clouds(self) -> None:
        """Refuse a file that does not say which of its bits mean cloud."""
        if self._file and not any("cloud" in word.masks for word in self._words):
            raise LandlightError(
                f"{self._file.path} names no cloud flag in the flag_meanings of "
                f"{' or '.join(_VARIABLES)}; get it again, or set input.mask_clouds=false."
            )

    def quality(self, rows: slice, columns: slice) -> Quality:
        """Return our flags for a window."""
        sizes = {"y": rows.stop - rows.start, "x": columns.stop - columns.start}
        quality = Quality(sizes, SYN_FLAGS)
        for word in self._words:
            bits = word.read(rows, columns)
            bits = bits.view(f"u{bits.itemsize}")
            for name, mask in word.masks.items():
                if name == "land":
                    quality.set("water", (bits & mask) == 0)
                else:
                    quality.set(name, (bits & mask) != 0)
        return quality


def _our_masks(file: File, variable: str) -> dict[str, int]:
    masks: dict[str, int] = {}
    for meaning, mask in file.flag_masks(variable).items():
        if name := _OUR_NAMES.get(meaning.removeprefix("syn_")):
            masks[name] = masks.get(name, 0) | mask
    return masks
