"""Charts that need a study: its books, its investors and its luck. See `charts` for `key`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.dates import date2num

from allocator.arrays import Floats
from allocator.jobs.run.result import Results
from allocator.report import style, text
from allocator.report.charts import Key, among, lines, percent_lines
from allocator.report.luck_tables import STATISTICS
from allocator.report.page import Chart
from allocator.report.record_tables import titles
from allocator.study.scenario import MARKET

FEWEST_INVESTORS = 20
"""Fewer make no density."""

_GRID = 120


def _by_month(results: Results, column: str) -> pd.DataFrame:
    return results.books.pivot(index="date", columns="strategy", values=column)


def leverage(results: Results, key: Key) -> Chart:
    held, target = _by_month(results, "leverage"), _by_month(results, "target_leverage")
    figure, axes = lines(held, key, "Funds held, as a multiple of equity")
    key = among(key, held.columns)
    for name, look in key.items():
        faint: dict[str, Any] = look.line | {"linewidth": 0.7, "alpha": 0.45, "zorder": 1.8}
        axes.plot(date2num(target.index.to_numpy()), target[name].to_numpy(), **faint)
    style.number_axis(axes.yaxis, "×")
    style.fit_ticks(axes)
    return Chart(figure, "Leverage", key=key, note="As each month began. Faint lines are targets.")


def turnover(results: Results, key: Key) -> Chart:
    monthly = _by_month(results, "turnover")
    window = min(12, len(monthly))
    unit = f"Share of equity traded over {text.counted(window, 'month')}"
    note = "Half of purchases plus sales, the first purchases included."
    return percent_lines(monthly.rolling(window).sum()[window - 1 :], key, unit, "Turnover", note)


def off_target(results: Results, key: Key) -> Chart:
    gaps, unit = _by_month(results, "off_target"), "Share of equity away from its target"
    note = "Half the summed gaps between held and target weights, drift included."
    return percent_lines(gaps, key, unit, "Held against target weights", note)


def exit_losses(results: Results, key: Key) -> Chart:
    table = results.exit_losses.pivot(index="exit_loss", columns="strategy", values="annual_return")
    figure, axes = style.chart("Annual return", "Loss on a fund that stops reporting")
    key = among(key, table.columns)
    for name, look in key.items():
        line: dict[str, Any] = look.line | {"marker": "o", "markersize": 3}
        axes.plot(table.index.to_numpy(), table[name].to_numpy(), label=style.label(name), **line)
    axes.update_datalim([(0, table.min(axis=None)), (0, table.max(axis=None))])
    style.zero_line(axes, results.scenario.exit_loss, vertical=True)
    style.percent_axis(axes.xaxis)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    note = "The same decisions at each loss. The upright line is this study's."
    return Chart(figure, "Return at other exit losses", key=key, note=note)


def density(values: Floats) -> tuple[Floats, Floats] | None:
    """Points and heights of a Gaussian kernel estimate, or None if the values hardly differ.

    Binning first makes a million values cheap. The kernel is reflected at the least and the
    greatest, so that no investor is drawn with a drawdown below 0% or above 100%.
    """
    if np.ptp(values) < 1e-4:
        return None
    heights, edges = np.histogram(values, _GRID, density=True)
    quartiles = np.ptp(np.quantile(values, [0.25, 0.75]))
    spread = min(values.std(), quartiles / 1.34) or values.std()
    bins = max(0.9 * spread * len(values) ** -0.2 / (edges[1] - edges[0]), 0.5)  # Silverman's rule.
    reach = int(4 * bins) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / bins) ** 2)
    smooth = np.convolve(np.pad(heights, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return (edges[:-1] + edges[1:]) / 2, smooth


def _investors(results: Results, key: Key, column: str, unit: str, title: str) -> Chart:
    figure, axes = style.chart("Investors per percentage point", unit)
    key = among(key, results.investor_summary.index)
    outcomes = results.investors.groupby("strategy", sort=False)[column]
    note = ""
    for name, look in key.items():
        values = outcomes.get_group(name).to_numpy()
        if (curve := density(values)) is None:
            axes.axvline(values[0], label=style.label(name), **look.line)
            note = "A coloured upright line is a rule whose investors all fared alike."
        else:
            axes.plot(curve[0], curve[1] / 100, label=style.label(name), **look.line)
    everyone = results.investors[column]
    axes.update_datalim([(everyone.min(), 0), (everyone.max(), 0)])
    style.zero_line(axes, vertical=True)
    axes.set_ylim(bottom=0)
    style.percent_axis(axes.xaxis)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    return Chart(figure, title, key=key, note=note)


def investor_returns(results: Results, key: Key) -> Chart:
    unit = "Annual return less the universe's"
    return _investors(results, key, "excess_return", unit, "Investors' excess returns")


def investor_drawdowns(results: Results, key: Key) -> Chart:
    return _investors(results, key, "max_drawdown", "Maximum drawdown", "Investors' drawdowns")


def investor_years(results: Results, key: Key, years: Sequence[int], *, wide: bool) -> Chart:
    """Box plots for some of the years, on a scale that fits all."""
    everything = results.investor_years
    key = among(key, everything["strategy"])
    table = everything[everything["year"].isin(years) & everything["strategy"].isin(list(key))]
    slot = 0.8 / max(len(key), 1)
    offsets = {name: (place + 0.5) * slot - 0.4 for place, name in enumerate(key)}
    middle = (table["year"] + table["strategy"].map(offsets)).to_numpy(dtype=float)
    left, right = middle - 0.42 * slot, middle + 0.42 * slot
    low, lower, median, upper, high = table[["p05", "p25", "median", "p75", "p95"]].to_numpy().T
    colours = [key[name].colour for name in table["strategy"]]

    def shapes(*corners: tuple[Floats, Floats]) -> list[Floats]:
        return list(np.transpose(corners, (2, 0, 1)))

    figure, axes = style.chart("Return in the year", wide=wide)
    boxes = shapes((left, lower), (right, lower), (right, upper), (left, upper))
    bars = shapes((left, median), (right, median))
    for collection in (
        LineCollection(shapes((middle, low), (middle, high)), colors=colours, linewidths=0.9),
        PolyCollection(boxes, facecolors=colours, linewidths=0, zorder=2.1),
        LineCollection(bars, colors=style.INK, linewidths=0.8, zorder=2.2),
    ):
        axes.add_collection(collection, autolim=False)
    axes.update_datalim([(years[0], everything["p05"].min()), (years[0], everything["p95"].max())])
    style.zero_line(axes)
    axes.autoscale_view()
    marked = years[:: -(-len(years) // (18 if wide else 8))]
    axes.set_xticks(marked, [str(year) for year in marked])
    axes.set_xlim(years[0] - 0.55, years[-1] + 0.55)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    span = f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])
    note = "Boxes hold the middle half of investors, whiskers 90%. The bar is the median."
    return Chart(figure, f"Investors' years, {span}", key=key, note=note)


def luck(results: Results, key: Key, statistic: str, against: str = MARKET) -> Chart:
    """Each rule's difference from the universe or the benchmark, with its interval."""
    table = results.differences
    table = table[(table["against"] == against) & (table["statistic"] == statistic)]
    names = [style.label(titles(key)(name), 18) for name in table["strategy"]]
    colours, rows = [key[name].colour for name in table["strategy"]], np.arange(len(table))
    height, left = 0.8 + 0.24 * len(rows), 0.2 + 0.085 * max(map(len, names))
    if not all(name.isascii() for name in names):
        left = 0.2 + 0.085 * 18
    other = "universe" if against == MARKET else against
    figure, axes = style.chart("", f"Rule less {other}", height=height, left=left, right=0.3)
    axes.hlines(rows, table["low"], table["high"], colors=colours, linewidth=2)
    axes.scatter(table["difference"], rows, s=30, c=colours, zorder=3)
    style.zero_line(axes, vertical=True)
    axes.set_yticks(rows, names)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.locator_params("x", nbins=4)
    format_axis = style.number_axis if statistic == "sharpe" else style.percent_axis
    format_axis(axes.xaxis)
    better = "left" if statistic == "max_drawdown" else "right"
    note = f"With its 95% interval. To the {better} of the line is better than the {other}."
    return Chart(figure, f"{STATISTICS[statistic]} against the {other}", note=note)
