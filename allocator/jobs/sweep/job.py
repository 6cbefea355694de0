"""The sweep: check every cell, score, backtest, and ask whether the best is luck."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from allocator.analysis.edge import monthly_edges, weigh_evidence
from allocator.data.factors.library import default_library
from allocator.jobs.sweep import table as tables
from allocator.jobs.sweep.grid import axes_of, cells_of
from allocator.jobs.sweep.paths import Paths, run_cells
from allocator.jobs.sweep.plan import Plan, plan_of
from allocator.jobs.sweep.result import Sweep
from allocator.jobs.sweep.verdict import findings, verdict
from allocator.parallel.workers import open_workers
from allocator.portfolio.rule import Steps
from allocator.report.result import origin
from allocator.risk.measure import uses_factors
from allocator.study.arguments import ScenarioSource, configure, job
from allocator.study.inputs import Table, load_data
from allocator.study.keywords import Keywords
from allocator.study.references import with_signals, without_tables
from allocator.study.settings import (
    BacktestSettings,
    InvestorSettings,
    RiskSettings,
    WorkerSettings,
)


@job(
    RiskSettings,
    Steps,
    BacktestSettings,
    InvestorSettings,
    WorkerSettings,
    "benchmark",
    "fund_assets",
    "sweep",
    "title",
)
def sweep(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    grid: Mapping[str, Any] | None = None,
    scenario: ScenarioSource | None = None,
    **settings: Unpack[Keywords],
) -> Sweep:
    """Run a study for every combination of some settings, and say whether the best is luck.

    There are random investors only if `investors` is given.

    Args:
        grid: Settings and their values, as in {"rebalance": [1, 3], "terms.notice": [0, 3]}. It
            takes the place of the scenario's [sweep] table.

    Examples:
        >>> import allocator
        >>> found = allocator.sweep(grid={"rebalance": [3, 12]}, measures="gaussian")
        >>> found.table["rebalance"].tolist()
        [3, 12]
    """
    scenario, given = configure(
        scenario, {**without_tables(settings), "funds": funds, "factors": factors}
    )
    scenario, axes = axes_of(scenario, grid, without_tables(settings))
    cells = cells_of(scenario, axes)
    needed = any(cell.needs_factors for cell in cells) or (
        any(uses_factors(cell.measure) for cell in cells) and bool(default_library())
    )
    data = load_data(scenario, given, factors_needed=needed)
    data = with_signals(data, [cell.rule for cell in cells], settings)
    plan = plan_of(cells, data)
    with open_workers(scenario.jobs, scenario.scheduler) as workers:
        paths = run_cells(plan, workers)
    with threadpool_limits(1):  # The products are small, and threads would only wait.
        found = _judge(plan, paths, scenario.seed)
    return Sweep(**origin(scenario, data), _cells=tuple(cell.scenario for cell in cells), **found)


def _judge(plan: Plan, paths: Paths, seed: int) -> dict[str, Any]:
    table = tables.settings_table(plan.cells)
    axes, cash = tuple(table.columns), plan.risk_free.to_numpy()
    tables.note_idle_axes(table, paths)
    returns = np.array([entry["returns"] for entry in paths.cells])
    markets = np.array([entry["returns"] for entry in paths.markets])

    # From its ruin on, a path has no return, and so no edge.
    excess, market_excess = (np.where(x > -1, x - cash, np.nan) for x in (returns, markets))
    edges = monthly_edges(excess, market_excess)
    null_edges = monthly_edges(excess, market_excess, under_null=True)
    evidence = weigh_evidence(edges, null_edges, seed=seed)
    edge = pd.Series(edges.mean(axis=1), table.index)
    table = table.assign(
        rank=tables.ranks(edge),
        edge=edge,
        **tables.figures(paths, returns, markets, cash),
        **tables.luck_figures(evidence, excess, market_excess),
    )
    best, pairs = int(table["rank"].idxmin()), pd.DataFrame()
    if plan.cells[0].scenario.investors:
        table = table.join(tables.investor_figures(paths.cells).set_axis(table.index))
        pairs = tables.investor_pairs(paths.cells, best)
    table["notes"] = tables.notes(plan.cells, paths, plan.dates)

    by_month = [pd.DataFrame(x.T, plan.dates, table.index) for x in (returns, markets)]
    return {
        "table": table,
        "axes": axes,
        "verdict": verdict(table, axes, evidence.p_value),
        "p_value": evidence.p_value,
        "findings": findings(table, axes, plan.dates),
        "returns": by_month[0],
        "markets": by_month[1],
        "differences": tables.differences(by_month[0], by_month[1], plan.risk_free, best, seed),
        "investor_pairs": pairs,
    }
