"""`review`: returns and holdings in, the committee's pack out."""

from dataclasses import replace
from typing import Unpack

import pandas as pd

from allocator.data.holdings import Holdings, HoldingsSource
from allocator.errors import InputError, notify
from allocator.jobs.review.result import Review, reviewed
from allocator.report import text
from allocator.report.result import origin
from allocator.study import demo_portfolio
from allocator.study.arguments import ScenarioSource, job, prepare
from allocator.study.benchmark import load_benchmark
from allocator.study.findings import note_funds
from allocator.study.holdings import holdings_record, valuation_dates, with_holdings
from allocator.study.inputs import Dataset, Table
from allocator.study.keywords import Keywords
from allocator.study.market import note_idle_terms
from allocator.study.review.pack import review_pack
from allocator.study.scenario import Scenario

_CAPS = ("cap", "manager_cap", "strategy_cap")
_RISK = ("window", "min_window", "level", "stressvar", "crises", "late")


@job("benchmark", "fund_assets", "terms", *_RISK, *_CAPS)
def review(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    holdings: HoldingsSource | None = None,
    proposed: HoldingsSource | None = None,
    date: object = None,
    scenario: ScenarioSource | None = None,
    **settings: Unpack[Keywords],
) -> Review:
    """Review a portfolio: its returns, risk, crises, liquidity and watch list.

    Every holding counts. Months that a young, late or quarterly fund lacks are estimated and
    marked. Funds that are not held serve as their peers.

    Args:
        holdings: What is held, as values or weights by fund: a file, a table, a Series or a dict.
            With a date on each row, the history is what was held. On the demo, a made-up portfolio.
        proposed: Another portfolio in the same form, to set beside it with the orders that lead
            there.
        date: The month under review, or the day from which notice counts. By default, the last
            month with returns, and notice counts from today if that is within six months.

    Examples:
        >>> import allocator
        >>> pack = allocator.review()
        >>> round(float(pack.positions["volatility_share"].sum()), 6)
        1.0
    """
    scenario, data = prepare(funds, factors, scenario, settings)
    note_idle_terms(scenario)
    if holdings is None:
        data, holdings = _demo(data, scenario)
    data, held = with_holdings(data, holdings, date)
    books, targets = {"holdings": held}, None
    if proposed is not None:
        # At other rates than the holdings', an amount that is left as it is would be an order.
        data, books["proposed"] = with_holdings(
            data, proposed, date, name="proposed", priced=held.priced
        )
        targets = _targets(held, books["proposed"])

    month, day = valuation_dates(data, held, date)
    names = held.weights.index.union([] if targets is None else targets.index[targets > 0])
    note_funds(data, data.funds.index.get_loc(month), list(names))
    pack = review_pack(data, scenario, held, targets, day=day, date=month, rule=_limits(scenario))
    fields = origin(scenario, data)
    for name, book in books.items():
        fields["inputs"][name] = holdings_record(book)
    return reviewed(pack, **fields)


def _limits(scenario: Scenario) -> Scenario:
    """The default cap is for rules that choose weights, and is no limit that this user has set.

    A cap of 1 is none, even with leverage.
    """
    if "cap" in scenario.model_fields_set:
        return scenario
    notify("No cap on a fund's weight is set, so none is checked. Give it with --cap.")
    return scenario.updated({"cap": 1})


def _demo(data: Dataset, scenario: Scenario) -> tuple[Dataset, pd.DataFrame]:
    if not data.simulated:
        raise InputError(
            "There is no portfolio to review. Give --holdings, a file with the columns fund, and "
            "value or weight."
        )
    if data.benchmark is None and scenario.factors is None:
        benchmark = load_benchmark(demo_portfolio.BENCHMARK, data, scenario.reading.benchmark)
        data = replace(data, benchmark=benchmark)
    return data, demo_portfolio.demo_holdings()


def _targets(held: Holdings, proposed: Holdings) -> pd.Series:
    """The proposal as shares of the equity that is held, so that amounts of money stand."""
    if held.equity is None or proposed.equity is None:
        return proposed.weights
    if held.currency and proposed.currency and held.currency != proposed.currency:
        raise InputError(
            f"{held.source} is in {held.currency} and {proposed.source} in {proposed.currency}. "
            "Give the base currency with --currency, and its rates with --fx."
        )
    if abs(proposed.equity / held.equity - 1) > 5e-4:
        amounts = [text.money(book.equity, held.currency) for book in (proposed, held)]
        rest = "stays in cash" if proposed.equity < held.equity else "is borrowed"
        notify(
            f"{proposed.source} comes to {amounts[0]} and {held.source} to {amounts[1]}, so the "
            f"difference {rest}. If new money is coming in, add it to the holdings as cash."
        )
    return proposed.weights * (proposed.equity / held.equity)
