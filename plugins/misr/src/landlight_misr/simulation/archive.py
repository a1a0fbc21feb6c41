"""Writing one block in the layouts of the archive, as far as a reader needs them.

pyhdf cannot write chunked fields, so a field stacks its one block and not all 180.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyhdf.V
import pyhdf.VS  # noqa: F401  (HDF.vgstart and HDF.vstart need these two loaded)
from numpy.typing import NDArray
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC

from landlight_misr import land
from landlight_misr.instrument import BANDS
from landlight_misr.layout import LAND_GROUP, LAND_VARIABLE
from landlight_misr.radiance import MAX_DN

Array = NDArray[Any]

NOTE = "Made by landlight's simulator; not a measurement and not a NASA product."

_RADIANCE_PER_DN = (0.0472, 0.0465, 0.0385, 0.0247)  # W m-2 sr-1 um-1
_SOLAR_IRRADIANCE = (1871.3, 1851.3, 1525.0, 969.6)  # W m-2 um-1
_TYPES = {"uint8": SDC.UINT8, "uint16": SDC.UINT16, "float32": SDC.FLOAT32, "float64": SDC.FLOAT64}


@dataclass(frozen=True)
class Archive:
    """A folder for the files of one block. Arrays are on (..., line, sample)."""

    folder: Path
    path: int
    orbit: int
    block: int
    time: datetime

    def write_radiances(
        self, camera: str, brf: list[Array], codes: list[Array], mu_0: Array, mode: str = "GM"
    ) -> Path:
        """Write L1B2 Terrain from each band's BRF and fill codes (0 for none), and the sun."""
        fields: dict[str, Array] = {}
        grids = {}
        for index, band in enumerate(BANDS):
            factor = (np.pi / (_SOLAR_IRRADIANCE[index] * mu_0)).astype(np.float32)
            n = len(brf[index]) // len(factor)
            brf_per_dn = factor * np.float32(_RADIANCE_PER_DN[index])
            dn = brf[index] / brf_per_dn.repeat(n, 1).repeat(n, 0)
            measured = np.clip(np.rint(dn), 0, MAX_DN).astype(np.uint16) << 2  # with RDQI 0
            words = np.where(codes[index], codes[index], measured)
            fields[f"{band} Radiance/RDQI"] = words.astype(np.uint16)
            fields[f"{band}ConversionFactor"] = factor
            grids[f"{band}Band"] = {"Scale factor": _RADIANCE_PER_DN[index]}
        name = self.name(f"GRP_TERRAIN_{mode}", f"{camera.upper()}_F03_0024.hdf")
        return self.write_grids(name, fields, grids)

    def write_geometry(self, angles: Mapping[str, Array]) -> Path:
        """Write GP_GMP from fields such as ``DfZenith``, in MISR's convention or NaN."""
        fields = {
            name: np.nan_to_num(values.astype(float), nan=-444) for name, values in angles.items()
        }
        return self.write_grids(self.name("GP_GMP", "F03_0013.hdf"), fields, {})

    def write_land(self, brf: Array) -> Path:
        """Write AS_LAND F08 from (camera, band, line, sample), with NaN for no retrieval."""
        name = self.name("AS_LAND", "F08_0023.nc")
        scale = np.float32(5 / (land.FILL - 1))
        counts = np.nan_to_num(np.clip(np.rint(brf / scale), 1, land.FILL - 1), nan=land.FILL)
        with h5py.File(self.folder / name, "w") as file:
            file.attrs.update(Local_granule_id=name, SIMULATED=NOTE)
            file.attrs.update(Start_block=self.block, End_block=self.block)
            group = file.create_group(LAND_GROUP)
            group.update(
                Block_Number=[self.block], Block_Start_X_Index=[0], Block_Start_Y_Index=[0]
            )
            data = counts.astype(np.uint16).transpose(2, 3, 1, 0)
            variable = group.create_dataset(
                LAND_VARIABLE, data=data, chunks=(32, 128, *data.shape[2:]), compression=1
            )
            variable.attrs.update(
                scale_factor=scale, add_offset=0.0, valid_range=[0, land.FILL - 1]
            )
        return self.folder / name

    def name(self, product: str, ending: str) -> str:
        """Return the granule name of one of this orbit's products."""
        return f"MISR_AM1_{product}_P{self.path:03d}_O{self.orbit:06d}_{ending}"

    def write_grids(
        self, name: str, fields: Mapping[str, Array], grids: Mapping[str, Mapping[str, float]]
    ) -> Path:
        """Write any HDF-EOS2 product, from its fields and the attributes of its grids."""
        file = SD(str(self.folder / name), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
        inventory = {"LOCALGRANULEID": name, "EQUATORCROSSINGDATE": f"{self.time:%Y-%m-%d}"}
        metadata = (
            f'OBJECT = {k}\n  VALUE = "{v}"\nEND_OBJECT = {k}\n' for k, v in inventory.items()
        )
        file.attr("coremetadata").set(SDC.CHAR8, "".join(metadata))
        file.attr("SIMULATED").set(SDC.CHAR8, NOTE)
        for key in ("Start_block", "End block"):
            file.attr(key).set(SDC.INT32, self.block)
        for field, values in fields.items():
            dataset = file.create(field, _TYPES[values.dtype.name], (1, *values.shape))
            dataset.setcompress(SDC.COMP_DEFLATE, 1)
            dataset[:] = values[None]
            dataset.endaccess()
        file.end()
        self._add_tables(self.folder / name, grids)
        return self.folder / name

    def _add_tables(self, path: Path, grids: Mapping[str, Mapping[str, float]]) -> None:
        file = HDF(str(path), HC.WRITE)
        groups = file.vgstart()
        tables = file.vstart()
        for name, attributes in grids.items():
            grid = groups.create(name)
            grid._class = "GRID"
            holder = groups.create("Grid Attributes")
            holder._class = "GRID Vgroup"
            grid.insert(holder)
            for key, value in attributes.items():
                table = tables.create(key, [("AttrValues", HC.FLOAT64, 1)])
                table.write([[value]])
                holder.insert(table)
                table.detach()
            holder.detach()
            grid.detach()
        times = tables.create("PerBlockMetadataTime", [("BlockCenterTime", HC.CHAR8, 28)])
        empty = [["0000-00-00T00:00:00.000000Z"]] * (self.block - 1)
        times.write([*empty, [f"{self.time:%Y-%m-%dT%H:%M:%S.%fZ}"]])
        times.detach()
        groups.end()
        tables.end()
        file.close()
