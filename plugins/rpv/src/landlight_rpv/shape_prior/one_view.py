"""Taking a ``reflectance`` image as the only view of a ``surface_brf`` product."""

import numpy as np
import pyproj
import xarray as xr

from landlight import LandlightError, crs_of, sun_position, warn

_ANGLES = ("sza", "vza", "raa")
_DEGREES = {"units": "degree"}


def check_quantity(product: xr.Dataset) -> None:
    """Refuse an image that holds an index, a temperature or the like."""
    if "reflectance" in product and (quantity := product["reflectance"].attrs.get("quantity")):
        scene = product.attrs.get("landlight_scene", "The image")
        raise LandlightError(f"{scene} holds '{quantity}', but surface reflectance is needed.")


def with_angles(image: xr.Dataset, sza: float | None) -> xr.Dataset:
    """Make sure that an image has all three angles, without reading its pixels.

    Args:
        image: A product of the kind ``reflectance``.
        sza: The solar zenith that the user gave, in degrees. It replaces the image's own.
    """
    scene = image.attrs.get("landlight_scene", "The image")
    angles = {}
    if sza is not None:
        angles["sza"] = sza
    elif "sza" not in image.variables:
        angles["sza"] = _sun_at_centre(image, scene)
    if "vza" not in image.variables:
        warn(f"{scene} does not say from where it was seen, so it is taken as seen from nadir.")
        angles["vza"] = 0.0
    if "raa" not in image.variables:
        if "vza" in image.variables and not _is_nadir(image["vza"]):
            raise LandlightError(f"{scene} has a view zenith but no relative azimuth, 'raa'.")
        angles["raa"] = 0.0
    image = image.drop_vars(list(angles), errors="ignore")
    return image.assign_coords({name: ((), value, _DEGREES) for name, value in angles.items()})


def as_one_view(image: xr.Dataset) -> xr.Dataset:
    """Convert an image in memory that has all its angles."""
    reflectance = image["reflectance"].variable
    sizes = {"camera": 1, "y": image.sizes["y"], "x": image.sizes["x"]}
    variables = {"surface_brf": reflectance.set_dims(("camera", *reflectance.dims))}
    if "reflectance_sigma" in image:
        sigma = image["reflectance_sigma"].variable
        variables["surface_brf_sigma"] = sigma.set_dims(variables["surface_brf"].sizes)
    for name in _ANGLES:
        variables[name] = image[name].variable.astype(reflectance.dtype).set_dims(sizes)
    variables["sza"] = variables["sza"][0].copy()
    variables["sza"].attrs = {"long_name": "solar zenith angle", **_DEGREES}
    for name in ("quality", "snow"):
        if name in image.data_vars:
            variables[name] = image[name].variable
    coords = {name: c.variable for name, c in image.coords.items() if name not in (*_ANGLES, "saa")}
    return xr.Dataset(variables, coords, image.attrs)


def _is_nadir(vza: xr.DataArray) -> bool:
    return vza.ndim == 0 and float(vza) == 0


def _sun_at_centre(image: xr.Dataset, scene: str) -> float:
    """Compute the solar zenith at the middle of an image, from its time of day and its place."""
    time = str(image.attrs.get("time_coverage_start", "")).removesuffix("Z").removesuffix("+00:00")
    crs = crs_of(image)
    has_time_of_day = ":" in time and not time.endswith("00:00:00")
    if crs is None or not has_time_of_day:
        raise LandlightError(
            f"{scene} has no sun angle, and no time of day and place to compute it from; give the "
            "solar zenith in degrees with --set brdf.sza=ANGLE."
        )
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    longitude, latitude = to_degrees.transform(float(image["x"].mean()), float(image["y"].mean()))
    sza = float(sun_position(np.datetime64(time), latitude, longitude)[0])
    if not sza < 90:
        raise LandlightError(
            f"The sun was below the horizon of {scene} at {time} UTC; if that time is wrong, give "
            "the solar zenith in degrees with --set brdf.sza=ANGLE."
        )
    return sza
