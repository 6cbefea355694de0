"""The page of a tear sheet."""

import pandas as pd

from allocator.data.spans import spans
from allocator.jobs.tear_sheet.result import TearSheet
from allocator.report import display, record_sections, style, text
from allocator.report.page import Facts, Notes, Page, Section
from allocator.report.record_tables import HEADLINE
from allocator.study.track_record import accounted_for


def page(sheet: TearSheet) -> Page:
    key = style.looks(sheet.returns.columns)
    performance = record_sections.performance(sheet, key)
    if len(key) == 1:
        figures = sheet.performance.iloc[0]
        facts = {
            HEADLINE[name].header: HEADLINE[name].format(figures[name]) for name in display.HEADLINE
        }
        performance = Section(performance.title, [Facts(facts), *performance.blocks])
    sections = [
        performance,
        record_sections.risk(sheet, key),
        record_sections.calendar(sheet, key),
        Section("Notes", [Notes([*_assumptions(sheet), *sheet.warnings])]),
    ]
    subtitle = record_sections.period(sheet)
    return Page(
        sheet.title,
        subtitle=subtitle,
        lead=_summary(sheet),
        sections=sections,
        workbook=record_sections.sheets(sheet, key),
        assumptions=_assumptions(sheet),
    )


def _assumptions(sheet: TearSheet) -> list[str]:
    if not sheet.risk_free.any():
        return []
    rate = text.fine_percent((1 + sheet.risk_free.mean()) ** 12 - 1)
    return [f"Sharpe ratios are over a risk-free rate of {rate} a year on average."]


def _earned(returns: pd.Series, figures: pd.Series) -> str:
    """Less than a year is never stretched to one."""
    if (months := int(figures["months"])) < 12:
        return f"{text.percent((1 + returns).prod() - 1)} in {text.counted(months, 'month')}"
    return (
        f"{text.percent(figures['annual_return'])} a year, "
        f"with a volatility of {text.percent(figures['annual_volatility'])}"
    )


def _summary(sheet: TearSheet) -> list[str]:
    table = sheet.performance.sort_values("annual_return", ascending=False, kind="stable")
    best, worst = table.index[[0, -1]]
    most, least = (_earned(sheet.returns[name], table.loc[name]) for name in (best, worst))
    alike = accounted_for(sheet.returns).nunique(axis=1).max() == 1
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
    if longer := list(sheet.returns.columns[spans(sheet.returns.to_numpy()).max(axis=0) > 1]):
        sentences.append(
            f"Some returns of {', '.join(longer)} cover several months, within which no fall "
            "can be seen."
        )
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
