"""The assessments of several pairs as one set of figures, as tables and as a sentence."""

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


def summary(assessments: Sequence[Assessment], requirement: float = REQUIREMENT) -> dict[str, Any]:
    """Return the mean of each criterion over the pairs, and whether that passes.

    The key ``summary`` holds the spread of each criterion, and ``pairs`` each pair's statistics.
    Pairs without a verdict count in the means only if no pair has one. While there is such a
    pair, the whole can miss the requirement, but cannot meet it.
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

    doubt = None
    misses = bool(judged) and overall["rmse_total_m"] >= requirement
    if len(pairs) == 1:
        doubt = pairs[0]["reason"]
    elif len(judged) < len(pairs) and not misses:
        doubt = f"there is no verdict for {len(pairs) - len(judged)} of the {len(pairs)} pairs"
    overall |= judgement(overall["rmse_total_m"], requirement, doubt)
    overall["pairs_passed"] = sum(pair["passed"] for pair in judged)
    return overall | {"summary": spread, "pairs": pairs}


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
        return f"{opening}: {rmse}, {basis}."
    return f"{opening}: mean {rmse}, {basis}; {figures['pairs_passed']} of {count} pairs meet it."
