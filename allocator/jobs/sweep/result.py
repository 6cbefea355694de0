"""What a sweep gives back, and its files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.report.display import Listing, Summary
from allocator.report.result import Files, Result, Tables, with_rows
from allocator.study.scenario import Scenario

if TYPE_CHECKING:
    from allocator.report.page import Page

TABLE = "sweep.csv"
HEADLINE = {
    "edge": "edge",
    "annual_return": "return",
    "market_return": "market",
    "sharpe": "Sharpe",
    "max_drawdown": "drawdown",
}
PERCENT = ("return", "market", "drawdown")
_LEADERS = 10


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sweep(Result):
    """A sweep's tables and its verdict on luck. Cells are numbered from 1, in the grid's order."""

    files: ClassVar[Files] = Files("sweep", "sweep.html", "sweep.json")

    table: pd.DataFrame
    """A row for each cell: its settings, then its figures."""
    axes: tuple[str, ...]
    """The columns of `table` that are settings."""
    verdict: str
    p_value: float
    """Of the hypothesis that no cell has an edge. NaN if that could not be tested."""
    findings: list[str]
    """What the other checks on luck show, in words."""

    returns: pd.DataFrame
    """Monthly, a column per cell."""
    markets: pd.DataFrame
    """The same for each cell's market."""
    differences: pd.DataFrame
    """cell, against ("market" or "best"), statistic, difference, low, high, p_adjusted."""
    investor_pairs: pd.DataFrame
    """cell, against ("random" or "best"), mean, standard_error, p05, p95, share_ahead."""

    _cells: tuple[Scenario, ...]

    def cell(self, number: int) -> Scenario:
        """The scenario with which `run` gives this cell's result, on the sweep's months.

        Inputs that were pandas objects are not in it, and must be given again.
        """
        if number not in self.table.index:
            raise InputError(f"There is no cell {number!r}. Choose from 1 to {len(self.table)}.")
        start, end = self.returns.index[[0, -1]].strftime("%Y-%m")
        return self._cells[number - 1].updated({"start": start, "end": end})

    def _summary(self) -> Summary:
        dates, cells = self.returns.index, len(self.table)
        title = f"The best {_LEADERS} of {cells:,} cells" if cells > _LEADERS else "Cells by edge"
        title += (
            f", {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}" + ", on SIMULATED funds" * self.simulated
        )
        best = self.table.sort_values("rank", kind="stable").head(_LEADERS)
        table = (
            best[list(self.axes)].astype(str).join(best[list(HEADLINE)].rename(columns=HEADLINE))
        )
        legend = '"edge" is the Sharpe ratio less that of the equal-weighted universe.'
        return [Listing(title, table.reset_index(), PERCENT), legend, self.verdict, *self.findings]

    def _tables(self) -> Tables:
        tables = {
            "sweep": self.table,
            "sweep_returns": self.returns.rename(columns=str),
            "sweep_markets": self.markets.rename(columns=str),
            "sweep_differences": self.differences,
            "sweep_investor_pairs": self.investor_pairs,
        }
        return with_rows(tables)

    def _record(self) -> dict[str, Any]:
        return {
            "start": f"{self.returns.index[0]:%Y-%m}",
            "end": f"{self.returns.index[-1]:%Y-%m}",
            "grid": {axis: self.table[axis].drop_duplicates().tolist() for axis in self.axes},
            "verdict": self.verdict,
            "p_value": None if np.isnan(self.p_value) else self.p_value,
            "findings": self.findings,
        }

    def _page(self) -> "Page":
        from allocator.jobs.sweep.page import page

        return page(self)
