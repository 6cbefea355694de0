"""The watch list. Each check reads the held funds' records and says what deserves a question."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from allocator.analysis.diagnostics import diagnostics
from allocator.arrays import Floats
from allocator.data.inspection import findings, months_behind
from allocator.data.spans import single_months, spans
from allocator.errors import notify
from allocator.risk.assessment import NOT_SCORED, assess
from allocator.risk.stopping import HIGH
from allocator.study.review.risk import Risks
from allocator.study.stopping import Stopping

Flags = Iterator[tuple[str, str]]
"""Funds, each with a sentence."""

BEYOND_VAR = "Loss beyond VaR"

_LATEST = 3
"""The months in which a loss beyond the VaR is still news."""
_RECENT, _EARLIER = 12, 36
"""A change is sought between the last so many months and the so many before them."""
_FEWEST_RECENT, _FEWEST_EARLIER = 9, 18
_FALSE_ALARMS = 0.01
_FEWEST_PEERS = 5
_SMOOTH = 0.3
_FEWEST_LOSSES = 0.05
_STALE_RUN = 3


@dataclass(frozen=True, eq=False)
class Watched:
    """What the checks read."""

    returns: pd.DataFrame
    """The funds' own, up to the date."""
    risks: Risks
    late: int
    """The months for which a fund may be silent before it counts as stopped."""
    stopping: Stopping

    def monthly(self, months: int) -> pd.DataFrame:
        """The last months' returns, without those that cover several."""
        table = self.returns
        return pd.DataFrame(single_months(table.to_numpy()), table.index, table.columns)[-months:]


def _losses_beyond_var(watched: Watched) -> Flags:
    """A return is held against the VaR of the month before it began, scaled to its length."""
    returns, snapshot = watched.returns, watched.risks.snapshot
    lengths = spans(returns.to_numpy())
    rows, funds = np.nonzero((returns < 0).to_numpy())
    starts = np.where(rows >= len(returns) - _LATEST, rows - lengths[rows, funds], -1)
    for start in np.unique(starts[starts >= 0])[::-1]:
        losses = rows[starts == start], funds[starts == start]
        names = returns.columns[losses[1]]
        var = assess(snapshot.history, start, stressvar=snapshot.stressvar, names=names)["var"]
        for row, fund, name in zip(*losses, names, strict=True):
            loss, months = -returns.iat[row, fund], lengths[row, fund]
            if loss > (limit := var[name] * np.sqrt(months)):
                span = f"the {months} months to " if months > 1 else ""
                when = f"{span}{returns.index[row]:%b %Y}"
                yield name, f"Lost {loss:.1%} in {when}, against a VaR of {limit:.1%}."


def _late(watched: Watched) -> Flags:
    returns = watched.returns
    for (name, own), behind in zip(returns.items(), months_behind(returns.to_numpy()), strict=True):
        if not own.count():
            yield str(name), "Has reported no return."
        elif behind:
            doubt = " It may have stopped: check its value." if behind > watched.late else ""
            last = own.last_valid_index()
            yield str(name), f"Last reported {last:%b %Y}. Later months are estimates.{doubt}"


def _stale(watched: Watched) -> Flags:
    found = findings(watched.returns[-_EARLIER:], skip=["share classes"])
    dormant = {one.series: one.detail for one in found["dormant"]}
    for name, own in watched.returns.items():
        values = own.dropna().to_numpy()[::-1]
        run = int(np.cumprod(np.abs(values - values[:1]) < 1e-12).sum())
        if run >= _STALE_RUN:
            yield str(name), f"Reported {values[0]:z.2%} in each of its last {run} returns."
        elif name in dormant:
            yield str(name), f"Reported {dormant[str(name)]}."


def _smooth(watched: Watched) -> Flags:
    returns = watched.monthly(60)
    for name, tests in diagnostics(returns).iterrows():
        correlation, count, losses = (
            tests["autocorrelation"],
            tests["returns"],
            (returns[name] < 0).sum(),
        )
        if correlation > max(_SMOOTH, 2.33 / np.sqrt(max(tests["unbroken"], 1))):
            yield (
                str(name),
                f"Autocorrelation is {correlation:.2f} over {tests['unbroken']:.0f} months, so its "
                "volatility may understate its risk.",
            )
        elif count >= 24 and losses <= _FEWEST_LOSSES * count and returns[name].nunique() > 1:
            yield str(name), f"Lost money in {losses or 'none'} of its last {count:.0f} months."


def _changed_exposures(watched: Watched) -> Flags:
    """Welch's test of each factor's slope, with Bonferroni's allowance for trying them all."""
    model = watched.risks.model
    if model.design is None:
        return
    returns = watched.monthly(_RECENT + _EARLIER)
    factors = model.design.library[model.design.terms.factors].reindex(returns.index)
    moves = (factors / factors.std()).to_numpy()
    for name, own in returns.items():
        both = np.column_stack([own, moves])
        then, a, m = _slopes(both[:-_RECENT], _FEWEST_EARLIER)
        now, b, n = _slopes(both[-_RECENT:], _FEWEST_RECENT)
        freedom = (a + b) ** 2 / (a**2 / m + b**2 / n)
        chance = np.nan_to_num(2 * stdtr(freedom, -abs(now - then) / np.sqrt(a + b)), nan=1.0)
        if chance.min() < _FALSE_ALARMS / len(chance):
            factor = factors.columns[place := chance.argmin()]
            betas = np.array([now[place], then[place]]) / factors[factor].std()
            yield (
                str(name),
                f"Beta to {model.terms.at[factor, 'name']} was {betas[0]:z.2f} in the last "
                f"{_RECENT} months, and {betas[1]:z.2f} before.".replace(" -", " −"),
            )


def _slopes(table: Floats, fewest: int) -> tuple[Floats, Floats, Floats]:
    """Of the first column on each other: the slope, its variance and the degrees of freedom."""
    known = ~np.isnan(table[:, :1] + table[:, 1:])
    count = np.where(known.sum(axis=0) >= fewest, known.sum(axis=0), np.nan)
    y, x = (np.where(known, each, 0.0) for each in (table[:, :1], table[:, 1:]))
    y, x = (known * (each - each.sum(axis=0) / count) for each in (y, x))
    squares = np.where((x**2).sum(axis=0) > 1e-12, (x**2).sum(axis=0), np.nan)
    slope = (x * y).sum(axis=0) / squares
    residuals = y - slope * x
    usual = np.maximum((residuals**2).sum(axis=0) / (count - 2), 1e-10) / squares
    # One wild month can carry a year's slope. The HC3 variance sees that, and the usual one not.
    leverage = np.minimum(1 / count + x**2 / squares, 1 - 1e-9)
    robust = ((x * residuals / (1 - leverage)) ** 2).sum(axis=0) / squares**2
    return slope, np.maximum(usual, robust), count - 2


def _changed_volatility(watched: Watched) -> Flags:
    """A fund that has doubled its positions shows no one new exposure.

    In a wild year every fund's volatility rises, so it must be double the median fund's rise.
    """
    history = watched.risks.snapshot.history
    monthly = single_months(history.returns[: len(watched.returns)])[-_RECENT - _EARLIER :]
    table = pd.DataFrame(monthly, columns=history.funds)
    then = _volatility(table[:-_RECENT], _FEWEST_EARLIER)
    now = _volatility(table[-_RECENT:], _FEWEST_RECENT)
    rises = (now / then.where(then > 1e-9)).dropna()
    usual = max(rises.median(), 1) if len(rises) >= _FEWEST_PEERS else 1
    for name in watched.returns.columns.intersection(rises.index[rises > 2 * usual]):
        yield (
            name,
            f"Volatility was {now[name]:.1%} in the last {_RECENT} months, and {then[name]:.1%} "
            "before.",
        )


def _volatility(returns: pd.DataFrame, fewest: int) -> pd.Series:
    return returns.std().where(returns.count() >= fewest) * np.sqrt(12)


def _may_stop(watched: Watched) -> Flags:
    chances = watched.stopping.chances[watched.returns.columns]
    for name, chance in chances[chances > HIGH].sort_values(ascending=False).items():
        notify(watched.stopping.basis)
        yield str(name), f"Has an estimated {chance:.0%} chance of stopping within a year."


def _not_scored(watched: Watched) -> Flags:
    for name, fund in watched.risks.funds.loc[watched.returns.columns].iterrows():
        if fund["mark"] == NOT_SCORED:
            yield str(name), f"It {fund['reason']}."


CHECKS: dict[str, Callable[[Watched], Flags]] = {
    BEYOND_VAR: _losses_beyond_var,
    "Late": _late,
    "Stale": _stale,
    "No VaR": _not_scored,
    "May stop": _may_stop,
    "Change of exposure": _changed_exposures,
    "Rise in volatility": _changed_volatility,
    "Smooth returns": _smooth,
}
"""By the name that the list shows, the most urgent first. A new check is one more line."""


def watch_list(watched: Watched) -> pd.DataFrame:
    """check, fund, detail."""
    rows = [(name, *flag) for name, check in CHECKS.items() for flag in check(watched)]
    return pd.DataFrame(rows, columns=["check", "fund", "detail"], dtype=object)
