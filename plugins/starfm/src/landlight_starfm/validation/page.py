"""The tables and the page of a validation."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.layout_engine import ConstrainedLayoutEngine
from scipy.special import erf

from landlight import pages
from landlight_starfm.validation.scores import ONE_SIGMA, Score, grouped, ratios_of
from landlight_starfm.validation.trials import INTERPOLATION, NO_CHANGE, Trial

Results = Mapping[str, Mapping[str, Any]]
Table = list[list[str]]

_METHOD_NOTE = (
    "Each clear fine image was left out in turn, and its day was predicted from the others. "
    "'Over interpolation' is the RMSE over that of interpolation in time, on the same pixels. "
    "'Predicted' is the share of the pixels to which the method gave a value."
)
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
    yield pages.heading(1, "landlight")
    yield pages.heading(2, "Validation of fusion")
    yield pages.heading(3, "By method", _METHOD_NOTE)
    yield pages.table(overall_table(results))
    yield pages.banner("Sigma:", advice)
    yield pages.heading(3, "Errors and their sigma")
    by_gap_note = "The gap is the time to the nearest fine image that was used."
    coverage_note = "Where the curve lies above the dashes, the sigma is too large."
    by_day_note = "A day far below the dashes often has an offset between the sensors of its own."
    yield pages.gallery(
        [
            pages.Panel("Error by day", "Each dot is a fine image.", _by_day(results)),
            pages.Panel("Error by gap", by_gap_note, _by_gap(results)),
            pages.Panel("Sigma by day", by_day_note, _coverage_by_day(results)),
            pages.Panel("Sigma on all days", coverage_note, _coverage(scores, list(results))),
        ]
    )
    yield pages.heading(3, "By band")
    yield pages.table(table_by(results, "bands", "RMSE"))
    yield pages.heading(3, "By the gap in days")
    yield pages.table(table_by(results, "gaps", "RMSE"))
    band = example.truth["band"].values[-1]
    choice = f"This is band {band}, with a gap of {example.gap} days."
    yield pages.heading(3, f"Errors on {example.day}", choice)
    note = "Each error is the prediction less the fine image. Grey pixels have no value."
    yield pages.gallery([pages.Panel("Maps", note, _maps(example, list(results)), wide=True)])


def _plot(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.2, 4.2), layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.3)
    return figure, axes


def _style(method: str, methods: list[str]) -> Mapping[str, Any]:
    """Return how a method's line looks, which is the same in every plot."""
    if method in _BASELINE_STYLES:
        return _BASELINE_STYLES[method]
    others = [name for name in methods if name not in _BASELINE_STYLES]
    return {"color": f"C{others.index(method)}"}


def _draw_methods(axes: Axes, results: Results, part: str, positions: Mapping[str, Any]) -> None:
    for method, result in results.items():
        x = [positions[name] for name in result[part]]
        rmse = [cell["rmse"] for cell in result[part].values()]
        axes.plot(x, rmse, marker=".", label=method, **_style(method, list(results)))
    axes.set_ylim(bottom=0)
    _add_legend(axes)


def _add_legend(axes: Axes) -> None:
    """Put the legend above the plot, where it hides no line."""
    axes.legend(fontsize="small", ncols=4, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)


def _label_dates(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _by_day(results: Results) -> Figure:
    figure, axes = _plot("", "RMSE")
    days = {day: date.fromisoformat(day) for day in results[INTERPOLATION]["days"]}
    _draw_methods(axes, results, "days", days)
    _label_dates(axes)
    return figure


def _by_gap(results: Results) -> Figure:
    figure, axes = _plot("Gap in days", "RMSE")
    names = list(results[INTERPOLATION]["gaps"])
    _draw_methods(axes, results, "gaps", {name: index for index, name in enumerate(names)})
    axes.set_xticks(range(len(names)), names)
    return figure


def _coverage_by_day(results: Results) -> Figure:
    figure, axes = _plot("", "Errors within the sigma, in per cent")
    for method, result in results.items():
        if result["within_sigma"] is not None:
            days: Any = [date.fromisoformat(day) for day in result["days"]]
            shares = [100 * cell["within_sigma"] for cell in result["days"].values()]
            axes.plot(days, shares, marker=".", label=method, **_style(method, list(results)))
    axes.axhline(ONE_SIGMA, color="black", linestyle="--", label="normal errors")
    axes.set_ylim(0, 102)
    _label_dates(axes)
    _add_legend(axes)
    return figure


def _coverage(scores: Sequence[Score], methods: list[str]) -> Figure:
    figure, axes = _plot("Multiple of the sigma", "Errors within it, in per cent")
    multiples = np.linspace(0, 4, 81)
    for method, own in grouped(scores, lambda score: score.method).items():
        ratios = ratios_of(own)
        if ratios is not None:
            within = np.searchsorted(np.sort(ratios), multiples) / len(ratios)
            axes.plot(multiples, 100 * within, label=method, **_style(method, methods))
    axes.plot(multiples, 100 * erf(multiples / np.sqrt(2)), "k--", label="normal errors")
    _add_legend(axes)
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
    layout = ConstrainedLayoutEngine(h_pad=0.1, w_pad=0.1)
    figure = Figure(figsize=(12, 3.3 * rows + 0.9), layout=layout)
    heights = [1.0] * rows + [0.05]  # the last row is for the colour bars
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=heights)

    def draw(place: int, title: str, image: Any, **colours: Any) -> AxesImage:
        axes = figure.add_subplot(grid[place], title=title, xticks=[], yticks=[], facecolor="0.6")
        return axes.imshow(image, **colours)

    def add_bar(picture: AxesImage, span: slice, label: str) -> None:
        axes = figure.add_subplot(grid[rows, span])
        figure.colorbar(picture, cax=axes, orientation="horizontal", label=label)

    low, high = _percentiles(truth, (1, 99))
    add_bar(draw(0, "the fine image", truth, vmin=low, vmax=high), slice(0, 1), "The fine image")
    (limit,) = _percentiles(np.abs(errors[INTERPOLATION]), (99,))
    for place, (method, error) in enumerate(errors.items(), 1):
        picture = draw(place, method, error, cmap="RdBu_r", vmin=-limit, vmax=limit)
    add_bar(picture, slice(1, columns), "Error")
    return figure


def _percentiles(image: Any, levels: tuple[int, ...]) -> list[float]:
    known = image[np.isfinite(image)]
    return [float(np.percentile(known, level)) if known.size else 1.0 for level in levels]
