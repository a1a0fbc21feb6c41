"""The assessments of several pairs as one set of figures, as tables and as a sentence."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from landlight_meris_ortho.matching.assessment import REQUIREMENT, Assessment, judgement

CRITERIA = {
    "mean_north_m": "Mean difference, north",
    "mean_east_m": "Mean difference, east",
    "std_north_m": "Standard deviation, north",
    "std_east_m": "Standard deviation, east",
    "rmse_north_m": "RMSE, north",
    "rmse_east_m": "RMSE, east",
    "rmse_total_m": "RMSE, total",
    "ce90_m": "Circular error, 90 % (CE90)",
}

Table = list[list[str]]

_NOTABLE_SHARE = 0.05  # of the windows


def summary(
    assessments: Sequence[Assessment],
    requirement: float = REQUIREMENT,
    images: Sequence[str | Path] = (),
) -> dict[str, Any]:
    """Return the mean of each criterion over the pairs, and the verdict on them all.

    The key ``summary`` holds the spread of each criterion, and ``pairs`` each pair's statistics.
    Pairs without a verdict count in the means only if no pair has one. The whole misses the
    requirement if any pair does, and meets it only if every pair does.

    Args:
        assessments: The pairs.
        requirement: The total RMSE of each pair must be below this, in metres.
        images: The files that were to be checked. Any that is in no pair is listed under
            ``unchecked``, and keeps the whole from meeting the requirement.
    """
    pairs = [assessment.statistics(requirement) for assessment in assessments]
    judged = [pair for pair in pairs if pair["passed"] is not None]
    counted = judged or [pair for pair in pairs if pair["points"]]
    spread = {key: _spread([pair[key] for pair in counted]) for key in CRITERIA}
    overall: dict[str, Any] = {key: spread[key]["mean"] for key in CRITERIA}
    for key in ("points", "windows", "blunders", "failed"):
        overall[key] = sum(pair[key] for pair in pairs)
    overall["cover"] = min(pair["cover"] for pair in pairs)
    overall["failed_regions"] = [region for pair in pairs for region in pair["failed_regions"]]

    paired = {pair[key] for pair in pairs for key in ("image", "reference")}
    unchecked = [str(image) for image in images if str(image) not in paired]
    worst_rmse = spread["rmse_total_m"]["max"]
    overall |= judgement(worst_rmse, requirement, _doubt(pairs, unchecked))
    overall["pairs_passed"] = sum(pair["passed"] for pair in judged)
    return overall | {"unchecked": unchecked, "summary": spread, "pairs": pairs}


def _doubt(pairs: list[dict[str, Any]], unchecked: list[str]) -> str | None:
    """Say why the statistics of some pairs allow no verdict on them all, if they allow none."""
    if any(pair["passed"] is False for pair in pairs):
        return None
    reasons: list[str] = [pair["reason"] for pair in pairs if pair["reason"]]
    if reasons and len(pairs) == 1:
        return reasons[0]
    if reasons:
        return f"there is no verdict for {len(reasons)} of the {len(pairs)} pairs"
    if unchecked:
        names = ", ".join(Path(image).name for image in unchecked)
        return f"no other image shares usable ground with {names}"
    return None


def _spread(values: list[float]) -> dict[str, Any]:
    return {
        "mean": np.mean(values),
        "std": np.std(values),
        "min": np.min(values),
        "max": np.max(values),
    }


def all_points(assessments: Sequence[Assessment]) -> xr.Dataset:
    """Return one table of the points of all pairs, each with its image and its reference."""
    labelled = []
    for assessment in assessments:
        count = assessment.points.sizes["row"]
        if not count:
            continue
        image = ("row", [assessment.image] * count)
        reference = ("row", [assessment.reference] * count)
        labelled.append(assessment.points.assign_coords(image=image, reference=reference))
    return xr.concat(labelled, "row")


def pair_title(image: str, reference: str) -> str:
    """Name a pair by its two files, without their folders."""
    return f"{Path(image).name} against {Path(reference).name}"


def tables(figures: dict[str, Any]) -> list[Table]:
    """Lay out a `summary` as the paper's Table 3, after a table of the pairs if there are more."""
    if len(figures["pairs"]) == 1:
        return [_criteria_table(figures, ["", "metres"], ["mean"])]
    measures = ["mean", "std", "min", "max"]
    return [_pairs_table(figures), _criteria_table(figures, ["metres", *measures], measures)]


def _criteria_table(figures: dict[str, Any], header: list[str], measures: list[str]) -> Table:
    table = [header]
    for key, label in CRITERIA.items():
        spread = figures["summary"][key]
        table.append([label, *(f"{spread[measure]:z.1f}" for measure in measures)])
    return table


def _pairs_table(figures: dict[str, Any]) -> Table:
    table = [["pair", "points", "east", "north", "RMSE", "passes"]]
    for pair in figures["pairs"]:
        title = pair_title(pair["image"], pair["reference"])
        metres = [f"{pair[key]:z.1f}" for key in ("mean_east_m", "mean_north_m", "rmse_total_m")]
        passes = {True: "yes", False: "no", None: "cannot tell"}[pair["passed"]]
        table.append([title, f"{pair['points']:,}", *metres, passes])
    return table


def remarks(figures: dict[str, Any]) -> list[str]:
    """Say in sentences what a `summary` leaves out: blunders, failed windows and regions."""
    sentences = [
        f"Windows left out: {figures['blunders']:,} as blunders, and {figures['failed']:,} "
        "without a match."
    ]
    tried = figures["points"] + figures["blunders"] + figures["failed"]
    untried_share = 1 - tried / max(figures["windows"], 1)
    if untried_share >= _NOTABLE_SHARE:
        sentences.append(
            f"Another {untried_share:.0%} of the windows were not checked, because they are "
            "masked, missing or outside the reference."
        )
    for pair in figures["pairs"]:
        title = pair_title(pair["image"], pair["reference"])
        if pair["reason"] and len(figures["pairs"]) > 1:
            sentences.append(f"{title} has no verdict: {pair['reason']}.")
        for region in pair["failed_regions"]:
            sentences.append(
                f"{title}: nothing matches in {region['share']:.0%} of the usable area, around "
                f"latitude {region['latitude']:.4f}, longitude {region['longitude']:.4f}."
            )
    return sentences


def verdict(figures: dict[str, Any]) -> str:
    """Say in one sentence whether a `summary` meets the requirement."""
    if figures["passed"] is None:
        return (
            f"Cannot tell whether the requirement of {figures['requirement_m']:g} m is met: "
            f"{figures['reason']}."
        )
    verb = "Meets" if figures["passed"] else "Misses"
    opening = f"{verb} the requirement of {figures['requirement_m']:g} m"
    rmse = f"total RMSE {figures['rmse_total_m']:.1f} m"
    basis = f"from {figures['points']:,} of {figures['windows']:,} windows"
    count = len(figures["pairs"])
    if count == 1:
        cover = f"which cover {math.floor(100 * figures['cover'])}% of the usable area"
        return f"{opening}: {rmse}, {basis}, {cover}."
    worst = f"the worst has {figures['summary']['rmse_total_m']['max']:.1f} m"
    return (
        f"{opening}: {figures['pairs_passed']} of {count} pairs meet it, and {worst}; "
        f"mean {rmse}, {basis}."
    )
