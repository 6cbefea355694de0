"""One fund's VaR forecasts: on every date so far, and the latest step by step."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from allocator.parallel.workers import open_workers
from allocator.risk.calibrated import TERMS, Calibrated, allowance
from allocator.risk.eligibility import Status
from allocator.risk.measure import Measure
from allocator.risk.scaled import Scaled
from allocator.risk.scoring import forecast
from allocator.risk.tails.parametric import NormalTail
from allocator.study.dates import scorable_rows
from allocator.study.fitted import Fitted, only
from allocator.study.scoring import flag_table, score_history


def calibrated_steps(fitted: Fitted) -> pd.DataFrame:
    past, measure = fitted.past, Calibrated(fitted.scenario.polymodel())
    normal = NormalTail(1).loss(1 - past.level)[0]
    gaussian = forecast(Scaled(), past, "gaussian").risk[0]
    steps = {"gaussian": ("Gaussian VaR", np.nan)}
    if not np.isclose(filled := normal * past.deviation[0] / gaussian, 1):
        steps["estimated_months"] = "Estimated months", filled
    steps["fat_tails"] = "Fat tails", measure.multiple(past) / normal
    for name, ratio in measure.ratios(past).items():
        steps[name] = TERMS[name].title, ratio[0] ** TERMS[name].power
    if (wider := allowance(past)[0]) > 1:
        steps["short_record"] = "Short record", wider
    table = pd.DataFrame.from_dict(steps, "index", columns=["title", "multiplier"])
    var = gaussian * table["multiplier"].fillna(1).cumprod()
    return table.assign(var=var).rename_axis("step")


def through_time(fitted: Fitted, measures: Mapping[str, Measure]) -> pd.DataFrame:
    """Dates by measures."""
    partial = fitted.history.shortest < fitted.history.window
    return (_among_peers if partial else _alone)(fitted, measures)


def _alone(fitted: Fitted, measures: Mapping[str, Measure]) -> pd.DataFrame:
    """Where a fund's figure needs no other fund."""
    scenario, alone = fitted.scenario, only(fitted.history, fitted.columns)
    rows = range(scorable_rows(fitted.data, alone, True).start, fitted.row + 1)
    with open_workers(scenario.jobs, scenario.scheduler) as workers:
        scores = score_history(alone, measures, rows, workers)
    flag_table(scores)
    return pd.DataFrame({name: r[:, 0] for name, r in scores.risk.items()}, alone.dates[rows])


def _among_peers(fitted: Fitted, measures: Mapping[str, Measure]) -> pd.DataFrame:
    """Where its peers stand in for the months that it lacks."""
    history, columns, risks = fitted.history, fitted.columns, {}
    for row in range(scorable_rows(fitted.data, history, True).start, fitted.row + 1):
        if history.status(row)[columns[0]] == Status.ELIGIBLE:
            past = history.past(row, columns)
            risks[past.date] = {
                name: forecast(measure, past, name).risk[0] for name, measure in measures.items()
            }
    table = pd.DataFrame.from_dict(risks, orient="index")
    return table.reindex(history.dates[: fitted.row + 1]).loc[table.index[0] :]
