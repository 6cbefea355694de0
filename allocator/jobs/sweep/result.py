"""What a sweep gives back, and its files."""

import html
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.jobs.run.storage import FORMAT_VERSION, write_csv, write_json
from allocator.report.display import for_notebook
from allocator.study.scenario import Scenario

JOB = "sweep"
TABLE, PAGE, RECORD = "sweep.csv", "sweep.html", "sweep.json"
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
class Sweep:
    """A sweep's tables and its verdict on luck. Cells are numbered from 1, in the grid's order."""

    table: pd.DataFrame
    """A row for each cell: its settings, then its figures. See docs/sweeps.md."""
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

    scenario: Scenario
    """What all cells have in common."""
    simulated: bool
    warnings: list[str]
    inputs: dict[str, dict[str, str]]
    packages: dict[str, str]
    _cells: tuple[Scenario, ...]

    def cell(self, number: int) -> Scenario:
        """The scenario with which `run` gives this cell's result, on the sweep's months.

        Inputs that were pandas objects are not in it, and must be given again.
        """
        if number not in self.table.index:
            raise InputError(f"There is no cell {number!r}. Choose from 1 to {len(self.table)}.")
        start, end = self.returns.index[[0, -1]].strftime("%Y-%m")
        return self._cells[number - 1].updated({"start": start, "end": end})

    def __repr__(self) -> str:
        return "\n".join([title(self), _formatted(self).to_string(), self.verdict, *self.findings])

    def _repr_html_(self) -> str:
        words = "".join(f"<p>{html.escape(line)}</p>" for line in [self.verdict, *self.findings])
        return for_notebook(
            f"<p><strong>{title(self)}</strong></p>", _formatted(self).to_html(), words
        )


def title(sweep: Sweep) -> str:
    dates, cells = sweep.returns.index, len(sweep.table)
    shown = f"The best {_LEADERS} of {cells:,} cells" if cells > _LEADERS else "Cells by edge"
    simulated = ", on SIMULATED funds" if sweep.simulated else ""
    return f"{shown}, {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}{simulated}"


def leaders(sweep: Sweep) -> pd.DataFrame:
    """The best few cells, with short names for their headline figures."""
    best = sweep.table.sort_values("rank", kind="stable").head(_LEADERS)
    return best[list(sweep.axes)].astype(str).join(best[list(HEADLINE)].rename(columns=HEADLINE))


def _formatted(sweep: Sweep) -> pd.DataFrame:
    table = leaders(sweep)
    for name in HEADLINE.values():
        form = "{:z.2%}" if name in PERCENT else "{:z.2f}"
        table[name] = table[name].map(form.format, na_action="ignore").fillna("")
    return table


def write_sweep(sweep: Sweep, folder: Path) -> None:
    """Write the tables and the record into an empty folder."""
    write_csv(sweep.table.reset_index(), folder / TABLE)
    for name, table in (("returns", sweep.returns), ("markets", sweep.markets)):
        write_csv(table.rename(columns=str).reset_index(), folder / f"sweep_{name}.csv")
    for name in ("differences", "investor_pairs"):
        if len(table := getattr(sweep, name)):
            write_csv(table, folder / f"sweep_{name}.csv")
    record = {
        "format_version": FORMAT_VERSION,
        "simulated": sweep.simulated,
        "seed": sweep.scenario.seed,
        "start": f"{sweep.returns.index[0]:%Y-%m}",
        "end": f"{sweep.returns.index[-1]:%Y-%m}",
        "grid": {axis: sweep.table[axis].drop_duplicates().tolist() for axis in sweep.axes},
        "verdict": sweep.verdict,
        "p_value": None if np.isnan(sweep.p_value) else sweep.p_value,
        "findings": sweep.findings,
        "warnings": sweep.warnings,
        "settings": sweep.scenario.model_dump(mode="json"),
        "inputs": sweep.inputs,
        "packages": sweep.packages,
    }
    write_json(record, folder / RECORD)
