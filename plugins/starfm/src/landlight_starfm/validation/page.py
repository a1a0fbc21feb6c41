"""The tables and the page of a validation."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from scipy.special import erf

from landlight import pages
from landlight_starfm.validation.scores import Score, grouped, ratios_of
from landlight_starfm.validation.trials import INTERPOLATION, NO_CHANGE, Trial

Results = Mapping[str, Mapping[str, Any]]
Table = list[list[str]]

_BASELINE_STYLES = {
    INTERPOLATION: {"color": "black", "linestyle": "--"},
    NO_CHANGE: {"color": "grey", "linestyle": ":"},
}


def _shown(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def overall_table(results: Results) -> Table:
    """Return a row for each method."""
    rows = [["Method", "Images", "RMSE", "Bias", "Over interpolation", "Predicted", "Within sigma"]]
    for method, result in results.items():
        row = [
            method,
            str(result["images"]),
            _shown(result["rmse"], ".4f"),
            _shown(result["bias"], "+.4f"),
            _shown(result["rmse_over_interpolation"], ".2f"),
            _shown(result["predicted"], ".0%"),
            _shown(result["within_sigma"], ".0%"),
        ]
        rows.append(row)
    return rows


def table_by(results: Results, part: str, title: str) -> Table:
    """Return each method's RMSE by ``bands`` or by ``gaps``, and how well its sigma covers."""
    columns = list(results[INTERPOLATION][part])
    rows = [[title, *columns]]
    sigma_rows = []
    for method, result in results.items():
        cells = [result[part].get(column, {}) for column in columns]
        rows.append([method, *(_shown(cell.get("rmse"), ".4f") for cell in cells)])
        if result["within_sigma"] is not None:
            shares = [_shown(cell.get("within_sigma"), ".0%") for cell in cells]
            sigma_rows.append([f"{method}, within sigma", *shares])
    images = [str(results[INTERPOLATION][part][column]["images"]) for column in columns]
    return [*rows, *sigma_rows, ["Images", *images]]


def parts(results: Results, scores: Sequence[Score], example: Trial, advice: str) -> Iterator[str]:
    """Yield the parts of the page. The `example` is shown as maps."""
    yield pages.heading(1, "Validation of fusion", "Each clear fine image was left out in turn.")
    yield pages.heading(
        2, "By method", "The ratio to interpolation in time is taken on the method's own pixels."
    )
    yield pages.table(overall_table(results))
    yield pages.banner("Sigma", advice)
    yield pages.gallery(
        [
            pages.Panel("By day", "The RMSE of each image.", _by_day(results)),
            pages.Panel("By gap", "The gap is to the nearest image used.", _by_gap(results)),
            pages.Panel("Sigma", "Above the dashes, the sigma is too large.", _coverage(scores)),
        ]
    )
    yield pages.heading(2, "By band")
    yield pages.table(table_by(results, "bands", "RMSE"))
    yield pages.heading(2, "By the gap in days")
    yield pages.table(table_by(results, "gaps", "RMSE"))
    band = example.truth["band"].values[-1]
    yield pages.heading(2, f"Errors on {example.day}", f"Band {band}; a gap of {example.gap} days.")
    note = "Each error is the prediction less the fine image."
    yield pages.gallery([pages.Panel("Maps", note, _maps(example, list(results)), wide=True)])


def _plot(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.2, 4), layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.3)
    return figure, axes


def _draw_methods(axes: Axes, results: Results, part: str, positions: Mapping[str, Any]) -> None:
    for method, result in results.items():
        x = [positions[name] for name in result[part]]
        rmse = [cell["rmse"] for cell in result[part].values()]
        style: Mapping[str, Any] = _BASELINE_STYLES.get(method, {})
        axes.plot(x, rmse, marker=".", label=method, **style)
    axes.set_ylim(bottom=0)
    axes.legend(fontsize="small", ncols=2, loc="lower right")


def _by_day(results: Results) -> Figure:
    figure, axes = _plot("", "RMSE")
    days = {day: date.fromisoformat(day) for day in results[INTERPOLATION]["days"]}
    _draw_methods(axes, results, "days", days)
    locator = AutoDateLocator(minticks=2, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    return figure


def _by_gap(results: Results) -> Figure:
    figure, axes = _plot("Gap in days", "RMSE")
    names = list(results[INTERPOLATION]["gaps"])
    _draw_methods(axes, results, "gaps", {name: index for index, name in enumerate(names)})
    axes.set_xticks(range(len(names)), names)
    return figure


def _coverage(scores: Sequence[Score]) -> Figure:
    figure, axes = _plot("Multiple of the sigma", "Errors within it, in per cent")
    multiples = np.linspace(0, 4, 81)
    for method, own in grouped(scores, lambda score: score.method).items():
        ratios = ratios_of(own)
        if ratios is not None:
            within = np.searchsorted(np.sort(ratios), multiples) / len(ratios)
            axes.plot(multiples, 100 * within, label=method)
    axes.plot(multiples, 100 * erf(multiples / np.sqrt(2)), "k--", label="normal errors")
    axes.legend(fontsize="small", loc="lower right")
    return figure


def _maps(trial: Trial, methods: list[str]) -> Figure:
    """Draw the fine image's last band, and each method's error on one scale."""
    truth = trial.truth.values[-1]
    errors = {}
    for method in methods:
        if method in trial.predictions:
            errors[method] = trial.predictions[method].value[-1] - truth
    columns = 4
    rows = len(errors) // columns + 1
    figure = Figure(figsize=(12, 3.1 * rows), layout="constrained")
    panels = figure.subplots(rows, columns).ravel()
    for axes in panels:
        axes.set_axis_off()
    panels[0].set_title("the fine image")
    low, high = _percentiles(truth, (1, 99))
    figure.colorbar(
        panels[0].imshow(truth, vmin=low, vmax=high),
        ax=list(panels),
        location="left",
        shrink=0.6,
        label="The fine image",
    )
    (limit,) = _percentiles(np.abs(errors[INTERPOLATION]), (99,))
    for axes, (method, error) in zip(panels[1:], errors.items(), strict=False):
        axes.set_title(method)
        picture = axes.imshow(error, cmap="RdBu_r", vmin=-limit, vmax=limit)
    figure.colorbar(picture, ax=list(panels), shrink=0.6, label="Error")
    return figure


def _percentiles(image: Any, levels: tuple[int, ...]) -> list[float]:
    known = image[np.isfinite(image)]
    return [float(np.percentile(known, level)) if known.size else 1.0 for level in levels]
