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
from allocator.study.joint import scaled_up
from allocator.study.replays import Replays

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from allocator.report.page import Page

HEADLINE = ["joint", "joint_low", "joint_high", "actual", "predicted", "worst"]
_ROWS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stress(Result):
    """Crises replayed through the models fitted on `date`. Returns have their sign: a loss is
    negative. "crisis" includes what-if shocks, and NaN stands for no figure.
    """

    _files: ClassVar[Files] = Files("stress", "stress.html", "stress.json", "stress_")

    date: pd.Timestamp
    crises: pd.DataFrame
    """By crisis: title, start, end, timing, a shock's moves, and the kept factors missing."""
    funds: pd.DataFrame
    """crisis, fund; the polymodel's predicted, delayed, worst and worst_factor; actual, timing,
    coverage, caveat, missing; the joint model's joint, joint_low and joint_high; and record."""
    moves: pd.DataFrame
    """crisis, factor, move, beyond_window, and the factor's mean `weight` in the polymodel."""
    profiles: pd.DataFrame
    """By fund: stressvar, worst_factor, best_factor, p_min, kept, usable, and any `weight`."""
    portfolio: pd.DataFrame
    """By crisis: predicted, delayed, worst, actual, timing, no_figure, joint, joint_low,
    joint_high, joint_no_figure. Empty without holdings."""
    portfolio_risk: pd.Series
    """For a month: the portfolio's own stressvar, its worst_factor, the weighted `sum` of its
    funds', and the joint model's volatility, var and es."""
    fitted: Fitted
    """The data and the fit. This is for the package's own use, and may change."""
    _replays: Replays

    def by_fund(self, column: str = "predicted") -> pd.DataFrame:
        """One column of `funds`, as a table of funds by crises."""
        table = self.funds.pivot(index="fund", columns="crisis", values=column)
        return table.loc[self.profiles.index, self.crises.index]

    @cached_property
    def factors(self) -> pd.DataFrame:
        """crisis, fund, factor, kept, move, beyond_window, weight, predicted, delayed."""
        return self._replays.factors()

    @property
    def exposures(self) -> pd.DataFrame:
        """Funds by the joint model's terms: the return for a move of 1 in the term alone."""
        return self.fitted.joint.exposures

    @cached_property
    def risk_split(self) -> pd.DataFrame:
        """Funds by families of factors, and "Specific": the shares of each fund's variance."""
        return self.fitted.joint.risk_splits()

    @cached_property
    def portfolio_exposures(self) -> pd.DataFrame:
        """By term: name, family, unit, volatility, exposure, effect, share. Or empty."""
        return pd.DataFrame() if self.portfolio.empty else self.fitted.joint.exposure(self._held)

    @cached_property
    def portfolio_risk_split(self) -> pd.Series:
        """By family of factors, and "Specific": the share of the portfolio's variance."""
        return pd.Series() if self.portfolio.empty else self.fitted.joint.risk_split(self._held)

    @property
    def _held(self) -> pd.Series:
        return scaled_up(self.profiles["weight"], self.fitted.joint.funds)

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
        title = page_text.heading(self)
        if self.portfolio.empty:
            if len(self.profiles) > _ROWS_SHOWN:
                title += f"; the first {_ROWS_SHOWN}"
            table = self.by_fund("joint").head(_ROWS_SHOWN)
        else:
            table = self.portfolio[HEADLINE]
        table = table.rename(index=text.plain, columns=text.plain).reset_index()
        return [Listing(title, table, set(table)), text.plain(self.verdict)]

    def _tables(self) -> Tables:
        joint = page_text.across_funds(self, "joint").add_prefix("joint_")
        tables = {
            "crises": self.crises.join([page_text.across_funds(self, "predicted"), joint]),
            "funds": self.funds,
            "moves": self.moves,
            "profiles": self.profiles,
            "exposures": self.exposures,
            "risk_split": self.risk_split,
        }
        if self.portfolio.empty:  # For a whole database, `factors` would be millions of rows.
            return tables
        return tables | {
            "portfolio": self.portfolio,
            "factors": self.factors,
            "portfolio_exposures": self.portfolio_exposures,
            "portfolio_risk_split": self.portfolio_risk_split.to_frame(),
        }

    def _record(self) -> dict[str, Any]:
        risk = {} if self.portfolio.empty else {"portfolio_risk": self.portfolio_risk.to_dict()}
        return {"date": f"{self.date:%Y-%m-%d}", "verdict": self.verdict, **risk}

    def _page(self) -> "Page":
        from allocator.jobs.stress.page import page

        return page(self)
