"""The funds that a decision can choose from, each scored on the latest that is known of it."""

from dataclasses import replace

import numpy as np

from allocator.arrays import Bools, Floats, Ints
from allocator.data.reader.source import some, some_names
from allocator.data.spans import reporting_interval
from allocator.errors import grouped, notify
from allocator.jobs.allocate.timing import Timing
from allocator.parallel.workers import Workers
from allocator.risk.eligibility import Reports, Status
from allocator.risk.history import History
from allocator.risk.measure import Measure
from allocator.study.scoring import flag_table, score_history


def latest_scores(
    history: History, timing: Timing, measures: dict[str, Measure], held: Floats, workers: Workers
) -> tuple[Ints, dict[str, Floats], Ints]:
    """Each fund's `Status`, its risk by measure, and the funds that are late but eligible.

    A late fund is judged as it was at its last return, so that being late changes nothing.
    """
    record = history.returns[: timing.known + 1]
    month = f"{history.dates[timing.known]:%Y-%m}"
    overdue = Reports.of(record, history.window).overdue
    is_late = (overdue > 0) & (overdue <= history.late)
    if not timing.is_live:
        is_out = is_late & (held == 0) & (history.status(timing.known) != Status.ELIGIBLE)
        if len(silent := history.funds[is_out]):
            notify(
                f"Left out as in a backtest, with no return for {month}: "
                f"{some_names(list(silent), 20)}."
            )
        is_late &= held > 0
    last_return = timing.known - np.isnan(record[::-1]).argmin(axis=0)
    rows = np.where(is_late, np.minimum(last_return, timing.scored), timing.scored)
    for row in np.unique(rows[rows < timing.scored]).tolist():
        rows[(rows == row) & (history.status(row) != Status.ELIGIBLE)] = timing.scored

    distinct, which = np.unique(rows, return_inverse=True)
    scores = score_history(history, measures, distinct.tolist(), workers)
    own = which, np.arange(len(rows))
    # What has stopped or been lost since the scores' date cannot be bought.
    since = history.lenient().status(timing.known)
    is_gone = (scores.status[own] == Status.ELIGIBLE) & (rows < timing.known)
    is_gone &= (since != Status.ELIGIBLE) & (since != Status.TOO_SHORT)
    status = np.where(is_gone, since, scores.status[own])
    eligible = status == Status.ELIGIBLE
    risk = {name: np.where(eligible, table[own], np.nan) for name, table in scores.risk.items()}
    flags = {
        name: {
            caveat: (table[own] & eligible)[None]
            for caveat, table in caveats.items()
            if table[own][eligible].any()
        }
        for name, caveats in scores.flags.items()
    }
    flag_table(replace(scores, status=status[None], flags=flags))

    late = np.flatnonzero(is_late & eligible)
    if len(late):
        named = [
            f"{history.funds[fund]!r} ({history.dates[last_return[fund]]:%Y-%m})"
            for fund in sorted(late.tolist(), key=lambda fund: -held[fund])
        ]
        notify(
            f"Late, with no return for {month}, and so judged on the "
            f"returns up to their last: {some(named, 20)}. If they have closed, use --set late=0."
        )
    return status, risk, late


def kept_unscored(history: History, timing: Timing, status: Ints, held: Floats) -> Bools:
    """The held funds that are alive but have no score. Too few returns are no reason to sell."""
    alive = (Status.ELIGIBLE, Status.TOO_SHORT, Status.NOT_STARTED)
    is_unscored = (held > 0) & (status != Status.ELIGIBLE)
    if not is_unscored.any():
        return is_unscored
    now = history.lenient().status(timing.known)
    is_kept = is_unscored & np.isin(now, alive)
    seldom = reporting_interval(history.returns[: timing.known + 1]) > 1
    reasons = {}
    for fund in np.flatnonzero(is_kept).tolist():
        why = history.reason(status[fund])
        if seldom[fund] and history.shortest == history.window:
            why = "reports less often than monthly"
        reasons[f"{history.funds[fund]!r} ({held[fund]:.2%})"] = why
    if reasons:
        each = (
            f"{', '.join(funds)}, {'which' if len(funds) == 1 else 'each of which'} {why}"
            for why, funds in grouped(reasons).items()
        )
        remedy = " With --min-window 12, a fund with a year's record is scored."
        notify(
            "Funds that cannot be scored are kept, but for money under notice, and the other "
            f"targets make room: {'; '.join(each)}.{remedy if history.shortest > 12 else ''}"
        )
    if (is_sold := is_unscored & ~is_kept).any():
        sold = (
            f"{history.funds[fund]!r} is held, but in {history.dates[timing.known]:%Y-%m} it "
            f"{history.reason(now[fund])}, so its target is 0."
            for fund in np.flatnonzero(is_sold).tolist()
        )
        remedy = f" If a fund is only late, raise the setting late, now {history.late} months."
        notify(
            f"{' '.join(sold)} The purchases count on getting that {held[is_sold].sum():.2%} back "
            f"in full.{remedy if Status.NOT_REPORTING in now[is_sold] else ''}"
        )
    return is_kept
