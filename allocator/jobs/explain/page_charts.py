"""The charts of one fund's profile."""

import numpy as np
import pandas as pd
from matplotlib.dates import date2num

from allocator.jobs.explain.page_text import is_delayed
from allocator.jobs.explain.result import Explanation
from allocator.report import charts, crisis_charts, exposure_charts, style, text
from allocator.report.page import Chart
from allocator.report.style import Look
from allocator.risk.grammar import title
from allocator.study.shocks import unit_of

_CURVE, _DELAYED = Look(style.GAIN), Look(style.GAIN, (4.0, 1.6))
_UNSEEN, _RETURN, _STRESS = Look("#f6dfc0"), Look(style.RULE), Look(style.LOSS)
_MOST_BARS = 12


def overview(profile: Explanation) -> dict[str, Chart]:
    """Every chart but the curves."""
    returns = profile.returns.to_frame()
    key = {profile.fund: Look(style.GAIN)}
    drawn = {
        "risk_split": risk_split(profile),
        "history": history(profile),
        "crises": crisis_charts.returns(profile.crises),
        "growth": charts.growth(returns, key),
        "underwater": charts.underwater(returns, key),
    }
    if not profile.exposures.empty:
        drawn["exposures"] = exposure_charts.exposures(profile.exposures)
        drawn["risk_sources"] = exposure_charts.risk_split(profile.risk_split)
    return drawn


def curve(profile: Explanation, name: str) -> Chart:
    """The fund against one kept factor, over the whole range of the factor's history."""
    factor = profile.factors.loc[name]
    line, points = (table[table["factor"] == name] for table in (profile.curves, profile.points))
    unit = unit_of(factor)
    figure, axes = style.chart("Fund's return in the month", f"Factor's monthly {unit.label}")
    moves = unit.scale * line["move"]
    key = {"fitted curve": _CURVE}
    axes.plot(moves, line["same_month"], **_CURVE.line)
    if factor["lag"]:
        key["with its delayed part"] = _DELAYED
        axes.plot(moves, line["with_delay"], **_DELAYED.line)
    dots = (unit.scale * points["move"], points["fund_return"])
    axes.plot(*dots, "o", color=style.INK, markersize=3, markeredgewidth=0, alpha=0.75)
    for side in ("low", "high"):
        ends = unit.scale * factor[[f"history_{side}", f"window_{side}"]]
        axes.axvspan(*ends, color=_UNSEEN.colour, alpha=0.6, linewidth=0, zorder=0)
    key["beyond the window"] = _UNSEEN
    if factor["loss"]:
        key["loss in StressVaR"] = _STRESS
        worst, drop = [unit.scale * factor["worst_move"]] * 2, [0, -factor["loss"]]
        axes.plot(worst, drop, marker="D", markersize=4, markevery=[1], **_STRESS.line)
    style.zero_line(axes)
    axes.margins(x=0.02)
    style.percent_axis(axes.yaxis)
    style.number_axis(axes.xaxis)
    style.fit_ticks(axes)
    note = f"Each dot is a month. R² {text.percent(factor['r2'], 0)}, p {p_value(factor['p'])}."
    if factor["loss"]:
        note += f" It loses {text.percent(factor['loss'])} at {unit.show(factor['worst_move'])}"
        note += ", the delayed part included." if is_delayed(profile, name) else "."
    return Chart(figure, factor["name"], key=key, note=note)


def p_value(value: float) -> str:
    """Kept factors' p-values are mostly tiny, and differ in their exponent."""
    return text.number(value, 3) if value >= 0.001 else f"{value:.0e}".replace("-", "−")


def risk_split(profile: Explanation) -> Chart:
    kept = profile.factors[profile.factors["kept"]]
    table = kept.nlargest(_MOST_BARS, "stressvar")
    figure, axes = crisis_charts.rows(table["name"], "Loss in a month")
    key = {
        "from the factor": _STRESS,
        "specific": Look(style.COLOURS[4]),
        "together": Look(style.INK),
    }
    places = np.arange(len(table))
    axes.barh(places - 0.18, table["loss"], 0.36, color=key["from the factor"].colour)
    axes.barh(places + 0.18, table["specific"], 0.36, color=key["specific"].colour)
    axes.vlines(table["stressvar"], places - 0.4, places + 0.4, style.INK, linewidth=1.6)
    note = "The two add as squares. StressVaR is the largest total."
    if len(kept) > len(table):
        note += f" The {len(table)} riskiest of {len(kept)} significant factors."
    return Chart(figure, "Factor against specific risk", key=key, note=note)


def history(profile: Explanation) -> Chart:
    table = profile.history
    forecasts = -table.drop(columns="next_return").rename(columns=title)
    key = style.looks(forecasts.columns)
    figure, axes = charts.lines(forecasts, key, "Next month's return, and forecast loss")
    days = date2num(table.index.to_numpy())
    axes.vlines(days, 0, table["next_return"], _RETURN.colour, linewidth=0.8, zorder=1)
    style.zero_line(axes)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    return Chart(figure, "Risk forecasts through time", key=key | {"next month's return": _RETURN})


def exceptions(profile: Explanation) -> pd.DataFrame:
    """By measure: the latest figure, and how often the next month lost more than the figure."""
    forecasts = profile.history.drop(columns="next_return").rename(columns=title)
    loss = -profile.history["next_return"]
    columns = {
        "latest": forecasts.iloc[-1],
        "forecasts": forecasts[loss.notna()].count(),
        "exceeded": forecasts.lt(loss, axis=0).sum(),
    }
    return pd.DataFrame(columns).reset_index(names="measure")
