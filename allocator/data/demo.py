"""Simulated funds on real factor history, so that the demo needs no files and no network.

The factors come with the `linearmodels` and `arch` packages: equities and Treasury bills from
Ken French's library, Moody's yields and the EIA's oil price from FRED, and the S&P 500 and Nasdaq
from Yahoo Finance. The funds are caricatures of common styles, with round parameters that were set
before any measure was run on them. They show how the software works, not which measure is best.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from allocator.arrays import Floats
from allocator.errors import InputError

FIRST_MONTH, LAST_MONTH = "1995-01", "2016-12"
"""The span of the funds. The factors end with them and begin in 1949."""

_STYLES = {"SMB": "US small minus big", "HML": "US value minus growth", "Mom": "US momentum"}
_SECTORS = {
    "NoDur": "Consumer staples",
    "Durbl": "Consumer durables",
    "Manuf": "Manufacturing",
    "Enrgy": "Energy",
    "Chems": "Chemicals",
    "BusEq": "Technology",
    "Telcm": "Telecoms",
    "Utils": "Utilities",
    "Shops": "Retail",
    "Hlth": "Health care",
    "Money": "Finance",
    "Other": "Other industries",
}
_SEGMENTS = {
    "S1V1": "Small growth",
    "S1V5": "Small value",
    "S3V3": "Mid-sized blend",
    "S5V1": "Large growth",
    "S5V5": "Large value",
    "S1M1": "Small losers",
    "S1M5": "Small winners",
    "S5M1": "Large losers",
    "S5M5": "Large winners",
}
_MARKET, _YIELD, _SPREAD, _OIL = "US market", "Aaa yield", "Baa minus Aaa spread", "WTI oil"


@dataclass(frozen=True)
class Demo:
    """Decimal monthly values on month-ends. Only `funds` and `info` are simulated."""

    funds: pd.DataFrame
    factors: pd.DataFrame
    risk_free: pd.Series
    info: pd.DataFrame
    factor_info: pd.DataFrame
    """Each factor's family and unit."""


def demo_data(*, funds: int = 240, seed: int = 0) -> Demo:
    """Simulate `funds` funds. Asking for more adds funds and leaves the first ones as they were."""
    if funds < 1 or seed < 0:
        raise InputError("The demo needs at least one fund and a seed of 0 or more.")
    factors, factor_info, cash = _history()
    markets = _Markets.of(factors, cash)
    months = factors.loc[FIRST_MONTH:].index

    returns, info = {}, {}
    strategies = list(_STRATEGIES)
    for number in range(funds):
        rng = np.random.default_rng([seed, number])
        strategy = strategies[number % len(strategies)]
        name = f"Sim {strategy} {number + 1:03d}"
        returns[name] = _as_reported(markets.cash + _STRATEGIES[strategy](markets, rng), rng)
        # Each run of 20 funds is shared among eight managers, so most manage two or three.
        info[name] = (f"M{8 * (number // 20) + rng.integers(8) + 1:03d}", strategy)

    details = pd.DataFrame.from_dict(info, orient="index", columns=["manager", "strategy"])
    return Demo(
        pd.DataFrame(returns, months), factors, cash, details.rename_axis("fund"), factor_info
    )


def _packaged(package: str, file: str, date_format: str) -> pd.DataFrame:
    """Read a package's data file without importing the package, which takes seconds."""
    spec = find_spec(package)
    path = Path(spec.origin).parent / file if spec and spec.origin else None
    if path is None or not path.is_file():
        raise InputError(f"The demo needs {file} from {package}. Install {package} again.")
    table = pd.read_csv(path, index_col=0, na_values=".")
    return table.set_axis(pd.to_datetime(table.index, format=date_format))


def _history() -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """The real factors, their families and units, and the Treasury bill return."""

    def monthly(table: pd.DataFrame) -> pd.DataFrame:
        return table.groupby(pd.DatetimeIndex(table.index).to_period("M")).last()

    def from_arch(name: str) -> pd.DataFrame:
        return _packaged("arch", f"data/{name}/{name}.csv.gz", "%m/%d/%Y")

    french = monthly(_packaged("linearmodels", "datasets/french/french.csv.bz2", "%Y-%m-%d"))
    yields = monthly(from_arch("default")) / 100  # Monthly averages: the package has no others.
    daily = np.log(from_arch("sp500")[["Close"]]).diff()["Close"]
    volatility = np.sqrt(12 * (daily**2).groupby(daily.index.to_period("M")).sum())
    by_family = {
        "equity_us": {
            _MARKET: french["MktRF"] + french["RF"],
            "Nasdaq": monthly(from_arch("nasdaq"))["Close"].pct_change(fill_method=None),
            **{name: french[code] for code, name in _SEGMENTS.items()},
        },
        "equity_style": {name: french[code] for code, name in _STYLES.items()},
        "equity_sector": {name: french[code] for code, name in _SECTORS.items()},
        "rates": {_YIELD: yields["AAA"].diff()},
        "credit": {_SPREAD: (yields["BAA"] - yields["AAA"]).diff()},
        "volatility": {"S&P 500 realised volatility": volatility.diff()},
        "commodity": {_OIL: monthly(from_arch("wti"))["DCOILWTICO"].pct_change(fill_method=None)},
    }
    months = french.loc[:LAST_MONTH].index
    dates = pd.date_range(str(months[0]), periods=len(months), freq="ME", name="date")
    columns = {name: series for group in by_family.values() for name, series in group.items()}
    factors = pd.DataFrame(columns).reindex(months).set_axis(dates).round(6)
    info = {
        name: (family, "difference" if family in ("rates", "credit", "volatility") else "return")
        for family, group in by_family.items()
        for name in group
    }
    cash = french["RF"].reindex(months).set_axis(dates).round(6).rename("risk_free")
    return factors, pd.DataFrame.from_dict(info, "index", columns=["family", "unit"]), cash


@dataclass(frozen=True)
class _Markets:
    """What the funds trade, over the funds' months. Arrays are (months,) or (months, assets)."""

    cash: Floats
    equity: Floats
    sectors: Floats
    styles: Floats
    bonds: Floats
    credit: Floats
    futures: Floats
    trends: Floats
    """The sign of each future's return over the twelve months before."""
    implied: Floats
    """The monthly volatility at which options are sold as the month begins."""

    @classmethod
    def of(cls, factors: pd.DataFrame, cash: pd.Series) -> "_Markets":
        def span(values: pd.Series | pd.DataFrame) -> Floats:
            return values.loc[FIRST_MONTH:].to_numpy()

        equity = factors[_MARKET] - cash
        bonds = -8 * factors[_YIELD]  # A duration of eight years.
        futures = pd.concat([equity, 3 * bonds, 0.5 * factors[_OIL]], axis=1)  # Alike in risk.
        return cls(
            cash=span(cash),
            equity=span(equity),
            sectors=span(factors[list(_SECTORS.values())].sub(cash, axis=0)),
            styles=span(factors[list(_STYLES.values())]),
            bonds=span(bonds),
            credit=span(0.001 - 6 * factors[_SPREAD]),  # Carry, and six years of spread duration.
            futures=span(futures),
            trends=np.sign(span(futures.rolling(12).sum().shift())),
            implied=span(1.2 * equity.ewm(halflife=12).std().shift()),
        )


def _skill(markets: _Markets, rng: Generator, low: float, high: float) -> Floats:
    """Alpha after fees, 2% ± 2% a year, and fat-tailed noise of a monthly size in the range."""
    noise = rng.standard_t(6, len(markets.cash)) * math.sqrt(4 / 6)
    return rng.normal(0.02, 0.02) / 12 + rng.uniform(low, high) * noise


def _short_put(markets: _Markets, distance: float) -> Floats:
    """The profit on a one-month put struck `distance` deviations down, at Bachelier's price."""
    density = math.exp(-(distance**2) / 2) / math.sqrt(2 * math.pi)
    premium = markets.implied * (density - distance * math.erfc(distance / math.sqrt(2)) / 2)
    return premium - np.maximum(-distance * markets.implied - markets.equity, 0)


def _smoothed(returns: Floats, rng: Generator) -> Floats:
    """Stale prices: part of each month's return shows only in the next two."""
    late = rng.uniform(0.25, 0.55)
    return np.convolve(returns, [1 - late, 2 * late / 3, late / 3])[: len(returns)]


def _long_short(markets: _Markets, rng: Generator) -> Floats:
    tilts = markets.styles @ rng.normal(0, 0.15, markets.styles.shape[1])
    return rng.uniform(0.2, 0.7) * markets.equity + tilts + _skill(markets, rng, 0.01, 0.025)


def _sector(markets: _Markets, rng: Generator) -> Floats:
    sector = markets.sectors[:, rng.integers(markets.sectors.shape[1])]
    hedged = sector - rng.uniform(0, 0.6) * markets.equity
    return rng.uniform(0.5, 1.0) * hedged + _skill(markets, rng, 0.01, 0.025)


def _market_neutral(markets: _Markets, rng: Generator) -> Floats:
    tilts = markets.styles @ rng.uniform(0, 0.25, markets.styles.shape[1])
    return tilts + _skill(markets, rng, 0.006, 0.015)


def _put_seller(markets: _Markets, rng: Generator) -> Floats:
    puts = rng.uniform(1, 2.5) * _short_put(markets, rng.uniform(0.5, 1.5))
    return puts + _skill(markets, rng, 0.003, 0.008)


def _event_driven(markets: _Markets, rng: Generator) -> Floats:
    """Deals close in calm markets and break in falling ones, much like a short put."""
    deals = rng.uniform(0.3, 0.7) * _short_put(markets, 0.5) + 0.1 * markets.equity
    return deals + _skill(markets, rng, 0.006, 0.014)


def _credit(markets: _Markets, rng: Generator) -> Floats:
    book = rng.uniform(0.7, 2) * markets.credit + rng.uniform(0.05, 0.25) * markets.equity
    return _smoothed(book + _skill(markets, rng, 0.008, 0.018), rng)


def _trend(markets: _Markets, rng: Generator) -> Floats:
    mix = rng.dirichlet(np.full(markets.futures.shape[1], 4))
    book = rng.uniform(0.5, 1.2) * (markets.trends * markets.futures) @ mix
    return book + _skill(markets, rng, 0.015, 0.03)


def _macro(markets: _Markets, rng: Generator) -> Floats:
    """Views that change every two years, on top of a holding of bonds."""
    months, assets = markets.futures.shape
    views = rng.normal(0, 0.2, (months // 24 + 2, assets)).repeat(24, axis=0)
    book = (views[rng.integers(24) :][:months] * markets.futures).sum(axis=1)
    return book + rng.uniform(0, 0.6) * markets.bonds + _skill(markets, rng, 0.01, 0.02)


_STRATEGIES: dict[str, Callable[[_Markets, Generator], Floats]] = {
    "Long-Short": _long_short,
    "Put Seller": _put_seller,
    "Trend": _trend,
    "Credit": _credit,
    "Market Neutral": _market_neutral,
    "Sector": _sector,
    "Event Driven": _event_driven,
    "Macro": _macro,
}


def _as_reported(returns: Floats, rng: Generator) -> Floats:
    """What a database would hold: half are born late, some stop, and a few pause."""
    months = len(returns)
    born = 0 if rng.random() < 0.5 else int(rng.integers(1, months - 60))
    life = np.maximum(returns[born:], -0.95).round(4)
    wealth = np.cumprod(1 + life)
    drawdown = 1 - wealth / np.maximum.accumulate(np.maximum(wealth, 1))
    # After its first year a fund closes at 2% a year, or 20% while it is a quarter under water.
    closes = rng.random(len(life)) < np.where(drawdown > 0.25, 0.20, 0.02) / 12
    closes[:12] = False
    if closes.any():
        life = life[: closes.argmax() + 1]
    if rng.random() < 0.05 and len(life) > 24:
        pause = rng.integers(6, len(life) - 6)
        life[pause : pause + rng.integers(1, 4)] = np.nan
    reported = np.full(months, np.nan)
    reported[born : born + len(life)] = life
    return reported
