"""Crises and what-if shocks replayed on fitted funds, as tables."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.arrays import Bools, Floats
from allocator.data.crises import Crisis, Shock
from allocator.data.reader.source import some
from allocator.data.spans import total_return
from allocator.errors import InputError, notify, unknown
from allocator.risk.joint import Prediction
from allocator.risk.polymodel.design import MINIMUM_HISTORY
from allocator.risk.polymodel.replay import Replay, Replayer
from allocator.study.fitted import Fitted
from allocator.study.shocks import read_move, unit_of

BEFORE, INSIDE, AFTER = "before the window", "in the window", "after the date"
HYPOTHETICAL = "what if"
NO_DATA, SOME_DATA = "too little factor data", "some factors have no data"
UNEXPLAINED = "no shocked factor is kept"


@dataclass(frozen=True, eq=False)
class Event:
    """A crisis or a shock, as the moves of the polymodel's factors."""

    name: str
    source: Crisis | Shock
    timing: str
    moves: Floats
    """(months, factors), NaN where a factor has no data or is not shocked."""

    @classmethod
    def of(cls, fitted: Fitted, name: str, source: Crisis | Shock) -> "Event":
        assert fitted.data.factors is not None
        if isinstance(source, Shock):
            return cls(name, source, HYPOTHETICAL, _shocked(fitted, name, source)[None])
        moves = fitted.data.factors.reindex(source.months)[fitted.profiles.factors].to_numpy()
        timing = AFTER if source.start > fitted.date else INSIDE
        return cls(name, source, BEFORE if source.end < fitted.window[0] else timing, moves)

    def polymodel(self, replayer: Replayer) -> tuple[Replay, Bools]:
        """The replay, and the pairs of fund and factor that bear on it."""
        kept = replayer.profiles.kept
        if isinstance(self.source, Crisis):
            return replayer.crisis(self.moves), kept
        return replayer.shock(self.moves[0]), np.broadcast_to(np.isfinite(self.moves), kept.shape)

    def joint(self, fitted: Fitted) -> Prediction:
        if isinstance(self.source, Crisis):
            return fitted.joint.crisis(fitted.data.factors, self.source.start, self.source.end)
        return fitted.joint.shock(self.named(fitted))

    def named(self, fitted: Fitted) -> dict[str, float]:
        """A shock's moves by factor, in the order given."""
        assert isinstance(self.source, Shock)
        moves = pd.Series(self.moves[0], fitted.profiles.factors)
        return moves[list(self.source.moves)].to_dict()

    def factors(self, fitted: Fitted) -> pd.DataFrame:
        """By factor: the whole `move`, and whether a month of it is `beyond_window`."""
        details, moves = fitted.factors, self.moves
        compounds = details["unit"].to_numpy() == "return"
        low, high = details[["window_low", "window_high"]].to_numpy().T
        columns = {
            "move": np.where(compounds, np.prod(1 + moves, axis=0) - 1, moves.sum(axis=0)),
            "beyond_window": ((moves < low) | (moves > high)).any(axis=0),
        }
        return pd.DataFrame(columns, details.index)


@dataclass(frozen=True, eq=False)
class Replays:
    """See `Stress` for the columns."""

    fitted: Fitted
    events: list[Event]
    predictions: dict[str, Prediction]
    crises: pd.DataFrame
    funds: pd.DataFrame
    moves: pd.DataFrame

    def factors(self) -> pd.DataFrame:
        """A row per crisis, fund and factor: millions for a whole database, so made on demand."""
        profiles, tables = self.fitted.profiles, []
        replayer = Replayer.of(profiles, self.fitted.returns)
        for event in self.events:
            result, shown = event.polymodel(replayer)
            fund, factor = np.nonzero(shown)
            columns = {
                "crisis": event.name,
                "fund": profiles.funds[fund],
                "factor": profiles.factors[factor],
                "kept": profiles.kept[shown],
                **{k: v.to_numpy()[factor] for k, v in event.factors(self.fitted).items()},
                "weight": result.weights[shown],
                "predicted": result.by_factor[shown],
                "delayed": result.delayed_by_factor[shown],
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)


def replay(
    fitted: Fitted, sources: Mapping[str, Crisis | Shock], weights: pd.Series | None = None
) -> Replays:
    """Run each event on every fitted fund. The user is told what lacks data or is hindsight.

    `moves` averages over the funds with these `weights`, by default equal ones.
    """
    events = [Event.of(fitted, name, source) for name, source in sources.items()]
    predictions = {event.name: event.joint(fitted) for event in events}
    replayer, names = Replayer.of(fitted.profiles, fitted.returns), fitted.profiles.funds
    shares = np.ones(len(names)) if weights is None else weights[names].to_numpy()
    rows, by_fund, by_factor = [], [], []
    for event in events:
        result, shown = event.polymodel(replayer)
        rows.append(_description(fitted, event))
        table = _funds(fitted, event, result).join(predictions[event.name].funds, on="fund")
        by_fund.append(table.assign(record=fitted.marks["mark"].to_numpy()))
        weight = shares @ np.nan_to_num(result.weights * shown) / shares.sum()
        table = event.factors(fitted).assign(weight=weight).iloc[pd.unique(np.nonzero(shown)[1])]
        by_factor.append(table.reset_index())
        by_factor[-1].insert(0, "crisis", event.name)
    crises = pd.DataFrame(rows, pd.Index(list(sources), name="crisis"))
    crises = crises.astype(dict.fromkeys(["start", "end"], "datetime64[us]"))
    funds, moves = (pd.concat(tables, ignore_index=True) for tables in (by_fund, by_factor))
    _note_gaps(events, crises, funds)
    _note_hindsight(fitted, crises, funds)
    return Replays(fitted, events, predictions, crises, funds, moves)


def _shocked(fitted: Fitted, name: str, shock: Shock) -> Floats:
    assert fitted.data.factors is not None
    factors, where = fitted.profiles.factors, f"The shock {name!r}"
    moves = np.full(len(factors), np.nan)
    for factor, written in shock.moves.items():
        if factor not in fitted.data.factors:
            raise unknown("factor", str(factor), fitted.data.factors, where=where)
        if factor not in factors:
            raise InputError(
                f"{where}: {factor!r} has no curve in {fitted.date:%Y-%m}. A factor must vary, and "
                f"have all {len(fitted.window)} months of the window and {MINIMUM_HISTORY} in all. "
                "Choose another factor or --date."
            )
        moves[factors.get_loc(factor)] = read_move(written, fitted.factors.loc[factor], where)
    for place in np.flatnonzero(np.isfinite(moves)):
        if others := int((~fitted.profiles.kept[:, place]).sum()):
            notify(
                f"{where}: {factors[place]} is not among the significant factors of {others:,} of "
                f"{len(fitted.columns):,} funds, so the polymodel's results for them are weaker."
            )
    return moves


def _description(fitted: Fitted, event: Event) -> dict[str, object]:
    row = {"title": event.source.title, "start": pd.NaT, "end": pd.NaT, "timing": event.timing}
    if isinstance(event.source, Shock):
        moves = event.named(fitted).items()
        words = [f"{name} {unit_of(fitted.factors.loc[name]).show(move)}" for name, move in moves]
        return row | {"moves": "; ".join(words), "missing": ""}
    lacking = fitted.profiles.kept.any(axis=0) & np.isnan(event.moves).any(axis=0)
    row |= {"start": event.source.start, "end": event.source.end}
    return row | {"moves": "", "missing": "; ".join(fitted.profiles.factors[lacking])}


def _funds(fitted: Fitted, event: Event, result: Replay) -> pd.DataFrame:
    factors, kept = fitted.profiles.factors, fitted.profiles.kept
    known = np.isfinite(event.moves).all(axis=0)
    columns = {
        "crisis": event.name,
        "fund": fitted.profiles.funds,
        "predicted": result.predicted,
        "delayed": result.delayed,
        "worst": result.worst,
        "worst_factor": factors[result.worst_factor].where(np.isfinite(result.worst)),
        "actual": np.nan,
        "timing": event.timing,
        "coverage": result.coverage,
    }
    if isinstance(event.source, Shock):
        caveat = np.where((kept & known).any(axis=1), "", UNEXPLAINED)
        return pd.DataFrame(columns).assign(caveat=caveat, missing="")
    lacking, names, history = kept & ~known, factors.to_numpy(dtype=object), fitted.history
    rows = history.dates.get_indexer(event.source.months)
    gaps = [np.isnan(result.predicted), lacking.any(axis=1)]
    return pd.DataFrame(columns).assign(
        actual=total_return(history.returns[:, fitted.columns], rows),
        caveat=np.select(gaps, [NO_DATA, SOME_DATA], ""),
        missing=["; ".join(names[row]) for row in lacking],
    )


def _note_gaps(events: list[Event], crises: pd.DataFrame, funds: pd.DataFrame) -> None:
    blanks = funds[["joint", "predicted"]].isna().groupby(funds["crisis"], sort=False).sum()
    uncovered = [event.name for event in events if np.isnan(event.moves).any(axis=0).all()]
    if uncovered:
        titles = ", ".join(crises.loc[uncovered, "title"])
        notify(f"The factors do not cover these crises, so there is no prediction: {titles}.")
    gaps = crises[crises["missing"] != ""].drop(uncovered, errors="ignore")
    if len(gaps):
        missing = list(dict.fromkeys("; ".join(gaps["missing"]).split("; ")))
        notify(
            f"Some significant factors ({some(missing, 3)}) have no data for these "
            f"crises, whose predictions rest on the others: {', '.join(gaps['title'])}."
        )
    for column, model in (("joint", "joint model"), ("predicted", "polymodel")):
        counts = blanks[column].drop(uncovered)
        if each := [f"{n:,} in {crises.loc[name, 'title']}" for name, n in counts.items() if n]:
            notify(f"Some funds have too little data for the {model}: {'; '.join(each)}.")


def _note_hindsight(fitted: Fitted, crises: pd.DataFrame, funds: pd.DataFrame) -> None:
    known = funds.dropna(how="all", subset=["predicted", "joint"])
    predicted = crises.loc[known["crisis"].unique()]
    for timing, meaning in (
        (INSIDE, "Both models were fitted on months of these crises, so they are no forecast"),
        (AFTER, f"These crises came after {fitted.date:%Y-%m}, and use the factors' later moves"),
    ):
        if titles := list(predicted.loc[predicted["timing"] == timing, "title"]):
            notify(f"{meaning}: {', '.join(titles)}.")
