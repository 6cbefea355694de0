"""The charts of a backtest of risk measures."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from scipy.special import ndtr

from allocator.arrays import Floats
from allocator.report import style
from allocator.report.style import Look

RETURN, EXCEPTION = Look(style.RULE), Look(style.LOSS)
NORMAL, OBSERVED = Look(style.INK), Look(style.COLOURS[4])
WIDEST_RATIO = 3.0

_NAME_INCHES = 1.95
_NARROW = set("abcdefghijklnopqrstuvxyz0123456789_:=+-.,() ")
_TALL = 15
"""With more rows than this, the scale is repeated at the top."""
_MOST_POINTS = 200_000
_MOST_VECTOR_POINTS = 400
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markeredgewidth": 0}


def intervals(table: pd.DataFrame, column: str, unit: str, reference: float) -> Figure:
    """A dot and its interval for each row of a league table, which has a column `rank`."""
    names = [f"{rank}. {_fitted(name)}" for name, rank in table["rank"].items()]
    left = 0.2 + max(map(_inches, names))
    figure, axes = style.chart("", unit, height=0.75 + 0.19 * len(table), left=left, right=0.25)
    places = np.arange(len(table))
    axes.hlines(places, table[f"{column}_low"], table[f"{column}_high"], style.GAIN, linewidth=1.3)
    axes.plot(table[column], places, "o", color=style.GAIN, markersize=4.5)
    axes.axvline(reference, color=style.INK, linewidth=0.8)
    axes.set_yticks(places, names)
    axes.set_ylim(len(table) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=3)
    if len(table) > _TALL:
        box = axes.get_position()
        axes.set_position((box.x0, box.y0, box.width, box.height - 0.2 / figure.get_figheight()))
        axes.xaxis.set_tick_params(labeltop=True)
    style.percent_axis(axes.xaxis)
    # Centred under a narrow axes, the unit would run off the figure.
    axes.xaxis.set_label_coords(0.97, 0.05 / figure.get_figheight(), figure.transFigure)
    axes.xaxis.label.set_horizontalalignment("right")
    return figure


def _inches(label: str) -> float:
    """About the most that a browser's font can make of it."""
    return sum(0.075 if char in _NARROW else 0.135 for char in label)


def _fitted(name: str) -> str:
    labels = (style.label(name, width) for width in range(26, 0, -1))
    return next(label for label in labels if _inches(label) <= _NAME_INCHES)


def rates_through_time(rates: pd.DataFrame, looks: Mapping[str, Look], expected: float) -> Figure:
    """`rates` is dates by measures."""
    figure, axes = style.chart("Exceptions, share of forecasts")
    for name, look in looks.items():
        axes.plot(rates.index, rates[name], marker="o", markersize=2.5, clip_on=False, **look.line)
    axes.axhline(expected, color=style.INK, linewidth=0.8)
    axes.set_ylim(bottom=0)
    style.date_axis(axes, rates.index)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    return figure


def fund_through_time(
    returns: pd.Series, forecasts: pd.DataFrame, looks: Mapping[str, Look]
) -> Figure:
    """One fund's returns, over its forecasts drawn as losses. Both are NaN in a gap."""
    figure, axes = style.chart("Return, and forecast loss")
    figure.set_dpi(200)
    many = len(returns) > _MOST_VECTOR_POINTS
    axes.plot(returns, color=RETURN.colour, markersize=1.5 if many else 3, rasterized=many, **_DOTS)
    for name, look in looks.items():
        axes.plot(-forecasts[name], rasterized=many, **look.line)[0].set_linewidth(0.9)
    beyond = returns[-returns > forecasts[next(iter(looks))]]
    axes.plot(beyond, color=EXCEPTION.colour, markersize=3 if many else 4.5, **_DOTS)
    style.zero_line(axes)
    style.date_axis(axes, returns.index)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    return figure


def returns_by_forecast(returns: Floats, forecasts: Floats) -> Figure:
    """Every return against its forecast. The few that lie far out are drawn on the edge."""
    step = -(-len(returns) // _MOST_POINTS)
    returns, forecasts = returns[::step], forecasts[::step]
    widest = np.quantile(forecasts, 0.99, method="higher")
    tallest = max(np.quantile(np.abs(returns), 0.999, method="higher"), widest)
    x, y = np.minimum(forecasts, widest), np.clip(returns, -tallest, tallest)
    beyond, many = -returns > forecasts, len(returns) > 5000

    figure, axes = style.chart("Return that followed", "Forecast loss", right=0.25)
    figure.set_dpi(130)
    dots: dict[str, Any] = _DOTS | {"rasterized": True}
    axes.plot(x[~beyond], y[~beyond], color=RETURN.colour, markersize=1 if many else 2.5, **dots)
    axes.plot(x[beyond], y[beyond], color=EXCEPTION.colour, markersize=1.7 if many else 3.5, **dots)
    axes.plot([0, widest], [0, -widest], color=style.INK, linewidth=0.8)
    axes.set_xlim(0, 1.02 * widest)
    style.percent_axis(axes.xaxis)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    return figure


def ratio_shares(ratios: Floats, multiple: float) -> tuple[Floats, Floats, Floats]:
    """The edges of bins, and in each the share of `ratios` and that of a normal distribution.

    The forecast is `multiple` of its standard deviations. The end bins take all beyond them.
    """
    per_unit = 8 if len(ratios) > 2000 else 4
    edges = np.arange(-WIDEST_RATIO * per_unit - 1, WIDEST_RATIO * per_unit + 2) / per_unit
    counts = np.bincount(np.searchsorted(edges[1:-1], ratios, "right"), minlength=len(edges) - 1)
    normal = np.diff(ndtr(multiple * edges[1:-1]), prepend=0, append=1)
    return edges, counts / len(ratios), normal


def against_normal(ratios: Floats, multiple: float) -> Figure:
    """Returns over forecasts, on a log scale so that the tails can be seen."""
    edges, observed, normal = ratio_shares(ratios, multiple)
    floor = min(0.4 / len(ratios), 0.005)
    figure, axes = style.chart("Share of returns, log scale", "Return over forecast", left=0.75)
    axes.stairs(np.maximum(observed, floor), edges, baseline=floor, **_filled(OBSERVED))
    losses = edges <= -1
    beyond = np.maximum(observed, floor)[: losses.sum() - 1]
    axes.stairs(beyond, edges[losses], baseline=floor, **_filled(EXCEPTION))
    axes.plot((edges[1:] + edges[:-1]) / 2, np.maximum(normal, floor / 100), **NORMAL.line)
    axes.set_yscale("log")
    axes.set_ylim(floor, 1.5 * max(observed.max(), normal.max()))
    powers = [power for power in range(8) if floor < 10.0**-power < axes.get_ylim()[1]]
    labels = [f"{10.0**-power:.{max(power - 2, 0)}%}" for power in powers]
    axes.set_yticks([10.0**-power for power in powers], labels)
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_xlim(edges[0], edges[-1])
    axes.set_xticks(np.arange(-WIDEST_RATIO, WIDEST_RATIO + 1))
    style.number_axis(axes.xaxis, "×")
    return figure


def _filled(look: Look) -> dict[str, Any]:
    return {"fill": True, "color": look.colour, "linewidth": 0}
