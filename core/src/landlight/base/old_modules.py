"""Keeps the core's modules importable under the names that they had in the first release.

They were never public, but programs import them all the same.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_NAMES = {
    "batch": "engine",
    "batch.claims": "engine.locks",
    "batch.cluster": "engine.cluster",
    "batch.dispatch": "engine.dispatch",
    "batch.execution": "engine.execution",
    "batch.outputs": "engine.outputs",
    "batch.recipes": "engine.recipes",
    "batch.records": "engine.run_cache",
    "batch.state": "engine.batch",
    "builtin": "formats.plugin",
    "cache": "base.cache",
    "comparison": "analysis.comparison",
    "config": "spec.config",
    "context": "base.context",
    "delivery": "analysis",
    "delivery.export": "analysis.export",
    "delivery.matchups": "analysis.matchups",
    "delivery.mosaic": "analysis.mosaic",
    "delivery.plot": "reporting.series_plot",
    "delivery.series": "analysis.series",
    "delivery.sites": "analysis.sites",
    "delivery.sources": "analysis.sources",
    "delivery.warp": "analysis.warp",
    "delivery.whole": "analysis.whole",
    "descriptions": "engine.descriptions",
    "errors": "base.errors",
    "experiments": "analysis.experiments",
    "experiments.design": "analysis.experiments.design",
    "experiments.measure": "analysis.experiments.measure",
    "experiments.page": "reporting.experiment_page",
    "experiments.results": "analysis.experiments.results",
    "experiments.run": "analysis.experiments.run",
    "experiments.tree": "engine.variants",
    "files": "base.files",
    "grid": "product.grid",
    "hooks": "spec.hooks",
    "io": "formats",
    "io._hdf4_helper": "formats.hdf4._helper",
    "io.atomic": "base.atomic",
    "io.csv_writer": "formats.csv_writer",
    "io.geotiff": "formats.geotiff",
    "io.geotiff_reader": "formats.geotiff_reader",
    "io.hdf4_process": "formats.hdf4.process",
    "io.json_text": "base.json_text",
    "io.netcdf": "formats.netcdf",
    "io.product_reader": "formats.product_reader",
    "io.raster_reader": "formats.raster.reader",
    "io.table": "formats.table.delimited",
    "io.table_reader": "formats.table.reader",
    "io.table_values": "formats.table.values",
    "io.text": "base.text",
    "io.times": "base.times",
    "kinds": "spec.kinds",
    "lazy": "product.lazy",
    "metrics": "product.metrics",
    "pipeline": "spec.pipeline",
    "planning": "engine.planning",
    "products": "product.products",
    "progress": "base.progress",
    "provenance": "product.provenance",
    "quality": "product.quality",
    "registry": "spec.registry",
    "regrid": "product.regrid",
    "results": "engine.results",
    "robust": "product.robust",
    "runner": "api",
    "saving": "formats.saving",
    "scaffold": "cli.scaffold",
    "scenes": "engine.scenes",
    "selection": "engine.selection",
    "specs": "spec.specs",
    "steps": "engine.steps",
    "strips": "base.strips",
}


class _Redirect:
    """An importer that answers an old name with the module of the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, old_name = name.partition(".")
        if package != "landlight" or old_name not in _NEW_NAMES:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old_name = placeholder.__name__.removeprefix("landlight.")
        sys.modules[placeholder.__name__] = import_module(f"landlight.{_NEW_NAMES[old_name]}")


def keep_importable() -> None:
    """Make the old names work from now on."""
    # It comes first, or a module that moved with its package would be run a second time.
    sys.meta_path.insert(0, _Redirect())
