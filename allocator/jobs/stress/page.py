"""The page of replayed crises."""

from typing import Any

import pandas as pd

from allocator.jobs.stress import page_text as words
from allocator.jobs.stress.result import Stress
from allocator.report import crisis_charts, crisis_tables, exposure_charts, text
from allocator.report.crisis_tables import CRISIS, KEY, METHOD, RETURNS, SHADE
from allocator.report.page import Chart, Column, Facts, Notes, Page, Paragraph, Section, Table
from allocator.study.replays import HYPOTHETICAL, Event
from allocator.study.shocks import unit_of

_BARS, _FUNDS_SHOWN, _HOLDINGS_SHOWN, _IN_SYMPATHY = 9, 20, 40, 6
_SPREAD = {
    "p05": Column("5th percentile", text.signed_percent, shade=SHADE),
    "median": Column("Median", text.signed_percent, shade=SHADE),
    "p95": Column("95th percentile", text.signed_percent, shade=SHADE),
    "polymodel": Column("Polymodel's median", text.signed_percent),
    "funds": Column("Funds predicted", text.count),
}


def page(result: Stress) -> Page:
    charts = overview(result)
    exposures = [charts.pop(name, None) for name in ("exposures", "risk_split")]
    table = _across_funds(result) if result.portfolio.empty else _portfolio(result)
    sections = [
        Section("Crises and shocks", [table, *charts.values(), Notes(_shocks(result))]),
        Section("Next month's risk", [_facts(result), *exposures]),
        Section("Fund by fund", [_by_fund(result)]),
        Section("Method and notes", [Paragraph(METHOD), Notes(result.warnings)]),
    ]
    return Page(
        f"Stress test of {words.subject(result)}",
        subtitle=f"Exposures as of {text.month(result.date)}",
        lead=words.lead(result),
        sections=sections,
        simulated=result.simulated,
    )


def overview(result: Stress) -> dict[str, Chart]:
    """Every crisis, the funds that lose most in the worst one, and a portfolio's exposures."""
    titles, returns = result.crises["title"], words.headline(result)
    if result.portfolio.empty:
        chart = crisis_charts.spread(words.across_funds(result, "joint").assign(title=titles))
    else:
        chart = crisis_charts.returns(result.portfolio.assign(title=titles))
    charts = {"crises": chart}
    if returns.notna().any():
        funds = words.by_loss(result, returns.idxmin()).head(_BARS)
        title = f"{titles[returns.idxmin()]}: the funds that cost most"
        charts["funds"] = crisis_charts.returns(funds.assign(title=funds.index), title)
    if not result.portfolio_exposures.empty:
        charts["exposures"] = exposure_charts.exposures(result.portfolio_exposures)
        charts["risk_split"] = exposure_charts.risk_split(result.portfolio_risk_split)
    return charts


def _across_funds(result: Stress) -> Table:
    frame = crisis_tables.with_periods(result.crises).join(words.across_funds(result, "joint"))
    frame["polymodel"] = words.across_funds(result, "predicted")["median"]
    note = "Percentiles across funds, in the joint model. A dash means no prediction, not no loss."
    return Table(frame, CRISIS | _SPREAD, "Predicted returns", note=note, name="crises")


def _portfolio(result: Stress) -> Table:
    frame = crisis_tables.with_periods(result.crises.drop(columns="timing")).join(result.portfolio)
    columns = crisis_tables.informative(CRISIS | RETURNS, frame)
    return Table(frame, columns, "Returns of the portfolio", note=KEY, name="portfolio")


def _facts(result: Stress) -> Facts | None:
    if result.portfolio.empty:
        return None
    risk, level = result.portfolio_risk, text.exact(result.scenario.level)
    facts = {
        "Invested": text.percent(result.profiles["weight"].sum()),
        "Annualised volatility": text.percent(risk["volatility"] * 12**0.5),
        f"{level} VaR": text.fine_percent(risk["var"]),
        "Expected shortfall": text.fine_percent(risk["es"]),
        "StressVaR": text.fine_percent(risk["stressvar"]),
        "Undiversified StressVaR": text.fine_percent(risk["sum"]),
    }
    return Facts(facts)


def _shocks(result: Stress) -> list[str]:
    return [
        f"{event.source.title}: {result.crises.loc[event.name, 'moves']}.{_sympathy(result, event)}"
        for event in result._replays.events
        if event.timing == HYPOTHETICAL
    ]


def _sympathy(result: Stress, event: Event) -> str:
    """The largest moves that the joint model adds to a shock."""
    model, named = result.fitted.joint, event.named(result.fitted)
    if model.design is None or not named.keys() <= set(model.design.library):
        return ""
    details = result.fitted.factors
    others = model.terms.index.intersection(details.index).difference(list(named))
    moves = model.design.sympathy(named)[others]
    largest = (moves / model.terms["volatility"][others]).abs().nlargest(_IN_SYMPATHY).index
    listed = "; ".join(
        f"{model.terms.loc[name, 'name']} {unit_of(details.loc[name]).show(moves[name])}"
        for name in largest
    )
    return listed and f" In the joint model other factors move in sympathy, most of all: {listed}."


def _by_fund(result: Stress) -> Table:
    held, joint = not result.portfolio.empty, result.by_fund("joint").dropna(axis=1, how="all")
    # Numbered, so that no name of a crisis can clash with another column.
    frame = result.profiles.join(joint.set_axis(range(joint.shape[1]), axis=1))
    frame["record"] = result.funds.groupby("fund")["record"].first()
    columns: dict[Any, Column] = {"fund": Column("Fund")}
    if held:
        columns["weight"] = Column("Weight", text.percent)
    columns["stressvar"] = Column("StressVaR", text.percent)
    for place, name in enumerate(joint):
        columns[place] = Column(result.crises.loc[name, "title"], text.signed_percent, shade=SHADE)
    order = pd.Index(joint.min(axis=1).sort_values(kind="stable").index, name="fund")
    frame, limit = frame.loc[order].reset_index(), _HOLDINGS_SHOWN if held else _FUNDS_SHOWN
    if (frame["record"].head(limit) != "").any():
        columns["record"] = Column("Record")
    title = "Predicted returns, the hardest hit first"
    note = "Every fund's intervals and polymodel returns are in stress_funds.csv."
    return Table(frame, columns, title, note=note, limit=limit, name="funds")
