"""What past crises and what-if shocks would do to funds, and to a portfolio of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from allocator.data.crises import Crisis, Shock, load_crises, load_shocks
from allocator.errors import InputError, notify, unknown
from allocator.portfolio.snapshot import Snapshot
from allocator.portfolio.stress import StressModel
from allocator.study.fitted import Fitted
from allocator.study.replays import replay
from allocator.study.scenario import Scenario

WHAT_IF = "what_if"
MOST_CHARGED = 0.2
"""With more than this share of its holdings lacking a figure, a portfolio has none."""

Events = dict[str, Crisis | Shock]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StressTables:
    """Crises replayed through the curves fitted on `date`. Returns have their sign: a loss is
    negative. "crisis" includes what-if shocks, and NaN stands for no figure.
    """

    date: pd.Timestamp
    simulated: bool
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
    warnings: list[str]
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

    @classmethod
    def of(
        cls, fitted: Fitted, events: Events, weights: pd.Series | None, warnings: list[str]
    ) -> Self:
        """`weights` are those of the fitted funds, in their order."""
        replays, profiles = replay(fitted, events), fitted.profiles.summary()
        portfolio, risk = pd.DataFrame(), pd.Series()
        if weights is not None:
            profiles["weight"] = weights
            portfolio, risk = _portfolio(replays.funds, profiles), _risk(fitted, weights)
        return cls(
            date=fitted.date,
            simulated=fitted.data.simulated,
            crises=replays.crises,
            funds=replays.funds,
            factors=replays.factors,
            profiles=profiles,
            portfolio=portfolio,
            portfolio_risk=risk,
            warnings=warnings,
            fitted=fitted,
        )


def choose_events(
    scenario: Scenario, only: str | Iterable[str] | None, shock: Mapping[str, Any] | None
) -> Events:
    """Every crisis and shock that is defined, or else just those in `only`, and `shock`."""
    crises, shocks = load_crises(scenario.crises), load_shocks(scenario.crises)
    for name in sorted(crises.keys() & shocks.keys() | {WHAT_IF, "fund"} & {*crises, *shocks}):
        raise InputError(f"{scenario.crises}: the name {name!r} is taken. Choose another.")
    events: Events = {**crises, **shocks}
    if only is not None or shock is not None:
        listed = () if only is None else only if is_list_like(only) else [only]
        names = [str(name) for name in listed]
        for name in names:
            if name not in events:
                raise unknown("crisis", name, events)
        events = {name: event for name, event in events.items() if name in names}
    if shock is not None:
        if not isinstance(shock, Mapping | pd.Series) or not len(shock):
            raise InputError('shock needs a move for each factor, such as {"us_market": "-20%"}.')
        events[WHAT_IF] = Shock("What if", dict(shock))
    if not events:
        raise InputError("only names no crisis. Name some, or leave it out to replay them all.")
    return events


def charge(profiles: pd.DataFrame) -> pd.Series:
    """By fund, the return that a portfolio takes for a crisis in which it has no figure."""
    return -profiles["stressvar"].clip(upper=1)


def _portfolio(funds: pd.DataFrame, profiles: pd.DataFrame) -> pd.DataFrame:
    """Bought and held through each crisis, with nothing earned on cash or paid on debt."""
    weights, charged, rows = profiles["weight"], charge(profiles), {}
    for name, part in funds.set_index("fund").groupby("crisis", sort=False):
        filled = part.fillna({"predicted": charged, "worst": charged, "delayed": 0.0})
        figures = filled[["predicted", "delayed", "worst", "actual"]].mul(weights, axis=0)
        row = figures.sum(skipna=False).clip(lower=-1)
        share = weights[part["predicted"].isna()].sum() / weights.sum()
        if share > MOST_CHARGED + 1e-9:
            row[["predicted", "delayed", "worst"]] = np.nan
            notify(f"{name}: {share:.0%} of the holdings have no figure, so nor has the portfolio.")
        elif share:
            notify(f"{name}: {share:.1%} of the holdings have no figure, and lose their StressVaR.")
        rows[name] = {**row, "timing": part["timing"].iloc[0], "no_figure": share}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("crisis")


def _risk(fitted: Fitted, weights: pd.Series) -> pd.Series:
    polymodel = fitted.scenario.polymodel()
    snapshot = Snapshot(
        fitted.history, fitted.row, fitted.columns, {}, fitted.data.details, polymodel
    )
    model = StressModel.of(snapshot, fitted.columns)
    by_factor = model.worst_cases(weights.to_numpy()).stress
    figures = {
        "stressvar": float(by_factor.max()),
        "worst_factor": model.factors[by_factor.argmax()],
        "sum": float(weights.to_numpy() @ model.standalone),
    }
    return pd.Series(figures)
