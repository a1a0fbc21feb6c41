"""What a product's attributes say about the overpass and the scene that it is from.

A reader may state two things. The attribute ``overpass`` is a number or a name that all scenes of
one overpass share. The attribute ``scene_labels`` lists, separated by spaces, the attributes that
identify a scene to its users.
"""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from landlight.product.time_coverage import time_coverage
from landlight.spec.specs import Scene

OVERPASS = "overpass"
SCENE_LABELS = "scene_labels"

# The earliest products state neither, and have these attributes instead.
_EARLY_OVERPASS = "orbit"
_EARLY_LABELS = f"path {_EARLY_OVERPASS} block"


def overpass_of(product: xr.Dataset, scene: Scene) -> Any:
    """Return what the scenes of one overpass share, or None if nothing tells.

    That is what the reader states, and otherwise the time or the day.
    """
    attrs = product.attrs
    if OVERPASS in attrs:
        return attrs[OVERPASS]
    if "block" in attrs:
        return attrs.get(_EARLY_OVERPASS)
    coverage = time_coverage(product, scene)
    if coverage is None:
        return None
    # Plain rasters and fused images are tiles of a day, although each may have its own time.
    if scene.kind == "reflectance" and "source" not in attrs:
        return coverage.start[:10]
    return coverage.start


def labels_of(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the attributes that identify a scene, such as its path and block."""
    keys = attrs.get(SCENE_LABELS, _EARLY_LABELS).split()
    return {key: attrs[key] for key in keys if key in attrs}
