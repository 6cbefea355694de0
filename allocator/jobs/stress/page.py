"""The page of replayed crises."""

from typing import Any

import pandas as pd

from allocator.jobs.stress import page_text as words
from allocator.jobs.stress.result import Stress
from allocator.report import crisis_charts, text
from allocator.report.crisis_tables import (
    CRISIS,
    KEY,
    METHOD,
    RETURNS,
    SHADE,
    TIMING,
    WHICH,
    caution,
)
from allocator.report.page import Chart, Column, Facts, Fold, Notes, Page, Paragraph, Section, Table
from allocator.study.replays import charge
from allocator.study.shocks import unit_of

_BARS, _ROWS_IN_DETAIL, _FUNDS_SHOWN = 9, 15, 50

_DATES = {"start": Column("From", text.month), "end": Column("To", text.month), **TIMING}
_SPREAD = {
    "p05": Column("5th percentile", text.signed_percent, shade=SHADE),
    "median": Column("Median", text.signed_percent, shade=SHADE),
    "p95": Column("95th percentile", text.signed_percent, shade=SHADE),
    "funds": Column("Funds with a figure", text.count),
}
_WEIGHT = {"weight": Column("Weight", text.percent)}


def overview(result: Stress) -> dict[str, Chart]:
    """Every crisis, then the funds that lose most in the worst one."""
    titles = result.crises["title"]
    if result.portfolio.empty:
        charts = {"crises": crisis_charts.spread(words.across_funds(result))}
    else:
        charts = {"crises": crisis_charts.returns(result.portfolio.assign(title=titles))}
    if (figures := words.headline(result)).notna().any():
        funds = _by_loss(result, figures.idxmin()).head(_BARS)
        title = f"{titles[figures.idxmin()]}: the funds that cost most"
        charts["funds"] = crisis_charts.returns(funds.assign(title=funds["fund"]), title)
    return charts


def _by_loss(result: Stress, name: str) -> pd.DataFrame:
    """One crisis's rows of `funds`, with any `weight`; the largest weighted loss first."""
    funds = result.funds[result.funds["crisis"] == name]
    funds = funds.join(result.profiles.filter(["weight"]), on="fund")
    losses = funds["predicted"]
    if "weight" in funds:
        losses = losses.fillna(funds["fund"].map(charge(result.profiles))) * funds["weight"]
    return funds.loc[losses.sort_values(kind="stable").index]


def page(result: Stress) -> Page:
    details = [_detail(result, name) for name in result.crises.index]
    sections = [
        _across_funds(result) if result.portfolio.empty else _portfolio(result),
        Section("Fund by fund", [_by_fund(result)]),
        Section("Crisis by crisis", details),
        Section("Method and notes", [Paragraph(METHOD), Notes(result.warnings)]),
    ]
    window = result.fitted.window
    return Page(
        f"Stress test of {words.subject(result)}",
        subtitle=f"Curves fitted on {text.month(window[0])} to {text.month(window[-1])}",
        lead=words.lead(result),
        sections=sections,
        simulated=result.simulated,
    )


def _shocks(result: Stress) -> str:
    shocks = result.crises[result.crises["moves"] != ""]
    return " ".join(f"{row.title}: {row.moves}." for row in shocks.itertuples())


def _across_funds(result: Stress) -> Section:
    spread = words.across_funds(result)
    table = Table(
        spread, CRISIS | _SPREAD | _DATES, "Predicted returns", note=_shocks(result), name="crises"
    )
    return Section("Across funds", [caution(result.fitted), table, *overview(result).values()])


def _portfolio(result: Stress) -> Section:
    risk = result.portfolio_risk
    facts = {
        "Invested": text.percent(result.profiles["weight"].sum()),
        "StressVaR of the portfolio": text.fine_percent(risk["stressvar"]),
        "Sum of its funds' StressVaR": text.fine_percent(risk["sum"]),
        "Its worst factor": result.fitted.factors.loc[risk["worst_factor"], "name"],
    }
    frame = result.crises.drop(columns="timing").join(result.portfolio)
    columns, note = CRISIS | RETURNS | _DATES, f"{_shocks(result)} {KEY}".lstrip()
    if frame["no_figure"].any():
        columns |= {"no_figure": Column("Holdings with no figure", text.percent)}
        note += " A holding with no figure is taken to lose its StressVaR."
    table = Table(frame, columns, "Returns of the portfolio", note=note, name="portfolio")
    return Section(
        "The portfolio", [Facts(facts), caution(result.fitted), table, *overview(result).values()]
    )


def _by_fund(result: Stress) -> Table:
    predicted = result.by_fund()
    # Numbered, so that no name of a crisis can clash with another column.
    frame = result.profiles.join(predicted.set_axis(range(predicted.shape[1]), axis=1))
    columns: dict[Any, Column] = {
        "fund": Column("Fund"),
        **(_WEIGHT if "weight" in frame else {}),
        "stressvar": Column("StressVaR", text.percent),
    }
    for place, title in enumerate(result.crises["title"]):
        columns[place] = Column(title, text.signed_percent, shade=SHADE)
    order = predicted.min(axis=1).sort_values(kind="stable").index
    title, note = "Predicted returns, the hardest hit first", "A dash means no figure, not no loss."
    limit = _FUNDS_SHOWN if result.portfolio.empty else len(frame)
    frame = frame.loc[order].reset_index()
    return Table(frame, columns, title, note=note, limit=limit, name="funds")


def _detail(result: Stress, name: str) -> Fold:
    crisis, details = result.crises.loc[name], result.fitted.factors
    funds = _by_loss(result, name)
    funds["worst_factor"] = funds["worst_factor"].map(details["name"])
    columns = {
        "fund": Column("Fund"),
        **({} if result.portfolio.empty else _WEIGHT),
        **RETURNS,
        **WHICH,
        **({"caveat": Column("Caveat")} if (funds["caveat"] != "").any() else {}),
    }
    lacking = crisis["missing"].replace("; ", ", ")
    return Fold(
        crisis["title"],
        [
            Paragraph(f"Kept factors with no data: {lacking}.") if lacking else None,
            Table(funds, columns, "Funds, the costliest first", limit=_ROWS_IN_DETAIL),
            _drivers(result, name),
        ],
    )


def _drivers(result: Stress, name: str) -> Table:
    """The factors that carry most weight in a crisis's figures, and how they moved."""
    table = result.moves[result.moves["crisis"] == name].dropna().set_index("factor")
    details = result.fitted.factors.loc[table.index]
    table = table.assign(
        name=details["name"],
        move=[unit_of(details.loc[factor]).show(move) for factor, move in table["move"].items()],
        beyond_window=table["beyond_window"].map({True: "yes", False: "no"}),
    )
    columns = {
        "name": Column("Factor"),
        "move": Column("Move", str),
        "beyond_window": Column("A month beyond the window's range", str),
        "weight": Column("Weight in the figures", text.percent),
    }
    table = table.sort_values("weight", ascending=False, kind="stable")
    note = "Over several months, factors known to be returns are compounded and others summed."
    return Table(table, columns, "The factors that count most", note=note, limit=_ROWS_IN_DETAIL)
