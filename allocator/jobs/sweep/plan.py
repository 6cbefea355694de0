"""All that is settled before any work: the cells' common months, and the markets they live in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from allocator.errors import InputError, notify
from allocator.jobs.sweep.grid import Cell, blame
from allocator.portfolio.books import Market
from allocator.portfolio.references import References
from allocator.risk.history import History
from allocator.study.dates import history_of, history_settings, study_rows
from allocator.study.inputs import Dataset
from allocator.study.investors import check_horizon
from allocator.study.market import check_details, markets_of
from allocator.study.references import check_signals, references_of
from allocator.study.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Plan:
    cells: Sequence[Cell]
    data: Dataset
    history: History
    """With the first cell's window and level: see `history_for`."""
    first: int
    last: int
    markets: Sequence[Market]
    """One for each cell. They share their large arrays."""
    references: References

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return self.history.dates[self.first + 1 : self.last + 1].rename("date")

    @cached_property
    def risk_free(self) -> pd.Series:
        return pd.Series(self.markets[0].risk_free[self.first + 1 : self.last + 1], self.dates)


def history_for(history: History, scenario: Scenario) -> History:
    return replace(history, **history_settings(scenario))


def plan_of(cells: Sequence[Cell], data: Dataset) -> Plan:
    """Check every cell against the data."""
    # Zeros that one cell skips must still be there for the others.
    history = history_of(data, cells[0].scenario.updated({"skip_zero_runs": False}), backtest=True)
    for cell in {tuple(cell.rule.details_needed): cell for cell in cells}.values():
        with blame(cell):
            check_details({"": cell.rule}, data)
    first, last = _common_rows(cells, data, history)
    scenarios = [cell.scenario for cell in cells]
    for scenario in scenarios:
        check_horizon(scenario, last - first)
    markets = markets_of(scenarios, data, history, (first, last))
    check_signals(data, history.dates[first], history.dates[last - 1])
    reach = max(scenario.window + scenario.reporting_lag for scenario in scenarios)
    rules, windows = [cell.rule for cell in cells], range(first - reach + 1, last)
    references = references_of(data, rules, windows, scenarios[0].late)
    return Plan(cells, data, history, first, last, markets, references)


def _common_rows(cells: Sequence[Cell], data: Dataset, history: History) -> tuple[int, int]:
    """The months that every cell can earn."""
    kinds: dict[tuple[int, int, bool, str], Cell] = {}
    for cell in cells:
        kind = (
            cell.scenario.window,
            cell.scenario.reporting_lag,
            cell.needs_factors,
            repr(history_settings(cell.scenario)),
        )
        kinds.setdefault(kind, cell)
    spans = {}
    # The most demanding goes first, so that an error offers months that suit them all.
    for kind in sorted(kinds, key=lambda kind: (kind[0] + kind[1], kind[2]), reverse=True):
        cell = kinds[kind]
        with blame(cell):
            spans[cell] = study_rows(data, history_for(history, cell.scenario), cell.scenario)
    firsts, lasts = zip(*spans.values(), strict=True)
    first, last, dates = max(firsts), min(lasts), history.dates
    latest, shortest = list(spans)[firsts.index(first)], list(spans)[lasts.index(last)]
    if first >= last:
        raise InputError(
            f"The cells have no month in common: that with {latest} starts after that with "
            f"{shortest} ends. Give longer histories, or shorter windows and lags."
        )
    if first > min(firsts):
        notify(
            f"So that all cells are compared on the same months, they start in "
            f"{dates[first + 1]:%Y-%m}, the first that the cell with {latest} can earn. "
            f"Others could have started in {dates[min(firsts) + 1]:%Y-%m}."
        )
    if last < max(lasts):
        notify(
            f"So that all cells are compared on the same months, they end in {dates[last]:%Y-%m}, "
            f"the last that the cell with {shortest} can earn."
        )
    return first, last
