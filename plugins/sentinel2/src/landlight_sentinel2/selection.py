"""The files of a product that are read under given settings, and the checks on them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from landlight import LandlightError
from landlight_sentinel2.bands import chosen_bands
from landlight_sentinel2.config import Sentinel2Config
from landlight_sentinel2.files import File
from landlight_sentinel2.grids import AS_PLAIN_RASTER, Grid, Layer, check_grids, common_grid
from landlight_sentinel2.offset import Offset, checked_offsets, decide_offset
from landlight_sentinel2.product import Product
from landlight_sentinel2.tile_xml import TileGeometry, read_geometry

_MAX_OVERHANG = 5000  # metres by which a cut may reach beyond its tile


@dataclass(frozen=True)
class Selection:
    """What is read of a product.

    Attributes:
        product: The product.
        config: The settings.
        bands: The file of each band, in order of wavelength. It is empty if the product has none.
        classes: The file of the scene classification, if the product has one.
        offset: What to add to the bands' numbers, and why.
    """

    product: Product
    config: Sentinel2Config
    bands: Mapping[str, File]
    classes: File | None
    offset: Offset

    @classmethod
    def of(cls, product: Product, config: Sentinel2Config, named: Collection[str] = ()) -> Self:
        """Choose the files to read. The `named` bands count if the setting ``bands`` is unset."""
        names = chosen_bands(config.bands or tuple(named), product.bands, config.resolution)
        missing = [band for band in names if band not in product.images]
        if missing and product.bands:
            raise LandlightError(
                f"{product.label} has no file of {', '.join(missing)}; download it, or choose "
                f"from {', '.join(product.bands)} with the setting bands."
            )
        files = {}
        if product.bands:
            files = {band: product.image(band, config.resolution) for band in names}
        classes = None
        if "SCL" in product.images:
            classes = product.image("SCL", config.resolution)
        decision = decide_offset(product, files, config.boa_offset)
        return cls(product, config, files, classes, decision)

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files on disk that may be read, beginning with the metadata."""
        files = [*reversed(self.product.metadata_files), *self.bands.values()]
        if self.classes:
            files.append(self.classes)
        files += self.product.detector_masks.values()
        return tuple(dict.fromkeys(file.path for file in files))

    @property
    def no_bands(self) -> str:
        """The message for a product that has no band at all."""
        return (
            f"{self.product.label} has no band files (such as B04), so it has no reflectance to "
            "read; download the whole product, or at least the bands that you need."
        )

    def geometry(self) -> TileGeometry:
        """Read the tile's place and angles. Without the tile XML, nothing of them is known."""
        xml = self.product.source("tile XML")
        return read_geometry(xml.file) if xml and xml.file else TileGeometry()

    def layers(self) -> tuple[dict[str, Layer], Layer | None]:
        """Return the bands and the classification, once their headers have been checked."""
        bands = {band: Layer(file) for band, file in self.bands.items()}
        classes = Layer(self.classes) if self.classes else None
        for layer in bands.values():
            if layer.dtype != "uint16":
                raise LandlightError(
                    f"{layer.file} holds {layer.dtype} and not the product's own uint16 numbers, "
                    f"so its scale is not known; {AS_PLAIN_RASTER}."
                )
        if classes and "int" not in classes.dtype:
            raise LandlightError(
                f"{classes.file} holds {classes.dtype} and not classes; use the original file."
            )
        check_grids(list(bands.values()), classes)
        return bands, classes

    @cached_property
    def grid(self) -> Grid:
        """The grid of the result. It comes from the files, since they may have been cut."""
        bands, classes = self.layers()
        layers = list(bands.values())
        if not layers and classes:
            layers = [classes]
        if not layers:
            raise LandlightError(self.no_bands)
        tile = self.geometry().grid
        grid = common_grid(layers, self.config.resolution, tile)
        if tile and (tile.crs != grid.crs or grid.overhang(tile) > _MAX_OVERHANG):
            raise LandlightError(
                f"{layers[0].file} ({grid}) does not lie in the tile that its XML describes "
                f"({tile}); use the product's own files or, {AS_PLAIN_RASTER}."
            )
        return grid

    @cached_property
    def offsets(self) -> Mapping[str, float]:
        """What to add to each band's numbers, once a sample of them has been checked against it."""
        if not self.bands:
            return {}
        return checked_offsets(self.offset, self.product, self.bands)

    def check_offset(self) -> None:
        """Refuse a product whose offset is undecided, or is contradicted by its pixels."""
        _ = self.offsets

    def check_mask(self) -> None:
        """Refuse a product that cannot be masked as the settings ask."""
        settings = [name for name in ("mask_clouds", "mask_snow") if getattr(self.config, name)]
        if self.classes is None and settings:
            switched_off = " and ".join(f"{name}=false" for name in settings)
            raise LandlightError(
                f"{self.product.label} has no scene classification (the file SCL), which masks "
                f"its clouds; download that too, or give the setting {switched_off} to read the "
                f"scene unmasked (input.{settings[0]} in a run)."
            )
