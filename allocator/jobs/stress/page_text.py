"""What replayed crises say, in plain sentences."""

from typing import TYPE_CHECKING

import pandas as pd

from allocator.jobs.stress.portfolio import charge
from allocator.report import crisis_text, text

if TYPE_CHECKING:
    from allocator.jobs.stress.result import Stress

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


def across_funds(result: "Stress", column: str) -> pd.DataFrame:
    """By crisis, how many `funds` have a return in the column, and its quantiles."""
    returns = result.funds.groupby("crisis")[column]
    quantiles = {name: returns.quantile(share) for name, share in QUANTILES.items()}
    return pd.DataFrame({"funds": returns.count(), **quantiles}).loc[result.crises.index]


def subject(result: "Stress") -> str:
    funds = text.counted(len(result.profiles), ("SIMULATED " if result.simulated else "") + "fund")
    return funds if result.portfolio.empty else f"a portfolio of {funds}"


def heading(result: "Stress") -> str:
    return f"Predicted returns of {subject(result)}, fitted in {result.date:%Y-%m}"


def headline(result: "Stress") -> pd.Series:
    """By crisis, the joint model's return for the portfolio, or else for the median fund."""
    if result.portfolio.empty:
        return across_funds(result, "joint")["median"]
    return result.portfolio["joint"]


def by_loss(result: "Stress", name: str) -> pd.DataFrame:
    """One crisis's rows of `funds`, the largest `cost` first: the return, times any weight."""
    funds = result.funds[result.funds["crisis"] == name].set_index("fund")
    cost = funds["joint"]
    if not result.portfolio.empty:
        cost = cost.fillna(charge(result.profiles)) * result.profiles["weight"]
    return funds.assign(cost=cost).sort_values("cost", kind="stable")


def lead(result: "Stress") -> list[str]:
    returns, titles, sentences = headline(result), result.crises["title"], []
    if returns.notna().any():
        sentences += _worst(result, returns)
    if not result.portfolio.empty:
        risk, level = result.portfolio_risk, text.exact(result.scenario.level)
        sentences.append(
            f"Its {level} VaR for next month is {text.percent(risk['var'])}, and its expected "
            f"shortfall {text.percent(risk['es'])}. "
            + crisis_text.sources(result.portfolio_risk_split)
        )
    if returns.isna().any():
        blank = text.listed(f"“{title}”" for title in titles[returns.isna()])
        unfitted = result.fitted.left_out
        cause = "data on the holdings or the factors" if unfitted else "factor data"
        sentences.append(f"There is too little {cause} for a prediction in {blank}.")
    return sentences


def _worst(result: "Stress", returns: pd.Series) -> list[str]:
    name, held = returns.idxmin(), not result.portfolio.empty
    funds, (title, moves) = by_loss(result, name), result.crises.loc[name, ["title", "moves"]]
    first = funds.iloc[0]
    if held:
        whose, outcome = "the portfolio", crisis_text.prediction(result.portfolio.loc[name])
    elif len(funds) == 1:
        whose, outcome = first.name, crisis_text.prediction(first)
    else:
        whose, outcome = "the median fund", f"a predicted {crisis_text.outcome(returns[name])}"
    event = f"“{title}”" + (f" ({moves})" if moves else "")
    opening = f"Of the {returns.count()} scenarios, the worst for {whose} is {event}:"
    if returns.count() == 1:
        opening = f"In {event}, {whose} has"
    sentences = [f"{opening} {outcome}."]

    if len(funds) > 1 and not held:
        sentences.append(f"{first.name} fares worst in it, with {crisis_text.prediction(first)}.")
    elif len(funds) > 1 and first["cost"] < 0:
        points = text.number(-100 * first["cost"], 1)
        sentences.append(f"{first.name} takes most from it, {points} points.")
    if blanks := funds["joint"].isna().sum():
        fate = "taken to lose their StressVaR" if held else "left out"
        sentences.append(f"Funds with no prediction, {blanks:,} of {len(funds):,}, are {fate}.")
    return [" ".join(sentences)]
