"""The choice among a series' fields, which every layout ends with.

A return is taken unless the levels show that it leaves distributions out. Next comes an adjusted
level, and then a NAV or a price with its distributions and splits put back.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from allocator.arrays import Floats
from allocator.data.reader import levels, words
from allocator.data.reader.distributions import Choice, Fields
from allocator.data.reader.panel import Panel
from allocator.data.reader.source import Source, quoted, some_names
from allocator.data.reader.words import PLAIN_LEVELS, RETURNS, Role, likely_role, role
from allocator.errors import InputError

_MAYBE_LEVELS = (None, Role.VALUE, Role.RANGE)
_LOWEST_INDEX = 10
"""A "Total return" that is positive and typically above this is an index, in no unit a return."""


def total_return(headers: Sequence[str], load: Callable[[int], Panel], source: Source) -> Panel:
    """Returns or levels. `load` gives a field of all the series by its place in `headers`."""
    if not (kept := source.chosen(headers)):
        raise source.error("no column of values is left. Leave out fewer.")
    fields = _Chooser(
        list(headers), {i: likely_role(headers[i]) for i in kept}, cache(load), source
    )
    told = [index for index in kept if source.is_value_column(headers[index])]
    is_open = not told and len(kept) > 1
    choice = fields.best() if is_open else fields.read((told or kept)[0])

    said = f"read the column {quoted(headers[choice.field])}"
    if choice.added:
        said += f", with {some_names([headers[i] for i in choice.added])} put back"
    others = [headers[i] for i in kept if i not in (choice.field, *choice.added)]
    if is_open and others:
        option = source.option("value_column", "NAME")
        source.note(f"{said}, not {some_names(others)}. Choose another with {option}.")
    elif choice.added:
        source.note(f"{said}.")
    return choice.panel


@dataclass(frozen=True)
class _Chooser(Fields):
    def best(self) -> Choice:
        told, returns = self.source.values, self._best(*RETURNS)
        if indices := [index for index in returns if self._is_index(index)]:
            return self.read(self._only(self._best(Role.ADJUSTED) or indices))
        returns = [index for index in returns if not self._is_something_else(index)]
        if not returns:
            returns = [index for index in self.having(Role.CHANGE) if self._is_return(index)]
            returns = [index for index in returns if self.is_percent(index)] or returns
        if told == "nav" or not returns:
            return self._best_level()
        index = self._only(returns)
        if told or self._witness is None:
            return self.read(index)
        if self._leaves_out_payouts(index):
            return self._best_level()
        return self._filled_from_levels(self.read(index))

    def read(self, index: int) -> Choice:
        own = self.roles[index]
        if own is Role.ADJUSTED or self._is_index(index):
            return Choice(self.as_level(index), index)
        if own in PLAIN_LEVELS or (self.source.values == "nav" and own in _MAYBE_LEVELS):
            return self.with_distributions(index)
        panel, header = self.load(index), self.headers[index]
        headed = words.stated_unit(header)
        stated = [headed or unit for unit in panel.stated]
        if own in (*RETURNS, Role.CHANGE):
            stated = [None if unit == "nav" else unit for unit in stated]
            is_open = not self.source.values and set(stated) <= {None, "percent"}
            if is_open and not panel.has_percent_sign.any() and self._scale(index) == 100:
                self.source.note(f"{quoted(header)} is in percent, as the levels beside it show.")
                panel = replace(panel, has_percent_sign=~np.isnan(panel.written))
        return Choice(replace(panel, stated=stated), index)

    def _best(self, *wanted: Role | None) -> list[int]:
        """The fields in the first role that any has: net before gross, plain before qualified."""
        found: list[int] = next(filter(None, map(self.having, wanted)), [])
        found = [index for index in found if "gross" not in self.headers[index].lower()] or found
        return [index for index in found if role(self.headers[index])] or found

    def _only(self, candidates: list[int]) -> int:
        if len(candidates) == 1:
            return candidates[0]
        names = some_names([self.headers[index] for index in candidates or self.roles])
        if not candidates and not {None, Role.RANGE} & set(self.roles.values()):
            raise self.source.error(
                f"none of {names} holds returns, NAVs or prices. Add a column that does: a "
                "balance also moves with the money that is paid in and out."
            )
        raise self.source.error(
            f"any of {names} may hold the values. Name the right one with "
            f"{self.source.option('value_column', 'NAME')}."
        )

    def _best_level(self) -> Choice:
        flows = [self.headers[index] for index in self.having(Role.FLOW)]
        vague = () if flows else (Role.VALUE, None)
        index = self._only(self._best(Role.ADJUSTED, *PLAIN_LEVELS, *vague))
        header = self.headers[index]
        # A fund that gives its assets or its units too means the NAV of one unit.
        is_sum = words.normal(header) in ("nav", "net asset value") and not self.having(Role.ASIDE)
        if flows and is_sum:
            raise self.source.error(
                f"{quoted(header)} may be a whole account, which moves with {some_names(flows)}. "
                "If so, add a column of returns. If it is the NAV of one unit, use "
                f"{self.source.option('value_column', header)}."
            )
        if self.roles[index] is not Role.ADJUSTED:
            self.check_unnamed_payouts(index)
            self.check_adjustments(index)
        return self.read(index)

    @cached_property
    def _witness(self) -> Floats | None:
        """The level against which a return is held. Its faults are no reason to refuse a file."""
        found = self._best(*PLAIN_LEVELS, Role.ADJUSTED)
        return self.written(found[0]) if found and self.readable(found[0]) else None

    def _scale(self, index: int) -> int | None:
        """100 or 1, if the field follows the level's moves in percent or in decimals."""
        if (level := self._witness) is None:
            return None
        written = self.written(index)
        return next((scale for scale in (100, 1) if levels.follows(written / scale, level)), None)

    def _is_return(self, change: int) -> bool:
        """A fund's own growth rate counts its distributions; a quote's seldom does."""
        if (level := self._witness) is None:
            return self.is_percent(change) or not self._best(Role.VALUE, None)
        if not (scale := self._scale(change)):
            return False
        written = self.written(change)
        is_bare = not self._best(Role.ADJUSTED, Role.DISTRIBUTION, Role.SPLIT)
        is_total = is_bare and levels.outruns(written / scale, level)
        if not (self.source.values or self.having(Role.NAV) or is_total):
            return False
        return self.is_percent(change) or not levels.in_points(written, level, scale)

    def _is_index(self, index: int) -> bool:
        """Index providers head their levels "Total Return" and "Price Return"."""
        if self.roles[index] not in RETURNS or self.source.values not in (None, "nav"):
            return False
        panel = self.load(index)
        found = panel.written[~np.isnan(panel.written)]
        if not len(found) or found.min() <= 0 or panel.has_percent_sign.any():
            return False
        if len(self.roles) > 1 and np.median(found) > _LOWEST_INDEX:
            return True
        level = self._witness
        return level is not None and levels.follows(levels.moves(panel.written), level)

    def _is_something_else(self, index: int) -> bool:
        """A change in points, a day's return in a table of months, or the return so far."""
        if (level := self._witness) is None:
            return False
        written, scale = self.written(index), self._scale(index)
        if not self.is_percent(index) and levels.in_points(written, level, scale or 100):
            return True
        if scale:
            return False
        is_cumulative = any(levels.follows(levels.moves(1 + written / s), level) for s in (1, 100))
        return is_cumulative or bool(re.search("daily|weekly", self.headers[index].lower()))

    def _leaves_out_payouts(self, index: int) -> bool:
        """Whether a return follows the bare level on the dates on which something was paid."""
        if self._witness is None or not self._best(Role.ADJUSTED, Role.DISTRIBUTION):
            return False
        try:
            total = levels.moves(self._best_level().panel.written)
        except InputError:  # The return stands, as nothing can be held against it.
            return False
        bare = levels.moves(self._witness)
        paid = np.abs(total - bare) > 1e-4
        given = [self.written(index)[paid] / scale for scale in (1, 100)]
        to_bare, to_total = (min(levels.gap(g, m[paid]) for g in given) for m in (bare, total))
        return to_bare < to_total

    def _filled_from_levels(self, choice: Choice) -> Choice:
        """In one table, some funds may give only returns and others only NAVs."""
        own = choice.panel
        if not (lacking := np.isnan(own.written).all(axis=0)).any():
            return choice
        level = self._best_level().panel.written
        if not (filled := np.asarray(lacking & ~np.isnan(level).all(axis=0))).any():
            return choice
        names = sorted(own.names[column] for column in np.flatnonzero(filled))
        self.source.note(f"{some_names(names)}: no returns are given, so the levels are read.")
        stated = ["nav" if fill else unit for fill, unit in zip(filled, own.stated, strict=True)]
        written = np.where(filled, level, own.written)
        return replace(choice, panel=replace(own, written=written, stated=stated))
