"""The fusion stack: all images of one prediction, read window by window."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from landlight import Field, LandlightError, band_coordinates
from landlight_starfm.lazy_pairs import lazy_image, lazy_pairs

__all__ = ["from_arrays"]

Read = Callable[[slice, slice], NDArray[Any]]  # gives some rows and columns of an image

SIDES = ("earlier", "later")
"""A series may give one further pair on each side, as ``fine_earlier`` and so on."""

_KEYS = "landlight_pair_keys"
_SHAPE = "landlight_whole_shape"


class PairSource(NamedTuple):
    """Where a pair of a stack comes from.

    Attributes:
        fine: The function that reads the fine image as (band, y, x), NaN where masked.
        coarse: The function that reads the coarse image on the fine grid.
        name: What messages call the pair.
        days: The days from the day to predict to the pair's, or NaN if they are unknown.
        same_day: Whether it shows the very day to predict.
        key: A text that is the same only if the pixels are.
    """

    fine: Read
    coarse: Read
    name: str = ""
    days: float = np.nan
    same_day: bool = False
    key: str | None = None


class PairView(NamedTuple):
    """One pair of a stack. The attributes are those of `PairSource`, but for the following.

    Attributes:
        fine: The lazy (band, y, x) fine image.
        coarse: The lazy coarse image.
        place: Its index along the dimension ``pair``, or None for a further pair.
    """

    fine: xr.Variable
    coarse: xr.Variable
    name: str
    days: float
    same_day: bool
    key: Hashable | None
    place: int | None


def from_arrays(
    fine: ArrayLike,
    coarse: ArrayLike,
    target: ArrayLike,
    *,
    bands: Sequence[str] = (),
    pixel_size: float = 30.0,
    days: Sequence[float] = (),
) -> xr.Dataset:
    """Make a stack for ``landlight.run("fusion", stack)`` from arrays on one grid.

    All three hold reflectances from 0 to 1, with NaN where they are masked.

    Args:
        fine: The fine images of the pairs, (pair, band, y, x).
        coarse: Their coarse partners on the fine grid, (pair, band, y, x).
        target: The coarse image of the day to predict, (band, y, x).
        bands: The names of the bands, such as ``("green", "red", "nir")``, if they are known.
        pixel_size: The size of a fine pixel in metres.
        days: For each pair, how many days after the day to predict it lies, if that is known.
            It is negative for an earlier pair, and 0 for one of the day itself.

    Returns:
        A product of the kind ``fusion_stack``.

    Examples:
        The coarse sensor sees two pixels brighten by 0.05.

        >>> import landlight
        >>> fine = np.array([[[[0.1, 0.3]]]])
        >>> coarse = np.full((1, 1, 1, 2), 0.2)
        >>> stack = from_arrays(fine, coarse, target=coarse[0] + 0.05, bands=["nir"])
        >>> (result,) = landlight.run("fusion", stack, use={"fuse": "difference"})
        >>> result["fuse"]["reflectance"].values.round(4)
        array([[[0.15, 0.35]]], dtype=float32)
    """
    target = np.asarray(target, np.float32)
    variables = {
        "fine": (("pair", "band", "y", "x"), np.asarray(fine, np.float32)),
        "coarse": (("pair", "band", "y", "x"), np.asarray(coarse, np.float32)),
        "target": (("band", "y", "x"), target),
    }
    names = bands or [f"b{band + 1}" for band in range(len(target))]
    coords = band_coordinates(names, [np.nan] * len(names))
    attrs = {"landlight_kind": "fusion_stack", "pixel_size": pixel_size}
    stack = xr.Dataset(variables, coords, attrs)
    if len(days) == 0:
        return stack
    if len(days) != stack.sizes["pair"]:
        raise LandlightError(f"There are {stack.sizes['pair']} pairs, but {len(days)} days.")
    offsets = np.array(days, float)
    return stack.assign_coords(days=("pair", offsets), same_day=("pair", offsets == 0))


def make_stack(
    pairs: Sequence[PairSource],
    target: Read,
    grid: xr.Dataset,
    shape: tuple[int, int],
    pixel_size: float,
    *,
    classes: Sequence[Read] = (),
    further: Sequence[PairSource] = (),
    target_sigma: Read | None = None,
    fine_attrs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Return a lazy product of the kind ``fusion_stack``.

    Args:
        pairs: The pairs to predict from.
        target: The function that reads the coarse image of the day to predict.
        grid: The coordinates of the bands, and of the grid if there is one.
        shape: The sizes along y and x.
        pixel_size: The size of a fine pixel in metres.
        classes: For each pair, the function that reads its (y, x) class map.
        further: At most one more pair before and one after those, for methods that can use them.
        target_sigma: The function that reads the uncertainty of a `target` that was not observed
            but interpolated in time.
        fine_attrs: The attributes of the fine images, which the result takes over.
    """
    sizes = {"pair": len(pairs), "band": grid.sizes["band"]}
    variables = {}

    def add(name: str, readers: Sequence[Read], dims: tuple[str, ...]) -> xr.Variable:
        leading_sizes = tuple(sizes[dim] for dim in dims if dim != "pair")
        images = [lazy_image(reader, leading_sizes, shape) for reader in readers]
        data = lazy_pairs(images) if "pair" in dims else images[0]
        variables[name] = Field(name).on((*dims, "y", "x"), data)
        variables[name].encoding[_SHAPE] = tuple(shape)
        return variables[name]

    # The keys go into the encoding, since xarray drops that as soon as values are changed.
    keys = [pair.key for pair in pairs]
    fine = add("fine", [pair.fine for pair in pairs], ("pair", "band"))
    coarse = add("coarse", [pair.coarse for pair in pairs], ("pair", "band"))
    fine.encoding[_KEYS] = coarse.encoding[_KEYS] = dict(zip(_names(pairs), keys, strict=True))
    fine.attrs.update(fine_attrs or {})
    add("target", [target], ("band",))
    for pair in further:
        side = "earlier" if pair.days < 0 else "later"
        for sensor, read in (("fine", pair.fine), ("coarse", pair.coarse)):
            image = add(f"{sensor}_{side}", [read], ("band",))
            image.attrs.update(pair_name=pair.name, days=pair.days)
            image.encoding[_KEYS] = {pair.name: pair.key}
    if classes:
        add("classes", classes, ("pair",))
    if target_sigma:
        add("target_sigma", [target_sigma], ("band",))
    coords = {
        **grid.coords.variables,
        "same_day": ("pair", [pair.same_day for pair in pairs]),
        "days": ("pair", [float(pair.days) for pair in pairs]),
        "pair_name": ("pair", _names(pairs)),
    }
    attrs = {"landlight_kind": "fusion_stack", "pixel_size": pixel_size}
    return xr.Dataset(variables, coords, attrs)


def _names(pairs: Sequence[PairSource]) -> list[str]:
    return [pair.name or f"number {index + 1}" for index, pair in enumerate(pairs)]


def pairs_of(stack: xr.Dataset) -> list[PairView]:
    """Return the pairs of a stack, followed by its further pairs."""

    def coordinate(name: str, index: int, default: Any) -> Any:
        return stack[name].values[index].item() if name in stack.coords else default

    views = []
    for index in range(stack.sizes["pair"]):
        fine = stack["fine"].variable[index]
        coarse = stack["coarse"].variable[index]
        name = coordinate("pair_name", index, f"number {index + 1}")
        days = coordinate("days", index, np.nan)
        same_day = coordinate("same_day", index, False)
        key = _key(stack, fine, coarse, name)
        views.append(PairView(fine, coarse, name, days, same_day, key, index))
    for side in SIDES:
        if f"fine_{side}" in stack:
            fine = stack[f"fine_{side}"].variable
            coarse = stack[f"coarse_{side}"].variable
            name = fine.attrs["pair_name"]
            key = _key(stack, fine, coarse, name)
            views.append(PairView(fine, coarse, name, fine.attrs["days"], False, key, None))
    return views


def without_further_pairs(stack: xr.Dataset) -> xr.Dataset:
    """Return a stack whose only pairs are those on the dimension ``pair``."""
    names = [f"{sensor}_{side}" for sensor in ("fine", "coarse") for side in SIDES]
    return stack.drop_vars(names, errors="ignore")


def _key(stack: xr.Dataset, fine: xr.Variable, coarse: xr.Variable, name: str) -> Hashable | None:
    """Return what identifies a pair's pixels, even in a stack that has been cut. It may be None."""
    key = fine.encoding.get(_KEYS, {}).get(name)
    if key is None or key != coarse.encoding.get(_KEYS, {}).get(name):
        return None
    is_cut = fine.shape[1:] != fine.encoding[_SHAPE]
    if is_cut and "x" not in stack.coords:  # nothing tells which part it is
        return None
    axes = [tuple(stack[axis].values.tolist()) for axis in ("band", "y", "x")]
    return key, *axes
