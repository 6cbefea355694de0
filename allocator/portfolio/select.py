"""The first step of a rule: which funds to hold.

Each portfolio is a row of fund positions. A row is put in order of merit, struck-out funds become
−1 and move to its end, and the front is kept.
"""

import numpy as np

from allocator import plugins
from allocator.arrays import Bools, Floats, Ints
from allocator.errors import InputError
from allocator.portfolio.rule import SELECT, CompleteRule
from allocator.portfolio.snapshot import Snapshot


def select(rule: CompleteRule, snapshot: Snapshot, offered: Ints, held: Floats | None) -> Ints:
    """From the funds `offered` to each portfolio, (portfolios, places), those that it chooses."""
    if rule.fraction == 1 and rule.count is None and rule.weigh == "equal" and _unscreened(rule):
        return offered
    if _unscreened(rule) and not rule.within_strategy and not rule.buffer:
        return _rank(rule, snapshot, offered, int(_quota(rule, np.array(offered.shape[1]))))
    ranked = _screen(rule, snapshot, _rank(rule, snapshot, offered))
    if rule.select not in SELECT:
        assert held is not None
        return _ask_user(rule, snapshot, ranked, held)

    if rule.within_strategy and rule.count is not None:
        # A count is spread over the strategies in proportion to their sizes.
        place, size = _places(ranked, snapshot.details.strategy)
        ranked = _reorder(ranked, np.where(ranked >= 0, (place + 0.5) / size, np.inf))
    by_strategy = rule.within_strategy and rule.count is None
    groups = snapshot.details.strategy if by_strategy else np.zeros_like(snapshot.details.strategy)
    place, size = _places(ranked, groups)
    if rule.buffer:
        assert held is not None
        incumbent = np.take_along_axis(held, ranked, axis=1) > 0
        stays = incumbent & (place + 1 <= _quota(rule, size) * (1 + rule.buffer) + 1e-9)
        ranked = _reorder(ranked, ~stays)
        place, size = _places(ranked, groups)
    return _keep(ranked, place < _quota(rule, size))


def _unscreened(rule: CompleteRule) -> bool:
    screens = (rule.min_track_record, rule.listed_only, rule.one_per_manager, rule.max_correlation)
    return rule.select in SELECT and not any(screens)


def _quota(rule: CompleteRule, size: Ints) -> Ints:
    if rule.count is not None:
        return np.minimum(rule.count, size)
    return np.maximum(1, (rule.fraction * size + 1e-9).astype(int))


def _rank(rule: CompleteRule, snapshot: Snapshot, offered: Ints, best: int | None = None) -> Ints:
    """All, or so many of the `best`, in order. Funds are sorted by name, which settles ties."""
    demerit = snapshot.risk[rule.measure][snapshot.eligible]
    if rule.select == "return_to_risk":
        demerit = -snapshot.past.values.mean(axis=0) / demerit
    order = snapshot.eligible[np.argsort(demerit, kind="stable")]
    rank = np.empty(len(snapshot.history.funds), np.int32)
    rank[order] = np.arange(len(order))
    ranks = rank.take(offered)
    ranks.sort(axis=1)
    return order.take(ranks[:, :best])


def _screen(rule: CompleteRule, snapshot: Snapshot, ranked: Ints) -> Ints:
    if rule.min_track_record:
        ranked = _keep(ranked, snapshot.track_record[ranked] >= rule.min_track_record)
    if rule.listed_only:
        ranked = _keep(ranked, (snapshot.details.listed <= snapshot.date)[ranked])
    if rule.max_correlation:
        ranked = _keep(
            ranked, _places(ranked, snapshot.share_classes(rule.max_correlation))[0] == 0
        )
    if rule.one_per_manager:
        ranked = _keep(ranked, _places(ranked, snapshot.details.manager)[0] == 0)
    return ranked


def _places(ranked: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Each fund's place within its group in its row, from 0, and the size of that group."""
    labels = np.where(ranked >= 0, groups[ranked], -1)
    order = np.argsort(labels, axis=1, kind="stable")
    together = np.take_along_axis(labels, order, axis=1)
    starts = np.ones(ranked.shape, bool)
    starts[:, 1:] = together[:, 1:] != together[:, :-1]
    run = np.cumsum(starts).reshape(ranked.shape) - 1
    place, size = np.empty_like(order), np.empty_like(order)
    within = np.arange(ranked.size).reshape(ranked.shape) - np.flatnonzero(starts)[run]
    np.put_along_axis(place, order, within, axis=1)
    np.put_along_axis(size, order, np.bincount(run.ravel())[run], axis=1)
    return place, size


def _reorder(ranked: Ints, key: Floats | Bools) -> Ints:
    return np.take_along_axis(ranked, np.argsort(key, axis=1, kind="stable"), axis=1)


def _keep(ranked: Ints, passes: Bools) -> Ints:
    passes = passes & (ranked >= 0)
    return _reorder(np.where(passes, ranked, -1), ~passes)[:, : max(1, passes.sum(axis=1).max())]


def _ask_user(rule: CompleteRule, snapshot: Snapshot, ranked: Ints, held: Floats) -> Ints:
    step = plugins.load(rule.select)
    chosen = np.zeros(ranked.shape, bool)
    for portfolio, row in enumerate(ranked):
        candidates = snapshot.candidates(rule.measure, row[row >= 0], held[portfolio])
        answer = step(candidates)
        names = list(answer) if np.iterable(answer) and not isinstance(answer, str) else [answer]
        places = candidates.risk.index.get_indexer(names)
        if (places < 0).any():
            raise InputError(
                f"The select step {plugins.name_of(rule.select)} chose "
                f"{names[places.argmin()]!r} on {snapshot.date:%Y-%m}, which is not a candidate. "
                "Return names from `candidates.risk.index`."
            )
        chosen[portfolio, places] = True
    return _keep(ranked, chosen)
