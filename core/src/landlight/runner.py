"""Running a pipeline."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

import landlight
from landlight import lazy, products, provenance, registry, scenes, strips
from landlight.errors import LandlightError, warn
from landlight.io import netcdf
from landlight.io.atomic import check_writable
from landlight.pipeline import Pipeline, Step
from landlight.planning import Job, check_not_input, is_file, plan
from landlight.progress import task
from landlight.selection import Blocks, make_request
from landlight.specs import Scene
from landlight.steps import apply


class Result(Mapping[str, xr.Dataset]):
    """The products of one scene, by step. Images that were written are opened on demand.

    Attributes:
        scene: The scene's name.
        files: The files written, by step.
        page: The run's report, if one was asked for.
    """

    def __init__(self, job: Job, in_memory: Mapping[str, xr.Dataset]) -> None:
        self.scene = job.found.scene.name
        self.files = {step: file for step, file in job.kept.items() if file is not None}
        self.page: Path | None = None
        self._steps, self._in_memory = list(job.kept), in_memory

    def __getitem__(self, step: str) -> xr.Dataset:
        if step in self._in_memory:
            return self._in_memory[step]
        file = self.files[step]
        return netcdf.read(file) if file.suffix == ".nc" else scenes.open(file)

    def __iter__(self) -> Iterator[str]:
        return iter(self._steps)

    def __len__(self) -> int:
        return len(self._steps)

    def __repr__(self) -> str:
        return f"<Result {self.scene}: {', '.join(self)}>"


def run(
    pipeline: Pipeline | scenes.PathLike,
    inputs: scenes.Inputs | xr.Dataset,
    output: scenes.PathLike | None = None,
    *,
    block: Blocks | None = None,
    at: tuple[float, float] | None = None,
    bbox: tuple[float, float, float, float] | None = None,
    use: Mapping[str, str] | None = None,
    settings: Mapping[str, Any] | None = None,
    until: str | None = None,
    keep: Sequence[str] | None = None,
    threads: int | None = None,
    report: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
) -> list[Result]:
    """Run a pipeline on every scene of the input.

    Args:
        pipeline: A built-in name, a TOML file, or a loaded `Pipeline`.
        inputs: Files and folders, or a product in memory.
        output: A folder, or a file if there is one scene. None keeps the products in memory.
        block: Block numbers, such as 110, ``"110-112"`` or a list.
        at: Latitude and longitude of a point that the scenes must cover, in degrees.
        bbox: West, south, east and north of a box that the scenes must meet, in degrees.
        use: Other algorithms, by step.
        settings: Values by ``"step.key"``, or by ``"input.key"`` for the reader.
        until: The last step to run.
        keep: The steps whose products to keep besides the last. The default is the pipeline's.
        threads: The default is one per core. Results do not depend on it.
        report: Also write ``report.html`` in the output folder, or a page beside the file.
        overwrite: Whether existing outputs may be replaced. Inputs never are.
        dry_run: Check everything and name the files, but read no pixel and write nothing.

    Returns:
        One result for each scene.

    Raises:
        LandlightError: If the input, a setting or the output is at fault.
    """
    if not isinstance(pipeline, Pipeline):
        pipeline = Pipeline.load(pipeline, use=use, settings=settings, until=until)
    elif use or settings or until:
        raise LandlightError("Give use, settings and until to Pipeline.load, not with its result.")
    output = None if output is None else Path(output)
    request = make_request(pipeline.kinds, block, at, bbox)
    if isinstance(inputs, xr.Dataset):
        found = [_in_memory(inputs, pipeline)]
    else:
        found = scenes.find(inputs, request, pipeline.input, skip=output)
    jobs = plan(pipeline, found, output, [keep] if isinstance(keep, str) else keep, overwrite)
    page = _page(output, overwrite) if report else None
    with strips.threads(threads):
        results = [Result(job, {} if dry_run else _execute(job, overwrite)) for job in jobs]
    for result in results:
        result.page = page
    if page and not dry_run:
        landlight.report(results, page, overwrite=overwrite)
    return results


def _page(output: Path | None, overwrite: bool) -> Path:
    if output is None:
        raise LandlightError("A report of a run needs an output; or call landlight.report.")
    page = output.with_suffix(".html") if is_file(output) else output / "report.html"
    check_writable(page, overwrite=overwrite)
    return page


def _in_memory(product: xr.Dataset, pipeline: Pipeline) -> scenes.Found:
    scene = Scene(
        name=product.attrs.get(provenance.SCENE, "product"),
        kind=product.attrs.get(products.KIND, pipeline.steps[0].algorithm.takes),
        files=(),
        load=lambda: product,
        after=product.attrs.get(provenance.STEP),
        is_table="row" in product.dims,
    )
    return scenes.Found(scene)


def _execute(job: Job, overwrite: bool) -> dict[str, xr.Dataset]:
    """Do one job. Returns the kept products, but for images that can be read back."""
    scene = job.found.scene
    with task(f"{scene.name}: read"):
        latest = {scene.kind: job.found.read()}
    columns = {"input": latest[scene.kind]} if scene.is_table else {}
    in_memory = {}
    for index, step in enumerate(job.steps):
        with task(f"{scene.name}: {step.name}"):
            product = latest[step.algorithm.gives] = apply(step, latest[step.algorithm.takes])
        still_needed = {later.algorithm.takes for later in job.steps[index + 1 :]}
        latest = {kind: held for kind, held in latest.items() if kind in still_needed}
        if step.name not in job.kept:
            continue
        file = job.kept[step.name]
        if scene.is_table:
            columns[step.name] = product
        if scene.is_table or file is None:
            in_memory[step.name] = product
        if file is not None:
            check_not_input(scenes.companions(product, file).values(), [job])
            with task(f"{scene.name}: write {step.name}"):
                scenes.save(
                    _side_by_side(columns) if columns else product, file, overwrite=overwrite
                )
    _warn_if_empty(product, step, scene)
    return in_memory


def _side_by_side(tables: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The columns of all steps. If a name recurs, the earlier column gets its step's name too."""
    last = list(tables.values())[-1]
    columns: dict[str, tuple[str, xr.Variable]] = {}
    coords = dict(last.coords.variables)
    for step, table in tables.items():
        for name, column in table.data_vars.variables.items():
            if name == "quality" or ("camera" in column.dims and table is not last):
                continue
            if name in columns and not columns[str(name)][1].equals(column):
                columns[f"{name}_{columns[str(name)][0]}"] = columns[str(name)]
            columns[str(name)] = step, column
            coords |= {k: c.variable for k, c in table[name].coords.items() if "row" not in c.dims}
    variables = {name: column for name, (_, column) in columns.items()}
    if "quality" in last:
        variables["quality"] = last["quality"].variable
    return xr.Dataset(
        variables, {k: c for k, c in coords.items() if k not in variables}, last.attrs
    )


def _warn_if_empty(product: xr.Dataset, step: Step, scene: Scene) -> None:
    variables = registry.installed().kinds.get(step.algorithm.gives).variables
    name = variables[0].name if variables else None
    if name in product and name not in lazy.lazy_names(product) and product[name].isnull().all():
        warn(f"{scene.name} has no valid {name}; its quality flags say why.")
