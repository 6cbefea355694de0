"""What `stress` gives back."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from allocator.jobs.stress import page_text
from allocator.report import text
from allocator.report.display import Listing, Summary
from allocator.report.result import Files, Result, Tables
from allocator.study.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from allocator.report.page import Page

_ROWS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stress(Result):
    """Crises replayed through the curves fitted on `date`. Returns have their sign: a loss is
    negative. "crisis" includes what-if shocks, and NaN stands for no figure.
    """

    files: ClassVar[Files] = Files("stress", "stress.html", "stress.json", "stress_")

    date: pd.Timestamp
    crises: pd.DataFrame
    """By crisis: title, start, end, timing, a shock's moves, and the kept factors missing."""
    funds: pd.DataFrame
    """crisis, fund, predicted, delayed, worst, worst_factor, actual, timing, coverage, caveat,
    missing."""
    factors: pd.DataFrame
    """crisis, fund, factor, kept, move, beyond_window, weight, predicted, delayed."""
    profiles: pd.DataFrame
    """By fund: stressvar, worst_factor, best_factor, p_min, kept, usable, and any `weight`."""
    portfolio: pd.DataFrame
    """By crisis: predicted, delayed, worst, actual, timing, no_figure. Empty without holdings."""
    portfolio_risk: pd.Series
    """The portfolio's own stressvar, its worst_factor, and the weighted `sum` of its funds'."""
    fitted: Fitted
    """The data and the fit. This is for the package's own use, and may change."""

    def by_fund(self, column: str = "predicted") -> pd.DataFrame:
        """One column of `funds`, as a table of funds by crises."""
        table = self.funds.pivot(index="fund", columns="crisis", values=column)
        return table.loc[self.profiles.index, self.crises.index]

    @cached_property
    def moves(self) -> pd.DataFrame:
        """crisis, factor, move, beyond_window, and the factor's mean `weight` over the funds."""
        held = self.profiles.get("weight", pd.Series(1.0, self.profiles.index))
        shares = self.factors["weight"] * self.factors["fund"].map(held / held.sum())
        pairs = self.factors.assign(weight=shares).groupby(["crisis", "factor"], sort=False)
        return pairs.agg({"move": "first", "beyond_window": "first", "weight": "sum"}).reset_index()

    @property
    def verdict(self) -> str:
        """The sentences that open the page."""
        return " ".join(page_text.lead(self))

    def figures(self) -> dict[str, "Figure"]:
        """The page's charts by name."""
        from allocator.jobs.stress.page import overview
        from allocator.report.crisis_charts import standalone

        return {name: standalone(chart, self.simulated) for name, chart in overview(self).items()}

    def _summary(self) -> Summary:
        title, table = page_text.heading(self), self.portfolio
        if table.empty:
            title += f"; the first {_ROWS_SHOWN}" * (len(self.profiles) > _ROWS_SHOWN)
            table = self.by_fund().head(_ROWS_SHOWN)
        table = table.rename(index=text.plain, columns=text.plain).reset_index()
        return [Listing(title, table, set(table)), text.plain(self.verdict)]

    def _tables(self) -> Tables:
        tables = {
            "crises": page_text.across_funds(self),
            "funds": self.funds,
            "moves": self.moves,
            "profiles": self.profiles,
        }
        # For a whole database, `factors` would be millions of rows.
        held = {"portfolio": self.portfolio, "factors": self.factors}
        return tables if self.portfolio.empty else tables | held

    def _record(self) -> dict[str, Any]:
        risk = {} if self.portfolio.empty else {"portfolio_risk": self.portfolio_risk.to_dict()}
        return {"date": f"{self.date:%Y-%m-%d}", "verdict": self.verdict, **risk}

    def _page(self) -> "Page":
        from allocator.jobs.stress.page import page

        return page(self)
