"""The charts of a sweep. Each stays readable whether an axis has two values or two thousand."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from allocator.report import style, text

_SHADES = LinearSegmentedColormap.from_list(
    "outperformance", ["#e58a45", "#f7f7f7", "#4d9cc9"]
).with_extremes(bad=style.RULE)
_CHARACTER, _LINE = 0.078, 0.24
"""Inches that text takes."""
MOST_ROWS = 16


def value_text(value: object) -> str:
    """A setting as the page writes it."""
    return f"{value:g}" if isinstance(value, float) else text.plain(value)


def _marks(values: Sequence[object], most: int, width: int) -> tuple[range, list[str], float]:
    """Evenly spaced places on an axis, their labels, and the inches that the longest takes."""
    places = range(0, len(values), -(-len(values) // max(most, 1)))
    names = [text.shortened(value_text(values[place]), width) for place in places]
    # Capitals and other scripts run wider than the digits that `_CHARACTER` is measured on.
    longest = max(sum(1 if c.isascii() and not c.isupper() else 1.7 for c in n) for n in names)
    return places, [style.label(name, width) for name in names], _CHARACTER * longest


def heat_map(table: pd.DataFrame, reach: float, *, percent: bool = False) -> Figure:
    """Blue above zero and orange below, at full strength at ±`reach`. Grey is missing."""
    rows, columns = table.shape
    row_places, row_names, left = _marks(list(table.index), MOST_ROWS, 18)
    left, right = left + 0.15, 0.7
    across = style.WIDTH - left - right
    places, names, longest = _marks(list(table.columns), columns, 18)
    # Numbers can be thinned out, since the reader can tell what lies between. Names cannot.
    numeric = pd.api.types.is_numeric_dtype(table.columns)
    upright = not numeric and longest + 0.08 > across / columns
    room = 0.19 if upright else longest + 0.12
    places, names, longest = _marks(list(table.columns), int(across / room), 18)
    bottom, body = 0.36 + (longest if upright else 0.14), max(1.2, _LINE * min(rows, MOST_ROWS))
    figure, axes = style.chart(
        style.label(table.index.name, 40),
        style.label(table.columns.name, 28),
        height=body + bottom + 0.3,
        left=left,
        right=right,
        bottom=bottom,
    )
    values = table.to_numpy(dtype=float)
    image = axes.imshow(values, _SHADES, vmin=-reach, vmax=reach, aspect="auto")
    image.set_interpolation("none")
    axes.set_xticks(places, names, rotation=90 * upright)
    axes.set_yticks(row_places, row_names)
    axes.grid(False)
    axes.spines["bottom"].set_visible(False)
    if rows <= MOST_ROWS and across / columns >= 0.39:
        for (row, column), value in np.ndenumerate(values):
            shown = text.number(100 * value, 1) if percent else text.number(value)
            axes.text(column, row, shown, ha="center", va="center", size=8.5, color=style.INK)

    scale = figure.colorbar(image, cax=axes.inset_axes((1 + 0.08 / across, 0, 0.09 / across, 1)))
    scale.outline.set_visible(False)  # type: ignore[operator]
    ends = [text.percent(x) if percent else text.number(x) for x in (-reach, reach)]
    scale.set_ticks([-reach, 0, reach], labels=[ends[0], "0", ends[1]])
    scale.ax.tick_params(labelsize=8.5, labelcolor=style.MUTED, length=0)
    return figure


def effect(table: pd.DataFrame, axis: str) -> Figure:
    """For each value of an axis, its variants' median outperformance, middle half and range."""
    leads = table.groupby(axis, sort=False)["edge"]
    low, lower, median, upper, high = (leads.quantile(q) for q in (0, 0.25, 0.5, 0.75, 1))
    places, names, left = _marks(list(median.index), MOST_ROWS, 18)
    figure, axes = style.chart(
        style.label(axis, 40),
        "Outperformance",
        height=0.8 + max(0.9, _LINE * min(len(median), MOST_ROWS)),
        left=left + 0.15,
        right=0.25,
    )
    rows, few = np.arange(len(median)), len(median) <= 2 * MOST_ROWS
    if few:
        axes.hlines(rows, low, high, color=style.GAIN, linewidth=0.8)
        axes.hlines(rows, lower, upper, color=style.GAIN, linewidth=5, alpha=0.4)
    else:
        axes.fill_betweenx(rows, low, high, color=style.GAIN, alpha=0.2, linewidth=0)
    axes.plot(median, rows, "o" if few else "-", color=style.GAIN, markersize=5, linewidth=1.3)
    axes.set_yticks(places, names)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    style.zero_line(axes, vertical=True)
    axes.locator_params("x", nbins=int((style.WIDTH - left) / 0.75))
    style.number_axis(axes.xaxis)
    return figure


def early_and_late(table: pd.DataFrame) -> Figure:
    """Each variant's outperformance in the later half against the earlier."""
    figure, axes = style.chart(
        "Outperformance in the later half", "In the earlier half", right=0.25
    )
    size = 5 if len(table) <= 100 else 2.5
    axes.plot(table["early_edge"], table["late_edge"], "o", color=style.GAIN, alpha=0.5, ms=size)
    winner = table.loc[table["early_edge"].round(9).idxmax()]
    axes.plot(winner["early_edge"], winner["late_edge"], "D", color=style.LOSS, ms=7)
    style.zero_line(axes)
    style.zero_line(axes, vertical=True)
    for axis in (axes.xaxis, axes.yaxis):
        style.number_axis(axis)
    return figure
