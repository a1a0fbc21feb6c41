"""Writers of a simulated scene in the archives' formats, from their published layouts."""

import netCDF4
import numpy as np

from tests.meris_ortho.simulator import STEP, spelt

WAVELENGTHS = [412.7, 442.6, 489.9, 509.8, 559.7, 619.6, 664.6, 680.8, 708.3, 753.4, 761.5]
WAVELENGTHS += [778.4, 864.9, 884.9, 900.0]
FLUX = np.linspace(1700, 860, 15)
SCALE = 0.002


def _lines(size, keys):
    return (
        "".join(f"{key}={value}\n" for key, value in keys.items()).ljust(size - 1).encode() + b"\n"
    )


def _records(times, *arrays):
    """Each row of the arrays, east first, after its time."""
    micro = np.rint(np.asarray(times) * 1e6).astype(np.int64)
    stamps = np.stack([micro // 86_400_000_000, micro // 10**6 % 86400, micro % 10**6], -1)
    parts = [stamps.astype(">i4"), np.zeros((len(micro), 1), "u1"), *(a[:, ::-1] for a in arrays)]
    return np.hstack([np.ascontiguousarray(part).view("u1") for part in parts])


def write_n1(path, scene, kind="MER_FRS_1P"):
    zero = 0 * scene.ties["latitude"]
    micro = {name: np.rint(values * 1e6) for name, values in scene.ties.items()}
    fields = [
        micro["latitude"],
        micro["longitude"],
        np.rint(scene.ties["dem_alt"]),
        zero,
        zero,
        zero,
    ]
    fields += [micro[name] for name in ("sun_zenith", "sun_azimuth", "view_zenith", "view_azimuth")]
    ties = [*(f.astype(">i4") for f in fields), *[zero.astype(">i2")] * 5]
    scales = np.r_[1, 1, 0.1, 0.1, 0.1, 0.01, 0.1, [SCALE] * 15, [0] * 21, FLUX, [0] * 15]
    sets = {
        "Quality ADS": ("A", _records(scene.times[:1], np.zeros((1, 10), ">u2"))),
        "Scaling Factor GADS": ("G", scales.astype(">f4").view("u1")[None]),
        "Tie points ADS": ("A", _records(scene.times[::STEP], *ties)),
    }
    for number, band in enumerate(scene.counts, 1):
        sets[f"Radiance MDS({number})"] = "M", _records(scene.times, band.astype(">u2"))
    sets["Flags MDS(16)"] = "M", _records(scene.times, scene.flags, scene.detector.astype(">i2"))
    if kind == "MER_FSG_1P":
        for name, values in (("Longitude MDS(17)", scene.lon), ("Latitude MDS(18)", scene.lat)):
            sets[f"Corrected {name}"] = (
                "M",
                _records(scene.times, np.rint(values * 1e6).astype(">i4")),
            )
        sets["Altitude MDS(19)"] = "M", _records(scene.times, np.rint(scene.h).astype(">i2"))
    sph_size = 1542 + 280 * (len(sets) + 1)
    offset, descriptors = 1247 + sph_size, b""
    for name, (sort, data) in sets.items():
        keys = {"DS_NAME": f'"{name:28}"', "DS_TYPE": sort, "FILENAME": f'"{"":62}"'}
        keys |= {"DS_OFFSET": f"{offset:+021}<bytes>", "DS_SIZE": f"{data.size:+021}<bytes>"}
        keys |= {"NUM_DSR": f"{len(data):+011}", "DSR_SIZE": f"{data.shape[1]:+011}<bytes>"}
        descriptors, offset = descriptors + _lines(280, keys), offset + data.size
    main = {
        "PRODUCT": f'"{kind + "NSIM20080302":62}"',
        "SENSING_START": f'"{spelt(scene.times[0])}"',
    }
    main |= {"TOT_SIZE": f"{offset:+021}<bytes>", "SPH_SIZE": f"{sph_size:+011}<bytes>"}
    main |= {"NUM_DSD": f"{len(sets) + 1:+011}", "DSD_SIZE": "+0000000280<bytes>"}
    specific = {
        "SPH_DESCRIPTOR": f'"{kind} SPECIFIC HEADER  "',
        "BAND_WAVELEN": "".join(f"{round(w * 1000):+011}" for w in WAVELENGTHS) + "<10-3nm>",
        "LINE_LENGTH": f"{scene.flags.shape[1]:+06}<samples>",
        "LINES_PER_TIE_PT": f"{STEP:+04}",
        "SAMPLES_PER_TIE_PT": f"{STEP:+04}",
    }
    headers = _lines(1247, main) + _lines(1542, specific) + descriptors + _lines(280, {})
    path.write_bytes(headers + b"".join(data.tobytes() for _, data in sets.values()))
    return path


def write_orbit(path, orbit, start, stop):
    lines = [
        f"{spelt(t)} -.331385 +31388 "
        + " ".join([*(f"{v:+012.3f}" for v in orbit(t)), *(f"{v:+012.6f}" for v in orbit(t, 1))])
        + "      3\n"
        for t in np.arange(start, stop, 60)
    ]
    path.write_bytes(_lines(1625, {"PRODUCT": '"DOR_VOR_AXVF"'}) + "".join(lines).encode())
    return path


def _write_envi(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    values.astype(values.dtype.newbyteorder(">")).tofile(path.with_suffix(".img"))
    code = {"uint8": 1, "int16": 2, "float32": 4, "uint16": 12}[values.dtype.name]
    path.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {values.shape[1]}\nlines = {values.shape[0]}\nbands = 1\n"
        f"header offset = 0\ndata type = {code}\ninterleave = bsq\nbyte order = 1\n"
    )


def write_dimap(path, scene, first=0, kind="MER_FRS_1P"):
    """From row and column `first` on, as BEAM saves a subset."""

    def element(tag, **children):
        return f"<{tag}>" + "".join(f"<{k}>{v}</{k}>" for k, v in children.items()) + f"</{tag}>\n"

    rows, columns = scene.flags[first:, first:].shape
    text = element("Raster_Dimensions", NCOLS=columns, NROWS=rows) + element(
        "Production",
        PRODUCT_TYPE=kind,
        PRODUCT_SCENE_RASTER_START_TIME=spelt(scene.times[first]),
        PRODUCT_SCENE_RASTER_STOP_TIME=spelt(scene.times[-1]),
    )
    images = {f"radiance_{n}": band for n, band in enumerate(scene.counts, 1)}
    images |= {"l1_flags": scene.flags, "detector_index": scene.detector.astype("i2")}
    for index, (name, values) in enumerate(images.items()):
        _write_envi(path.with_suffix(".data") / name, values[first:, first:])
        spectral = {"SOLAR_FLUX": FLUX[index % 15], "BAND_WAVELEN": WAVELENGTHS[index % 15]}
        spectral = spectral | {"SCALING_FACTOR": SCALE} if index < 15 else {}
        text += element("Spectral_Band_Info", BAND_NAME=name, **spectral)
    for name, values in scene.ties.items():
        _write_envi(path.with_suffix(".data") / "tie_point_grids" / name, values.astype("f4"))
        grid = {"NROWS": values.shape[0], "NCOLS": values.shape[1], "STEP_X": STEP, "STEP_Y": STEP}
        grid |= dict.fromkeys(("OFFSET_X", "OFFSET_Y"), 0.5 - first)
        text += element("Tie_Point_Grid_Info", TIE_POINT_GRID_NAME=name, **grid)
    path.write_text(
        f'<?xml version="1.0" encoding="ISO-8859-1"?>\n<Dimap_Document>{text}</Dimap_Document>'
    )
    return path


def write_netcdf(path, variables, version="NETCDF4", **attrs):
    """`variables` maps names to dimensions, stored values and attributes."""
    with netCDF4.Dataset(path, "w", format=version) as file:
        file.setncatts(attrs)
        for name, (dims, values, own) in variables.items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            fill = own.get("_FillValue")
            variable = file.createVariable(name, values.dtype, dims, fill_value=fill, zlib=True)
            variable.set_auto_maskandscale(False)
            variable.setncatts({key: value for key, value in own.items() if key != "_FillValue"})
            variable[:] = values
    return path


def write_beam_netcdf(path, scene):
    unsigned, grid = {"_Unsigned": "true"}, ("y", "x")
    variables = {
        f"radiance_{n}": (
            grid,
            band.view("i2"),
            unsigned | {"scale_factor": SCALE, "solar_flux": f, "wavelength": w},
        )
        for n, (band, f, w) in enumerate(zip(scene.counts, FLUX, WAVELENGTHS, strict=True), 1)
    }
    variables["l1_flags"] = grid, scene.flags.view("i1"), unsigned
    variables["detector_index"] = grid, scene.detector.astype("i2"), {}
    spacing = {"offset_x": 0.5, "offset_y": 0.5, "subsampling_x": STEP, "subsampling_y": STEP}
    variables |= {n: (("tp_y", "tp_x"), v.astype("f4"), spacing) for n, v in scene.ties.items()}
    span = {"start_date": spelt(scene.times[0]), "stop_date": spelt(scene.times[-1])}
    return write_netcdf(path, variables, "NETCDF3_64BIT_OFFSET", product_type="MER_FRS_1P", **span)


def write_sen3(folder, scene, prefix="M"):
    folder.mkdir()
    grid, ties, micro = ("rows", "columns"), ("tie_rows", "tie_columns"), {"scale_factor": 1e-6}
    (folder / "xfdumanifest.xml").write_text(
        f"<a><s:columnsPerTiePoint>{STEP}</s:columnsPerTiePoint></a>"
    )
    meanings = {
        "flag_masks": np.array([2**31, 2**25, 2**23], "u4"),
        "flag_meanings": "land invalid duplicated",
    }
    flags = sum(
        (scene.flags & ours > 0) * theirs
        for ours, theirs in zip((16, 128, 2), meanings["flag_masks"], strict=True)
    )
    angles = {
        "SZA": "sun_zenith",
        "SAA": "sun_azimuth",
        "OZA": "view_zenith",
        "OAA": "view_azimuth",
    }
    table = ("bands", "detectors")
    files = {
        "geo_coordinates": {
            "latitude": (grid, np.rint(scene.lat * 1e6).astype("i4"), micro),
            "longitude": (grid, np.rint(scene.lon * 1e6).astype("i4"), micro),
            "altitude": (grid, np.rint(scene.h).astype("i2"), {}),
        },
        "tie_geometries": {
            k: (ties, np.rint(scene.ties[v] * 1e6).astype("i4"), micro) for k, v in angles.items()
        },
        "qualityFlags": {"quality_flags": (grid, flags.astype("u4"), meanings)},
        "instrument_data": {
            "detector_index": (grid, scene.detector.astype("i2"), {}),
            "solar_flux": (table, np.outer(FLUX, np.linspace(0.99, 1.01, 3700)).astype("f4"), {}),
            "lambda0": (table, np.outer(WAVELENGTHS, np.ones(3700)).astype("f4"), {}),
        },
        "time_coordinates": {"time_stamp": (("rows",), (scene.times * 1e6).astype("i8"), {})},
    }
    for number, band in enumerate(scene.counts, 1):
        name = f"{prefix}{number:02}_radiance"
        files[name] = {name: (grid, band, {"scale_factor": SCALE, "_FillValue": np.uint16(65535)})}
    for name, variables in files.items():
        write_netcdf(folder / f"{name}.nc", variables)
    return folder
