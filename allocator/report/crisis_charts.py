"""Charts of replayed crises."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from allocator.report import style, text
from allocator.report.page import Chart
from allocator.report.style import Look

_PREDICTED, _INTERVAL, _ACTUAL = Look(style.COLOURS[4]), Look(style.INK), Look(style.LOSS)
_NAME_WIDTH = 24
_UNIT = "Return over the crisis"


def rows(names: Iterable[str], unit: str) -> tuple[Figure, Axes]:
    """An empty chart with a row per name, from the top, and percentages across."""
    labels = [style.label(name, _NAME_WIDTH) for name in names]
    left = 0.3 + 0.075 * max(len(label) * (1 + (not label.isascii()) / 8) for label in labels)
    height = max(0.7 + 0.22 * len(labels), 1.3)
    figure, axes = style.chart("", unit, height=height, left=min(left, 2.3), right=0.25)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.yaxis.grid(False)
    axes.xaxis.grid(True, color=style.GRID, linewidth=0.7)
    axes.locator_params(axis="x", nbins=4)
    style.zero_line(axes, vertical=True)
    style.percent_axis(axes.xaxis)
    return figure, axes


def returns(table: pd.DataFrame, title: str = "Predicted returns") -> Chart:
    """`table` has a row per crisis or per fund: title, joint and its interval, actual."""
    figure, axes = rows(table["title"], _UNIT)
    places = np.arange(len(table))
    axes.use_sticky_edges = False
    axes.barh(places, table["joint"], 0.6, color=_PREDICTED.colour)
    axes.hlines(places, table["joint_low"], table["joint_high"], _INTERVAL.colour, linewidth=1)
    key = {"predicted (bar)": _PREDICTED, "90% interval": _INTERVAL}
    if table["actual"].notna().any():
        key["actual (dot)"] = _ACTUAL
        axes.plot(table["actual"], places, "o", color=_ACTUAL.colour, markeredgecolor="white")
    _mark_blanks(axes, table["joint"])
    return Chart(figure, title, key=key)


def spread(table: pd.DataFrame) -> Chart:
    """Of many funds. `table` has a row per crisis: title, p05, p25, median, p75, p95."""
    figure, axes = rows(table["title"], _UNIT)
    places, band = np.arange(len(table)), Look(style.COLOURS[4])
    axes.hlines(places, table["p05"], table["p95"], style.RULE, linewidth=1.3)
    axes.hlines(places, table["p25"], table["p75"], band.colour, linewidth=8)
    axes.plot(table["median"], places, "|", color=style.INK, markersize=9, markeredgewidth=1.6)
    _mark_blanks(axes, table["median"])
    key = {"median": Look(style.INK), "middle half": band, "5% to 95% of funds": Look(style.RULE)}
    return Chart(figure, "Predicted returns, across funds", key=key)


def _mark_blanks(axes: Axes, values: pd.Series) -> None:
    """An empty row would read as no loss."""
    frame = axes.get_yaxis_transform()
    for place in np.flatnonzero(values.isna()).tolist():
        words = {"color": style.MUTED, "fontsize": style.FONT_SIZE, "style": "italic"}
        axes.text(0.02, place, "no prediction", words, transform=frame, va="center")


def standalone(chart: Chart, simulated: bool, subject: str = "") -> Figure:
    """A page's chart with its title and key drawn in."""
    title = f"{text.shortened(subject, 28)}: {chart.title}" if subject else chart.title
    title = f"SIMULATED · {title}" if simulated else title
    return style.captioned(chart.figure, title, chart.key, note=chart.note)
