"""Simulated Sentinel-2 products, in the layouts of ESA and of the catalogues."""

import json
import zipfile

import numpy as np
import rasterio

LEFT, TOP = 399_960, 5_100_000
SPECTRUM = {"B02": 300, "B03": 600, "B04": 400, "B08": 3000, "B8A": 3200, "B11": 1700, "B12": 800}
PIXELS = {"B02": 10, "B03": 10, "B04": 10, "B08": 10, "B01": 60}  # the others have 20 m
VEGETATION = 4


def write_image(path, numbers, pixel, left=LEFT, top=TOP, crs="EPSG:32633", block=1024):
    path.parent.mkdir(parents=True, exist_ok=True)
    height, width = numbers.shape
    profile = {"height": height, "width": width, "count": 1, "dtype": numbers.dtype, "crs": crs}
    profile["transform"] = rasterio.Affine(pixel, 0, left, 0, -pixel, top)
    if path.suffix == ".jp2":
        profile |= {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100}
        profile |= {"blockxsize": block, "blockysize": block}
    with rasterio.Env(GDAL_PAM_ENABLED=False), rasterio.open(path, "w", **profile) as file:
        file.write(numbers, 1)


def uniform_layers(offset=1000, side=60, bands=SPECTRUM):
    """Return the numbers of a green field, `side` pixels of 10 m wide, with its classification."""
    layers = {}
    for band in bands:
        count = side * 10 // PIXELS.get(band, 20)
        layers[band] = np.full((count, count), SPECTRUM.get(band, 2000) + offset, "uint16")
    layers["SCL"] = np.full((side // 2, side // 2), VEGETATION, "uint8")
    return layers


def _angle_grids(zenith, azimuth):
    text = ""
    for tag, values in (("Zenith", zenith), ("Azimuth", azimuth)):
        lines = [" ".join(map(str, row)) for row in np.broadcast_to(values, (23, 23))]
        rows = "".join(f"<VALUES>{line}</VALUES>" for line in lines).replace("nan", "NaN")
        steps = "<COL_STEP>5000</COL_STEP><ROW_STEP>5000</ROW_STEP>"
        text += f"<{tag}>{steps}<Values_List>{rows}</Values_List></{tag}>"
    return text


def tile_xml(satellite="S2A", day="2023-06-01", baseline="05.09", time="10:07:30", **angles):
    """Return a tile XML. `sun` is a zenith and an azimuth, and `views` has such by detector."""
    sun = angles.get("sun", (30, 150))
    grids = f"<Sun_Angles_Grid>{_angle_grids(*sun)}</Sun_Angles_Grid>" if sun else ""
    for detector, view in angles.get("views", {1: (5, 100)}).items():
        tag = "Viewing_Incidence_Angles_Grids"
        grids += f'<{tag} bandId="8" detectorId="{detector}">{_angle_grids(*view)}</{tag}>'
    made = f"{day.replace('-', '')}T150000"
    return f"""<n1:Level-2A_Tile_ID xmlns:n1="psd-15"><n1:General_Info>
        <TILE_ID>{satellite}_OPER_MSI_L2A_TL_2APS_{made}_A042934_T33TVL_N{baseline}</TILE_ID>
        <SENSING_TIME>{day}T{time}.5Z</SENSING_TIME></n1:General_Info><n1:Geometric_Info>
        <HORIZONTAL_CS_CODE>EPSG:32633</HORIZONTAL_CS_CODE>
        <Size resolution="10"><NROWS>10980</NROWS><NCOLS>10980</NCOLS></Size>
        <Geoposition resolution="10"><ULX>{LEFT}</ULX><ULY>{TOP}</ULY><XDIM>10</XDIM></Geoposition>
        <Tile_Angles>{grids}<Mean_Sun_Angle><ZENITH_ANGLE>31</ZENITH_ANGLE>
        <AZIMUTH_ANGLE>151</AZIMUTH_ANGLE></Mean_Sun_Angle></Tile_Angles>
        </n1:Geometric_Info></n1:Level-2A_Tile_ID>"""


def esa_name(satellite="S2A", day="2023-06-01", baseline="05.09", made="150000"):
    digits = day.replace("-", "")
    number = baseline.replace(".", "")
    return f"{satellite}_MSIL2A_{digits}T100031_N{number}_R122_T33TVL_{digits}T{made}"


def product_xml(name, day, baseline):
    offsets = ""
    if baseline >= "04.00":
        offsets = "".join(
            f'<BOA_ADD_OFFSET band_id="{n}">-1000</BOA_ADD_OFFSET>' for n in range(13)
        )
    return f"""<n1:Level-2A_User_Product xmlns:n1="psd-15"><n1:General_Info>
        <PRODUCT_START_TIME>{day}T10:00:31.024Z</PRODUCT_START_TIME>
        <PRODUCT_URI>{name}.SAFE</PRODUCT_URI>
        <PROCESSING_BASELINE>{baseline}</PROCESSING_BASELINE>
        <BOA_QUANTIFICATION_VALUE>10000</BOA_QUANTIFICATION_VALUE>{offsets}
        <Spectral_Information bandId="3" physicalBand="B4">
        <Wavelength><CENTRAL>666.5</CENTRAL></Wavelength></Spectral_Information>
        </n1:General_Info></n1:Level-2A_User_Product>"""


def write_safe(
    folder, layers=None, satellite="S2A", day="2023-06-01", baseline="05.09", made="150000", **tile
):
    """Write a SAFE folder. `tile` goes to `tile_xml`."""
    name = esa_name(satellite, day, baseline, made)
    safe = folder / f"{name}.SAFE"
    granule = safe / "GRANULE" / "L2A_T33TVL_A042934"
    granule.mkdir(parents=True)
    if layers is None:
        layers = uniform_layers(1000 if baseline >= "04.00" else 0)
    for layer, numbers in layers.items():
        pixel = PIXELS.get(layer, 20)
        file = f"T33TVL_{day.replace('-', '')}T100031_{layer}_{pixel}m.jp2"
        write_image(granule / "IMG_DATA" / f"R{pixel}m" / file, numbers, pixel)
    (safe / "MTD_MSIL2A.xml").write_text(product_xml(name, day, baseline))
    (granule / "MTD_TL.xml").write_text(tile_xml(satellite, day, baseline, **tile))
    return safe


def write_zip(safe, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(safe.rglob("*")):
            archive.write(file, file.relative_to(safe.parent))
    return path


def write_item_folder(folder, name, layers, pattern="{layer}.tif", collection=None, **properties):
    """Write a catalogue's flat folder, with its STAC item and the tile XML."""
    scene = folder / name
    scene.mkdir()
    for layer, numbers in layers.items():
        pixel = PIXELS.get(layer, 20)
        write_image(scene / pattern.format(layer=layer, pixel=pixel), numbers, pixel)
    baseline = properties.pop("baseline", "05.09")
    properties |= {
        "datetime": "2023-06-01T10:07:30Z",
        "s2:product_type": "S2MSI2A",
        "s2:processing_baseline": baseline,
        "s2:product_uri": f"{esa_name(baseline=baseline)}.SAFE",
    }
    item = {"type": "Feature", "id": name, "properties": properties, "assets": {}}
    item["collection"] = collection or "sentinel-2-l2a"
    (scene / f"{name}.json").write_text(json.dumps(item))
    (scene / "granule_metadata.xml").write_text(tile_xml(baseline=baseline))
    return scene


def write_sample(folder):
    """Write the product that the manual's examples read."""
    write_safe(folder / "sentinel2")
