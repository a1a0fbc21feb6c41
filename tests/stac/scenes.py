"""Simulated scenes of each source, published on a test server in the catalogues' layouts."""

import json
import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.warp import transform_bounds

from tests.files import MODIS_PIXEL, RADIUS, write_landsat
from tests.sentinel2 import products
from tests.stac.servers import SIGNED, Server

CENTRE = (15.02, 45.14)
BOX = (15.01, 45.133, 15.03, 45.147)
SINUSOIDAL = f"+proj=sinu +R={RADIUS} +units=m"
GEOTIFF = "image/tiff; application=geotiff; profile=cloud-optimized"
LEVELS = {"blue": 0.03, "green": 0.06, "red": 0.05, "nir": 0.3, "swir1": 0.18, "swir2": 0.09}
MODIS_ROLES = ("red", "nir", "blue", "green", "nir", "swir1", "swir2")
REAL_SENTINEL_2 = "sensors/data/sentinel2/S2A_33TWL_20230815_0_L2A"  # in the outside data


def truth(role, day, longitude, latitude):
    """A smooth landscape that brightens by the same amount everywhere from day to day."""
    pattern = np.sin(longitude * 70) * np.cos(latitude * 90)
    return LEVELS[role] * (1 + 0.1 * pattern + 0.002 * (day.timetuple().tm_yday - 150))


class Grid:
    """A square of pixels around a place."""

    def __init__(self, centre, pixel, side, crs=None):
        zone = int((centre[0] + 180) // 6) % 60 + 1
        self.crs = crs or f"EPSG:{32600 + zone}"
        self.side = side
        x, y = Transformer.from_crs(4326, self.crs, always_xy=True).transform(*centre)
        step = max(pixel, 60)
        left = round((x - pixel * side / 2) / step) * step
        top = round((y + pixel * side / 2) / step) * step
        self.transform = rasterio.Affine(pixel, 0, left, 0, -pixel, top)
        edges = (left, top - pixel * side, left + pixel * side, top)
        self.bbox = list(transform_bounds(self.crs, "EPSG:4326", *edges))
        steps = (np.arange(side) + 0.5) * pixel
        to_degrees = Transformer.from_crs(self.crs, 4326, always_xy=True)
        self.places = to_degrees.transform(*np.meshgrid(left + steps, top - steps))

    def geotiff(self, values, dtype, scale=1, **profile):
        values = np.broadcast_to(np.rint(values), (self.side, self.side)).astype(dtype)
        return geotiff(values, scale, crs=self.crs, transform=self.transform, **profile)


def geotiff(values, scale=1, **profile):
    height, width = values.shape
    size = {"count": 1, "height": height, "width": width, "dtype": values.dtype}
    profile = {"tiled": True, "blockxsize": 32, "blockysize": 32} | profile
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", **size, **profile) as file:
            file.write(values, 1)
            file.scales = [scale]
        return memory.read()


def publish(server, collection, name, day, bbox, files, folder=SIGNED, **properties):
    """Add an item to a server. `files` holds the name and the contents of each asset, by key."""
    west, south, east, north = bbox
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    assets = {}
    for key, (file, contents) in files.items():
        assets[key] = {"href": server.publish(f"{folder}/{name}/{file}", contents)}
        if file.lower().endswith(".tif"):
            assets[key]["type"] = GEOTIFF
    item = {
        "type": "Feature",
        "stac_version": "1.0.0",
        "id": name,
        "collection": collection,
        "bbox": list(bbox),
        "geometry": {"type": "Polygon", "coordinates": [ring]},
        "properties": {"datetime": f"{day}T09:50:00Z", **properties},
        "assets": assets,
        "links": [],
    }
    server.items.append(item)
    return item


def landsat_files(folder):
    """Return the files of a product's folder by the keys that Planetary Computer gives them."""
    (mtl,) = folder.glob("*_MTL.txt")
    numbers = (2, 3, 4, 5, 6, 7) if mtl.name.startswith("LC") else (1, 2, 3, 4, 5, 7)
    keys = ("blue", "green", "red", "nir08", "swir16", "swir22")
    endings = {key: f"SR_B{number}.TIF" for key, number in zip(keys, numbers, strict=True)}
    endings |= {"qa_pixel": "QA_PIXEL.TIF", "qa_radsat": "QA_RADSAT.TIF", "mtl.txt": "MTL.txt"}
    endings["qa_aerosol"] = "SR_QA_AEROSOL.TIF"
    paths = {key: folder / f"{folder.name}_{ending}" for key, ending in endings.items()}
    return {key: (path.name, path.read_bytes()) for key, path in paths.items() if path.exists()}


def landsat(server, day, centre=CENTRE):
    grid = Grid(centre, 30, 128)
    with tempfile.TemporaryDirectory() as scratch:
        sun = {"SUN_ELEVATION": 62, "SUN_AZIMUTH": 140}
        folder = write_landsat(Path(scratch), str(day), np.zeros((6, 1, 1)), **sun)
        files = landsat_files(folder)
    numbers = [(truth(role, day, *grid.places) + 0.2) / 2.75e-5 for role in LEVELS]
    for key, values in zip(list(files), [*numbers, 21824, 0], strict=False):
        files[key] = (files[key][0], grid.geotiff(values, "u2"))
    files["lwir11"] = (f"{folder.name}_ST_B10.TIF", b"no reader uses this")
    name = folder.name.replace("_20200825", "")
    return publish(server, "landsat-c2-l2", name, day, grid.bbox, files, **{"eo:cloud_cover": 1})


def _modis(server, product, day, centre, band_field, other_fields, fill):
    grid = Grid(centre, MODIS_PIXEL, 64, SINUSOIDAL)
    name = f"{product}.A{day:%Y%j}.h19v04.061.{day.year + 1}001034512"
    fields = {key: grid.geotiff(value, dtype) for key, (value, dtype) in other_fields.items()}
    for number, role in enumerate(MODIS_ROLES, 1):
        numbers = truth(role, day, *grid.places) * 10_000
        fields[band_field.format(number)] = grid.geotiff(numbers, "i2", 1e-4, nodata=fill)
    files = {key: (f"{name}_{key}.tif", contents) for key, contents in fields.items()}
    files["hdf"] = (f"{name}.hdf", b"not needed beside the GeoTIFFs")
    return publish(server, f"modis-{product[3:]}-061", name, day, grid.bbox, files)


def mcd43a4(server, day, centre=CENTRE):
    quality = {f"BRDF_Albedo_Band_Mandatory_Quality_Band{n}": (0, "u1") for n in range(1, 8)}
    item = _modis(server, "MCD43A4", day, centre, "Nadir_Reflectance_Band{}", quality, 32767)
    item["properties"] = {
        "datetime": None,
        "start_datetime": f"{day - timedelta(8)}T00:00:00Z",
        "end_datetime": f"{day + timedelta(7)}T23:59:59Z",
    }
    return item


def mod09a1(server, day, centre=CENTRE, product="MOD09A1"):
    fields = {"sur_refl_state_500m": (8, "u2"), "sur_refl_qc_500m": (0, "u4")}
    fields |= {"sur_refl_szen": (2800, "i2"), "sur_refl_vzen": (500, "i2")}
    fields |= {"sur_refl_raz": (6000, "i2")}
    return _modis(server, product, day, centre, "sur_refl_b0{}", fields, -28672)


def hls(server, day, centre=CENTRE, product="S30"):
    grid = Grid(centre, 30, 128)
    name = f"HLS.{product}.T33TWL.{day:%Y%j}T095031.v2.0"
    infrared = ("B8A", "B11", "B12") if product == "S30" else ("B05", "B06", "B07")
    layers = {"Fmask": grid.geotiff(64, "u1", nodata=255)}
    for key, role in zip(("B02", "B03", "B04", *infrared), LEVELS, strict=True):
        numbers = truth(role, day, *grid.places) * 10_000
        layers[key] = grid.geotiff(numbers, "i2", 1e-4, nodata=-9999)
    files = {key: (f"{name}.{key}.tif", contents) for key, contents in layers.items()}
    collection = f"hls2-{product.lower()}"
    return publish(server, collection, name, day, grid.bbox, files, **{"eo:cloud_cover": 1})


SENTINEL_2_BANDS = {  # the role, the pixel size and Earth Search's key
    "B02": ("blue", 10, "blue"),
    "B03": ("green", 10, "green"),
    "B04": ("red", 10, "red"),
    "B08": ("nir", 10, "nir"),
    "B8A": ("nir", 20, "nir08"),
    "B11": ("swir1", 20, "swir16"),
    "B12": ("swir2", 20, "swir22"),
    "SCL": (None, 20, "scl"),
}


def _tile_xml(grid, day):
    text = products.tile_xml(day=str(day), time="09:50:00")
    text = text.replace(f"<ULX>{products.LEFT}", f"<ULX>{grid.transform.c:.0f}")
    text = text.replace(f"<ULY>{products.TOP}", f"<ULY>{grid.transform.f:.0f}")
    return text.replace("EPSG:32633", grid.crs).replace("T33TVL", "T33TWL").encode()


def sentinel_2(server, day, centre=CENTRE, earth_search=False):
    """A scene of baseline 05.09, whose numbers hold the offset of 1000."""
    grids = {pixel: Grid(centre, pixel, 3000 // pixel) for pixel in (10, 20)}
    start = f"{day:%Y%m%d}T095031"
    files = {}
    for band, (role, pixel, key) in SENTINEL_2_BANDS.items():
        grid = grids[pixel]
        if role:
            contents = grid.geotiff(truth(role, day, *grid.places) * 10_000 + 1000, "u2")
        else:
            contents = grid.geotiff(4, "u1")
        if earth_search:
            files[key] = (f"{band}.tif", contents)
        else:
            files[band] = (f"T33TWL_{start}_{band}_{pixel}m.tif", contents)
    if earth_search:
        files["granule_metadata"] = ("metadata.xml", _tile_xml(grids[10], day))
    else:
        files["granule-metadata"] = ("MTD_TL.xml", _tile_xml(grids[10], day))
    properties = {
        "platform": "Sentinel-2A",
        "eo:cloud_cover": 1,
        "s2:processing_baseline": "05.09",
        "s2:product_uri": f"S2A_MSIL2A_{start}_N0509_R079_T33TWL_{start}.SAFE",
        "s2:mean_solar_zenith": 28,
        "s2:mean_solar_azimuth": 140,
    }
    bbox = grids[10].bbox
    if not earth_search:
        name = f"S2A_MSIL2A_{start}_R079_T33TWL_{start}"
        return publish(server, "sentinel-2-l2a", name, day, bbox, files, **properties)
    name = f"S2A_T33TWL_{start}_L2A"
    item = publish(server, "sentinel-2-c1-l2a", name, day, bbox, files, "/open", **properties)
    for key in files.keys() - {"scl", "granule_metadata"}:
        item["assets"][key]["raster:bands"] = [{"nodata": 0, "scale": 0.0001, "offset": -0.1}]
    return item


def real_sentinel_2(server, folder):
    """Publish a real scene with its Earth Search item, which keeps none of its real addresses."""
    item = json.loads((folder / f"{folder.name}.json").read_text())
    item["links"] = []
    del item["stac_extensions"], item["properties"]["earthsearch:s3_path"]
    assets = item["assets"].items()
    item["assets"] = {key: asset for key, asset in assets if "://" not in asset["href"]}
    for asset in item["assets"].values():
        file = folder / asset["href"]
        asset["href"] = server.publish(f"/open/{file.name}", file.read_bytes())
    assert json.dumps(item).count("://") == json.dumps(item).count("http://127.0.0.1:")
    server.items.append(item)


class AnywhereServer(Server):
    """Simulates scenes in the middle of whatever box and period it is asked for.

    Fine sensors see the first day and the third, and MCD43A4 has all three.
    """

    def find(self, query):
        west, south, east, north = query["bbox"]
        centre = ((west + east) / 2, (south + north) / 2)
        first = date.fromisoformat(query["datetime"][:10])
        days = [first + timedelta(later) for later in range(3)]
        (collection,) = query["collections"]
        is_earth_search = self.seen[-1].path.startswith("/other")
        match collection:
            case "modis-43A4-061":
                return [mcd43a4(self, day, centre) for day in days]
            case "modis-09A1-061":
                return [mod09a1(self, first, centre)]
            case "landsat-c2-l2":
                return [landsat(self, day, centre) for day in days[::2]]
            case "hls2-s30":
                return [hls(self, day, centre) for day in days[::2]]
            case "sentinel-2-l2a" if is_earth_search:
                return []
            case "sentinel-2-l2a" | "sentinel-2-c1-l2a":
                return [sentinel_2(self, day, centre, is_earth_search) for day in days[::2]]
        return []
