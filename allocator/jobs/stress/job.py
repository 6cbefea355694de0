"""Replayed crises as users meet them: in words, in a notebook, as figures and on disk."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from allocator.data.holdings import HoldingsSource, read_holdings
from allocator.errors import InputError, collect_notices, notify
from allocator.jobs.run.storage import write_csv, write_json
from allocator.jobs.stress import page_text
from allocator.jobs.stress.result import StressTables, choose_events
from allocator.report import text
from allocator.report.display import Sheet, Shown
from allocator.study.fitted import Fitted
from allocator.study.inputs import ScenarioSource, Table, configure, load_data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JOB = "stress"
PAGE, RECORD = "stress.html", "stress.json"

_ROWS_SHOWN = 10
_ROUNDING = 0.005


class Stress(StressTables, Shown):
    """Crises replayed on funds or a portfolio. `allocator.save` writes its page and tables."""

    @property
    def verdict(self) -> str:
        """The sentences that open the page."""
        return " ".join(page_text.lead(self))

    def figures(self) -> dict[str, "Figure"]:
        """The page's charts by name."""
        from allocator.jobs.stress import page as stress_page
        from allocator.report import crisis_charts

        return {
            name: crisis_charts.standalone(chart, self.simulated)
            for name, chart in stress_page.overview(self).items()
        }

    def sheets(self) -> list[Sheet]:
        title = heading(self)
        if self.portfolio.empty:
            title += f"; the first {_ROWS_SHOWN}" * (len(self.profiles) > _ROWS_SHOWN)
            table = self.by_fund().head(_ROWS_SHOWN)
        else:
            table = self.portfolio
        table = table.rename(index=text.plain, columns=text.plain).reset_index()
        verdict = Sheet(text.plain(self.verdict), pd.DataFrame(), ())
        return [Sheet(title, table, set(table)), verdict]


def stress(
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    holdings: HoldingsSource | None = None,
    only: str | Iterable[str] | None = None,
    shock: Mapping[str, float | str] | None = None,
    scenario: ScenarioSource | None = None,
    **settings: Any,
) -> Stress:
    """Replay crises on every fund that can be scored in the month `date`, or on `holdings`.

    `only` names the crises to replay. `shock` is a what-if, such as {"us_market": "-20%"}, which
    runs alone unless `only` is given too. Other keywords are settings of `Scenario`, among them
    `crises`, a file of your own crises and shocks.
    """
    with collect_notices() as notices:
        scenario, tables = configure(scenario, {**settings, "funds": funds, "factors": factors})
        events = choose_events(scenario, only, shock)
        data = load_data(scenario, tables, factors_needed=True)
        if holdings is None:
            return Stress.of(Fitted.of(scenario, data, date), events, None, notices)
        held = read_holdings(holdings, data.funds.columns)
        weights = held.weights
        if weights.empty:
            raise InputError(f"{held.source}: no fund is held, so there is nothing to stress.")
        if abs(weights.sum() - 1) > _ROUNDING:
            notify(
                f"{held.source}: the funds come to {weights.sum():.1%} of equity. The difference "
                "is taken as cash or debt, with no interest."
            )
        fitted = Fitted.of(scenario, data, date, list(weights.index), held.source)
        return Stress.of(fitted, events, weights, notices)


def heading(result: Stress) -> str:
    return f"Replayed returns of {page_text.subject(result)}, fitted in {result.date:%Y-%m}"


def write_stress(result: Stress, folder: Path) -> None:
    """Write the page, the tables and the record into an empty folder."""
    from allocator.jobs.stress.page import stress_page

    stress_page(result).write(folder / PAGE)
    tables = {
        "crises": page_text.across_funds(result).reset_index(),
        "funds": result.funds,
        "moves": result.moves,
        "profiles": result.profiles.reset_index(),
    }
    words: dict[str, Any] = {"verdict": result.verdict, "warnings": result.warnings}
    if not result.portfolio.empty:
        tables["portfolio"] = result.portfolio.reset_index()
        tables["factors"] = result.factors  # For a whole database it would be millions of rows.
        words["portfolio_risk"] = result.portfolio_risk.to_dict()
    for name, table in tables.items():
        write_csv(table, folder / f"stress_{name}.csv")
    write_json(result.fitted.record() | words, folder / RECORD)
