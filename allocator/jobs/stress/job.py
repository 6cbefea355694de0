"""What past crises and what-if shocks would do to funds, and to a portfolio of them."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import pandas as pd
from pandas.api.types import is_list_like

from allocator.data.crises import Crisis, Shock, load_crises, load_shocks
from allocator.data.holdings import HoldingsSource
from allocator.errors import InputError, notify, unknown
from allocator.jobs.stress import portfolio
from allocator.jobs.stress.result import Stress
from allocator.report.result import origin
from allocator.study.arguments import ScenarioSource, job, prepare
from allocator.study.fitted import Fitted
from allocator.study.holdings import with_holdings
from allocator.study.inputs import Table
from allocator.study.keywords import Keywords
from allocator.study.replays import replay
from allocator.study.scenario import Scenario

_ROUNDING = 0.005
WHAT_IF = "what_if"

Events = dict[str, Crisis | Shock]


@job(
    "stressvar",
    "window",
    "min_window",
    "level",
    "crises",
    "late",
    "skip_zero_runs",
    but="risk_free",
)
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
            Young, late and quarterly holdings are scored on the record that they have.
        only: The crises to replay. By default, all.
        shock: A what-if, such as {"us_market": "-20%"}. It runs alone unless `only` is given too.

    Examples:
        >>> import allocator
        >>> list(allocator.stress(shock={"US market": "-20%"}, only="autumn_2008").by_fund())
        ['autumn_2008', 'what_if']
    """
    scenario, data = prepare(funds, factors, scenario, settings, factors_needed=True)
    events = _events(scenario, only, shock)
    if holdings is None:
        return _replayed(Fitted.of(scenario, data, date), events, None)
    data, held = with_holdings(data, holdings, date)
    weights = held.weights
    if weights.empty:
        raise InputError(f"{held.source}: no fund is held, so there is nothing to stress.")
    if abs(weights.sum() - 1) > _ROUNDING:
        notify(
            f"The holdings come to {weights.sum():.1%} of equity. The difference "
            "is taken as cash or debt, with no interest."
        )
    fitted = Fitted.of_holdings(scenario, data, date, list(weights.index), held.source)
    return _replayed(fitted, events, weights)


def _replayed(fitted: Fitted, events: Events, weights: pd.Series | None) -> Stress:
    replays = replay(fitted, events, weights)
    funds, profiles = replays.funds, fitted.profiles.summary()
    in_crises, risk = pd.DataFrame(), pd.Series()
    if weights is not None:
        profiles = profiles.reindex(weights.index).rename_axis("fund").assign(weight=weights)
        funds = portfolio.with_unfitted(replays, weights.index)
        in_crises = portfolio.in_crises(replays, funds, profiles)
        risk = portfolio.risk(fitted, weights)
    return Stress(
        **origin(fitted.scenario, fitted.data),
        date=fitted.date,
        crises=replays.crises,
        funds=funds,
        moves=replays.moves,
        profiles=profiles,
        portfolio=in_crises,
        portfolio_risk=risk,
        fitted=fitted,
        _replays=replays,
    )


def _events(
    scenario: Scenario, only: str | Iterable[str] | None, shock: Mapping[str, Any] | None
) -> Events:
    """Every crisis and shock that is defined, or else just those in `only`, and `shock`."""
    crises, shocks = load_crises(scenario.crises), load_shocks(scenario.crises)
    if taken := (crises.keys() & shocks.keys()) | ({WHAT_IF, "fund"} & {*crises, *shocks}):
        raise InputError(f"{scenario.crises}: the name {min(taken)!r} is taken. Choose another.")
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
