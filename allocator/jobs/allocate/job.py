"""A strategy's decision on one date, made exactly as in a backtest."""

from typing import Unpack

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.data.factors.library import default_library
from allocator.data.holdings import HoldingsSource, read_holdings
from allocator.errors import InputError, notify, unknown
from allocator.jobs.allocate.dealing import dealing_tables
from allocator.jobs.allocate.result import Allocation
from allocator.parallel.workers import open_workers
from allocator.portfolio.backtest import decide
from allocator.portfolio.rule import CompleteRule, Steps
from allocator.portfolio.snapshot import Snapshot
from allocator.report.result import origin
from allocator.risk.history import History
from allocator.settings import as_date
from allocator.study.arguments import ScenarioSource, job, prepare
from allocator.study.dates import history_of, row_of_date
from allocator.study.inputs import Dataset, Table, fingerprint
from allocator.study.keywords import Keywords
from allocator.study.market import check_details, note_unused_settings
from allocator.study.scenario import Scenario
from allocator.study.scoring import flag_table, score_history
from allocator.study.settings import RiskSettings, WorkerSettings


@job(RiskSettings, Steps, WorkerSettings, "strategies", "reporting_lag", "terms", "late")
def allocate(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    holdings: HoldingsSource | None = None,
    strategy: str | None = None,
    scenario: ScenarioSource | None = None,
    **settings: Unpack[Keywords],
) -> Allocation:
    """Target weights at the end of the month `date`, and given `holdings` the orders to reach them.

    Args:
        date: The month of the decision. By default, the last with returns plus the reporting lag.
        holdings: What is held, as weights or values by fund: a file, a table, a Series or a dict.
        strategy: The rule or measure to follow. By default, the first.

    Examples:
        >>> import allocator
        >>> target = allocator.allocate(measures="gaussian", count=10, lever="none")
        >>> len(target.weights)
        10
    """

    def wanted(scenario: Scenario) -> bool:
        # The stress of holdings is worth having whenever there is a library to give it.
        has_library = holdings is not None and default_library() is not None
        return has_library or _alone(scenario, strategy).needs_factors()

    scenario, data = prepare(funds, factors, scenario, settings, factors_needed=wanted)
    alone = _alone(scenario, strategy)
    [(name, rule)] = alone.rules().items()
    measure, needed = alone.resolved_measures()[rule.measure], alone.needs_factors()
    check_details({name: rule}, data)
    note_unused_settings({name: rule})
    history, fields = history_of(data, scenario), origin(scenario, data)
    row = _known_row(data, history, date, scenario, needed)
    today = history.dates[row] + pd.offsets.MonthEnd(scenario.reporting_lag)

    held = np.zeros(len(history.funds))
    if holdings is not None:
        book = read_holdings(holdings, history.funds)
        held = book.weights.reindex(history.funds, fill_value=0.0).to_numpy()
        fields["inputs"]["holdings"] = {
            "table_sha256": fingerprint(pd.concat([book.lots, book.owed]))
        }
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
        **fields,
        weights=pd.DataFrame({"fund": history.funds[targets > 0], "weight": targets[targets > 0]}),
        **more,
    )


def _alone(scenario: Scenario, strategy: str | None) -> Scenario:
    """The scenario with just that rule, by default its first."""
    rules = scenario.rules()
    name = next(iter(rules)) if strategy is None else strategy
    if name not in rules:
        raise unknown("strategy", str(name), rules)
    return scenario.alone(name)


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
            reason = problem.reason
            raise InputError(f"The strategy {name!r} has no solution in {today:%Y-%m}: {reason}.")
        notify(f"{name}: {problem}.")
    targets, present = np.zeros(len(held)), decision.funds[0] >= 0
    targets[decision.funds[0, present]] = decision.weights[0, present]
    return targets
