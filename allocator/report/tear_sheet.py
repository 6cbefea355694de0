"""A tear sheet of any returns, with no study."""

import html
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from allocator.report import record_sections, style, text
from allocator.report.page import Facts, Notes, Page, Section
from allocator.report.record_tables import HEADLINE
from allocator.report.workbook import write_workbook
from allocator.study.inputs import Table
from allocator.study.storage import write_csv
from allocator.study.track_record import TrackRecord, of_returns

JOB = "tear-sheet"

_FACTS = ("annual_return", "annual_volatility", "sharpe", "max_drawdown")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TearSheet(TrackRecord):
    """It shows as a page in a notebook, and `allocator.save` writes it."""

    title: str

    def __repr__(self) -> str:
        table = self.performance[list(_FACTS)].rename(index=text.plain)
        shown = table.to_string(formatters={name: HEADLINE[name].format for name in _FACTS})
        return f"{text.plain(self.title)}, {record_sections.period(self)}\n{shown}"

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and the notebook's apart, and its links within it.
        document = page(self).html().replace("<head>", '<head><base href="about:srcdoc">', 1)
        return (
            f'<iframe sandbox title="Tear sheet" srcdoc="{html.escape(document)}" '
            'style="width: 100%; height: 50rem; border: 0"></iframe>'
        )


def tear_sheet(
    returns: Table,
    *,
    risk_free: Table | float | None = None,
    series: str | Sequence[str] = (),
    crises: str | os.PathLike[str] | None = None,
    title: str = "",
) -> TearSheet:
    """Performance, drawdowns, crises and calendar returns of up to 28 series.

    Args:
        returns: Decimal returns by date as a Series or DataFrame, or a file. Daily and weekly
            returns are compounded to months.
        risk_free: Returns of cash, or an annual rate such as 0.02. Zero if not given.
        series: The columns to show. All if not given.
        crises: A file of crises to add to the shipped ones.
        title: By default the name of a lone series.
    """
    chosen = [series] if isinstance(series, str) else [str(name) for name in series]
    return titled(of_returns(returns, risk_free, series=chosen, crises=crises), title)


def titled(record: TrackRecord, title: str) -> TearSheet:
    names = record.returns.columns
    return TearSheet(title=title or (names[0] if len(names) == 1 else "Tear sheet"), **vars(record))


def page(sheet: TearSheet) -> Page:
    key = style.looks(sheet.returns.columns)
    performance = record_sections.performance(sheet, key)
    if len(key) == 1:
        figures = sheet.performance.iloc[0]
        facts = {HEADLINE[name].header: HEADLINE[name].format(figures[name]) for name in _FACTS}
        performance = Section(performance.title, [Facts(facts), *performance.blocks])
    sections = [
        performance,
        record_sections.risk(sheet, key),
        record_sections.calendar(sheet, key),
        Section("Notes", [Notes(_notes(sheet))]),
    ]
    subtitle = record_sections.period(sheet)
    return Page(sheet.title, subtitle=subtitle, lead=_summary(sheet), sections=sections)


def _notes(sheet: TearSheet) -> list[str]:
    if not sheet.risk_free.any():
        return sheet.warnings
    rate = text.fine_percent((1 + sheet.risk_free.mean()) ** 12 - 1)
    return [
        f"Sharpe ratios are over a risk-free rate of {rate} a year on average.",
        *sheet.warnings,
    ]


def _summary(sheet: TearSheet) -> list[str]:
    table = sheet.performance.sort_values("annual_return", ascending=False, kind="stable")
    best, worst = table.iloc[0], table.iloc[-1]
    earned = (
        f"{text.percent(best['annual_return'])} a year, "
        f"with a volatility of {text.percent(best['annual_volatility'])}"
    )
    if best["months"] < 2:
        earned = f"{text.percent(best['best_month'])} in its only month"
    sentences = [f"{best.name} returned {earned}."]
    if len(table) > 1:
        sentences = [
            f"Of the {len(table)} series, {best.name} returned the most: {earned}. {worst.name} "
            f"returned the least, {text.percent(worst['annual_return'])} a year."
        ]
        if sheet.returns.isna().any(axis=None):
            sentences.append("They cover different months, so their figures are not like for like.")
    if not sheet.drawdowns.empty:
        fall = sheet.drawdowns.loc[sheet.drawdowns["depth"].idxmax()]
        whose = f", in {fall['strategy']}" if len(table) > 1 else ""
        ending = f"was made good in {text.month(fall['recovered'])}"
        sentences.append(
            f"The deepest fall was {text.percent(fall['depth'])}{whose}. It reached its trough in "
            f"{text.month(fall['trough'])} and "
            f"{ending if fall['to_recover'] > 0 else 'has not been made good'}."
        )
    return sentences


def write_tear_sheet(sheet: TearSheet, folder: Path) -> None:
    """Write the page, the workbook and the tables into an empty folder."""
    tables = {
        "returns": sheet.returns.reset_index(names="date"),
        "performance": sheet.performance.reset_index(),
        "years": sheet.years.reset_index(),
        "drawdowns": sheet.drawdowns,
        "crises": sheet.crises,
    }
    for name, table in tables.items():
        if not table.empty:
            write_csv(table, folder / f"{name}.csv")
    made = page(sheet)
    made.write(folder / "report.html")
    sheets = record_sections.sheets(sheet, style.looks(sheet.returns.columns))
    write_workbook(folder / "report.xlsx", made, _notes(sheet), sheets)
