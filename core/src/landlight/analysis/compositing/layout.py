"""What a composite holds, and the checks that its scenes are alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from landlight.analysis.sources import Source, chosen_variables
from landlight.base.errors import LandlightError, suggestion, warn
from landlight.formats.raster.parts import Storage
from landlight.product import provenance
from landlight.product.directions import is_direction
from landlight.product.lazy import image_names
from landlight.product.products import GEOMETRY
from landlight.product.quality import Quality, masks_of, meanings
from landlight.spec.composite import FLAGS, USUALLY_EXCLUDED, CompositeConfig

RULE = "composite_rule"
"""The attribute that marks a composite."""

AVERAGES = ("mean", "median")

_OWN_VARIABLES = ("count", "date")
_PLACE_SETTINGS = ("bbox",)  # scenes may be cut differently
_SAME_WAVELENGTH = 5.0  # nm
_SAME_SHARE = 0.01  # of a long wavelength, by which two copies of one instrument can differ


@dataclass(frozen=True)
class Layout:
    """The variables of a composite, and how they are made.

    Attributes:
        config: The settings.
        template: The images that come from the scenes and their ``quality``, without pixels.
        main: The variable that decides whether a scene is usable at a pixel.
        excluded: The joint mask of the flags that keep a value out.
        ndvi: For the greatest NDVI, a variable and the positions of its red and near-infrared.
    """

    config: CompositeConfig
    template: xr.Dataset
    main: str
    excluded: int
    ndvi: tuple[str, int, int] | None

    @property
    def names(self) -> list[str]:
        """The names of the images, without ``quality``."""
        return [name for name in image_names(self.template) if name != "quality"]

    def bit(self, flag: str) -> Any:
        """Return the mask of a flag, in the type of ``quality``."""
        return self.template["quality"].dtype.type(masks_of(self.template)[flag])


def latest_products(sources: Sequence[Source], variables: Sequence[str]) -> list[Source]:
    """Return the product of each scene's latest step that has the first of some variables."""
    wanted = chosen_variables(sources, variables, few=False)[:1] if variables else []
    by_scene: dict[str, list[Source]] = {}
    for source in sources:
        by_scene.setdefault(source.found.scene.name, []).append(source)
    chosen = []
    for products in by_scene.values():
        holders = [one for one in products if set(wanted) <= set(one.variables)] or products
        depth = max(one.depth for one in holders)
        chosen += [one for one in holders if one.depth == depth]
    return chosen


def layout_of(sources: Sequence[Source], config: CompositeConfig) -> Layout:
    """Describe the composite of some scenes, or refuse them. No pixel is read."""
    first = sources[0]
    wanted = chosen_variables(sources, config.variables, few=False) if config.variables else []
    template = _template(first, wanted, config)
    for source in sources[1:]:
        _check_origin(first, source)
        other = _template(source, wanted, config)
        # An angle is kept only if every scene has it.
        unshared = [name for name in GEOMETRY if name not in other and name not in wanted]
        template = template.drop_vars(unshared, errors="ignore")
        _check_contents(first, template, source, other)

    names = [name for name in wanted or image_names(template) if template[name].dtype.kind == "f"]
    if not names:
        raise LandlightError(f"{first.found.label} has no image of measurements to composite.")
    if config.rule in AVERAGES and not wanted:
        _warn_of_left_out(first, template, config.rule)
    main = next((name for name in names if name not in GEOMETRY), names[0])
    ndvi = _ndvi_bands(template, first) if config.rule == "max-ndvi" else None
    return Layout(config, template, main, _excluded(template, config.exclude), ndvi)


def _warn_of_left_out(source: Source, template: xr.Dataset, rule: str) -> None:
    """Name the images of a scene that cannot be averaged, other than its own geometry."""
    with source.open() as product:
        names = image_names(product)
    expected = (*template.data_vars, *GEOMETRY, *_OWN_VARIABLES)
    if left_out := [name for name in names if name not in expected]:
        warn(
            f"The rule '{rule}' leaves out {', '.join(left_out)}, because directions, times and "
            "whole numbers are not averaged; a rule such as 'latest' keeps them."
        )


def _template(source: Source, wanted: Sequence[str], config: CompositeConfig) -> xr.Dataset:
    """Return the images that a scene would give to the composite, without pixels."""
    with source.open() as product:
        images = {}
        for name in _image_names(product, wanted, config, source.found.label):
            variable = product.variables[name]
            is_scalar = variable.ndim == 0
            dims = ("y", "x") if is_scalar else variable.dims
            dtype = np.float32 if is_scalar else variable.dtype
            empty = np.empty((*variable.shape[:-2], 0, 0), dtype)
            images[name] = xr.Variable(dims, empty, _attributes(variable.attrs))

        flag_dims = product["quality"].dims[:-2] if "quality" in product else ()
        sizes = {dim: product.sizes[dim] for dim in flag_dims} | {"y": 0, "x": 0}
        quality = Quality(sizes, meanings(product) | FLAGS, masks=masks_of(product))
        images["quality"] = quality.variable()

        leading = {dim for image in images.values() for dim in image.dims[:-2]}
        labels = {}
        for key, coordinate in product.coords.variables.items():
            if coordinate.dims and leading.issuperset(coordinate.dims):
                labels[key] = xr.Variable(coordinate.dims, coordinate.values, coordinate.attrs)
    return xr.Dataset(images, labels)


def _image_names(
    product: xr.Dataset, wanted: Sequence[str], config: CompositeConfig, label: str
) -> list[str]:
    """Return the variables to take from a scene. An angle of the whole scene is among them."""
    not_taken = ("quality", *_OWN_VARIABLES) if RULE in product.attrs else ("quality",)
    names = [name for name in image_names(product) if name not in not_taken]
    names += [name for name in GEOMETRY if name in product.variables and not product[name].ndim]
    if config.rule == "nadir" and ("vza" not in names or product["vza"].ndim > 2):
        raise LandlightError(
            f"The rule 'nadir' needs one view zenith angle, vza, for each pixel, which {label} "
            "does not have; choose another rule."
        )
    if config.rule in AVERAGES:
        names = [name for name in names if product[name].dtype.kind == "f"]
        names = [name for name in names if not is_direction(name, product[name].attrs)]
    if lacking := [name for name in wanted if name not in names]:
        raise LandlightError(
            f"{label} has no image '{lacking[0]}' that the rule '{config.rule}' can take; "
            f"it has {', '.join(names)}."
        )
    if wanted:
        kept = {*wanted, *(f"{name}_sigma" for name in wanted)}
        if config.rule == "nadir":
            kept.add("vza")
        names = [name for name in names if name in kept]
    if clashes := [name for name in names if name in _OWN_VARIABLES]:
        raise LandlightError(
            f"{label} has a variable '{clashes[0]}', as a composite does; choose the others."
        )
    return names


def _attributes(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Drop what tells how one scene was rounded and packed, which would round an average."""
    packing = Storage().attrs
    kept = {key: attrs[key] for key in attrs if key not in (*packing, "significant_bits")}
    are_plain_numbers = attrs.get("stored_scale") == 1
    return kept | packing if are_plain_numbers else kept


def _unlike(first: Source, other: Source, what: str, ours: object, theirs: object) -> Exception:
    return LandlightError(
        f"{first.found.label} and {other.found.label} differ in {what} ({ours}, and {theirs}); "
        "a composite needs scenes that are alike."
    )


def _check_origin(first: Source, other: Source) -> None:
    """Refuse scenes of different kinds, or that different steps or settings made."""
    if first.found.scene.kind != other.found.scene.kind:
        raise _unlike(first, other, "their kind", first.found.scene.kind, other.found.scene.kind)
    ours = provenance.steps_of(first.header)
    theirs = provenance.steps_of(other.header)
    if list(ours) != list(theirs):
        raise _unlike(first, other, "the steps that made them", list(ours), list(theirs))
    for step in ours:
        for key in ours[step] | theirs[step]:
            values = ours[step].get(key, "unset"), theirs[step].get(key, "unset")
            if values[0] != values[1] and key not in _PLACE_SETTINGS:
                raise _unlike(first, other, f"the setting {step}.{key}", *values)


def _check_contents(first: Source, ours: xr.Dataset, other: Source, theirs: xr.Dataset) -> None:
    """Refuse scenes whose variables, bands, units or flags differ."""

    def compare(what: str, our_value: object, their_value: object) -> None:
        if our_value != their_value:
            raise _unlike(first, other, what, our_value, their_value)

    their_names = [name for name in image_names(theirs) if name in ours or name not in GEOMETRY]
    compare("their variables", sorted(image_names(ours)), sorted(their_names))
    for name in image_names(ours):
        compare(f"the dimensions of {name}", ours[name].dims, theirs[name].dims)
        units = [template[name].attrs.get("units") for template in (ours, theirs)]
        compare(f"the units of {name}", *units)
    for dim in ours.dims:
        compare(f"their {dim}s", ours[dim].values.tolist(), theirs[dim].values.tolist())
    if "wavelength" in ours.coords and "wavelength" in theirs.coords:
        wavelengths = ours["wavelength"].values, theirs["wavelength"].values
        tolerance = np.maximum(_SAME_WAVELENGTH, _SAME_SHARE * wavelengths[0])
        if (np.abs(wavelengths[0] - wavelengths[1]) > tolerance).any():
            raise _unlike(first, other, "the wavelengths of their bands", *wavelengths)
    compare("their quality flags", masks_of(ours), masks_of(theirs))


def _ndvi_bands(template: xr.Dataset, source: Source) -> tuple[str, int, int]:
    """Return the first variable that has bands, and the positions of red and near-infrared."""
    spectra = [name for name in image_names(template) if "band" in template[name].dims]
    roles = template["role"].values.tolist() if "role" in template.coords else []
    is_brdf = source.found.scene.kind == "brdf"  # its bands hold parameters, and no light
    if is_brdf or spectra[:1] in ([], ["quality"]) or not {"red", "nir"} <= set(roles):
        raise LandlightError(
            f"The rule 'max-ndvi' needs a red and a near-infrared band, which {source.found.label} "
            "does not have; name a raster's bands with --set bands=..., or choose another rule."
        )
    if "wavelength" not in template.coords:
        return spectra[0], roles.index("red"), roles.index("nir")
    # Several bands may have one role, and some of those lie in absorption lines.
    positions = []
    for role, usual in (("red", 665), ("nir", 865)):
        distance = np.nan_to_num(np.abs(template["wavelength"].values - usual))
        positions.append(int(np.where(np.array(roles) == role, distance, np.inf).argmin()))
    return spectra[0], positions[0], positions[1]


def _excluded(template: xr.Dataset, flags: Sequence[str] | None) -> int:
    """Return the joint mask of the flags that keep a value out."""
    masks = {name.lower(): mask for name, mask in masks_of(template).items()}
    if flags is None:
        flags = [name for name in USUALLY_EXCLUDED if name in masks]
    joint = masks["not_covered"]
    for flag in map(str.lower, flags):
        if flag not in masks and flag != "none":
            raise LandlightError(
                f"The scenes have no quality flag '{flag}' to exclude; {suggestion(flag, masks)}"
            )
        joint |= masks.get(flag, 0)
    return joint
