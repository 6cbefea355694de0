"""A tear sheet of any returns, with no study."""

import html
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from pandas.api.types import is_list_like

from allocator.jobs.run.storage import write_csv
from allocator.report import record_sections, style, text
from allocator.report.display import Sheet, Shown
from allocator.report.page import Facts, Notes, Page, Section
from allocator.report.record_tables import HEADLINE
from allocator.report.workbook import write_workbook
from allocator.study.inputs import Table
from allocator.study.scenario import Scenario
from allocator.study.track_record import TrackRecord, of_returns

JOB = "tear-sheet"

_FACTS = ("annual_return", "annual_volatility", "sharpe", "max_drawdown")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TearSheet(TrackRecord, Shown):
    """It shows as a page in a notebook, and `allocator.save` writes it."""

    title: str

    def sheets(self) -> list[Sheet]:
        table = self.performance[list(_FACTS)].round({"sharpe": 2})
        table = table.rename(index=text.plain).reset_index(names="series")
        title = f"{text.plain(self.title)}, {record_sections.period(self)}"
        return [Sheet(title, table, set(_FACTS) - {"sharpe"})]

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
    chosen = [str(name) for name in (series if is_list_like(series) else [series])]
    rates = risk_free if isinstance(risk_free, pd.DataFrame | pd.Series) else None
    given = Scenario.checked({"risk_free": risk_free if rates is None else None, "crises": crises})
    return titled(of_returns(returns, given, rates=rates, series=chosen), title)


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


def _earned(returns: pd.Series, figures: pd.Series) -> str:
    """Less than a year is never stretched to one."""
    if (months := returns.count()) < 12:
        return f"{text.percent((1 + returns).prod() - 1)} in {text.counted(months, 'month')}"
    return (
        f"{text.percent(figures['annual_return'])} a year, "
        f"with a volatility of {text.percent(figures['annual_volatility'])}"
    )


def _summary(sheet: TearSheet) -> list[str]:
    table = sheet.performance.sort_values("annual_return", ascending=False, kind="stable")
    best, worst = table.index[[0, -1]]
    most, least = (_earned(sheet.returns[name], table.loc[name]) for name in (best, worst))
    alike = sheet.returns.notna().nunique(axis=1).max() == 1
    if len(table) == 1:
        sentences = [f"{best} returned {most}."]
    elif table["annual_return"].nunique() == 1:
        sentences = [f"The {len(table)} series tie: {best} returned {most}."]
    else:
        sentences = [
            f"Of the {len(table)} series, {best} did best: it returned {most}. "
            f"{worst} did worst: it returned {least}."
        ]
    if not alike:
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
