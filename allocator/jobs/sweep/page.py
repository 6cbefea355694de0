"""The page of a sweep: the verdict, the ranking, heat maps, and the checks on luck."""

from itertools import combinations

import numpy as np
import pandas as pd

from allocator.analysis.performance import calendar_years
from allocator.jobs.sweep import page_charts
from allocator.jobs.sweep.page_charts import MOST_ROWS, heat_map, value_text
from allocator.jobs.sweep.result import TABLE, Sweep
from allocator.report import style, text
from allocator.report.page import Block, Chart, Column, Fold, Notes, Page, Paragraph, Section, Table

_RANKED, _LEADING, _MAPPED_AXES = 25, 10, 5
_EDGE = (
    "A cell's edge is its Sharpe ratio less its market's, or less zero if the market lost to cash, "
    "both corrected for smoothed returns. So leverage and low volatility are no edge in "
    "themselves. Each cell's market holds all eligible funds equally, with that cell's dates, exit "
    "loss and terms."
)


def page(sweep: Sweep) -> Page:
    dates = sweep.returns.index
    return Page(
        sweep.scenario.title or "Sweep",
        subtitle=f"{text.counted(len(sweep.table), 'cell')}, {text.month(dates[0])} to "
        f"{text.month(dates[-1])}",
        lead=[sweep.verdict],
        sections=[
            Section("Ranking", _ranking(sweep)),
            Section("Heat maps", _heat_maps(sweep)),
            Section("Each setting", _effects(sweep)),
            Section("Is it luck?", _luck(sweep)),
            Section("Random investors", _investors(sweep)),
            Section("Grid and notes", [_grid(sweep), Notes(sweep.warnings, "Notes")]),
        ],
        simulated=sweep.simulated,
    )


def _varied(sweep: Sweep) -> list[str]:
    return [axis for axis in sweep.axes if sweep.table[axis].nunique() > 1]


def _ranked(sweep: Sweep) -> pd.DataFrame:
    return sweep.table.sort_values("rank", kind="stable").reset_index()


def _settings(sweep: Sweep) -> dict[str, Column]:
    """The columns that say which cell a row is."""
    axes = {axis: Column(text.plain(axis), _short) for axis in _varied(sweep)}
    return {"cell": Column("Cell", str), **axes}


def _short(value: object) -> str:
    return text.shortened(value_text(value), 36)


def _reach(values: pd.Series | pd.DataFrame) -> float:
    """Where a colour scale ends."""
    return max(float(np.nan_to_num(values.abs().to_numpy(dtype=float)).max()), 0.01)


def _ranking(sweep: Sweep) -> list[Block | None]:
    ranked = _ranked(sweep)
    columns = {
        "rank": Column("Rank", text.count),
        **_settings(sweep),
        "edge": Column("Edge", text.number, shade=_reach(ranked["edge"])),
        "annual_return": Column("Return", text.fine_percent),
        "market_return": Column("Market", text.fine_percent),
        "annual_volatility": Column("Volatility", text.percent),
        "sharpe": Column("Sharpe", text.number),
        "max_drawdown": Column("Drawdown", text.percent),
        "mean_leverage": Column("Leverage", text.multiple),
    }
    rest = ranked.iloc[_RANKED:]
    note = "Annual figures. Sharpe is as reported, with no correction. A cell that is ruined or "
    note += f"never invested has no edge, and ranks last. Every cell is in {TABLE}."
    return [
        Paragraph(_EDGE),
        Table(ranked.head(_RANKED), columns, "Cells by edge", note=note, name="ranking"),
        Fold("The next cells", [Table(rest.head(200), columns, name="next")]),
        Fold("The worst cells", [Table(rest.iloc[200:].tail(_RANKED), columns, name="worst")]),
    ]


def _pivot(table: pd.DataFrame, pair: tuple[str, str], figure: str) -> pd.DataFrame:
    """The mean of a figure over all other axes, laid out so that labels and figures fit best."""

    def suits_columns(axis: str) -> tuple[bool, bool, int]:
        count = table[axis].nunique()
        return pd.api.types.is_numeric_dtype(table[axis]), count > MOST_ROWS, -count

    down, across = sorted(pair, key=suits_columns)
    means = table.groupby([down, across])[figure].mean().unstack()
    return means.reindex(index=table[down].unique(), columns=table[across].unique())


def _heat_maps(sweep: Sweep) -> list[Block | None]:
    table, axes = sweep.table, _varied(sweep)
    blocks: list[Block | None] = []
    if len(axes) > 2:
        influence = {axis: table.groupby(axis)["edge"].transform("mean").std() for axis in axes}
        chosen = sorted(axes, key=lambda axis: -np.nan_to_num(influence[axis]))[:_MAPPED_AXES]
        words = "Each tile is the mean over the other settings, without ruined cells."
        if len(chosen) < len(axes):
            words += f" The {len(chosen)} settings that matter most are shown."
        blocks.append(Paragraph(words))
        axes = chosen
    maps = [_pivot(table, pair, "edge") for pair in combinations(axes, 2)]
    for each in maps:
        title = f"Edge by {each.index.name} and {each.columns.name}"
        blocks.append(Chart(heat_map(each, max(map(_reach, maps))), title))
    if len(axes) == 2:
        excess = _pivot(table, (axes[0], axes[1]), "excess_return")
        figure = heat_map(excess, _reach(excess), percent=True)
        blocks.append(Chart(figure, "Annual return less the market's, %"))

    best = _ranked(sweep)["cell"].head(_LEADING)
    years = (calendar_years(sweep.returns[best]) - calendar_years(sweep.markets[best])).T
    if len(axes) == 1:
        years = years.sort_index()
        years.index = pd.Index(table.loc[years.index, axes[0]])
    figure = heat_map(years, _reach(years), percent=True)
    blocks.append(Chart(figure, "Best cells less their markets, %"))
    return blocks


def _effects(sweep: Sweep) -> list[Block | None]:
    axes = _varied(sweep) if sweep.table["edge"].notna().any() else []
    key = "A dot is the median of the cells with that value, a bar their middle half, and a line "
    key += "their range."
    charts = [Chart(page_charts.effect(sweep.table, axis), f"Edge by {axis}") for axis in axes]
    return [Paragraph(key) if len(axes) > 1 else None, *charts]


def _luck(sweep: Sweep) -> list[Block | None]:
    table, ranked = sweep.table, _ranked(sweep).head(_LEADING)
    ranked["beats_market"] = ranked["beats_market"].map({True: "yes", False: "no evidence"})
    columns = {
        **_settings(sweep),
        "beats_market": Column("Beats its market"),
        "confidence_p": Column("Confidence set p", text.p_value),
        "deflated_sharpe": Column("Deflated Sharpe", text.number),
        "early_edge": Column("Early edge", text.number),
        "late_edge": Column("Late edge", text.number),
    }
    note = "The verdict rests on a test of superior predictive ability, which allows for every "
    note += "cell tried. A cell may be the best if its confidence set p is above 0.05."
    best = ranked["cell"].iloc[0]
    paths = sweep.returns[ranked["cell"].head(3)].rename(columns="cell {}".format)
    paths["market"] = sweep.markets[best]
    looks = style.looks(paths.columns)
    blocks: list[Block | None] = [
        Notes(sweep.findings),
        Table(ranked, columns, "The best cells, tested", note=note, name="luck"),
        Chart(
            page_charts.growth(paths, looks),
            "The best cells, chosen with hindsight",
            key=looks,
            note=f"The market is that of cell {best}.",
        ),
    ]
    if len(table) > 1 and table["early_edge"].notna().any():
        note = "A dot is a cell, and the diamond is the early winner. If rankings last, the dots "
        note += "rise to the right."
        blocks.append(Chart(page_charts.early_and_late(table), "Does a lead last?", note=note))
    return [
        *blocks,
        _intervals(sweep, "market", "The best cells less their markets"),
        _intervals(sweep, "best", f"The next cells less the best, cell {best}"),
    ]


def _intervals(sweep: Sweep, against: str, title: str) -> Table:
    found = sweep.differences[sweep.differences["against"] == against]
    ranked = _ranked(sweep).head(_LEADING)
    ranked = ranked[ranked["cell"].isin(found["cell"])]
    # With many settings there is no room for them, and the table above names the same cells.
    columns = _settings(sweep) if len(_varied(sweep)) <= 3 else {"cell": Column("Cell", str)}
    for statistic, header, form in (
        ("annual_return", "Return", text.percent),
        ("sharpe", "Sharpe", text.number),
        ("max_drawdown", "Drawdown", text.percent),
    ):
        rows = found[found["statistic"] == statistic].set_index("cell").loc[ranked["cell"]]
        ranked[statistic] = [
            f"{form(row.difference)} ({form(row.low)} to {form(row.high)})"
            for row in rows.itertuples()
        ]
        columns[statistic] = Column(header, str)
    note = "With 95% block-bootstrap intervals. Each stands alone, and does not allow for these "
    note += "cells having been picked as the best."
    return Table(ranked, columns, title, note=note, name=f"against-{against}")


def _investors(sweep: Sweep) -> list[Block | None]:
    if sweep.investor_pairs.empty:
        return []
    ranked, pairs = _ranked(sweep), sweep.investor_pairs.set_index(["against", "cell"])
    figures = {
        **_settings(sweep),
        "investor_return": Column("Mean return", text.fine_percent),
        "investor_excess": Column("Less the market", text.fine_percent),
        "investor_excess_p05": Column("5th percentile", text.fine_percent),
        "investor_excess_p95": Column("95th percentile", text.fine_percent),
        "investor_share_ahead": Column("Share ahead", text.percent),
    }
    gaps = {
        **_settings(sweep),
        "mean": Column("Mean difference", text.fine_percent),
        "p05": Column("5th percentile", text.fine_percent),
        "p95": Column("95th percentile", text.fine_percent),
        "share_ahead": Column("Share ahead", text.percent),
    }
    blocks: list[Block | None] = [
        Paragraph(
            f"Each cell was run for the same {text.counted(sweep.scenario.investors, 'investor')}. "
            "These figures are conditional on one history: they show the luck of the draw, and "
            "not how another history would have gone."
        ),
        Table(ranked, figures, "Annual returns", limit=_RANKED, name="investors"),
    ]
    rivals = {"random": "random picks", "best": f"cell {ranked['cell'].iloc[0]}"}
    for rival in pairs.index.unique("against"):
        table = ranked.join(pairs.loc[rival], on="cell", how="inner")
        title = f"Each cell less {rivals[rival]}, investor by investor"
        blocks.append(Table(table, gaps, title, limit=_LEADING, name=f"paired-{rival}"))
    return blocks


def _grid(sweep: Sweep) -> Notes:
    lines = [
        f"{axis}: {text.listed(map(value_text, sweep.table[axis].unique()), 30)}"
        for axis in sweep.axes
    ]
    return Notes(lines, "The grid")
