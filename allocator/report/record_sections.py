"""The sections that a study's report shares with the tear sheet of any returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from allocator.report import charts, record_tables, text
from allocator.report.charts import Key, groups
from allocator.report.page import Block, Fold, Section, Table
from allocator.report.record_tables import FURTHER, FURTHER_NOTE, HEADLINE, HEADLINE_NOTE
from allocator.study.track_record import TrackRecord, rolling, rolling_window


def by_group(key: Key, build: Callable[[Key], Table]) -> list[Table]:
    """A table with a column per series, in as many parts as keep it on a printed page."""
    first, *others = map(build, groups(key))
    return [first, *(replace(t, title=f"{t.title}, continued", name="") for t in others)]


def first_open(blocks: Mapping[str, Sequence[Block | None]]) -> list[Block | None]:
    """The first series' blocks, then those of each other series in a fold of that title."""
    (_, first), *others = blocks.items()
    return [*first, *(Fold(title, own) for title, own in others)]


def period(record: TrackRecord) -> str:
    dates = record.returns.index
    return f"{text.months(dates[0], dates[-1])} · {text.counted(len(dates), 'month')}"


def performance(record: TrackRecord, key: Key) -> Section:
    table, note = record.performance, HEADLINE_NOTE
    if table["months"].min() < 12:
        note += " Annual statistics from less than a year are extrapolations."
    blocks: list[Block] = [
        record_tables.performance(table, key, HEADLINE, "Return and risk", note, "performance"),
        *charts.growth_and_drawdown(record.returns, key),
        record_tables.performance(
            table, key, FURTHER, "Further statistics", FURTHER_NOTE, "further"
        ),
    ]
    return Section("Performance", blocks)


def risk(record: TrackRecord, key: Key) -> Section:
    series, window = record.returns.shape[1], rolling_window(record.returns)
    volatility, sharpe = rolling(record.returns, record.risk_free, window)
    worst = 5 if series <= 2 else 3 if series <= 8 else 2
    blocks: list[Block] = [record_tables.drawdowns(record, key, worst)]
    if volatility.count().max() >= 2:
        for group in groups(key):
            blocks.append(charts.rolling_volatility(volatility, window, group))
            blocks.append(charts.rolling_sharpe(sharpe, window, group))
    if not record.crises.empty:
        blocks += by_group(key, lambda group: record_tables.crises(record, group))
    return Section("Drawdowns" if record.crises.empty else "Drawdowns and crises", blocks)


def calendar(record: TrackRecord, key: Key) -> Section:
    names = record.returns.columns
    years = by_group(key, lambda group: record_tables.years(record, group))
    titles = {f"Monthly returns: {record_tables.titles(key)(name)}": name for name in names}
    months = {
        title: [record_tables.calendar(record, name, title)] for title, name in titles.items()
    }
    return Section("Years and months", [*(years if len(names) > 1 else []), *first_open(months)])


def sheets(record: TrackRecord, key: Key) -> dict[str, Table]:
    """The workbook's sheets, by name."""
    columns, note = HEADLINE | FURTHER, f"{HEADLINE_NOTE} {FURTHER_NOTE}"
    whole = record_tables.performance(record.performance, key, columns, "Performance", note, "")
    found = {
        "Performance": whole,
        "Returns": record_tables.monthly(record, key),
        "Years": record_tables.years(record, key),
        "Drawdowns": record_tables.drawdowns(record, key),
    }
    return found if record.crises.empty else found | {"Crises": record_tables.crises(record, key)}
