"""Running a validation for the command line, and reading its result again."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import typer

from landlight import LandlightError, check_writable, pages, read_text, task, whole_file
from landlight.cli import show, show_table
from landlight_starfm.config import AdaptiveConfig
from landlight_starfm.grids import Box
from landlight_starfm.methods.adaptive import sigma_scale_of
from landlight_starfm.validation import page
from landlight_starfm.validation.scores import Score, results_by_method, score, sigma_factors
from landlight_starfm.validation.trials import Site, Trial

_RESULTS = "validation.json"
_PAGE = "validation.html"
_MAX_BYTES = 16 << 20
_SCALE_LIMITS = (0.01, 100)


def validate_and_show(
    coarse: Sequence[Path],
    folder: Path,
    method: str,
    settings: Mapping[str, Any],
    bbox: Box | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Score the methods, write the results and the page into a folder, and print the tables."""
    if folder.is_file() or folder.suffix.lower() in {".tif", ".tiff", ".nc", ".html", ".json"}:
        raise LandlightError(f"--validate writes two files, so give -o a folder, not {folder}.")
    files = [folder / _RESULTS, folder / _PAGE]
    for file in files:
        check_writable(file, overwrite=overwrite)
    site = Site(coarse, method, settings, bbox)
    scores, example = _run_trials(site)
    results = results_by_method(scores)
    bands = [str(band) for band in example.truth["band"].values]
    scale = _sigma_scale(scores, bands, site.adaptive)
    advice = (
        f"With --sigma-from {folder}, or --set sigma_scale={','.join(map(str, scale))}, the sigma "
        "of adaptive covers 68 % of these errors."
    )

    facts = {"methods": results, "sigma_scale": scale, "sigma_bands": bands}
    pages.write_page(page.parts(results, scores, example, advice), files[1], overwrite=overwrite)
    with whole_file(files[0], overwrite=overwrite) as temporary:
        temporary.write_text(json.dumps(facts, indent=1), "utf-8")
    if as_json:
        show({**facts, "files": files}, as_json)
        return
    by_band = page.table_by(results, "bands", "RMSE by band")
    by_gap = page.table_by(results, "gaps", "RMSE by gap in days")
    for table in (page.overall_table(results), by_band, by_gap):
        show_table(table)
        typer.echo()
    typer.echo("\n".join([advice, *map(str, files)]))


def _run_trials(site: Site) -> tuple[list[Score], Trial]:
    """Return all the scores, and a trial to show. It has the most methods and the longest gap."""
    scores = []
    shown: list[Trial] = []
    with task("leave out each fine image", alone=True) as update:
        for done, trial in enumerate(site.trials(), 1):
            if its_scores := score(trial):
                scores += its_scores
                shown = [max([*shown, trial], key=lambda one: (len(one.predictions), one.gap))]
            update(done / len(site.plans))
    if not shown:
        raise LandlightError("No pixel is valid in two of the fine images; nothing can be scored.")
    return scores, shown[0]


def _sigma_scale(scores: list[Score], bands: list[str], in_use: AdaptiveConfig) -> list[float]:
    """Return the adaptive method's `sigma_scale` for this site. The trials had `in_use` already."""
    factors = sigma_factors([score for score in scores if score.method == "adaptive"])
    low, high = _SCALE_LIMITS
    scale = []
    for band, earlier in zip(bands, sigma_scale_of(bands, in_use), strict=True):
        factor = earlier * factors.get(band, 1)
        scale.append(round(min(max(factor, low), high), 3))
    return scale


def read_sigma_scale(path: Path) -> dict[str, float]:
    """Return the scale of the sigma by band, from a validation's folder or its results."""
    if path.is_dir():
        path = path / _RESULTS
    if not path.is_file():
        raise LandlightError(f"{path} does not exist; make it with fuse --validate.")
    text = read_text(path, limit=_MAX_BYTES)
    try:
        facts = json.loads(text)
        named_values = zip(facts["sigma_bands"], facts["sigma_scale"], strict=True)
        scale = {str(band): float(value) for band, value in named_values}
    except (ValueError, KeyError, TypeError, RecursionError):
        scale = {}
    if not scale:
        raise LandlightError(
            f"{path} lacks sigma_scale or sigma_bands, so it is no result of fuse --validate."
        )
    return scale
