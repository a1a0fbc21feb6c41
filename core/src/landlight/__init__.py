"""From satellite measurements to land-surface products.

The names listed here, with `landlight.lanes` and `landlight.hdfeos`, are the public API. They are
imported on first use, so that listing plugins or printing help does not wait for xarray.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from landlight.config import Config
    from landlight.errors import LandlightError, LandlightWarning, warn
    from landlight.grid import grid_coordinates, overlaps
    from landlight.hooks import hookimpl
    from landlight.io.atomic import check_writable, whole_file
    from landlight.pipeline import Pipeline
    from landlight.products import Display, Field, band_coordinates, derive, spatial_dims
    from landlight.progress import task
    from landlight.quality import Quality, flagged
    from landlight.reporting.page import report
    from landlight.runner import Result, run
    from landlight.scenes import open, save
    from landlight.specs import Algorithm, Command, Kind, Reader, Request, Scene, Variable, Writer
    from landlight.strips import for_strips, threads

_NAMES_BY_MODULE = {
    "config": ["Config"],
    "errors": ["LandlightError", "LandlightWarning", "warn"],
    "grid": ["grid_coordinates", "overlaps"],
    "hooks": ["hookimpl"],
    "io.atomic": ["check_writable", "whole_file"],
    "pipeline": ["Pipeline"],
    "products": ["Display", "Field", "band_coordinates", "derive", "spatial_dims"],
    "progress": ["task"],
    "quality": ["Quality", "flagged"],
    "reporting.page": ["report"],
    "runner": ["Result", "run"],
    "scenes": ["open", "save"],
    "specs": ["Algorithm", "Command", "Kind", "Reader", "Request", "Scene", "Variable", "Writer"],
    "strips": ["for_strips", "threads"],
}

__all__ = [
    "Algorithm",
    "Command",
    "Config",
    "Display",
    "Field",
    "Kind",
    "LandlightError",
    "LandlightWarning",
    "Pipeline",
    "Quality",
    "Reader",
    "Request",
    "Result",
    "Scene",
    "Variable",
    "Writer",
    "band_coordinates",
    "check_writable",
    "derive",
    "flagged",
    "for_strips",
    "grid_coordinates",
    "hookimpl",
    "open",
    "overlaps",
    "report",
    "run",
    "save",
    "spatial_dims",
    "task",
    "threads",
    "warn",
    "whole_file",
]


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"landlight.{module}"), name)
    raise AttributeError(f"module 'landlight' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
