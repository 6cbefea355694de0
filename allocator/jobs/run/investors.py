"""Random investors in batches, and the tables that describe them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.analysis.luck import paired
from allocator.analysis.performance import annual_return, headline
from allocator.arrays import Floats
from allocator.errors import InputError, notify
from allocator.parallel.workers import Workers
from allocator.portfolio.backtest import Study
from allocator.portfolio.investors import Sampling, simulate_investors
from allocator.portfolio.ledger import PARTS
from allocator.portfolio.pools import sizes
from allocator.portfolio.rule import CompleteRule
from allocator.study.scenario import Scenario

_BOX = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


@dataclass(frozen=True, eq=False)
class InvestorTables:
    """See the fields of the same names in `Results`."""

    investors: pd.DataFrame
    investor_summary: pd.DataFrame
    investor_years: pd.DataFrame
    investor_pairs: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _Job:
    rules: dict[str, CompleteRule]
    study: Study
    sampling: Sampling
    market: Floats


@dataclass(frozen=True, eq=False)
class _Batch:
    """Each array has investors first, then strategies."""

    strategies: list[str]
    figures: dict[str, np.ndarray]
    years: np.ndarray
    parts: np.ndarray
    problems: dict[str, Counter[str]]


def run_investors(
    scenario: Scenario, study: Study, market_returns: Floats, workers: Workers
) -> InvestorTables:
    """Follow the scenario's investors. Only their statistics are kept, so memory stays small."""
    rules, count = scenario.rules(), scenario.investors
    sampling = Sampling(scenario.pool, scenario.hold, scenario.seed, scenario.min_horizon)
    _check(sampling, study)
    slow = any(rule.one_at_a_time for rule in rules.values())
    size = 25 if slow else 2500
    tasks = [range(start, min(start + size, count)) for start in range(0, count, size)]
    job = _Job(rules, study, sampling, market_returns)
    batches = workers.map(_follow, job, tasks, label="Random investors", holds_gil=slow)

    figures: dict[str, np.ndarray] = {}
    problems: dict[str, Counter[str]] = {name: Counter() for name in rules}
    for batch, task in zip(batches, tasks, strict=True):
        for name, values in {**batch.figures, "years": batch.years, "parts": batch.parts}.items():
            if name not in figures:
                figures[name] = np.empty((count, *values.shape[1:]), values.dtype)
            figures[name][task.start : task.stop] = values
        for name, counts in batch.problems.items():
            problems[name] += counts
    for name, counts in problems.items():
        for problem, times in counts.items():
            decisions = count * len(study.decisions)
            notify(f"Investors, {name}: in {times:,} of {decisions:,} decisions {problem}.")
    return _tables(batch.strategies, figures, study)


def _check(sampling: Sampling, study: Study) -> None:
    months = study.last - study.first
    if (sampling.min_horizon or 0) > months:
        raise InputError(f"min_horizon is longer than the study's {months} months. Lower it.")
    eligible = [len(study.snapshot(row).eligible) for row in study.decisions]
    if short := [count for count in eligible if count < sampling.pool]:
        pool, hold = sizes(min(short), sampling.pool, sampling.hold)
        notify(
            f"On {len(short)} of {len(eligible)} decision dates fewer funds were eligible than the "
            f"pool of {sampling.pool}. Investors then follow three quarters of them and hold at "
            f"most a quarter of those, with the cap raised in step: at the least, {hold} of {pool}."
        )


def _follow(job: _Job, investors: range) -> _Batch:
    study = job.study
    lives = simulate_investors(job.rules, study, job.sampling, investors)
    returns = np.stack([books.returns for books in lives.books.values()], axis=1)
    opens, closes = lives.spans or (np.array([study.first]), np.array([study.last]))
    rows = np.arange(study.first + 1, study.last + 1)
    alive = (opens[:, None] < rows) & (rows <= closes[:, None])

    figures: dict[str, np.ndarray] = headline(returns, study.market.risk_free[rows])
    benchmark = annual_return(np.where(alive, job.market, np.nan))
    figures["excess_return"] = figures["annual_return"] - benchmark[:, None]
    for name, row in (("start", opens + 1), ("end", closes)):
        figures[name] = np.broadcast_to(row[:, None], returns.shape[:2]).astype(np.int16)

    # A year counts for an investor who was in it for all of its months that the study covers.
    new_years = np.unique(study.history.dates[rows].year, return_index=True)[1]
    earned = ~np.isnan(returns)
    years = np.multiply.reduceat(np.where(earned, 1 + returns, 1.0), new_years, axis=2) - 1
    whole = np.logical_and.reduceat(alive, new_years, axis=1)[:, None]
    years = np.where(whole & earned[..., new_years], years, np.nan)

    parts = np.stack([books.entries[:, 0, : len(PARTS)] for books in lives.books.values()], axis=1)
    parts *= 12 / np.count_nonzero(earned, axis=2, keepdims=True)
    small = years.astype(np.float32), parts.astype(np.float32)
    return _Batch(list(lives.books), figures, *small, lives.problems)


def _tables(strategies: list[str], figures: dict[str, np.ndarray], study: Study) -> InvestorTables:
    years, parts = figures.pop("years"), figures.pop("parts")
    annual, excess = figures["annual_return"], figures["excess_return"]
    count, dates = len(annual), study.history.dates

    summary = pd.DataFrame(
        {
            "annual_return": annual.mean(axis=0),
            "excess_return": excess.mean(axis=0),
            **dict(
                zip(
                    ("excess_p05", "excess_p95"),
                    np.quantile(excess, [0.05, 0.95], axis=0),
                    strict=True,
                )
            ),
            "share_ahead": (excess > 0).mean(axis=0),
            "max_drawdown": figures["max_drawdown"].mean(axis=0),
            "share_ruined": (annual <= -1).mean(axis=0),
            **dict(zip(PARTS, parts.mean(axis=0, dtype=float).T, strict=True)),
        },
        pd.Index(strategies, name="strategy"),
    )
    boxes = []
    for column, year in enumerate(np.unique(dates[study.first + 1 : study.last + 1].year)):
        for place, strategy in enumerate(strategies):
            values = years[:, place, column].astype(float)
            if len(values := values[~np.isnan(values)]):
                box = np.quantile(values, list(_BOX.values()))
                boxes.append((int(year), strategy, len(values), values.mean(), *box))

    order = ("annual_return", "excess_return", "max_drawdown", "annual_volatility", "sharpe")
    columns = {
        "investor": np.repeat(np.arange(count), len(strategies)),
        "strategy": pd.array(strategies, dtype="str").take(np.tile(range(len(strategies)), count)),
        **{name: figures[name].ravel() for name in order},
        **{name: dates[figures[name].ravel()] for name in ("start", "end")},
    }
    return InvestorTables(
        pd.DataFrame(columns, copy=False),
        summary,
        pd.DataFrame(boxes, columns=["year", "strategy", "investors", "mean", *_BOX]),
        paired(dict(zip(strategies, annual.T, strict=True))),
    )
