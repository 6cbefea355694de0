"""Charts of monthly returns.

Each draws the series in `key` on a scale that fits all of them, so that the charts of several
`groups` can be compared.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from allocator.report import style, text
from allocator.report.page import Chart
from allocator.report.style import Look
from allocator.study.track_record import wealth

Key = Mapping[str, Look]

_LOG_BEYOND = 20
"""Growth to more than this multiple is drawn on a logarithmic scale."""


def groups(key: Key) -> list[Key]:
    """As few groups as keep a colour to one series. Each has the universe and the control."""
    references = {name: look for name, look in key.items() if name in style.REFERENCES}
    own = [(name, look) for name, look in key.items() if name not in references]
    size = len(style.COLOURS)
    return [dict(own[at : at + size]) | references for at in range(0, max(len(own), 1), size)]


def among(key: Key, names: pd.Index | pd.Series) -> Key:
    present = set(names.unique())
    return {name: look for name, look in key.items() if name in present}


def lines(table: pd.DataFrame, key: Key, unit: str, *, zero: bool = True) -> tuple[Figure, Axes]:
    """A line through time for each column. The scale includes zero unless told otherwise."""
    figure, axes = style.chart(unit)
    days = date2num(table.index.to_numpy())
    for name, look in among(key, table.columns).items():
        values = table[name].to_numpy()
        known = np.pad(~np.isnan(values), 1)
        lone = known[1:-1] & ~known[:-2] & ~known[2:]  # A line cannot show a single point.
        dots = {"marker": "o", "markersize": 3, "markevery": lone} if lone.any() else {}
        axes.plot(days, values, label=style.label(name), **look.line, **dots)
    everything = table.to_numpy()[np.isfinite(table.to_numpy())]
    if len(everything):
        reach = [everything.min(), everything.max(), *([0.0] if zero else [])]
        axes.update_datalim([(days[0], value) for value in reach])
    axes.xaxis.axis_date()
    style.date_axis(axes, table.index)
    return figure, axes


def growth(returns: pd.DataFrame, key: Key, unit: str = "Value of 1 invested") -> Chart:
    values = wealth(returns)
    highest, lowest = values.max(axis=None), values[values > 0].min(axis=None)
    logarithmic = highest > _LOG_BEYOND
    figure, axes = lines(values, key, unit + (", log scale" if logarithmic else ""), zero=False)
    style.zero_line(axes, 1.0)
    if logarithmic:
        powers = 10 ** np.arange(np.floor(np.log10(lowest)), np.log10(highest))
        marks = np.outer(powers, [1, 3] if len(powers) <= 3 else [1]).ravel()
        marks = marks[(lowest <= marks) & (marks <= highest)]
        axes.set_yscale("log")
        axes.set_ylim(lowest / 1.2, highest * 1.2)
        axes.set_yticks(marks[:: -(-len(marks) // 6)])
        axes.minorticks_off()
    style.number_axis(axes.yaxis)
    style.fit_ticks(axes)
    return Chart(figure, "Growth", key=among(key, returns.columns))


def underwater(returns: pd.DataFrame, key: Key) -> Chart:
    values = wealth(returns)
    figure, axes = lines(values / values.cummax() - 1, key, "Fall from the peak")
    style.zero_line(axes)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    return Chart(figure, "Drawdown", key=among(key, returns.columns))


def growth_and_drawdown(returns: pd.DataFrame, key: Key) -> list[Chart]:
    return [chart(returns, group) for group in groups(key) for chart in (growth, underwater)]


def percent_lines(table: pd.DataFrame, key: Key, unit: str, title: str, note: str = "") -> Chart:
    figure, axes = lines(table, key, unit)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    return Chart(figure, title, key=among(key, table.columns), note=note)


def rolling_volatility(table: pd.DataFrame, window: int, key: Key) -> Chart:
    unit = f"Annual volatility over {text.counted(window, 'month')}"
    return percent_lines(table, key, unit, "Rolling volatility")


def rolling_sharpe(table: pd.DataFrame, window: int, key: Key) -> Chart:
    """On a scale of its own: one series close to cash would flatten those of every group."""
    table = table[list(among(key, table.columns))]
    figure, axes = lines(table, key, f"Annual Sharpe ratio over {text.counted(window, 'month')}")
    style.zero_line(axes)
    style.number_axis(axes.yaxis)
    style.fit_ticks(axes)
    return Chart(figure, "Rolling Sharpe ratio", key=among(key, table.columns))
