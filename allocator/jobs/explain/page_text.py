"""What a fund's figures say, in plain sentences."""

from typing import TYPE_CHECKING

import pandas as pd

from allocator.report import crisis_text, text
from allocator.risk.polymodel.chance import DRAWS, SIZE
from allocator.study.shocks import unit_of

if TYPE_CHECKING:
    from allocator.jobs.explain.result import Explanation

_FAR_WORSE = 2
"""A month before the window that lost this many times the StressVaR is mentioned at once."""


def lead(profile: "Explanation") -> list[str]:
    """How much risk, from where, and what a crisis would do."""
    gaussian, *_, calibrated = profile.calibrated["var"]
    stressvar = profile.summary["stressvar"]
    size = (
        f"This fund's {profile.scenario.level * 100:g}% VaR for next month is "
        f"{text.percent(calibrated)} and its StressVaR {text.percent(stressvar)}, "
        f"where its volatility alone suggests {text.percent(gaussian)}"
    )
    earlier = profile.returns.iloc[: -len(profile.fitted.window)].dropna()
    if len(earlier) and -earlier.min() > _FAR_WORSE * stressvar:
        size += (
            f"; but it lost {text.percent(-earlier.min())} in {text.month(earlier.idxmin())}, "
            "before the months on which these rest"
        )
    sentences = [f"{size}."]
    if reason := profile.fitted.marks["reason"].iloc[0]:
        sentences[0] += f" It {reason}."
    if not profile.exposures.empty:
        sentences.append(crisis_text.sources(profile.risk_split) + _worst_crisis(profile))
    return [*sentences, f"{_source(profile)} {evidence(profile)}"]


def _worst_crisis(profile: "Explanation") -> str:
    """Of those that had begun by the date, since the others use what came after it."""
    crises = profile.crises[profile.crises["start"] <= profile.date].dropna(subset="joint")
    if crises.empty:
        return ""
    worst = crises.loc[crises["joint"].idxmin()]
    return f" The worst past crisis for it is “{worst['title']}”: {crisis_text.prediction(worst)}."


def is_delayed(profile: "Explanation", factor: str) -> bool:
    """Whether part of the factor's loss comes in the month after its worst move."""
    fit = profile.fitted.profiles
    _, delayed = fit.curves(fit.worst_move)
    return bool(delayed[0, fit.factors.get_loc(factor), 0] < 0)


def _source(profile: "Explanation") -> str:
    factor = profile.factors.loc[profile.summary["worst_factor"]]
    move, loss = factor["worst_move"], text.percent(factor["loss"])
    if not factor["loss"]:
        return f"Its StressVaR is all specific: no likely move of {factor['name']} predicts a loss."
    if is_delayed(profile, profile.summary["worst_factor"]):
        loss += " over that month and the next"
    shown, months = unit_of(factor).show(move), len(profile.fitted.window)
    unseen = not factor["window_low"] <= move <= factor["window_high"]
    beyond = f", beyond any in its last {months} months," if unseen else ""
    cost = f"a move of {shown}{beyond} would cost"
    if factor["loss"] < factor["specific"]:
        return (
            f"More of its StressVaR is specific ({text.percent(factor['specific'])}) than comes "
            f"from its riskiest factor, {factor['name']}, where {cost} {loss}."
        )
    return f"Its StressVaR comes from {factor['name']}: {cost} it {loss}."


def evidence(profile: "Explanation") -> str:
    if pd.isna(profile.chance):
        return "That rests partly on estimated months, so it cannot be tested against chance."
    best = profile.factors.loc[profile.summary["best_factor"], "name"]
    among = text.counted(profile.summary["usable"], "factor")
    matched = round(profile.chance * (DRAWS + 1)) - 1
    shuffles = f"{matched or 'none'} of {DRAWS} shuffles of the fund's months"
    if profile.chance > SIZE:
        return (
            f"The evidence is no stronger than chance would give across {among}: {shuffles} fit "
            "a factor as well, so the factors named may be spurious."
        )
    return (
        f"The closest link, to {best}, is stronger than chance across {among}: {shuffles} fit "
        "any of them as well."
    )


def smoothing(profile: "Explanation") -> str:
    figures = profile.smoothing
    if pd.isna(figures["autocorrelation"]):
        return ""
    link = f"One month's return has a correlation of {text.number(figures['autocorrelation'])} "
    link += "with the next"
    if not figures["autocorrelation"] > figures["threshold"]:
        return f"{link}, which is no clear sign of smoothing."
    if not figures["correction"] >= 1:
        return f"{link}, a sign of smoothing, but the smoothing model could not be fitted."
    return (
        f"{link}, a sign of smoothed or stale prices. If that is the cause, only "
        f"{text.percent(figures['theta0'], 0)} of a month's true return is reported at once, and "
        f"true volatility is {text.number(figures['correction'])} times the reported."
    )
