"""Crises and what-if shocks replayed on fitted funds, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.arrays import Bools, Floats
from allocator.data.crises import Crisis, Shock
from allocator.data.spans import total_return
from allocator.errors import InputError, notify, unknown
from allocator.risk.polymodel.design import MINIMUM_HISTORY
from allocator.risk.polymodel.replay import Replay, Replayer
from allocator.study.fitted import Fitted
from allocator.study.shocks import read_move, unit_of

BEFORE, INSIDE, AFTER = "before the window", "in the window", "after the date"
HYPOTHETICAL = "what if"
NO_DATA, SOME_DATA = "too little factor data", "some factors have no data"
UNEXPLAINED = "no shocked factor is kept"


@dataclass(frozen=True, eq=False)
class Replays:
    """See `StressTables` for the columns."""

    crises: pd.DataFrame
    funds: pd.DataFrame
    factors: pd.DataFrame


def replay(fitted: Fitted, events: Mapping[str, Crisis | Shock]) -> Replays:
    """Run each event on every fitted fund. The user is told what lacks data or is hindsight."""
    replayer = Replayer.of(fitted.profiles, fitted.returns)
    parts = [
        _crisis(fitted, replayer, name, event)
        if isinstance(event, Crisis)
        else _shock(fitted, replayer, name, event)
        for name, event in events.items()
    ]
    crises = pd.DataFrame([part[0] for part in parts], pd.Index(list(events), name="crisis"))
    funds, factors = (pd.concat([part[k] for part in parts], ignore_index=True) for k in (1, 2))
    figured = funds[funds["predicted"].notna()]
    for timing, meaning in (
        (INSIDE, "The curves were fitted on months of these crises, so they are no prediction"),
        (AFTER, f"These crises came after {fitted.date:%Y-%m}, and use the factors' later moves"),
    ):
        if names := list(figured.loc[figured["timing"] == timing, "crisis"].unique()):
            notify(f"{meaning}: {', '.join(names)}.")
    return Replays(crises.astype(dict.fromkeys(["start", "end"], "datetime64[us]")), funds, factors)


_Part = tuple[dict[str, object], pd.DataFrame, pd.DataFrame]
"""One event's row of `crises`, and its rows of `funds` and of `factors`."""


def _crisis(fitted: Fitted, replayer: Replayer, name: str, crisis: Crisis) -> _Part:
    assert fitted.data.factors is not None
    factors, kept = fitted.profiles.factors, fitted.profiles.kept
    months = pd.date_range(crisis.start, crisis.end, freq="ME")
    moves = fitted.data.factors.reindex(months)[factors].to_numpy()
    result = replayer.crisis(moves)
    lacking = kept & np.isnan(moves).any(axis=0)
    missing, blank = factors[lacking.any(axis=0)], np.isnan(result.predicted)
    if np.isnan(moves).any(axis=0).all():
        notify(f"{name}: the factors do not cover its months, so there is no figure.")
    elif len(missing):
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        outcome = (
            f" Funds left with no figure: {blank.sum():,} of {len(blank):,}." * blank.any().item()
        )
        notify(f"{name}: there is no data for {', '.join(missing[:5])}{more}.{outcome}")

    timing = AFTER if crisis.start > fitted.date else INSIDE
    timing = BEFORE if crisis.end < fitted.window[0] else timing
    record = fitted.data.funds.iloc[:, fitted.columns]
    funds = _funds(fitted, name, result, timing).assign(
        actual=total_return(record.to_numpy(), record.index.get_indexer(months)),
        caveat=np.select([blank, lacking.any(axis=1)], [NO_DATA, SOME_DATA], ""),
        missing=["; ".join(factors[row]) if row.any() else "" for row in lacking],
    )
    row = {"title": crisis.title, "start": crisis.start, "end": crisis.end, "timing": timing}
    row |= {"moves": "", "missing": "; ".join(missing)}
    return row, funds, _factors(fitted, name, result, moves, kept)


def _shock(fitted: Fitted, replayer: Replayer, name: str, shock: Shock) -> _Part:
    assert fitted.data.factors is not None
    factors, kept = fitted.profiles.factors, fitted.profiles.kept
    moves, words = np.full(len(factors), np.nan), []
    where = f"The shock {name!r}"
    for factor, written in shock.moves.items():
        if factor not in fitted.data.factors:
            raise unknown("factor", str(factor), fitted.data.factors, where=where)
        if factor not in factors:
            raise InputError(
                f"{where}: {factor!r} has no curve in {fitted.date:%Y-%m}. A factor must vary, and "
                f"have all {len(fitted.window)} months of the window and {MINIMUM_HISTORY} in all. "
                "Choose another factor or --date."
            )
        place, details = factors.get_loc(factor), fitted.factors.loc[factor]
        moves[place] = read_move(written, details, where)
        words.append(f"{factor} {unit_of(details).show(moves[place])}")
        if others := int((~kept[:, place]).sum()):
            notify(
                f"{where}: {factor} is not among the factors that best explain {others:,} of "
                f"{len(kept):,} funds. Their curves on it are weaker evidence."
            )

    result, shocked = replayer.shock(moves), np.broadcast_to(np.isfinite(moves), kept.shape)
    caveat = np.where((kept & shocked).any(axis=1), "", UNEXPLAINED)
    funds = _funds(fitted, name, result, HYPOTHETICAL).assign(caveat=caveat, missing="")
    row = {"title": shock.title, "start": pd.NaT, "end": pd.NaT, "timing": HYPOTHETICAL}
    row |= {"moves": "; ".join(words), "missing": ""}
    return row, funds, _factors(fitted, name, result, moves[None], shocked)


def _funds(fitted: Fitted, name: str, result: Replay, timing: str) -> pd.DataFrame:
    worst_factor = fitted.profiles.factors[result.worst_factor]
    columns = {
        "crisis": name,
        "fund": fitted.profiles.funds,
        "predicted": result.predicted,
        "delayed": result.delayed,
        "worst": result.worst,
        "worst_factor": worst_factor.where(np.isfinite(result.worst)),
        "actual": np.nan,
        "timing": timing,
        "coverage": result.coverage,
    }
    return pd.DataFrame(columns)


def _factors(
    fitted: Fitted, name: str, result: Replay, moves: Floats, shown: Bools
) -> pd.DataFrame:
    details, (fund, factor) = fitted.factors, np.nonzero(shown)
    compounds = details["unit"].to_numpy() == "return"
    total = np.where(compounds, np.prod(1 + moves, axis=0) - 1, moves.sum(axis=0))
    low, high = details[["window_low", "window_high"]].to_numpy().T
    columns = {
        "crisis": name,
        "fund": fitted.profiles.funds[fund],
        "factor": fitted.profiles.factors[factor],
        "kept": fitted.profiles.kept[shown],
        "move": total[factor],
        "beyond_window": ((moves < low) | (moves > high)).any(axis=0)[factor],
        "weight": result.weights[shown],
        "predicted": result.by_factor[shown],
        "delayed": result.delayed_by_factor[shown],
    }
    return pd.DataFrame(columns)


def charge(profiles: pd.DataFrame) -> pd.Series:
    """By fund, the return that a portfolio takes for a crisis in which it has no figure."""
    return -profiles["stressvar"].clip(upper=1)
