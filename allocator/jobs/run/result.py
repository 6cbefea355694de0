"""What a study gives back."""

import html
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from allocator.report.display import for_notebook
from allocator.study.scenario import Scenario


def _table(index: str | None = None) -> Any:
    """A field that is stored as <name>.csv, with `index` as its first column."""
    return field(default_factory=pd.DataFrame, repr=False, metadata={"index": index})


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """A study's tables. Values are decimals, and "strategy" includes the market.

    A table that does not apply, such as `investors` in a study with none, is empty.
    """

    scenario: Scenario = field(repr=False)
    simulated: bool
    verdict: str
    """Whether the differences from the market could be luck, in words."""
    warnings: list[str] = field(repr=False)
    """All that was assumed, left out or flagged."""
    inputs: dict[str, dict[str, str]] = field(repr=False)
    packages: dict[str, str] = field(repr=False)

    returns: pd.DataFrame = _table("date")
    """Monthly, a column per strategy. A path ends at ruin."""
    months: pd.DataFrame = _table("date")
    """For each month earned: `risk_free`, and the funds `reporting` and `eligible` at its start."""
    performance: pd.DataFrame = _table("strategy")
    years: pd.DataFrame = _table("year")
    """Calendar years' returns, a column per strategy."""
    drawdowns: pd.DataFrame = _table()
    """strategy, depth, start, trough, recovered, under_water, to_trough, to_recover."""
    crises: pd.DataFrame = _table()
    """crisis, start, end, strategy, total_return: for the crises that the dates reach."""
    differences: pd.DataFrame = _table()
    """strategy, against, statistic, difference, low, high, p_adjusted: see `analysis.luck`."""

    risk: pd.DataFrame = _table()
    """date, fund, and a column per measure."""
    exceptions: pd.DataFrame = _table("measure")
    flags: pd.DataFrame = _table()
    """measure, flag, count, share."""
    exclusions: pd.DataFrame = _table()
    """fund, start, end, reason."""

    weights: pd.DataFrame = _table()
    """date, strategy, fund, weight: the levered targets of each decision."""
    holdings: pd.DataFrame = _table()
    """The same for what was really held once that date's dealing was done."""
    books: pd.DataFrame = _table()
    """date, strategy; the `ledger.PARTS`, which sum to the month's return; one-way `turnover`;
    `leverage`, `owed` and `cash` as the month began; `target_leverage`; `off_target`, half the
    summed gaps between held and target weights, drift included; and `funds_held`."""
    contributions: pd.DataFrame = _table()
    """strategy, fund, contribution (the sum of weight × return, of which `exit_loss`),
    months_held, months_unreported, stopped."""
    styles: pd.DataFrame = _table()
    """date, strategy, style, weight: holdings by the funds' own strategy, if that is known."""
    exit_losses: pd.DataFrame = _table()
    """exit_loss, strategy, annual_return, max_drawdown: the same targets at other exit losses."""
    frictions: pd.DataFrame = _table()
    """friction, strategy, annual_cost: see `whatif.friction_costs`."""

    investors: pd.DataFrame = _table()
    """investor, strategy, annual_return, excess_return, max_drawdown, annual_volatility, sharpe,
    and the `start` and `end` of the months earned. "random" is the control."""
    investor_summary: pd.DataFrame = _table("strategy")
    """Means over investors, the `ledger.PARTS` at 12 times their monthly mean."""
    investor_years: pd.DataFrame = _table()
    """year, strategy, investors, mean, p05, p25, median, p75, p95."""
    investor_pairs: pd.DataFrame = _table()
    """strategy, against, mean, standard_error, p05, p95, share_ahead: given this one history."""

    @classmethod
    def table_indexes(cls) -> dict[str, str | None]:
        """The name of each table, and of its index if it has one."""
        return {each.name: each.metadata["index"] for each in fields(cls) if each.metadata}

    def _summary(self) -> tuple[str, pd.DataFrame]:
        dates = self.returns.index
        title = f"Study of {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}"
        table = self.performance[["annual_return", "annual_volatility", "sharpe", "max_drawdown"]]
        shown = table.apply(lambda c: c.map(("{:.2f}" if c.name == "sharpe" else "{:.2%}").format))
        return title + (" on SIMULATED funds" if self.simulated else ""), shown

    def __repr__(self) -> str:
        title, table = self._summary()
        return f"{title}\n{table.to_string()}\n{self.verdict}"

    def _repr_html_(self) -> str:
        title, table = self._summary()
        return for_notebook(
            f"<p><strong>{title}</strong></p>",
            table.to_html(),
            f"<p>{html.escape(self.verdict)}</p>",
        )
