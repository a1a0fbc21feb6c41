"""Writers of small files in the layouts of the archives, for the tests of several plugins."""

import numpy as np
import rasterio
from pyhdf.SD import SD, SDC

from landlight.rasters import gdal_session

UTM = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 5_000_000)}
RADIUS, MODIS_PIXEL = 6371007.181, 463.3127165


def write_raster(path, values, driver="GTiff", **profile):
    values = np.asarray(values)
    count, height, width = values.shape
    size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with gdal_session(), rasterio.open(path, "w", driver=driver, **size, **profile) as file:
        file.write(values)
    return path


def read_raster(path):
    with gdal_session(), rasterio.open(path) as file:
        return file.read(), file.profile


def write_landsat(
    parent, day, reflectance, qa=21824, saturation=0, sensor="OLI_TIRS", level="L2SP", **attributes
):
    """A product folder, from (6, y, x) reflectances and further keys of IMAGE_ATTRIBUTES."""
    platform = "LC08" if sensor == "OLI_TIRS" else "LT05"
    name = f"{platform}_{level}_191028_{day.replace('-', '')}_20200825_02_T1"
    (folder := parent / name).mkdir(parents=True)
    numbers = (2, 3, 4, 5, 6, 7) if sensor == "OLI_TIRS" else (1, 2, 3, 4, 5, 7)
    layers = {
        f"SR_B{n}": np.rint((band + 0.2) / 2.75e-5)
        for n, band in zip(numbers, reflectance, strict=True)
    }
    for ending, values in (layers | {"QA_PIXEL": qa, "QA_RADSAT": saturation}).items():
        image = np.broadcast_to(values, (1, *reflectance.shape[1:])).astype("u2")
        write_raster(folder / f"{name}_{ending}.TIF", image, **UTM)

    def factors(scale, offset):
        return {
            f"REFLECTANCE_{k}_BAND_{n}": v
            for n in numbers
            for k, v in (("MULT", scale), ("ADD", offset))
        }

    groups = {
        "PRODUCT_CONTENTS": {
            "LANDSAT_PRODUCT_ID": f'"{name}"',
            "PROCESSING_LEVEL": f'"{level}"',
            "FILE_NAME_QUALITY_L1_PIXEL": f'"{name}_QA_PIXEL.TIF"',
            "FILE_NAME_QUALITY_L1_RADIOMETRIC_SATURATION": f'"{name}_QA_RADSAT.TIF"',
            **{f"FILE_NAME_BAND_{n}": f'"{name}_SR_B{n}.TIF"' for n in numbers},
        },
        "IMAGE_ATTRIBUTES": {
            "SPACECRAFT_ID": "LANDSAT",
            "SENSOR_ID": sensor,
            "DATE_ACQUIRED": day,
            "SCENE_CENTER_TIME": "09:50:01.1Z",
            **attributes,
        },
        "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS": factors(2.75e-5, -0.2),
        "LEVEL1_RADIOMETRIC_RESCALING": factors(2e-5, -0.1),
    }
    lines = [
        line
        for group, items in groups.items()
        for line in (
            f"GROUP = {group}",
            *(f"  {k} = {v}" for k, v in items.items()),
            f"END_GROUP = {group}",
        )
    ]
    (folder / f"{name}_MTL.txt").write_text("\n".join(lines))
    return folder


def write_modis(folder, name, fields, corner=(1_170_000, 5_025_000)):
    """A granule whose upper left `corner` is in sinusoidal metres. Fields are 500 m unless 1km."""
    folder.mkdir(exist_ok=True)
    path = folder / f"{name}.061.2020001000000.hdf"
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    height, width = next(iter(fields.values())).shape
    file.attr("CoreMetadata.0").set(SDC.CHAR8, f'OBJECT = LOCALGRANULEID\n VALUE = "{path.name}"\n')
    grid = (
        f'GridName="500m"\nUpperLeftPointMtrs=({corner[0]},{corner[1]})\nProjection=GCTP_SNSOID\n'
        f"LowerRightMtrs=({corner[0] + width * MODIS_PIXEL},{corner[1] - height * MODIS_PIXEL})\n"
    )
    file.attr("StructMetadata.0").set(
        SDC.CHAR8, grid + "".join(f'DataFieldName="{f}"\n' for f in fields)
    )
    for field, values in fields.items():
        dataset = file.create(field, getattr(SDC, values.dtype.name.upper()), values.shape)
        dataset[:] = values
        dataset.endaccess()
    file.end()
    return path


def write_mod09ga(folder, name, counts, state=8, more=None, **place):
    """From (7, y, x) counts in the order of MODIS's band numbers, and `more` fields by name."""
    fields = {f"sur_refl_b0{n}_1": band.astype("i2") for n, band in enumerate(counts, 1)}
    fields["QC_500m_1"] = np.zeros(counts.shape[1:], "u4")
    fields["state_1km_1"] = np.broadcast_to(state, np.array(counts.shape[1:]) // 2).astype("u2")
    return write_modis(folder, f"MOD09GA.{name}", fields | (more or {}), **place)
