"""What `allocate` gives back."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from allocator.jobs.run import storage
from allocator.report.display import Sheet, Shown
from allocator.study.scenario import Scenario

JOB = "allocate"
RECORD = "allocation.json"
TABLES = ("weights", "orders", "positions", "stress")

_SHARES = {"held", "weight", "trade", "penalty", "cost", "locked", "after_today"}
_SHARES |= {"stressvar", "loss", "specific", "left_out"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Allocation(Shown):
    """One decision of one strategy. Amounts are shares of equity, and `weight` is the target.

    Without holdings, every table but `weights` is empty.
    """

    date: pd.Timestamp
    data_date: pd.Timestamp
    """The last month that the decision saw: `date` less the reporting lag."""
    strategy: str
    scenario: Scenario
    simulated: bool
    warnings: list[str]
    inputs: dict[str, dict[str, str]]

    weights: pd.DataFrame
    """fund, weight: levered, as in a study's weights.csv."""
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)
    """fund, action, held, weight, trade, value (the trade in money, if holdings had values),
    notice_by, dealing_date, cash_date, penalty, cost, note."""
    positions: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For each fund held or wanted: fund, held, after_today, weight, locked, locked_until, status,
    and with factors its contributions, stress_before and stress_after."""
    stress: pd.DataFrame = field(default_factory=pd.DataFrame)
    """portfolio, stressvar, loss, specific, factor, move, and the weight left_out as it cannot be
    scored. The rows are "before", "after today" and "after". Empty without factors."""

    def sheets(self) -> list[Sheet]:
        subject = f"{self.strategy} on {self.date:%Y-%m-%d}"
        if self.data_date != self.date:
            subject += f", from returns to {self.data_date:%Y-%m-%d}"
        subject += ", on SIMULATED funds" * self.simulated
        total = f"{len(self.weights):,} funds, {self.weights['weight'].sum():.2%} of equity"
        if self.positions.empty:
            return [Sheet(f"Target weights of {subject}: {total}", self.weights, _SHARES)]

        title = f"{'No orders' if self.orders.empty else 'Orders'} for {subject}. "
        title += f"Held: {self.positions['held'].sum():.2%} of equity. Target: {total}"
        sheets = [Sheet(title, _without_blanks(self.orders), _SHARES)]
        locked = self.positions.query("locked > 0")[["fund", "held", "locked", "locked_until"]]
        if not locked.empty:
            sheets.append(Sheet("Within a lock-up", locked, _SHARES))
        if not self.stress.empty:
            sheets.append(Sheet("Portfolio StressVaR", _without_blanks(self.stress), _SHARES))
        return sheets


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    """Less the columns of terms that are not in use."""
    optional = table.columns.intersection(["value", "penalty", "cost", "note", "left_out"])
    return table.drop(columns=[name for name in optional if not table[name].dropna().any()])


def write_allocation(result: Allocation, folder: Path) -> None:
    """Write the tables that apply, and a record of how they were made, into an empty folder."""
    for name in TABLES:
        if len((table := getattr(result, name)).columns):
            storage.write_csv(table, folder / f"{name}.csv")
    record = {
        "format_version": storage.FORMAT_VERSION,
        "date": f"{result.date:%Y-%m-%d}",
        "data_date": f"{result.data_date:%Y-%m-%d}",
        "strategy": result.strategy,
        "rule": result.scenario.rules()[result.strategy].model_dump(mode="json"),
        "simulated": result.simulated,
        "warnings": result.warnings,
        "settings": result.scenario.model_dump(mode="json"),
        "inputs": result.inputs,
        "packages": storage.package_versions(),
    }
    storage.write_json(record, folder / RECORD)
