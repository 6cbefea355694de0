"""What a small move into each fund would do to a portfolio, by the joint model.

The move is paid for pro rata: every holding, and cash, shrinks by the same fraction.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.data.crises import Crisis, load_crises
from allocator.data.reader.source import some_names
from allocator.errors import notify
from allocator.risk.joint import JointModel
from allocator.study.inputs import Dataset
from allocator.study.joint import joint_model, scaled_up
from allocator.study.scenario import Scenario

SUDDEN = 6
"""Over a crisis of more months, a fund's past mean outweighs its exposures."""


@dataclass(frozen=True, eq=False)
class Moves:
    size: float
    """As a share of equity."""
    volatility: float
    """The portfolio's before any move, a year."""
    crises: dict[str, Crisis]
    losses: pd.Series
    """The portfolio's before any move, by crisis, the worst first."""
    worst: str | None
    """The crisis that `crisis_loss_change` is about."""
    funds: pd.DataFrame
    """By candidate: correlation, volatility_change and crisis_loss_change."""
    loss_changes: pd.DataFrame
    """Candidates by crises."""


def try_moves(
    data: Dataset,
    scenario: Scenario,
    date: pd.Timestamp,
    weights: pd.Series,
    candidates: pd.Index,
    size: float,
) -> Moves | None:
    """None if the model knows none of the funds that are held."""
    if weights.empty:
        notify("The holdings are only cash, so no move is tried.")
        return None
    model = joint_model(data, date, list(dict.fromkeys([*weights.index, *candidates])))
    held = scaled_up(weights, model.funds)
    if lacking := list(weights.index.difference(model.funds)):
        fate = "that money is taken to behave like the rest" if len(held) else "no move is tried"
        notify(f"Too little is known of {some_names(lacking)} in the portfolio, so {fate}.")
        if held.empty:
            return None
    if doubtful := list(held.index.difference(candidates)):
        notify(
            f"The portfolio holds {some_names(doubtful)}, not scored as stopped, stale or too "
            "new. The portfolio's risk rests on whatever was reported, and may be too low."
        )
    if lacking := list(candidates.difference(model.funds)):
        notify(f"Too little is known of {some_names(lacking)} to try a move into them.")

    crises = {name: one for name, one in load_crises(scenario.crises).items() if one.end <= date}
    returns = pd.DataFrame(
        {
            name: model.crisis(data.factors, crisis.start, crisis.end).expected
            for name, crisis in crises.items()
        },
        model.funds,
    )
    losses = -returns.loc[held.index].mul(held, axis=0).sum(skipna=False).dropna()
    losses = losses.sort_values(ascending=False, kind="stable")
    changes = size * (-returns[losses.index] - losses)
    if losses.empty:
        notify("There are no crisis losses, which need factors that cover a crisis.")

    volatility, table = _volatility_changes(model, held, size)
    sudden = [name for name in losses.index if len(crises[name].months) <= SUDDEN]
    worst = next(iter(sudden or losses.index), None)
    table["crisis_loss_change"] = np.nan if worst is None else changes[worst]
    known = candidates.intersection(model.funds)
    return Moves(size, volatility, crises, losses, worst, table.loc[known], changes.loc[known])


def _volatility_changes(
    model: JointModel, held: pd.Series, size: float
) -> tuple[float, pd.DataFrame]:
    """One product with the factored covariance serves every candidate."""
    loadings, specific = model.factored()
    weights = held.reindex(model.funds, fill_value=0.0).to_numpy()
    covariance = 12 * (loadings @ (weights @ loadings) + specific * weights)
    before, own = weights @ covariance, 12 * model.volatility.to_numpy() ** 2
    after = (1 - size) ** 2 * before + 2 * size * (1 - size) * covariance + size**2 * own
    columns = {
        "correlation": covariance / np.sqrt(before * own),
        "volatility_change": np.sqrt(after) - np.sqrt(before),
    }
    return float(np.sqrt(before)), pd.DataFrame(columns, model.funds)
