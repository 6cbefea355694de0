"""The part of a page that sets returns against the user's benchmark."""

from dataclasses import replace

import pandas as pd

from allocator.report import charts, text
from allocator.report.charts import Key, among, groups
from allocator.report.page import Block, Chart, Column, Paragraph, Section, Table
from allocator.report.record_tables import named
from allocator.report.relative_table import relative_table
from allocator.study.comparison import introduction, relative_returns


def section(
    returns: pd.DataFrame, benchmark: pd.Series, relative: pd.DataFrame, key: Key
) -> Section:
    """`relative` is `comparison.relative_statistics` of some of the `returns`."""
    blocks: list[Block] = [
        Paragraph(introduction(benchmark)),
        _returns(relative, key),
        *relative_charts(returns[relative.index], benchmark, key),
        _statistics(relative, key),
    ]
    return Section("Against the benchmark", blocks)


def relative_charts(returns: pd.DataFrame, benchmark: pd.Series, key: Key) -> list[Chart]:
    ratios, drawn = relative_returns(returns, benchmark), []
    rising = "A rising line is beating the benchmark."
    lost = "The ground lost to the benchmark since the greatest lead over it."
    for group in groups(among(key, ratios.columns)) if len(ratios) else []:
        growth = charts.growth(ratios, group, "Value over the benchmark's")
        drawn.append(replace(growth, title="Relative growth", note=rising))
        drawn.append(
            replace(charts.underwater(ratios, group), title="Relative drawdown", note=lost)
        )
    return drawn


def sheets(benchmark: pd.Series, relative: pd.DataFrame, key: Key) -> dict[str, Table]:
    returns, statistics = _returns(relative, key), _statistics(relative, key)
    both, title = {**returns.columns, **statistics.columns}, f"Against {benchmark.name}"
    columns = {
        "date": Column("Month", text.month),
        "return": Column(str(benchmark.name), text.fine_percent),
    }
    monthly = benchmark.dropna().rename_axis("date").reset_index(name="return")
    return {
        "Relative": replace(statistics, frame=returns.frame, columns=both, title=title),
        "Benchmark": Table(monthly, columns, "The benchmark's monthly returns"),
    }


def _returns(relative: pd.DataFrame, key: Key) -> Table:
    frame = relative.assign(excess=relative["annual_return"] - relative["benchmark_return"])
    columns = {
        "series": named(key),
        "start": Column("From", text.month),
        "end": Column("To", text.month),
        "annual_return": Column("Annual return", text.fine_percent),
        "benchmark_return": Column("Benchmark's return", text.fine_percent),
        "excess": Column("Excess return", text.fine_percent, shade=0.1),
        "max_drawdown": Column("Maximum drawdown", text.fine_percent),
        "benchmark_drawdown": Column("Benchmark's drawdown", text.fine_percent),
    }
    short = relative["months"].between(1, 11).any()
    note = "Annual returns from less than a year are extrapolations." if short else ""
    title = "Over the same months"
    return Table(frame.reset_index(), columns, title, note=note, key=key, name="against")


def _statistics(relative: pd.DataFrame, key: Key) -> Table:
    table = relative_table(relative.reset_index(), "the benchmark")
    columns = {**table.columns, "series": named(key)}
    return replace(table, columns=columns, key=key, title="Relative statistics")
