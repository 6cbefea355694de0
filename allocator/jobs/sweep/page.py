"""The page of a sweep: the verdict, the ranking, heat maps, and the checks on luck."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from allocator.analysis.performance import calendar_years
from allocator.jobs.sweep import page_charts, page_sheets
from allocator.jobs.sweep.page_charts import MOST_ROWS, heat_map, value_text
from allocator.jobs.sweep.result import Sweep
from allocator.jobs.sweep.words import in_words
from allocator.report import charts, style, text
from allocator.report.benchmark import relative_charts
from allocator.report.page import Block, Chart, Column, Fold, Notes, Page, Paragraph, Section, Table
from allocator.study.comparison import introduction
from allocator.study.scenario import MARKET
from allocator.study.titles import BENCHMARK

_RANKED, _LEADING, _MAPPED_AXES = 25, 10, 5
_NUMBER = {"cell": Column("Variant", str)}


def page(sweep: Sweep) -> Page:
    table, axes = in_words(sweep.table, sweep.axes)
    sweep = replace(sweep, table=table, axes=axes)
    dates = sweep.returns.index
    return Page(
        sweep.scenario.title or "Sweep",
        subtitle=f"{text.counted(len(sweep.table), 'variant')}, {text.months(dates[0], dates[-1])}",
        lead=[sweep.verdict],
        sections=[
            Section("Ranking", _ranking(sweep)),
            Section("Against the benchmark", _against_benchmark(sweep)),
            Section("Heat maps", _heat_maps(sweep)),
            Section("Each setting", _effects(sweep)),
            Section("Is it luck?", _luck(sweep)),
            Section("Random investors", _investors(sweep)),
            Section("Grid and notes", [_grid(sweep), Notes(sweep.warnings, "Notes")]),
        ],
        simulated=sweep.simulated,
        workbook=page_sheets.sheets(sweep),
    )


def _varied(sweep: Sweep) -> list[str]:
    return [axis for axis in sweep.axes if sweep.table[axis].nunique() > 1]


def _ranked(sweep: Sweep) -> pd.DataFrame:
    return sweep.table.sort_values("rank", kind="stable").reset_index()


def _settings(sweep: Sweep) -> dict[str, Column]:
    """The columns that say which variant a row is."""
    axes = {axis: Column(text.plain(axis), _short) for axis in _varied(sweep)}
    return _NUMBER | axes


def _lower(axis: object) -> str:
    name = str(axis)
    return name if name.startswith(("StressVaR", "CVaR")) else name[0].lower() + name[1:]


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
        "edge": Column("Outperformance", text.number, shade=_reach(ranked["edge"])),
        "annual_return": Column("Return", text.fine_percent),
        "market_return": Column("Universe", text.fine_percent),
        "annual_volatility": Column("Volatility", text.percent),
        "sharpe": Column("Sharpe", text.number),
        "max_drawdown": Column("Drawdown", text.percent),
        "mean_leverage": Column("Leverage", text.multiple),
    }
    best, rest = ranked.iloc[:_RANKED], ranked.iloc[_RANKED:]
    note = (
        "Annual statistics. Sharpe is as reported, with no correction. A variant that is ruined "
        "or never invested ranks last. The workbook has every variant."
    )
    return [
        Paragraph(page_sheets.DEFINITION),
        Table(best, columns, "Variants by outperformance", note=note, name="ranking"),
        Fold("The next variants", [Table(rest.head(200), columns, name="next")]),
        Fold("The worst variants", [Table(rest.iloc[200:].tail(_RANKED), columns, name="worst")]),
    ]


def _pivot(table: pd.DataFrame, pair: tuple[str, str], column: str) -> pd.DataFrame:
    """The mean of a column over all other axes, laid out so that labels and numbers fit best."""

    def suits_columns(axis: str) -> tuple[bool, bool, int]:
        count = table[axis].nunique()
        return pd.api.types.is_numeric_dtype(table[axis]), count > MOST_ROWS, -count

    down, across = sorted(pair, key=suits_columns)
    means = table.groupby([down, across])[column].mean().unstack()
    return means.reindex(index=table[down].unique(), columns=table[across].unique())


def _heat_maps(sweep: Sweep) -> list[Block | None]:
    table, axes = sweep.table, _varied(sweep)
    blocks: list[Block | None] = []
    if len(axes) > 2:
        influence = {axis: table.groupby(axis)["edge"].transform("mean").std() for axis in axes}
        chosen = sorted(axes, key=lambda axis: -np.nan_to_num(influence[axis]))[:_MAPPED_AXES]
        words = "Each tile is the mean over the other settings, without ruined variants."
        if len(chosen) < len(axes):
            words += f" The {len(chosen)} settings that matter most are shown."
        blocks.append(Paragraph(words))
        axes = chosen
    maps = [_pivot(table, pair, "edge") for pair in combinations(axes, 2)]
    for each in maps:
        title = f"Outperformance by {_lower(each.index.name)} and {_lower(each.columns.name)}"
        blocks.append(Chart(heat_map(each, max(map(_reach, maps))), title))
    if len(axes) == 2:
        excess = _pivot(table, (axes[0], axes[1]), "excess_return")
        figure = heat_map(excess, _reach(excess), percent=True)
        blocks.append(Chart(figure, "Annual return less the universe's, %"))

    best = _ranked(sweep)["cell"].head(_LEADING)
    years = (calendar_years(sweep.returns[best]) - calendar_years(sweep.markets[best])).T
    years = years.rename_axis(index="Variant", columns="Year")
    if len(axes) == 1:
        years = years.sort_index()
        years.index = pd.Index(table.loc[years.index, axes[0]])
    figure = heat_map(years, _reach(years), percent=True)
    blocks.append(Chart(figure, "Best variants less the universe, by year, %"))
    return blocks


def _effects(sweep: Sweep) -> list[Block | None]:
    axes = _varied(sweep) if sweep.table["edge"].notna().any() else []
    key = (
        "A dot is the median of the variants with that value, a bar their middle half, and a line "
        "their range."
    )
    drawn = [
        Chart(page_charts.effect(sweep.table, axis), f"Outperformance by {_lower(axis)}")
        for axis in axes
    ]
    return [Paragraph(key) if len(axes) > 1 else None, *drawn]


def _luck(sweep: Sweep) -> list[Block | None]:
    table, ranked = sweep.table, page_sheets.answered(_ranked(sweep).head(_LEADING))
    columns = {
        **_settings(sweep),
        "beats_market": Column("Beats the universe"),
        "confidence_p": Column("Confidence set p", text.p_value),
        "deflated_sharpe": Column("Deflated Sharpe", text.number),
        "early_edge": Column("Earlier half", text.number),
        "late_edge": Column("Later half", text.number),
    }
    note = (
        "The verdict rests on a test of superior predictive ability, which allows for every "
        "variant tried. A variant may be the best if its confidence set p is above 0.05. The "
        "halves show its outperformance in each."
    )
    best = ranked["cell"].iloc[0]
    paths = _leaders(sweep, ranked).assign(**{MARKET: sweep.markets[best]})
    looks = style.looks(paths.columns, {MARKET: "Equal-weighted universe"})
    blocks: list[Block | None] = [
        Notes(sweep.findings),
        Table(ranked, columns, "The best variants, tested", note=note, name="luck"),
        replace(
            charts.growth(paths, looks),
            title="The best variants, chosen with hindsight",
            note=f"The universe is that of variant {best}.",
        ),
    ]
    if len(table) > 1 and table["early_edge"].notna().any():
        note = (
            "A dot is a variant, and the diamond is the early winner. If rankings last, the dots "
            "rise to the right."
        )
        blocks.append(Chart(page_charts.early_and_late(table), "Does a lead last?", note=note))
    return [
        *blocks,
        _intervals(sweep, MARKET, "The best variants less the equal-weighted universe", ranked),
        _intervals(sweep, "best", f"The next variants less the best, variant {best}", ranked),
    ]


def _leaders(sweep: Sweep, ranked: pd.DataFrame) -> pd.DataFrame:
    return sweep.returns[ranked["cell"].head(3)].rename(columns="Variant {}".format)


def _against_benchmark(sweep: Sweep) -> list[Block | None]:
    if (benchmark := sweep.benchmark) is None:
        return []
    table = page_sheets.answered(sweep.table[[*sweep.axes, "benchmark_edge", "beats_benchmark"]])
    table = table.join(sweep.relative).reset_index()
    ranked = table.sort_values("benchmark_edge", ascending=False, kind="stable").head(_LEADING)
    reach = _reach(ranked["benchmark_edge"])
    columns = {
        **_settings(sweep),
        "benchmark_edge": Column("Outperformance", text.number, shade=reach),
        "annual_return": Column("Return", text.fine_percent),
        "benchmark_return": Column("Benchmark", text.fine_percent),
        "beats_benchmark": Column("Beats the benchmark"),
    }
    note = "Here outperformance is the Sharpe ratio less the benchmark's, corrected likewise."
    leaders = _leaders(sweep, ranked)
    return [
        Paragraph(introduction(benchmark)),
        Table(ranked, columns, "The best variants against it", note=note, name="against"),
        *relative_charts(leaders, benchmark, style.looks(leaders.columns)),
        page_sheets.relative(ranked, sweep, _NUMBER),
        _intervals(sweep, BENCHMARK, "The best variants less the benchmark", ranked),
    ]


def _intervals(sweep: Sweep, against: str, title: str, ranked: pd.DataFrame) -> Table:
    found = sweep.differences[sweep.differences["against"] == against]
    ranked = ranked[ranked["cell"].isin(found["cell"])].copy()
    # With many settings there is no room for them, and the table above names the same variants.
    labels = _settings(sweep) if len(_varied(sweep)) <= 3 else _NUMBER
    columns = {}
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
    note = (
        "With 95% block-bootstrap intervals. Each stands alone, and does not allow for these "
        "variants having been picked as the best."
    )
    return Table(ranked, labels | columns, title, note=note, name=f"against-{against}")


def _investors(sweep: Sweep) -> list[Block | None]:
    if sweep.investor_pairs.empty:
        return []
    ranked, pairs = _ranked(sweep), sweep.investor_pairs.set_index(["against", "cell"])
    outcomes = {
        **_settings(sweep),
        "investor_return": Column("Mean return", text.fine_percent),
        "investor_excess": Column("Less the universe", text.fine_percent),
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
            f"Each variant had the same {text.counted(sweep.scenario.investors, 'investor')}. "
            "These results are conditional on one history: they show the luck of the draw, and "
            "not how another history would have gone."
        ),
        Table(ranked, outcomes, "Annual returns", limit=_RANKED, name="investors"),
    ]
    rivals = {"random": "random selection", "best": f"variant {ranked['cell'].iloc[0]}"}
    for rival in pairs.index.unique("against"):
        table = ranked.join(pairs.loc[rival], on="cell", how="inner")
        title = f"Each variant less {rivals[rival]}, investor by investor"
        blocks.append(Table(table, gaps, title, limit=_LEADING, name=f"paired-{rival}"))
    return blocks


def _grid(sweep: Sweep) -> Notes:
    lines = [
        f"{axis}: {text.listed(map(value_text, sweep.table[axis].unique()), 30)}"
        for axis in sweep.axes
    ]
    return Notes(lines, "The grid")
