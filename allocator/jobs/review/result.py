"""What `review` gives back."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from allocator.report.display import Listing, Summary
from allocator.report.result import Files, Result, Tables, with_rows
from allocator.report.review.words import lead
from allocator.study.review.pack import Pack
from allocator.study.review.portfolio import PortfolioTables
from allocator.study.review.returns import PERIODS

if TYPE_CHECKING:
    from allocator.report.page import Page

_ALWAYS = ("positions", "returns", "relative", "liquidity")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Review(Result, PortfolioTables):
    """The tables of the portfolio that is held, and the same for a `proposed` one."""

    _files: ClassVar[Files] = Files("review", "review.html", "review.json")

    date: pd.Timestamp
    """The last month of returns."""
    equity: float | None
    """In money, if the holdings had values."""
    currency: str | None
    """That of all money, if it is known."""
    proposed: PortfolioTables | None
    """The same tables, over the same months."""
    orders: pd.DataFrame
    """Those that lead to the proposed portfolio, with the columns of `Allocation.orders`."""
    correlations: pd.DataFrame
    """Funds by funds, of either portfolio."""
    _pack: Pack

    def _summary(self) -> Summary:
        title = self._labelled(f"Portfolio on {self.date:%Y-%m-%d}")
        shown = ["fund", "value", "weight", "volatility_share", "month", "one_year", "mark"]
        positions = self.positions[shown].dropna(axis=1, how="all")
        returns = self.performance[list(PERIODS)].reset_index()
        risk = self.risk.drop(columns="note")
        orders = self._pack.trades.drop(columns=["penalty", "cost"], errors="ignore")
        if self.proposed:
            risk.insert(1, "proposed", self.proposed.risk["risk"])
        listings = [
            Listing(title, positions, ["weight", "volatility_share", *PERIODS]),
            Listing("Returns, annualised beyond a year", returns, PERIODS),
            Listing(
                "Risk",
                risk.dropna(how="all").dropna(axis=1, how="all").reset_index(),
                ["risk", "proposed"],
            ),
            Listing("Orders", orders.dropna(axis=1, how="all"), ["trade"]),
            Listing("Watch list", self.watch),
        ]
        shown_listings = [listing for listing in listings if len(listing.table)]
        return [*shown_listings, *lead(self._pack, self.scenario)]

    def _tables(self) -> Tables:
        tables = {name: getattr(self, name) for name in _ALWAYS}
        tables |= with_rows(
            _named(self) | {"orders": self.orders, "correlations": self.correlations}
        )
        if self.proposed:
            tables |= {f"proposed_{name}": getattr(self.proposed, name) for name in _ALWAYS}
        return tables

    def _record(self) -> dict[str, Any]:
        return {
            "date": f"{self.date:%Y-%m-%d}",
            "notice_from": f"{self._pack.day:%Y-%m-%d}",
            "equity": self.equity,
            "currency": self.currency,
            "history": "as held" if self._pack.as_held else "pro forma",
        }

    def _page(self) -> "Page":
        from allocator.report.review.page import review_page

        return review_page(self._pack, self.scenario, self.warnings, simulated=self.simulated)


def reviewed(pack: Pack, **origin: Any) -> Review:
    shared = ("date", "equity", "currency", "proposed", "orders", "correlations")
    own = {name: getattr(pack, name) for name in shared}
    return Review(**_named(pack.current), **own, **origin, _pack=pack)


def _named(tables: PortfolioTables) -> dict[str, pd.DataFrame]:
    return {field.name: getattr(tables, field.name) for field in fields(PortfolioTables)}
