"""The collections to order from, and the names of an orbit's granules in them."""

from typing import NamedTuple

from landlight_misr.instrument import CAMERAS


class Collection(NamedTuple):
    """A collection of the archive.

    Attributes:
        name: Its short name and version.
        contents: What it holds, in words.
        pattern: The name of a granule, in which ``ppp``, ``oooooo`` and ``CC`` stand for the path,
            the orbit and the camera.
    """

    name: str
    contents: str
    pattern: str

    def granules(self, path: int, orbit: int) -> list[str]:
        """Return the names of the granules of one orbit."""
        name = self.pattern.replace("ppp", f"{path:03d}").replace("oooooo", f"{orbit:06d}")
        if "_CC_" not in name:
            return [name]
        return [name.replace("_CC_", f"_{camera.upper()}_") for camera in CAMERAS]


COLLECTIONS = (
    Collection("MI1B2T.003", "radiances", "MISR_AM1_GRP_TERRAIN_GM_Pppp_Ooooooo_CC_F03_0024.hdf"),
    Collection("MIB2GEOP.002", "geometry", "MISR_AM1_GP_GMP_Pppp_Ooooooo_F03_0013.hdf"),
    Collection("MIL2ASLS.003", "land surface", "MISR_AM1_AS_LAND_Pppp_Ooooooo_F08_0023.nc"),
    Collection(
        "MIRCCM.004", "clouds, optional", "MISR_AM1_GRP_RCCM_GM_Pppp_Ooooooo_CC_F04_0025.hdf"
    ),
    Collection("MIANCAGP.001", "water, optional", "MISR_AM1_AGP_Pppp_F01_24.hdf"),
)


def granules_of(path: int, orbit: int) -> dict[str, list[str]]:
    """Return the names of an orbit's granules, by collection."""
    return {collection.name: collection.granules(path, orbit) for collection in COLLECTIONS}
