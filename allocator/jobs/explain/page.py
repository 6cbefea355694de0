"""The page of one fund's profile."""

from dataclasses import replace

import pandas as pd

from allocator.jobs.explain import page_charts as charts
from allocator.jobs.explain import page_text as words
from allocator.jobs.explain.result import Explanation
from allocator.report import crisis_tables, record_tables, text
from allocator.report.page import (
    Block,
    Chart,
    Column,
    Facts,
    Fold,
    Notes,
    Page,
    Paragraph,
    Section,
    Table,
)
from allocator.study.shocks import unit_of

_FACTORS = {
    "name": Column("Factor"),
    "stressvar": Column("StressVaR", text.fine_percent),
    "loss": Column("From the factor", text.fine_percent),
    "specific": Column("Specific", text.fine_percent),
    "move": Column("Worst move", str),
    "lived": Column("Lived through", str),
    "r2": Column("R²", text.percent),
    "p": Column("p", charts.p_value),
    "family": Column("Family"),
}
_MEASURES = {
    "measure": Column("Measure"),
    "latest": Column("Latest", text.fine_percent),
    "forecasts": Column("Months judged", text.count),
    "exceeded": Column("Lost more", text.count),
}
_DRAWDOWNS = {
    "start": Column("First month down", text.month),
    "depth": Column("Depth", text.fine_percent),
    "trough": Column("Trough", text.month),
    "recovered": Column("Recovered", text.month),
    "under_water": Column("Months under water", text.count),
}
_DRAWDOWNS_SHOWN = 5


def page(profile: Explanation) -> Page:
    window, drawn = profile.fitted.window, charts.overview(profile)
    sections = [
        _risk(profile, drawn["risk_split"]),
        _kept_factors(profile),
        _through_time(profile, drawn["history"]),
        _crises(profile, drawn["crises"]),
        _smoothing(profile),
        _performance(profile, drawn["growth"], drawn["underwater"]),
        Section("Notes", [Notes(profile.warnings)]),
    ]
    subtitle = (
        f"Risk profile for the month after {text.month(profile.date)} · fitted on the "
        f"{len(window)} months from {text.month(window[0])} · "
        f"{profile.fitted.scenario.level * 100:g}% level"
    )
    return Page(
        profile.fund,
        subtitle=subtitle,
        lead=words.lead(profile),
        sections=sections,
        simulated=profile.simulated,
    )


def _risk(profile: Explanation, split: Chart) -> Section:
    summary = profile.summary
    facts = {
        "StressVaR": text.fine_percent(summary["stressvar"]),
        "From the factor": text.fine_percent(summary["loss"]),
        "Specific": text.fine_percent(summary["specific"]),
        "Factors kept": f"{summary['kept']} of {summary['usable']}",
        "Chance of so good a fit": text.percent(profile.chance),
    }
    roles = {summary["best_factor"]: "The best fit", summary["worst_factor"]: "The riskiest factor"}
    curves = [(charts.curve(profile, name), role) for name, role in reversed(roles.items())]
    titled = [replace(chart, title=f"{role}: {chart.title}") for chart, role in curves]
    return Section("Risk", [Facts(facts), crisis_tables.caution(profile.fitted), *titled, split])


def _kept_factors(profile: Explanation) -> Section:
    kept = profile.factors[profile.factors["kept"]].sort_values("stressvar", ascending=False)
    families = dict(list(kept.groupby("family", sort=False)))
    table = pd.concat(families.values())
    units = [(unit_of(factor), factor) for _, factor in table.iterrows()]
    table = table.assign(
        family=table["family"].map(_family),
        move=[unit.show(row["worst_move"]) for unit, row in units],
        lived=[unit.span(row["window_low"], row["window_high"]) for unit, row in units],
    )
    blocks: list[Block] = [
        Paragraph(
            "The fund is fitted to each factor alone, and the factors that fit best are kept. "
            "Each chart spans the factor's whole history. In the shaded part, which the fund has "
            f"not lived through in these {len(profile.fitted.window)} months, the curve is an "
            "extrapolation."
        ),
        Table(
            table,
            _FACTORS,
            "The kept factors, the riskiest family first",
            note="p ranks the factors. It is no exact test, and takes no account of their number.",
            name="factors",
        ),
    ]
    for family, members in families.items():
        title = f"{_family(family)}: {text.counted(len(members), 'curve')}"
        blocks.append(Fold(title, [charts.curve(profile, name) for name in members.index]))
    return Section("Kept factors", blocks)


def _family(name: str) -> str:
    spelt = " ".join(word.upper() if word in ("us", "fx") else word for word in name.split("_"))
    return spelt[:1].upper() + spelt[1:]


def _through_time(profile: Explanation, chart: Chart) -> Section:
    note = (
        "Each figure uses only what was known at its date. A right VaR is exceeded in "
        f"{(1 - profile.fitted.scenario.level) * 100:.3g}% of months, so one fund's count proves "
        "little."
    )
    table = charts.exceptions(profile)
    title = "Forecasts against what followed"
    counts = Table(table, _MEASURES, title, note=note, key=chart.key, half=True, name="measures")
    return Section("Through time", [chart, counts])


def _crises(profile: Explanation, chart: Chart) -> Section:
    names = profile.factors["name"]
    table = profile.crises.assign(worst_factor=profile.crises["worst_factor"].map(names))
    columns = (
        crisis_tables.CRISIS | crisis_tables.RETURNS | crisis_tables.WHICH | crisis_tables.TIMING
    )
    gaps = [
        f"{row.title}: {row.caveat} ({row.missing if row.coverage else 'no kept factor has any'})."
        for row in table.itertuples()
        if row.missing
    ]
    return Section(
        "Crises",
        [
            Paragraph(crisis_tables.METHOD),
            Table(table, columns, "Returns in crises", note=crisis_tables.KEY, name="crises"),
            chart,
            Notes(gaps, "Missing data"),
        ],
    )


def _smoothing(profile: Explanation) -> Section:
    figures = profile.smoothing
    facts = {
        "Autocorrelation": text.number(figures["autocorrelation"]),
        "Reported at once": text.percent(figures["theta0"], 0),
        "A month late": text.percent(figures["theta1"], 0),
        "Two months late": text.percent(figures["theta2"], 0),
        "True ÷ reported volatility": text.multiple(figures["correction"]),
    }
    return Section("Smoothing", [Paragraph(words.smoothing(profile)), Facts(facts)])


def _performance(profile: Explanation, growth: Chart, underwater: Chart) -> Section:
    dates, figures = profile.returns.index, profile.performance
    note = f"{text.month(dates[0])} to {text.month(dates[-1])}."
    if gaps := len(dates) - int(figures["months"]):
        note += f" {text.counted(gaps, 'month')} with no return left out."
    if profile.fitted.data.risk_free is None:
        note += " No risk-free rate was given, so the Sharpe ratio takes it as zero."
    columns = record_tables.HEADLINE | {"worst_month": record_tables.FURTHER["worst_month"]}
    headline = Table(
        figures.to_frame().T, columns, "The whole record", note=note, name="performance"
    )
    spells = Table(
        profile.drawdowns.head(_DRAWDOWNS_SHOWN),
        _DRAWDOWNS,
        "The worst drawdowns",
        note="A dash means that the peak has not been regained.",
        name="drawdowns",
    )
    return Section("Performance", [headline, growth, underwater, spells])
