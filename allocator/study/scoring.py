"""Scoring funds: on many dates in parallel, or on one date for the user."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from allocator.errors import notify
from allocator.parallel.workers import Workers, open_workers
from allocator.risk.eligibility import Status
from allocator.risk.history import History
from allocator.risk.measure import Measure, needs_factors
from allocator.risk.scoring import FAILED, FAILURE_RULE, Scores, score_rows
from allocator.study.dates import history_of, row_of_date
from allocator.study.inputs import ScenarioSource, Table, configure, load_data

_MOST_TASKS = 100


def score_history(
    history: History, measures: Mapping[str, Measure], rows: Sequence[int], workers: Workers
) -> Scores:
    """Score the dates at `rows`, spread over the workers."""
    size = -(-len(rows) // _MOST_TASKS)
    tasks = [rows[start : start + size] for start in range(0, len(rows), size)]
    return Scores.join(list(workers.map(_score, (history, measures), tasks, label="Scoring funds")))


def _score(shared: tuple[History, Mapping[str, Measure]], rows: Sequence[int]) -> Scores:
    return score_rows(*shared, rows)


def flag_table(scores: Scores) -> pd.DataFrame:
    """How many forecasts of each measure carry each caveat. The user gets a note per caveat."""
    forecasts = int(scores.eligible.sum())
    rows = [
        (measure, flag, int(funds.sum()), funds.sum() / forecasts)
        for measure, flags in scores.flags.items()
        for flag, funds in flags.items()
    ]
    table = pd.DataFrame(rows, columns=["measure", "flag", "count", "share"])
    for flag, counts in table.set_index("measure").groupby("flag", sort=False)["count"]:
        most = ", ".join(f"{count:,} by {name}" for name, count in counts.nlargest(3).items())
        more = f", and some by {len(counts) - 3} more measures" if len(counts) > 3 else ""
        remedy = f"For each, {FAILURE_RULE}." if flag == FAILED else "See docs/measures.md."
        notify(f'Flagged "{flag}", of {forecasts:,} forecasts: {most}{more}. {remedy}')
    return table


def score(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    scenario: ScenarioSource | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Each eligible fund's risk under each measure, for the month after `date`.

    `date` is a month such as "2008-08", by default the last. Other keywords are settings of
    `Scenario`. The result's `attrs` hold the `date`, and the reason for each fund `excluded`.
    """
    scenario, tables = configure(scenario, {**settings, "funds": funds, "factors": factors})
    measures = scenario.resolved_measures()
    factors_needed = any(map(needs_factors, measures.values()))
    data = load_data(scenario, tables, factors_needed=factors_needed)
    history = history_of(data, scenario)
    row = row_of_date(data, history, date, factors_needed)
    with open_workers(scenario.jobs, scenario.scheduler) as workers:
        scores = score_history(history, measures, [row], workers)

    flag_table(scores)
    eligible = scores.eligible[0]
    excluded = {
        history.funds[fund]: Status(scores.status[0, fund]).reason(history.window)
        for fund in np.flatnonzero(~eligible)
    }
    for reason in dict.fromkeys(excluded.values()):
        names = [fund for fund, own in excluded.items() if own == reason]
        more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
        notify(f"Not scored, since each {reason}: {', '.join(names[:3])}{more}.")
    table = pd.DataFrame(
        {name: risk[0, eligible] for name, risk in scores.risk.items()},
        history.funds[eligible].rename("fund"),
    )
    table.attrs = {"date": history.dates[row], "excluded": excluded, "simulated": data.simulated}
    return table
