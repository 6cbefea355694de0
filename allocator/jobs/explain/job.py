"""Where one fund's risk comes from."""

from typing import Unpack

import pandas as pd

from allocator.data.crises import load_crises
from allocator.errors import InputError
from allocator.jobs.explain.result import Explanation
from allocator.report.result import origin
from allocator.risk.calibrated import Calibrated
from allocator.study.arguments import ScenarioSource, job, prepare
from allocator.study.fitted import Fitted
from allocator.study.inputs import Table
from allocator.study.keywords import Keywords
from allocator.study.settings import RiskSettings, WorkerSettings


@job(RiskSettings, WorkerSettings, "strategies", "crises", "seed")
def explain(
    fund: str,
    funds: Table | None = None,
    factors: Table | None = None,
    *,
    date: object = None,
    scenario: ScenarioSource | None = None,
    **settings: Unpack[Keywords],
) -> Explanation:
    """The risk profile of `fund`, one of `funds`, for the month after `date`.

    Args:
        fund: The fund's name.
        date: A month such as "2008-08". By default, the last.

    Examples:
        >>> import allocator
        >>> scores = allocator.score(measures="stressvar")["stressvar"]
        >>> profile = allocator.explain(scores.idxmax())
        >>> print(abs(profile.summary["stressvar"] - scores.max()) < 1e-9)
        True
    """
    if isinstance(fund, pd.Series | pd.DataFrame):
        raise InputError("Give the fund's name first: explain(name, funds, factors).")
    scenario, data = prepare(funds, factors, scenario, settings, factors_needed=True)
    # Only the slow parts need the measures and the crises, but their settings are checked now.
    measures = {"stressvar": scenario.polymodel(), **scenario.resolved_measures()}
    measures.setdefault("calibrated", Calibrated(scenario.polymodel()))
    return Explanation(
        **origin(scenario, data),
        fitted=Fitted.of(scenario, data, date, str(fund)),
        _measures=measures,
        _crises=load_crises(scenario.crises),
    )
