"""What past crises and what-if shocks would do to funds, and to a portfolio of them."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from allocator.data.crises import Crisis, Shock, load_crises, load_shocks
from allocator.data.holdings import HoldingsSource
from allocator.errors import InputError, notify, unknown
from allocator.jobs.stress.result import Stress
from allocator.portfolio.snapshot import Snapshot
from allocator.portfolio.stress import StressModel
from allocator.report.result import origin
from allocator.study.arguments import ScenarioSource, job, prepare
from allocator.study.fitted import Fitted
from allocator.study.holdings import with_holdings
from allocator.study.inputs import Table
from allocator.study.keywords import Keywords
from allocator.study.replays import charge, replay
from allocator.study.scenario import Scenario

_ROUNDING = 0.005
WHAT_IF = "what_if"
MOST_CHARGED = 0.2
"""With more than this share of its holdings lacking a figure, a portfolio has none."""

Events = dict[str, Crisis | Shock]


@job("stressvar", "window", "level", "crises")
def stress(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    holdings: HoldingsSource | None = None,
    only: str | Iterable[str] | None = None,
    shock: Mapping[str, float | str] | None = None,
    scenario: ScenarioSource | None = None,
    **settings: Unpack[Keywords],
) -> Stress:
    """Replay crises on every fund that can be scored in the month `date`, or on `holdings`.

    Args:
        date: The last month that the fit sees, such as "2008-08". By default, the last.
        holdings: A portfolio, as weights or values by fund: a file, a table, a Series or a dict.
        only: The crises to replay. By default, all.
        shock: A what-if, such as {"us_market": "-20%"}. It runs alone unless `only` is given too.

    Examples:
        >>> import allocator
        >>> list(allocator.stress(shock={"US market": "-20%"}, only="autumn_2008").by_fund())
        ['autumn_2008', 'what_if']
    """
    scenario, data = prepare(funds, factors, scenario, settings, factors_needed=True)
    events = choose_events(scenario, only, shock)
    if holdings is None:
        return _replayed(Fitted.of(scenario, data, date), events, None)
    data, held = with_holdings(data, holdings, date)
    weights = held.weights
    if weights.empty:
        raise InputError(f"{held.source}: no fund is held, so there is nothing to stress.")
    if abs(weights.sum() - 1) > _ROUNDING:
        notify(
            f"{held.source}: the funds come to {weights.sum():.1%} of equity. The difference "
            "is taken as cash or debt, with no interest."
        )
    fitted = Fitted.of(scenario, data, date, list(weights.index), held.source)
    return _replayed(fitted, events, weights)


def _replayed(fitted: Fitted, events: Events, weights: pd.Series | None) -> Stress:
    """`weights` are those of the fitted funds, in their order."""
    replays, profiles = replay(fitted, events), fitted.profiles.summary()
    portfolio, risk = pd.DataFrame(), pd.Series()
    if weights is not None:
        profiles["weight"] = weights
        portfolio, risk = _portfolio(replays.funds, profiles), _risk(fitted, weights)
    return Stress(
        **origin(fitted.scenario, fitted.data),
        date=fitted.date,
        crises=replays.crises,
        funds=replays.funds,
        factors=replays.factors,
        profiles=profiles,
        portfolio=portfolio,
        portfolio_risk=risk,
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
