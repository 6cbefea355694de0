"""The random draws of random investors.

Every draw is a hash of the seed, the investor's number and the month. So an investor's life does
not depend on how many others there are, or on how they are split among workers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from allocator.arrays import Ints, kernel

Keys = NDArray[np.uint64]
_POOL, _CONTROL, _SPAN = range(3)


def sizes(eligible: int, pool: int, hold: int) -> tuple[int, int]:
    """The pool and the holding on a date.

    Too few funds would give every investor the same pool. They then follow three quarters of the
    funds, and hold no more than a quarter of that.
    """
    if eligible >= pool:
        return pool, hold
    pool = math.ceil(eligible * 3 / 4)
    return pool, min(hold, math.ceil(pool / 4))


class Pools:
    """The funds that some investors follow."""

    def __init__(self, seed: int, investors: range, funds: int) -> None:
        self._keys = _keys(np.uint64(seed), investors.start, investors.stop)
        self._funds = funds
        self.members = np.empty((len(investors), 0), np.int64)

    def refresh(self, month: int, eligible: Ints, size: int) -> None:
        """Members stay while they are eligible, and vacancies are filled at random."""
        self.members = _refresh(self._keys, month, self.members, eligible, size, self._funds)

    def control(self, month: int, count: int) -> Ints:
        """`count` members of each pool, at random."""
        return _sample(self._keys, month, self.members, count)

    def spans(self, decisions: range, last: int, shortest: int) -> tuple[Ints, Ints]:
        """A random first decision and last row for each investor, at least `shortest` apart."""
        starts = np.array([row for row in decisions if row + shortest <= last])
        return _spans(self._keys, starts, last, shortest)


@kernel
def _mix(key: np.uint64, value: int) -> np.uint64:
    """Output number `value` of the SplitMix64 generator seeded with `key`."""
    state = key + np.uint64(value + 1) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _below(stream: np.uint64, draw: int, limit: int) -> np.int64:
    """A whole number in [0, limit)."""
    return np.int64(((_mix(stream, draw) >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32))


@kernel
def _keys(seed: np.uint64, first: int, stop: int) -> Keys:
    keys = np.empty(stop - first, np.uint64)
    for investor in range(first, stop):
        keys[investor - first] = _mix(_mix(seed, 0), investor)
    return keys


@kernel
def _refresh(keys: Keys, month: int, members: Ints, eligible: Ints, size: int, funds: int) -> Ints:
    refreshed = np.empty((len(keys), size), np.int64)
    taken_by = np.full(funds, len(keys))  # The last investor to take the fund, or beyond them all.
    for fund in eligible:
        taken_by[fund] = -1
    for investor in range(len(keys)):
        count = 0
        for place in range(members.shape[1]):
            fund = members[investor, place]
            if taken_by[fund] < investor and count < size:
                refreshed[investor, count], taken_by[fund] = fund, investor
                count += 1
        stream, draw = _mix(_mix(keys[investor], _POOL), month), 0
        while count < size:
            fund = eligible[_below(stream, draw, len(eligible))]
            draw += 1
            if taken_by[fund] < investor:
                refreshed[investor, count], taken_by[fund] = fund, investor
                count += 1
    return refreshed


@kernel
def _sample(keys: Keys, month: int, members: Ints, count: int) -> Ints:
    chosen = np.empty((len(keys), count), np.int64)
    taken_by = np.full(members.shape[1], -1)
    for investor in range(len(keys)):
        stream, draw, found = _mix(_mix(keys[investor], _CONTROL), month), 0, 0
        while found < count:
            place = _below(stream, draw, members.shape[1])
            draw += 1
            if taken_by[place] < investor:
                chosen[investor, found], taken_by[place] = members[investor, place], investor
                found += 1
    return chosen


@kernel
def _spans(keys: Keys, starts: Ints, last: int, shortest: int) -> tuple[Ints, Ints]:
    opens, closes = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64)
    for investor in range(len(keys)):
        stream = _mix(keys[investor], _SPAN)
        opens[investor] = starts[_below(stream, 0, len(starts))]
        earliest = opens[investor] + shortest
        closes[investor] = earliest + _below(stream, 1, last - earliest + 1)
    return opens, closes
