"""What `screen` gives back."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from allocator.jobs.screen.moves import Moves
from allocator.report import text
from allocator.report.display import Listing, Summary
from allocator.report.result import Files, Result, Tables, with_rows

if TYPE_CHECKING:
    from allocator.report.page import Page

_LISTED = 40
_SHORT = {
    "fund": "fund",
    "annual_return": "return",
    "annual_volatility": "volatility",
    "sharpe": "Sharpe",
    "sharpe_percentile": "percentile",
    "max_drawdown": "drawdown",
    "var": "VaR",
    "autocorrelation": "autocorr.",
    "stop_risk": "stop risk",
    "volatility_change": "Δ volatility",
    "crisis_loss_change": "Δ crisis loss",
    "mark": "mark",
}
_PLAIN = ("fund", "Sharpe", "percentile", "autocorr.", "mark")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Screen(Result):
    """Every fund's statistics on one date. Risks and losses are positive decimals."""

    _files: ClassVar[Files] = Files("screen", "screen.html", "screen.json", prefix="screen_")

    date: pd.Timestamp
    """The last month of returns."""
    funds: pd.DataFrame
    """A row per fund, the highest Sharpe ratio first. `mark` and `reason` say what a row lacks."""
    strategies: pd.DataFrame
    """By strategy: how many `funds` are scored, and their medians."""
    crises: pd.DataFrame
    """Given holdings, funds by crises: the change in the portfolio's loss after the move."""
    _moves: Moves | None
    _stopping: str
    _benchmark: str | None

    @property
    def _scored(self) -> pd.DataFrame:
        return self.funds[self.funds["var"].notna()].reset_index()

    def _lead(self) -> list[str]:
        scored = self._scored
        words = f"Statistics for {text.counted(len(scored), 'fund')}"
        if marked := int((scored["mark"] != "").sum()):
            words += f", {marked:,} of them estimated from a partial record and marked"
        if others := len(self.funds) - len(scored):
            words += f". None for {others:,} more: stopped, stale or too new"
        return [f"{words}.", *([self._portfolio(self._moves)] if self._moves else [])]

    def _portfolio(self, moves: Moves) -> str:
        words = f"The portfolio's volatility is {text.percent(moves.volatility)} a year"
        if moves.worst:
            loss = moves.losses[moves.worst]
            kind = "crisis" if moves.worst == moves.losses.index[0] else "short crisis"
            words += (
                f", and in its worst {kind} ({moves.crises[moves.worst].title}) it would "
                f"{'lose' if loss > 0 else 'gain'} {text.percent(abs(loss))}"
            )
        words += f". Each change is that from moving {100 * moves.size:g}% of it into the fund"
        if moves.worst:
            changes = moves.funds[["volatility_change", "crisis_loss_change"]]
            both, cash = (changes < 0).all(axis=1).sum(), -moves.size * loss
            better = (changes["crisis_loss_change"] < cash).sum()
            words += (
                f": {both:,} of {len(changes):,} would lower both, and {better:,} would help more "
                "in that crisis than cash"
            )
        return f"{words}."

    def _summary(self) -> Summary:
        scored = self._scored
        table = scored.filter(list(_SHORT)).rename(columns=_SHORT).head(_LISTED)
        table["percentile"] = table["percentile"].round().astype("Int64")
        title = f"{'SIMULATED funds' if self.simulated else 'Funds'} on {self.date:%Y-%m-%d}, "
        title += "by Sharpe ratio"
        if len(scored) > _LISTED:
            title += f": the first {_LISTED} of {len(scored):,}"
        listings = [
            Listing(title, table.dropna(axis=1, how="all"), table.columns.drop(list(_PLAIN)))
        ]
        if 0 < len(others := self.funds[self.funds["var"].isna()]) <= _LISTED // 4:
            listings.append(Listing("Not scored", others["reason"].reset_index()))
        return [*listings, *self._lead(), self._stopping]

    def _tables(self) -> Tables:
        return with_rows(
            {"funds": self.funds, "strategies": self.strategies, "crises": self.crises}
        )

    def _record(self) -> dict[str, Any]:
        record: dict[str, Any] = {"date": f"{self.date:%Y-%m-%d}", "stop_risk": self._stopping}
        if moves := self._moves:
            before = {"volatility": moves.volatility, "crisis_losses": moves.losses.to_dict()}
            record |= {"move": moves.size, "portfolio": before, "crisis": moves.worst}
        return record

    def _page(self) -> "Page":
        from allocator.jobs.screen.page import page

        return page(self)
