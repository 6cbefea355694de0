"""The joint factor model of a study's data."""

from collections.abc import Sequence

import pandas as pd

from allocator.errors import notify
from allocator.risk.joint import JointModel, fit_joint
from allocator.study.inputs import Dataset


def joint_model(
    data: Dataset, date: pd.Timestamp, names: Sequence[str] | None = None
) -> JointModel:
    """Fit the funds in `names`, by default all live ones, and tell the user what it lacks."""
    model = fit_joint(
        data.funds,
        data.factors,
        date,
        names=names,
        factor_details=None if data.factors is None else data.factor_details(),
        strategies=data.details.table.get("strategy"),
        proxies=data.details.table.get("proxy"),
    )
    for note in model.notes:
        notify(note)
    return model


def scaled_up(weights: pd.Series, known: pd.Index) -> pd.Series:
    """The weights of the `known` funds, raised alike so that as much money is at risk."""
    modelled = weights[weights.index.isin(known)]
    return modelled * (weights.sum() / modelled.sum()) if len(modelled) else modelled
