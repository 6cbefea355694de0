"""What past crises and what-if shocks would do to funds, and to a portfolio of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from allocator.data.crises import Crisis, Shock, load_crises, load_shocks
from allocator.errors import InputError, collect_notices, notify, unknown
from allocator.portfolio.desk import Desk
from allocator.portfolio.stress import StressModel
from allocator.study.explain import notebook_html
from allocator.study.fitted import Fitted
from allocator.study.inputs import ScenarioSource, Table, configure, load_data
from allocator.study.replays import replay
from allocator.study.scenario import Scenario

WHAT_IF = "what_if"
MOST_CHARGED = 0.2
"""With more than this share of its holdings lacking a figure, a portfolio has none."""
_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Stress:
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
    _fitted: Fitted = field(repr=False)

    def by_fund(self, column: str = "predicted") -> pd.DataFrame:
        """One column of `funds`, as a table of funds by crises."""
        table = self.funds.pivot(index="fund", columns="crisis", values=column)
        return table.loc[self.profiles.index, self.crises.index]

    def _shown(self) -> tuple[str, pd.DataFrame]:
        subject = f"{len(self.profiles):,} {'SIMULATED ' * self.simulated}funds"
        if self.portfolio.empty:
            table = self.by_fund().head(_ROWS_SHOWN)
            subject = f"{_ROWS_SHOWN} of {subject}" if len(self.profiles) > len(table) else subject
        else:
            table = self.portfolio[["predicted", "delayed", "worst", "actual"]]
            subject = f"a portfolio of {subject}"
        shown = table.map(lambda value: "–" if np.isnan(value) else f"{value:+.1%}")
        return f"Replayed returns of {subject}, fitted in {self.date:%Y-%m}", shown

    def __repr__(self) -> str:
        title, table = self._shown()
        return f"{title}\n{table.to_string()}"

    def _repr_html_(self) -> str:
        return notebook_html(*self._shown())


def stress(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    holdings: Table | Mapping[str, float] | None = None,
    only: str | Iterable[str] | None = None,
    shock: Mapping[str, float | str] | None = None,
    scenario: ScenarioSource | None = None,
    **settings: Any,
) -> Stress:
    """Replay crises on every fund that can be scored in the month `date`, or on `holdings`.

    `only` names the crises to replay. `shock` is a what-if, such as {"us_market": "-20%"}, which
    runs alone unless `only` is given too. Other keywords are settings of `Scenario`, among them
    `crises`, a file of your own crises and shocks.
    """
    with collect_notices() as notices:
        scenario, tables = configure(scenario, {**settings, "funds": funds, "factors": factors})
        events = _events(scenario, only, shock)
        data = load_data(scenario, tables, factors_needed=True)
        weights, where = (None, "") if holdings is None else _weights(holdings)
        held = None if weights is None else list(weights.index)
        fitted = Fitted.of(scenario, data, date, held, where)
        replays, profiles = replay(fitted, events), fitted.profiles.summary()
        portfolio, risk = pd.DataFrame(), pd.Series()
        if weights is not None:
            profiles["weight"] = weights
            portfolio, risk = _portfolio(replays.funds, profiles), _risk(fitted, weights)
    return Stress(
        date=fitted.date,
        simulated=data.simulated,
        crises=replays.crises,
        funds=replays.funds,
        factors=replays.factors,
        profiles=profiles,
        portfolio=portfolio,
        portfolio_risk=risk,
        warnings=notices,
        _fitted=fitted,
    )


def _events(
    scenario: Scenario, only: str | Iterable[str] | None, shock: Mapping[str, Any] | None
) -> dict[str, Crisis | Shock]:
    crises, shocks = load_crises(scenario.crises), load_shocks(scenario.crises)
    for name in sorted(crises.keys() & shocks.keys() | {WHAT_IF} & {*crises, *shocks}):
        raise InputError(f"{scenario.crises}: the name {name!r} is taken. Choose another.")
    events: dict[str, Crisis | Shock] = {**crises, **shocks}
    if only is not None or shock is not None:
        names = [only] if isinstance(only, str) else [str(name) for name in only or ()]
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


def _weights(holdings: Any) -> tuple[pd.Series, str]:
    return pd.Series(holdings).sort_index(), "holdings"


def _portfolio(funds: pd.DataFrame, profiles: pd.DataFrame) -> pd.DataFrame:
    """Bought and held through each crisis, with nothing earned on cash or paid on debt."""
    weights, rows = profiles["weight"], {}
    for name, part in funds.set_index("fund").groupby("crisis", sort=False):
        charge = -profiles["stressvar"].clip(upper=1)
        filled = part.fillna({"predicted": charge, "worst": charge, "delayed": 0.0})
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
    desk = Desk(fitted.history, fitted.row, fitted.columns, {}, fitted.data.details, polymodel)
    model = StressModel.of(desk, fitted.columns)
    by_factor = model.worst_cases(weights.to_numpy()).stress
    figures = {
        "stressvar": float(by_factor.max()),
        "worst_factor": model.factors[by_factor.argmax()],
        "sum": float(weights.to_numpy() @ model.standalone),
    }
    return pd.Series(figures)
