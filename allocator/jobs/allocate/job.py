"""A strategy's decision on one date, made exactly as in a backtest."""

from typing import Any

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.data.factors.library import default_library
from allocator.data.holdings import HoldingsSource, read_holdings
from allocator.errors import InputError, collect_notices, notify, unknown
from allocator.jobs.allocate.dealing import dealing_tables
from allocator.jobs.allocate.result import Allocation
from allocator.parallel.workers import open_workers
from allocator.portfolio.backtest import decide
from allocator.portfolio.rule import CompleteRule
from allocator.portfolio.snapshot import Snapshot
from allocator.risk.history import History
from allocator.risk.measure import needs_factors
from allocator.settings import as_date
from allocator.study.dates import history_of, row_of_date
from allocator.study.inputs import Dataset, ScenarioSource, Table, configure, fingerprint, load_data
from allocator.study.market import check_details, note_unused_settings
from allocator.study.scenario import Scenario
from allocator.study.scoring import flag_table, score_history


def allocate(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    holdings: HoldingsSource | None = None,
    strategy: str | None = None,
    scenario: ScenarioSource | None = None,
    **settings: Any,
) -> Allocation:
    """Target weights at the end of the month `date`, and given `holdings` the orders to reach them.

    `date` is by default the last month of returns plus the reporting lag, and `strategy` the first
    strategy or measure. Other keywords are settings of `Scenario`.
    """
    with collect_notices() as notices:
        scenario, tables = configure(scenario, {**settings, "funds": funds, "factors": factors})
        rules = scenario.rules()
        name = next(iter(rules)) if strategy is None else strategy
        if name not in rules:
            raise unknown("strategy", str(name), rules)
        rule = rules[name]
        measure = scenario.resolved_measures()[rule.measure]
        needed = needs_factors(measure) or rule.weigh == "minimum_stress"
        # The stress of holdings is worth having whenever there is a library to give it.
        wanted = needed or (holdings is not None and default_library() is not None)
        data = load_data(scenario, tables, factors_needed=wanted)
        check_details({name: rule}, data)
        note_unused_settings({name: rule})
        history, inputs = history_of(data, scenario), data.fingerprints()
        row = _known_row(data, history, date, scenario, needed)
        today = history.dates[row] + pd.offsets.MonthEnd(scenario.reporting_lag)

        held = np.zeros(len(history.funds))
        if holdings is not None:
            book = read_holdings(holdings, history.funds)
            held = book.weights.reindex(history.funds, fill_value=0.0).to_numpy()
            inputs["holdings"] = {"table_sha256": fingerprint(pd.concat([book.lots, book.owed]))}
        elif rule.buffer or rule.max_turnover is not None:
            notify(f"{name} looks at what is held. With no --holdings, this is a first purchase.")

        with open_workers(scenario.jobs, scenario.scheduler) as workers:
            scores = score_history(history, {rule.measure: measure}, [row], workers)
        flag_table(scores)
        risk = {rule.measure: scores.risk[rule.measure][0]}
        snapshot = Snapshot(
            history, row, history.eligible(row), risk, data.details, scenario.polymodel()
        )
        targets = _targets(name, rule, snapshot, held, today)
        more = {} if holdings is None else dealing_tables(snapshot, today, book, targets, scenario)
    return Allocation(
        date=today,
        data_date=snapshot.date,
        strategy=name,
        scenario=scenario,
        simulated=data.simulated,
        warnings=notices,
        inputs=inputs,
        weights=pd.DataFrame({"fund": history.funds[targets > 0], "weight": targets[targets > 0]}),
        **more,
    )


def _known_row(
    data: Dataset, history: History, date: object, scenario: Scenario, factors_needed: bool
) -> int:
    """The row of the last month that a decision on `date` can see."""
    lag = scenario.reporting_lag
    if date is None or not lag:
        return row_of_date(data, history, date, factors_needed)
    try:
        known = pd.Period(as_date(date), "M") - lag
    except ValueError as error:
        raise InputError(f"--date {date} is not valid. {error}.") from None
    try:
        return row_of_date(data, history, str(known), factors_needed)
    except InputError as error:
        raise InputError(
            f"With a reporting lag of {lag}, a decision in {known + lag} rests on {known}. "
            f"{str(error).removesuffix('.')}, plus the lag."
        ) from None


def _targets(
    name: str, rule: CompleteRule, snapshot: Snapshot, held: Floats, today: pd.Timestamp
) -> Floats:
    """The levered target of every fund."""
    decision = decide(
        rule, snapshot, snapshot.eligible[None], held[None] if rule.looks_at_holdings else None
    )
    for problem in decision.problems:
        if not decision.decided[0]:
            reason = problem.partition("because ")[2]
            raise InputError(f"The strategy {name!r} has no solution in {today:%Y-%m}: {reason}.")
        notify(f"{name}: {problem}.")
    targets, present = np.zeros(len(held)), decision.funds[0] >= 0
    targets[decision.funds[0, present]] = decision.weights[0, present]
    return targets
