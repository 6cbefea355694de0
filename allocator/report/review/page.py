"""The committee's pack. Its first printed page stands alone."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from allocator.report import text
from allocator.report.charts import growth
from allocator.report.page import Notes, Page, Paragraph, Section, Table
from allocator.report.review import charts, holding_tables, return_tables, risk_tables, words
from allocator.report.review.columns import sides
from allocator.study.review.pack import Pack
from allocator.study.scenario import Scenario

_MOST_FACTORS = 8
_MOST_CORRELATED = 15
_MOST_STEPS = 12
_MOST_LARGEST = 7
_NO_TERMS = (
    "No dealing terms are on record, so all is taken to be cash at once. For a ladder, give the "
    "holdings the columns notice, redemption_frequency and, where they apply, lockup and gate."
)


def review_page(
    pack: Pack, scenario: Scenario, notes: Sequence[str], *, simulated: bool, title: str = ""
) -> Page:
    key, groups = (
        charts.looks(pack),
        {by: holding_tables.group(pack, by) for by in holding_tables.groupings(pack)},
    )
    sheets = {
        "Returns": return_tables.returns(pack),
        "Risk": risk_tables.outlook(pack, scenario.level),
        "Watch list": (watch := holding_tables.watch(pack)),
        "Orders": holding_tables.orders(pack),
        "Holdings": holding_tables.holdings(pack),
        **{table.title: table for table in groups.values()},
        "Contributions": return_tables.contributions(pack),
        "Strategy contributions": return_tables.contributions(pack, "strategy")
        if "strategy" in groups
        else None,
        "Benchmark": return_tables.against_benchmark(pack),
        "Risk by fund": (funds := risk_tables.funds(pack, scenario.level)),
        "Risk by factor": risk_tables.exposures(pack),
        "Risk by family": risk_tables.families(pack),
        "Correlations": risk_tables.correlations(pack, scenario.window),
        "Crises": risk_tables.crises(pack),
        "Liquidity": (ladder := holding_tables.ladder(pack)),
        "Deadlines": holding_tables.deadlines(pack),
        "Monthly returns": return_tables.history(pack),
    }
    by = "strategy" if "strategy" in groups and len(groups["strategy"].frame) > 1 else "fund"
    summary = [
        sheets["Returns"],
        growth(return_tables.series(pack), key),
        charts.shares(groups.get(by, funds), by),
        sheets["Risk"],
        None if pack.proposed else holding_tables.largest(pack, _MOST_LARGEST),
    ]
    has_terms = any(map(words.has_terms, sides(pack).values()))
    liquidity = [charts.ladder(pack, key), _steps(ladder), sheets["Deadlines"]]
    risk = [
        funds,
        risk_tables.exposures(pack, _MOST_FACTORS),
        sheets["Risk by family"],
        risk_tables.correlations(pack, scenario.window, _MOST_CORRELATED),
        sheets["Crises"],
    ]
    sections = [
        Section("Summary", summary),
        Section(
            "Watch list",
            [
                replace(watch, title="")
                if len(watch.frame)
                else Paragraph("No check found anything.")
            ],
            new_page=True,
        ),
        Section(
            "From the current portfolio to the proposed",
            [holding_tables.orders(pack, by_fund=True)],
        ),
        Section("Holdings", [sheets["Holdings"], *filter(_says_more, groups.values())]),
        Section(
            "Returns",
            [sheets[name] for name in ("Contributions", "Strategy contributions", "Benchmark")],
        ),
        Section("Risk", risk),
        Section("Liquidity", liquidity if has_terms else [Paragraph(_NO_TERMS)]),
        Section(
            "Notes",
            [
                Notes(
                    _partial_records(pack), "Partial records, as each fund's own VaR treats them"
                ),
                Notes(words.method(pack), "Method"),
                Notes(notes, "Assumed or flagged"),
            ],
        ),
    ]
    size = text.holding_size(pack.current.positions["weight"], pack.equity, pack.currency)
    if pack.stated and pack.stated != pack.date:
        dates = f"as stated for {text.day(pack.stated)}, with returns to {text.day(pack.date)}"
    else:
        dates = f"on {text.day(pack.date)}"
    return Page(
        scenario.title or title or "Portfolio review",
        subtitle=f"{size}, {dates}",
        lead=words.lead(pack, scenario),
        sections=sections,
        simulated=simulated,
        compact=True,
        workbook={name: table for name, table in sheets.items() if table},
        assumptions=[*words.method(pack), *_partial_records(pack)],
    )


def _says_more(group: Table) -> bool:
    """Whether it says more than the table of holdings does."""
    return len(group.frame) > 1 and group.frame["funds"].max() > 1


def _steps(ladder: Table) -> Table:
    """The months in which cash arrives; of many, those that end a quarter from now."""
    frame = ladder.frame
    frame = frame[frame.filter(like="share").diff().ne(0).any(axis=1)]
    if len(frame) > _MOST_STEPS:
        months = ladder.frame["months"]
        frame = ladder.frame[months.isin([0, 1, 2, 3, 6, 9, 12, 18, 24, 36, 48, months.max()])]
    return replace(ladder, frame=frame)


def _partial_records(pack: Pack) -> list[str]:
    positions = pd.concat([side.positions for side in sides(pack).values()])
    marked = positions[positions["mark"] != ""].drop_duplicates("fund")
    return [
        f"{fund} {reason}." for fund, reason in zip(marked["fund"], marked["reason"], strict=True)
    ]
