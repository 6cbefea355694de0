"""The page of one fund's profile."""

from dataclasses import replace

from allocator.jobs.explain import page_charts as charts
from allocator.jobs.explain import page_text as words
from allocator.jobs.explain.result import Explanation
from allocator.report import crisis_tables, record_tables, text
from allocator.report.page import (
    Block,
    Chart,
    Column,
    Facts,
    Notes,
    Page,
    Paragraph,
    Section,
    Table,
)
from allocator.study.shocks import unit_of

_STEPS = {
    "title": Column("Step"),
    "multiplier": Column("Multiplier", text.number),
    "var": Column("VaR", text.fine_percent),
}
_FACTORS = {
    "name": Column("Factor"),
    "stressvar": Column("StressVaR", text.fine_percent),
    "loss": Column("From the factor", text.fine_percent),
    "specific": Column("Specific", text.fine_percent),
    "move": Column("Worst move", str),
    "lived": Column("Range in the window", str),
    "r2": Column("R²", text.percent),
    "p": Column("p", charts.p_value),
}
_MEASURES = {
    "measure": Column("Measure"),
    "latest": Column("Latest", text.fine_percent),
    "forecasts": Column("Months", text.count),
    "exceeded": Column("Exceptions", text.count),
}
_DRAWDOWNS = {
    "start": Column("Start", text.month),
    "depth": Column("Depth", text.fine_percent),
    "trough": Column("Trough", text.month),
    "recovered": Column("Recovered", text.month),
    "under_water": Column("Months", text.count),
}
_FACTORS_SHOWN, _DRAWDOWNS_SHOWN = 5, 3


def page(profile: Explanation) -> Page:
    drawn = charts.overview(profile)
    sections = [
        _risk(profile, drawn),
        _crises(profile),
        _stressvar(profile),
        _track_record(profile, drawn),
        Section("Method and notes", [Paragraph(crisis_tables.METHOD), Notes(profile.warnings)]),
    ]
    subtitle = (
        f"Risk profile for the month after {text.month(profile.date)} · "
        f"{len(profile.fitted.window)}-month window · {text.exact(profile.scenario.level)} level"
    )
    return Page(
        profile.fund,
        subtitle=subtitle,
        lead=words.lead(profile),
        sections=sections,
        simulated=profile.simulated,
    )


def _risk(profile: Explanation, drawn: dict[str, Chart]) -> Section:
    facts = {
        "Calibrated VaR": text.fine_percent(profile.calibrated["var"].iloc[-1]),
        "StressVaR": text.fine_percent(profile.summary["stressvar"]),
        "Gaussian VaR": text.fine_percent(profile.calibrated["var"].iloc[0]),
    }
    title, note = "From Gaussian to calibrated VaR", "Each step multiplies the VaR above it."
    steps = Table(profile.calibrated, _STEPS, title, note=note, half=True, name="calibrated")
    note = (
        "Each forecast uses only what was known at its date. A right VaR is exceeded in "
        f"{(1 - profile.scenario.level) * 100:.3g}% of months, so one fund's count proves little."
    )
    table, key = charts.exceptions(profile), drawn["history"].key
    counts = Table(table, _MEASURES, "Backtest", note=note, key=key, half=True, name="measures")
    exposures = [drawn.get("exposures"), drawn.get("risk_sources")]
    return Section("Risk", [Facts(facts), *exposures, steps, counts])


def _crises(profile: Explanation) -> Section:
    table = crisis_tables.with_periods(profile.crises)
    table = table.dropna(how="all", subset=["joint", "predicted", "actual"])
    columns = crisis_tables.informative(crisis_tables.CRISIS | crisis_tables.RETURNS, table)
    return Section("Crises", [Table(table, columns, note=crisis_tables.KEY, name="crises")])


def _stressvar(profile: Explanation) -> Section:
    summary = profile.summary
    kept = profile.factors[profile.factors["kept"]].nlargest(_FACTORS_SHOWN, "stressvar")
    units = [(unit_of(factor), factor) for _, factor in kept.iterrows()]
    kept = kept.assign(
        move=[unit.show(row["worst_move"]) for unit, row in units],
        lived=[unit.span(row["window_low"], row["window_high"]) for unit, row in units],
    )
    note = (
        f"The fund is fitted to each of {summary['usable']} factors alone, and {summary['kept']} "
        "count as significant. Factor and specific risk add as squares, and StressVaR is the "
        "largest total. p ranks the factors, and takes no account of their number."
    )
    roles = {summary["best_factor"]: "The best fit", summary["worst_factor"]: "The riskiest factor"}
    curves = [(charts.curve(profile, name), role) for name, role in reversed(roles.items())]
    blocks: list[Block] = [
        Paragraph(profile.fitted.flattening, strong=True),
        *(replace(chart, title=f"{role}: {chart.title}") for chart, role in curves),
        Table(kept, _FACTORS, "The riskiest significant factors", note=note, name="factors"),
    ]
    return Section("Behind StressVaR", blocks)


def _track_record(profile: Explanation, drawn: dict[str, Chart]) -> Section:
    dates, figures = profile.returns.index, profile.performance
    note = f"{text.months(dates[0], dates[-1])}."
    if (gaps := len(dates) - int(figures["months"])) > 0:
        note += f" {text.counted(gaps, 'month')} with no return left out."
    if profile.fitted.data.risk_free is None:
        note += " No risk-free rate was given, so the Sharpe ratio takes it as zero."
    columns = record_tables.HEADLINE | {"worst_month": record_tables.FURTHER["worst_month"]}
    headline = Table(figures.to_frame().T, columns, note=note, name="performance")
    worst = profile.drawdowns.head(_DRAWDOWNS_SHOWN)
    note = "A dash means that the peak has not been regained."
    spells = Table(worst, _DRAWDOWNS, "The worst drawdowns", note=note, name="drawdowns")
    smoothing = Paragraph(words.smoothing(profile))
    return Section("Track record", [headline, drawn["growth"], drawn["history"], spells, smoothing])
