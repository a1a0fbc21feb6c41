"""The picture of a time series."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from landlight.analysis.matchups import MatchUps, curves
from landlight.base.atomic import check_writable, whole_file
from landlight.base.errors import LandlightError, warn
from landlight.base.times import parse_times

_FORMATS = (".png", ".pdf", ".svg")
_MAX_PANELS = 12


def check_plot(path: Path, *, overwrite: bool) -> None:
    """Refuse a bad destination before any work."""
    if path.suffix.lower() not in _FORMATS:
        raise LandlightError(
            f"Cannot draw to {path}; its ending must be one of {', '.join(_FORMATS)}."
        )
    check_writable(path, overwrite=overwrite)


def draw(table: xr.Dataset, matched: MatchUps | None, path: Path, *, overwrite: bool) -> None:
    """A panel for each site and variable: the values with their sigmas, and any field data."""
    panels = list(curves(table).items())
    if len(panels) > _MAX_PANELS:
        warn(f"The plot shows the first {_MAX_PANELS} of {len(panels)} series.")
    panels = panels[:_MAX_PANELS]
    with rc_context({"text.parse_math": False}), whole_file(path, overwrite=overwrite) as temporary:
        figure = Figure(figsize=(9, 0.4 + 2.6 * len(panels)), layout="constrained")
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, (key, (name, rows)) in zip(column, panels, strict=True):
            _panel(axes, table.isel(row=rows), name)
            axes.set_ylabel(key[1])
            axes.set_title(key[0] + " (simulated data)" * ("simulated" in table.attrs), loc="left")
            if matched and key in matched.field:
                axes.plot(
                    *matched.field[key],
                    ".-",
                    color="#555",
                    markersize=2,
                    linewidth=0.7,
                    label="field",
                    zorder=1,
                )
            if axes.get_legend_handles_labels()[1]:
                axes.legend(fontsize=8, ncols=4)
        figure.savefig(temporary, format=path.suffix.lower()[1:], dpi=130)


def _panel(axes: Axes, own: xr.Dataset, name: str) -> None:
    times: Any = parse_times(own["time"].values.tolist())
    if np.isnat(times).any():
        times = np.arange(len(times))
        every = slice(None, None, len(times) // 8 + 1)
        axes.set_xticks(times[every], own["scene"].values[every], rotation=20, ha="right", size=8)
    else:
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
        if times.min() == times.max():  # matplotlib would show four years
            axes.plot(times[0] + np.array([-3, 3], "timedelta64[D]"), [own[name][0]] * 2, " ")
    sources = own["source"].values if "source" in own else [""] * len(times)
    paths = own["path"].values if "path" in own else np.zeros(len(times))
    labels = np.array(
        [f"{s} path {p:g}".strip() if p > 0 else s for s, p in zip(sources, paths, strict=True)]
    )
    sigma = np.nan_to_num(own.get(f"{name}_sigma", 0 * own[name]).values)
    for label in np.unique(labels):
        rows = labels == label
        style: dict[str, Any] = {"fmt": "o", "markersize": 3.5, "linewidth": 0.7}
        axes.errorbar(
            times[rows], own[name].values[rows], sigma[rows], label=label or None, **style
        )
    axes.grid(alpha=0.3)
