"""Simulated VIIRS granules, written from the published layout. No real one was seen."""

import h5py
import numpy as np

PIXEL = 463.3127165
CORNER = (1_170_000 - 2 * PIXEL, 5_025_000)
FILL = -28672
M_BANDS = ("M1", "M2", "M3", "M4", "M5", "M7", "M8", "M10", "M11")
I_BANDS = ("I1", "I2", "I3")
GRASS = dict(zip(M_BANDS, (300, 330, 400, 700, 450, 3500, 3400, 1800, 900), strict=True))
GRASS |= {"I1": 500, "I2": 3510, "I3": 1810}
ANGLES = {"SolarZenith": 3000, "SensorZenith": 1000, "SolarAzimuth": 17000, "SensorAzimuth": -15000}


def grid_text(name, fields, pixel, corner):
    """Describe one grid, whose size is that of its last field."""
    height, width = list(fields.values())[-1].shape
    left, top = corner
    lines = [
        f'GridName="{name}"',
        f"XDim={width}",
        f"YDim={height}",
        f"UpperLeftPointMtrs=({left:f},{top:f})",
        f"LowerRightMtrs=({left + width * pixel:f},{top - height * pixel:f})",
        "Projection=HE5_GCTP_SNSOID",
        "ProjParams=(6371007.181000,0,0,0,0,0,0,0,0,0,0,0,0)",
        "GridOrigin=HE5_HDFE_GD_UL",
        *(f'DataFieldName="{field}"' for field in fields),
    ]
    return "".join(f"\t\t{line}\n" for line in lines)


def write_file(path, grids, corner=CORNER, flat=None):
    """Write `grids`, each a pixel size and some fields, and the `flat` fields of the root."""
    path.parent.mkdir(parents=True, exist_ok=True)
    text = "".join(grid_text(name, fields, size, corner) for name, (size, fields) in grids.items())
    with h5py.File(path, "w") as file:
        file.attrs["LocalGranuleID"] = np.bytes_(path.name)
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.array(text.encode(), "S32000")
        for name, (_, fields) in grids.items():
            for field, values in fields.items():
                file[f"HDFEOS/GRIDS/{name}/Data Fields/{field}"] = values
        for field, values in (flat or {}).items():
            file[field] = values
    return path


def coarse_observation(**changes):
    """Return the 1 km fields of a clear view of grass, by their names without an ending."""
    fields = {f"SurfReflect_{band}": GRASS[band] for band in M_BANDS} | ANGLES
    fields |= {f"SurfReflect_QF{number}": 0 for number in range(1, 8)}
    fields |= {"SurfReflect_QF1": 3, "SurfReflect_QF2": 1}  # a good mask, and land
    for key, value in changes.items():
        fields[key if key in ANGLES else f"SurfReflect_{key}"] = value
    return fields


def dtype_of(field):
    return "u1" if "QF" in field else "i2"


def daily_fields(cells, changes, later, pointers):
    """Return the 1 km, the 500 m and the flat fields of a daily granule."""
    fine_shape = (2 * cells[0], 2 * cells[1])
    first = coarse_observation(**{k: v for k, v in changes.items() if k not in I_BANDS})
    coarse = {f"{k}_1": np.broadcast_to(v, cells).astype(dtype_of(k)) for k, v in first.items()}
    fine = {"iobs_res_1": np.broadcast_to(pointers, fine_shape).astype("u1")}
    for band in I_BANDS:
        numbers = changes.get(band, GRASS[band])
        fine[f"SurfReflect_{band}_1"] = np.broadcast_to(numbers, fine_shape).astype("i2")

    coarse["num_observations_1km"] = np.ones(cells, "i1")
    in_order = []
    for cell in sorted(later):
        coarse["num_observations_1km"][cell] += len(later[cell])
        in_order += later[cell]
    flat = {f"{k}_c": np.array([one[k] for one in in_order], dtype_of(k)) for k in first}
    return coarse, fine, flat


def write_daily(folder, name="VNP09GA.A2020153.h19v04.002", cells=(2, 3), **options):
    """Write VNP09GA with `cells` cells of 1 km.

    The options are `later`, which lists the further observations of some cells; `pointers`, which
    is iobs_res_1; `corner`; and the numbers of any field, named as ``I1``, ``QF2`` or
    ``SolarZenith``.
    """
    corner = options.pop("corner", CORNER)
    later = options.pop("later", {})
    pointers = options.pop("pointers", 0)
    coarse, fine, flat = daily_fields(cells, options, later, pointers)
    is_first_version = name.endswith("001")
    prefix = "VNP" if is_first_version else "VIIRS"
    grids = {f"{prefix}_Grid_1km_2D": (2 * PIXEL, coarse), f"{prefix}_Grid_500m_2D": (PIXEL, fine)}
    path = write_file(folder / f"{name}.2023122182434.h5", grids, corner, flat)
    with h5py.File(path, "r+") as file:
        for field in (*coarse, *fine):
            attrs = dataset(file, field).attrs
            if "QF" in field:
                attrs["_FillValue"] = np.bytes_("N/A")
            elif field.startswith(("Surf", "Solar", "Sensor")):
                scale = np.float32([1e-4 if field.startswith("Surf") else 0.01])
                attrs["Scale" if is_first_version else "scale_factor"] = scale
                attrs["Offset" if is_first_version else "add_offset"] = np.float32([0])
        for field in flat:
            file[field].attrs["FILL_VALUES"] = np.bytes_("NA_FLOAT32_FILL = -999.9")
    return path


def dataset(file, field):
    """Return a field of an open file, in whichever grid it lies."""
    groups = [grid["Data Fields"] for grid in file["HDFEOS/GRIDS"].values()]
    return next(group[field] for group in groups if field in group)


def write_inversion(folder, product, fields, grades=0, day="2020153", **place):
    """Write VNP43. `product` is such as ``VJ143MA4``, and each field gets a mandatory quality."""
    fields = {name: np.asarray(values, "i2") for name, values in fields.items()}
    shape = next(iter(fields.values())).shape[:2]
    for label in [name.rpartition("_")[2] for name in fields]:
        own = grades.get(label, 0) if isinstance(grades, dict) else grades
        quality = np.broadcast_to(own, shape).astype("u1")
        fields[f"BRDF_Albedo_Band_Mandatory_Quality_{label}"] = quality
    return _write_brdf_grid(folder, product, fields, day, place)


def write_snow(folder, product, snow, day="2020153", **place):
    """Write IA2 or MA2, with its snow flag alone."""
    return _write_brdf_grid(folder, product, {"Snow_BRDF_Albedo": np.array(snow, "u1")}, day, place)


def _write_brdf_grid(folder, product, fields, day, place):
    pixel = PIXEL if "IA" in product else 2 * PIXEL
    path = folder / f"{product}.A{day}.h19v04.002.2023122182434.h5"
    return write_file(path, {"VIIRS_Grid_BRDF": (pixel, fields)}, **place)


def write_viirs_samples(folder):
    """Write three days of VJ109GA into `folder`, and an albedo with its snow flag beside that."""
    for day in (153, 154, 155):
        write_daily(folder, f"VJ109GA.A2020{day}.h19v04.002", (12, 20), I2=3000 + day)
    albedos = {"Albedo_WSA_vis": np.full((4, 4), 40), "Albedo_WSA_nir": np.full((4, 4), 280)}
    write_inversion(folder.with_name("viirs_albedo"), "VJ143MA3", albedos)
    write_snow(folder.with_name("viirs_albedo"), "VJ143MA2", np.zeros((4, 4)))
