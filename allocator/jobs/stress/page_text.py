"""What replayed crises say, in plain sentences."""

from typing import TYPE_CHECKING

import pandas as pd

from allocator.report import text
from allocator.study.replays import charge

if TYPE_CHECKING:
    from allocator.jobs.stress.result import Stress

_QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


def across_funds(result: "Stress") -> pd.DataFrame:
    """`result.crises`, with quantiles of the predicted returns and how many `funds` have one."""
    predicted = result.funds.groupby("crisis")["predicted"]
    quantiles = {name: predicted.quantile(share) for name, share in _QUANTILES.items()}
    return result.crises.assign(funds=predicted.count(), **quantiles)


def subject(result: "Stress") -> str:
    funds = text.counted(len(result.profiles), "SIMULATED " * result.simulated + "fund")
    return funds if result.portfolio.empty else f"a portfolio of {funds}"


def heading(result: "Stress") -> str:
    return f"Replayed returns of {subject(result)}, fitted in {result.date:%Y-%m}"


def headline(result: "Stress") -> pd.Series:
    """By crisis, the predicted return of the portfolio, or else of the median fund."""
    return (
        across_funds(result)["median"] if result.portfolio.empty else result.portfolio["predicted"]
    )


def lead(result: "Stress") -> list[str]:
    held, figures = not result.portfolio.empty, headline(result)
    titles, sentences = result.crises["title"], []
    if figures.notna().any():
        name = figures.idxmin()
        whose = "the portfolio" if held else "the median fund"
        if not held and len(result.profiles) == 1:
            whose = result.profiles.index[0]
        moves = result.crises.loc[name, "moves"]
        event = f"“{titles[name]}”" + f" ({moves})" * bool(moves)
        opening = f"Of the {figures.count()} replays, the worst for {whose} is {event}:"
        if figures.count() == 1:
            opening = f"In {event}, {whose} has"
        sentences.append(f"{opening} a predicted {_outcome(figures[name])}.")
        funds = result.funds[result.funds["crisis"] == name].set_index("fund")["predicted"]
        if held:
            sentences.append(_portfolio_detail(result, name, funds))
        elif len(funds) > 1:
            sentences.append(f"{funds.idxmin()} fares worst in it, with a {_outcome(funds.min())}.")
        if blanks := funds.isna().sum():
            fate = "taken to lose their StressVaR" if held else "left out"
            sentences.append(
                f"Funds with too little factor data for it, {blanks:,} of {len(funds):,}, "
                f"are {fate}."
            )
    if figures.isna().any():
        blank = text.listed(f"“{title}”" for title in titles[figures.isna()])
        sentences.append(f"There is too little factor data for a figure in {blank}.")
    return sentences


def _portfolio_detail(result: "Stress", name: str, funds: pd.Series) -> str:
    shares = funds.fillna(charge(result.profiles)) * result.profiles["weight"]
    worst = _outcome(result.portfolio.loc[name, "worst"])
    sentence = f"If each fund followed its worst factor it would be a {worst}"
    if len(shares) > 1 and shares.min() < 0:
        points = text.number(-100 * shares.min(), 1)
        sentence += f"; {shares.idxmin()} takes most from the predicted figure, {points} points"
    return f"{sentence}."


def _outcome(value: float) -> str:
    return f"{'loss' if value < 0 else 'gain'} of {text.percent(abs(value))}"
