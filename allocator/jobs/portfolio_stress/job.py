"""The StressVaR of any weights, and where it comes from."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.data.holdings import HoldingsSource, read_holdings
from allocator.errors import InputError, collect_notices
from allocator.jobs.run.storage import write_csv
from allocator.portfolio.snapshot import Snapshot
from allocator.portfolio.stress import StressModel
from allocator.report.display import Sheet, Shown
from allocator.risk.eligibility import Status
from allocator.study.dates import history_of, row_of_date
from allocator.study.inputs import ScenarioSource, Table, configure, load_data

JOB = "portfolio_stress"
_WORST_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioStress(Shown):
    """A portfolio's StressVaR for the month after `date`, as a share of its equity."""

    date: pd.Timestamp
    funds: pd.DataFrame
    """By fund: weight, its own stressvar, and its contribution to the portfolio's."""
    factors: pd.DataFrame
    """By factor, the worst first: stressvar, the loss and specific risk that make it up, and the
    move that gives it, with its `delayed` part or without."""
    simulated: bool
    warnings: list[str]

    @property
    def stressvar(self) -> float:
        return float(self.factors["stressvar"].iloc[0])

    @property
    def worst_factor(self) -> str:
        return str(self.factors.index[0])

    @property
    def worst_move(self) -> float:
        """In the factor's own unit."""
        return float(self.factors["move"].iloc[0])

    def sheets(self) -> list[Sheet]:
        title = f"Portfolio StressVaR on {self.date:%Y-%m-%d}: {self.stressvar:.2%}"
        funds = self.funds.sort_values("contribution", ascending=False, kind="stable")
        factors = self.factors.head(_WORST_SHOWN).reset_index()
        return [
            Sheet(title + ", on SIMULATED funds" * self.simulated, funds.reset_index(), set(funds)),
            Sheet("The worst factors", factors, {"stressvar", "loss", "specific"}),
        ]


def portfolio_stress(
    weights: HoldingsSource,
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    scenario: ScenarioSource | None = None,
    **settings: Any,
) -> PortfolioStress:
    """The StressVaR of a portfolio, with each fund's contribution and the worst factor and move.

    `weights` are shares of equity by fund, levered or short if need be: a Series, a dict, or
    holdings in a table or file. `date` is the last month seen, by default the last. Other keywords
    are settings of `Scenario`.
    """
    with collect_notices() as notices:
        scenario, tables = configure(scenario, {**settings, "funds": funds, "factors": factors})
        data = load_data(scenario, tables, factors_needed=True)
        history = history_of(data, scenario)
        holdings = read_holdings(weights, history.funds, name="weights", short=True)
        row = row_of_date(data, history, date, factors_needed=True)

    held = holdings.weights.reindex(history.funds, fill_value=0.0).to_numpy()
    if not held.any():
        raise InputError(
            f"{holdings.source}: no fund is held, so there is no stress. Give weights."
        )
    status = history.status(row)
    if len(unfit := np.flatnonzero((held != 0) & (status != Status.ELIGIBLE))):
        more = f" (and {len(unfit) - 1:,} more cannot be scored)" if len(unfit) > 1 else ""
        raise InputError(
            f"{holdings.source}: in {history.dates[row]:%Y-%m}, {history.funds[unfit[0]]!r} "
            f"{Status(status[unfit[0]]).reason(history.window)}{more}. "
            "Leave it out, or choose another date."
        )
    snapshot = Snapshot(history, row, history.eligible(row), {}, data.details, scenario.polymodel())
    return PortfolioStress(snapshot.date, *stress_tables(snapshot, held), data.simulated, notices)


def stress_tables(snapshot: Snapshot, weights: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of `PortfolioStress`, from a weight for every fund: 0 for those not eligible."""
    funds = np.flatnonzero(weights)
    model, weights = StressModel.of(snapshot, funds), weights[funds]
    cases = model.worst_cases(weights)
    by_fund = {
        "weight": weights,
        "stressvar": model.standalone,
        "contribution": model.contributions(weights, cases),
    }
    by_factor = {
        "stressvar": cases.stress,
        "loss": cases.loss,
        "specific": cases.specific,
        "move": model.moves(cases),
        "delayed": cases.horizon == 1,
    }
    factors = pd.DataFrame(by_factor, model.factors.rename("factor"))
    return (
        pd.DataFrame(by_fund, snapshot.history.funds[funds].rename("fund")),
        factors.sort_values("stressvar", ascending=False, kind="stable"),
    )


def write_portfolio_stress(result: PortfolioStress, folder: Path) -> None:
    write_csv(result.funds.reset_index(), folder / "stress_by_fund.csv")
    write_csv(result.factors.reset_index(), folder / "stress_by_factor.csv")
