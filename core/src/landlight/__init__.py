"""From satellite measurements to land-surface products.

The names listed here, and the submodules `cli`, `hdfeos`, `lanes`, `pages`, `rasters`, `tables` and
`testing`, are the public API. They are imported on first use, to keep the help quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from landlight.comparison import Comparison, compare
    from landlight.config import Config
    from landlight.delivery.export import export
    from landlight.delivery.matchups import MatchUps, match_ups
    from landlight.delivery.series import series
    from landlight.errors import (
        LandlightError,
        LandlightWarning,
        damaged,
        set_aside,
        suggestion,
        warn,
    )
    from landlight.experiments.results import Experiment
    from landlight.experiments.run import experiment
    from landlight.grid import (
        axis_of,
        check_grid_size,
        covers,
        crs_of,
        grid_coordinates,
        map_crs,
        overlaps,
    )
    from landlight.hooks import hookimpl
    from landlight.io.atomic import check_writable, whole_file
    from landlight.io.text import read_text, read_toml
    from landlight.lazy import in_memory, lazy_images
    from landlight.pipeline import Pipeline
    from landlight.products import (
        GEOMETRY,
        Display,
        Field,
        band_coordinates,
        band_wavelengths,
        derive,
        spatial_dims,
    )
    from landlight.progress import task
    from landlight.quality import Quality, flagged
    from landlight.regrid import Regridder
    from landlight.reporting.page import report
    from landlight.results import FailedScenesError, Result
    from landlight.robust import finite_median
    from landlight.runner import run
    from landlight.saving import save
    from landlight.scenes import find_scenes, open
    from landlight.specs import Algorithm, Command, Kind, Reader, Request, Scene, Variable, Writer
    from landlight.strips import for_strips, threads
    from landlight.sun import sun_position
    from landlight.windowing import map_windows

_NAMES_BY_MODULE = {
    "comparison": ["Comparison", "compare"],
    "config": ["Config"],
    "delivery.export": ["export"],
    "delivery.matchups": ["MatchUps", "match_ups"],
    "delivery.series": ["series"],
    "errors": ["LandlightError", "LandlightWarning", "damaged", "set_aside", "suggestion", "warn"],
    "experiments.results": ["Experiment"],
    "experiments.run": ["experiment"],
    "grid": [
        "axis_of",
        "covers",
        "crs_of",
        "check_grid_size",
        "grid_coordinates",
        "map_crs",
        "overlaps",
    ],
    "hooks": ["hookimpl"],
    "io.atomic": ["check_writable", "whole_file"],
    "io.text": ["read_text", "read_toml"],
    "lazy": ["in_memory", "lazy_images"],
    "pipeline": ["Pipeline"],
    "products": [
        "GEOMETRY",
        "Display",
        "Field",
        "band_coordinates",
        "band_wavelengths",
        "derive",
        "spatial_dims",
    ],
    "progress": ["task"],
    "quality": ["Quality", "flagged"],
    "regrid": ["Regridder"],
    "reporting.page": ["report"],
    "robust": ["finite_median"],
    "results": ["FailedScenesError", "Result"],
    "runner": ["run"],
    "saving": ["save"],
    "scenes": ["find_scenes", "open"],
    "specs": ["Algorithm", "Command", "Kind", "Reader", "Request", "Scene", "Variable", "Writer"],
    "strips": ["for_strips", "threads"],
    "sun": ["sun_position"],
    "windowing": ["map_windows"],
}

__all__ = [
    "GEOMETRY",
    "Algorithm",
    "Command",
    "Comparison",
    "Config",
    "Display",
    "Experiment",
    "FailedScenesError",
    "Field",
    "Kind",
    "LandlightError",
    "LandlightWarning",
    "MatchUps",
    "Pipeline",
    "Quality",
    "Reader",
    "Regridder",
    "Request",
    "Result",
    "Scene",
    "Variable",
    "Writer",
    "axis_of",
    "band_coordinates",
    "band_wavelengths",
    "check_grid_size",
    "check_writable",
    "compare",
    "covers",
    "crs_of",
    "damaged",
    "derive",
    "experiment",
    "export",
    "find_scenes",
    "finite_median",
    "flagged",
    "for_strips",
    "grid_coordinates",
    "hookimpl",
    "in_memory",
    "lazy_images",
    "map_crs",
    "map_windows",
    "match_ups",
    "open",
    "overlaps",
    "read_text",
    "read_toml",
    "report",
    "run",
    "save",
    "series",
    "set_aside",
    "spatial_dims",
    "suggestion",
    "sun_position",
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
