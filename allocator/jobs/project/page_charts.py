"""A projection's charts."""

import numpy as np
from matplotlib.dates import date2num

from allocator.jobs.project.page_text import span
from allocator.jobs.project.paths import PERCENTILES
from allocator.jobs.project.result import Projection
from allocator.report import style
from allocator.report.page import Chart
from allocator.report.style import Look
from allocator.report.text import exact

_MEDIAN, _TARGET = Look(style.GAIN), Look(style.LOSS, (4.0, 1.6))
_BANDS = {
    "90% of paths": ("p05", "p95", Look("#cfe4f1")),
    "50% of paths": ("p25", "p75", Look("#8fc1dd")),
}
_SCALES = {1e9: " billion", 1e6: " million", 1e3: " thousand", 0: ""}


def fan(result: Projection) -> Chart:
    table, unit, scale = result.quantiles, "Value of 1", 1.0
    if result.equity:
        size = next(size for size in _SCALES if result.equity >= 2 * size)
        unit = f"Value, {result.currency or ''}{_SCALES[size]}".replace("  ", " ").strip(", ")
        scale = result.equity / (size or 1)
    values, days = table[list(PERCENTILES)] * scale, date2num(table["date"].to_numpy())
    figure, axes = style.chart(unit, height=3.0)
    for low, high, look in _BANDS.values():
        axes.fill_between(days, values[low], values[high], color=look.colour, linewidth=0)
    axes.plot(days, values["p50"], **_MEDIAN.line)
    key = {"Median": _MEDIAN} | {name: band[2] for name, band in reversed(_BANDS.items())}
    if result.withdrawals.empty:
        axes.plot(days, scale * (1 + result.target) ** (table["month"] / 12), **_TARGET.line)
        key[f"Target of {exact(result.target)} a year"] = _TARGET
    style.zero_line(axes, scale)
    style.date_axis(axes, table["date"])
    style.number_axis(axes.yaxis)
    style.fit_ticks(axes)
    title = "Projected value" + (", after withdrawals" if len(result.withdrawals) > 0 else "")
    return Chart(figure, title, key=key)


def drawdowns(result: Projection) -> Chart:
    horizons, falls = result.horizons["month"], result._paths.drawdowns
    reach = min(1.0, 1.1 * max(np.quantile(falls[:, -1], 0.99), result.drawdown))
    depths, key = np.linspace(0, reach, 80)[1:], {}
    figure, axes = style.chart("Chance", "Fall from a peak, at least", height=3.0)
    for month, colour in {
        horizons.iloc[0]: style.COLOURS[1],
        horizons.iloc[-1]: style.GAIN,
    }.items():
        key[f"Within {span(month)}"] = look = Look(colour)
        axes.plot(depths, (falls[:, month, None] >= depths).mean(axis=0), **look.line)
    style.zero_line(axes, result.drawdown, vertical=True)
    axes.set(xlim=(0, reach), ylim=(0, 1.02))
    for axis in (axes.xaxis, axes.yaxis):
        style.percent_axis(axis)
    style.fit_ticks(axes)
    return Chart(figure, "Chance of a drawdown", key=key)
