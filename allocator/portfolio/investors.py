"""Random investors: each follows a pool of funds, and runs every rule on that same pool."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from allocator.arrays import Ints
from allocator.portfolio.backtest import World, decide
from allocator.portfolio.books import Books
from allocator.portfolio.pools import Pools, sizes
from allocator.portfolio.rule import CompleteRule, hold_everything

CONTROL = "random"


@dataclass(frozen=True)
class Crowd:
    """How investors are drawn."""

    pool: int = 100
    hold: int = 10
    seed: int = 0
    min_horizon: int | None = None
    """If set, each investor has a random start and a random horizon of at least so many months."""


@dataclass(frozen=True, eq=False)
class Lives:
    """What became of some investors."""

    books: dict[str, Books]
    """By strategy, the control last."""
    spans: tuple[Ints, Ints] | None
    problems: dict[str, Counter[str]]


def simulate_investors(
    rules: Mapping[str, CompleteRule], world: World, crowd: Crowd, investors: range
) -> Lives:
    """Follow the investors with these numbers under every rule, and under the random control."""
    pools = Pools(crowd.seed, investors, len(world.history.funds))
    spans = None
    if crowd.min_horizon is not None:
        spans = pools.spans(world.decisions, world.last, crowd.min_horizon)
    books = {
        name: Books(world.market, world.first, world.last, portfolios=len(investors), spans=spans)
        for name in [*rules, CONTROL]
    }
    problems: dict[str, Counter[str]] = {name: Counter() for name in rules}
    control = hold_everything(next(iter(world.scores.risk)))

    for row, until in world.stretches():
        desk, month = world.desk(row), world.market.first_month + row
        pool, hold = sizes(len(desk.eligible), crowd.pool, crowd.hold)
        pools.refresh(month, desk.eligible, pool)
        for name, rule in rules.items():
            held = books[name].held() if rule.looks_at_holdings else None
            targets = decide(_for_investor(rule, hold, crowd), desk, pools.members, held)
            problems[name].update(targets.problems)
            books[name].advance(targets, until)
        books[CONTROL].advance(decide(control, desk, pools.control(month, hold)), until)
    return Lives(books, spans, problems)


def _for_investor(rule: CompleteRule, hold: int, crowd: Crowd) -> CompleteRule:
    """The rule with the investor's count. A holding that had to shrink takes the cap with it."""
    cap = rule.cap if hold == crowd.hold else min(1.0, rule.cap * crowd.hold / max(hold, 1))
    return rule.model_copy(update={"count": hold, "cap": cap})
