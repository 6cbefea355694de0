"""A fund's profile as users meet it: in words, in a notebook, as figures and on disk."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from allocator.errors import InputError, collect_notices, unknown
from allocator.jobs.explain import page_text
from allocator.jobs.explain.result import FundProfile
from allocator.jobs.run.storage import write_csv, write_json
from allocator.report import text
from allocator.report.display import Sheet, Shown
from allocator.study.fitted import Fitted
from allocator.study.inputs import ScenarioSource, Table, configure, load_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROWS_SHOWN = 10


class Explanation(FundProfile, Shown):
    """One fund's risk profile. `allocator.save` writes its page and tables."""

    @property
    def verdict(self) -> str:
        """The sentences that open the page."""
        return " ".join(page_text.lead(self))

    def curve(self, factor: str | None = None) -> "Figure":
        """The fund's returns and fitted curve against a kept factor, by default the riskiest."""
        from allocator.jobs.explain import page_charts
        from allocator.report import crisis_charts

        factor = self.summary["worst_factor"] if factor is None else factor
        kept = self.factors.index[self.factors["kept"]]
        if factor not in kept:
            raise unknown("kept factor", str(factor), kept)
        chart = page_charts.curve(self, factor)
        return crisis_charts.standalone(chart, self.simulated, self.fund)

    def figures(self) -> dict[str, "Figure"]:
        """The page's charts by name, with the `curve` of the riskiest factor alone."""
        from allocator.jobs.explain import page_charts
        from allocator.report import crisis_charts

        charts = page_charts.overview(self)
        return {"curve": self.curve()} | {
            name: crisis_charts.standalone(chart, self.simulated, self.fund)
            for name, chart in charts.items()
        }

    def sheets(self) -> list[Sheet]:
        kept = self.factors[self.factors["kept"]].nlargest(_ROWS_SHOWN, "stressvar")
        shares = ["stressvar", "loss", "specific", "r2"]
        table = kept[[*shares, "p"]].rename(index=text.plain).reset_index()
        title = f"{text.plain(self.fund)}{' (SIMULATED)' * self.simulated}, {text.month(self.date)}"
        return [Sheet(title, table, shares), Sheet(text.plain(self.verdict), pd.DataFrame(), ())]


def explain(
    fund: str,
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    scenario: ScenarioSource | None = None,
    **settings: Any,
) -> Explanation:
    """The risk profile of `fund`, one of `funds`, for the month after `date`.

    `date` is a month such as "2008-08", by default the last. Other keywords are settings of
    `Scenario`.
    """
    if isinstance(fund, pd.Series | pd.DataFrame):
        raise InputError("Give the fund's name first: explain(name, funds, factors).")
    with collect_notices() as notices:
        scenario, tables = configure(scenario, {**settings, "funds": funds, "factors": factors})
        data = load_data(scenario, tables, factors_needed=True)
        return Explanation.of(Fitted.of(scenario, data, date, [str(fund)]), notices)


def stem(fund: str) -> str:
    """A fund's files are this, a dot and the rest. It has no dot, so funds never collide."""
    return f"explain-{text.file_stem(fund)}"


def write_explanation(result: Explanation, folder: Path) -> None:
    """Write the page, the tables and the record into an empty folder."""
    from allocator.jobs.explain.page import explanation_page

    name = stem(result.fund)
    explanation_page(result).write(folder / f"{name}.html")
    summary = {"fund": result.fund, "date": result.date, **result.summary, "chance": result.chance}
    tables = {
        "summary": pd.DataFrame([summary | dict(result.smoothing) | dict(result.performance)]),
        "factors": result.factors.reset_index(),
        "curves": result.curves,
        "points": result.points,
        "history": result.history.reset_index(),
        "crises": result.crises.reset_index(),
        "drawdowns": result.drawdowns,
    }
    for part, table in tables.items():
        write_csv(table, folder / f"{name}.{part}.csv")
    words = {"fund": result.fund, "verdict": result.verdict, "warnings": result.warnings}
    write_json(result.fitted.record() | words, folder / f"{name}.json")
