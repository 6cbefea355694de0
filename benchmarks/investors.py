"""The engine against vectorbt and bt, and with dealing terms against without."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from allocator.portfolio.backtest import World, backtest, decide
from allocator.portfolio.books import Books, Targets
from allocator.portfolio.investors import Crowd, simulate_investors
from allocator.portfolio.pools import Pools
from allocator.portfolio.rule import hold_everything
from allocator.study.inputs import configure, load_data
from allocator.study.investors import run_investors
from allocator.study.period import history_of, study_rows
from allocator.study.scenario import Scenario
from allocator.study.score import score_history
from allocator.study.tables import target_weights
from allocator.study.workers import Cores
from allocator.study.world import market_of, world_of
from benchmarks.harness import Ratio, in_fresh_process, seconds
from benchmarks.paper_size import paper_sized

INVESTORS = 5000
ALL_TERMS = {
    "reporting_lag": 1,
    "terms": {
        "subscription_frequency": 3,
        "redemption_frequency": 3,
        "notice": 2,
        "lockup": 12,
        "early_penalty": 0.02,
        "gate": 0.25,
        "payout_delay": 1,
        "dealing_cost": 0.001,
        "borrowing_spread": 0.01,
        "management_fee": 0.01,
        "incentive_fee": 0.1,
    },
}


def prepare(**settings: Any) -> tuple[Scenario, World]:
    funds, factors = paper_sized()
    scenario, tables = configure(
        None, {"funds": funds, "factors": factors, "risk_free": 0, **settings}
    )
    data = load_data(scenario, tables, factors_needed=True)
    history = history_of(data, scenario)
    first, last = study_rows(data, history, scenario)
    rows = range(first - scenario.reporting_lag, last)
    scores = score_history(history, scenario.resolved_measures(), rows, Cores())
    market = market_of(scenario, data, history, first, last)
    return scenario, world_of(scenario, data, history, scores, market, (first, last))


def time_investors(scenario: Scenario, world: World) -> float:
    """Everything: drawing pools, deciding, keeping the books and the statistics."""
    market = np.zeros(world.last - world.first)
    return seconds(lambda: run_investors(scenario, world, market, Cores()), 5)


def investor_targets(scenario: Scenario, world: World) -> dict[str, list[Targets]]:
    """Every decision of every investor, by strategy."""
    pools = Pools(scenario.seed, range(INVESTORS), len(world.history.funds))
    targets: dict[str, list[Targets]] = {name: [] for name in [*scenario.rules(), "random"]}
    for row in world.decisions:
        desk, month = world.desk(row), world.market.first_month + row
        pools.refresh(month, desk.eligible, scenario.pool)
        for name, rule in scenario.rules().items():
            targets[name].append(decide(rule.model_copy(update={"count": 10}), desk, pools.members))
        targets["random"].append(
            decide(hold_everything("gaussian"), desk, pools.control(month, 10))
        )
    return targets


def keep_books(world: World, decisions: list[Targets]) -> np.ndarray:
    books = Books(world.market, world.first, world.last, portfolios=INVESTORS)
    for targets, (_, until) in zip(decisions, world.stretches(), strict=True):
        books.advance(targets, until)
    return books.returns


def prices(world: World) -> np.ndarray:
    return np.cumprod(1 + world.history.returns[world.first : world.last + 1], axis=0)


def with_vectorbt(world: World, decisions: list[Targets]) -> tuple[np.ndarray, float]:
    """Returns, and the time of the simulation alone.

    Each investor gets a column per fund ever held, the narrowest layout that vectorbt can take.
    It has no borrowing, so debt is a short position in an asset whose price stays at 1.
    """
    import vectorbt as vbt

    funds = np.stack([targets.funds for targets in decisions], axis=1)
    weights = np.stack([targets.weights for targets in decisions], axis=1)
    rows, price = np.array(world.decisions) - world.first, prices(world)
    results, elapsed = [], 0.0
    for start in range(0, INVESTORS, 500):
        closes, sizes = [], []
        for investor in range(start, start + 500):
            held, column = np.unique(funds[investor], return_inverse=True)
            size = np.full((len(price), len(held) + 1), np.nan)
            size[rows] = 0.0
            size[rows[:, None], column] = weights[investor]
            size[rows, -1] = 1 - weights[investor].sum(axis=1)
            sizes.append(size)
            closes.append(np.column_stack([price[:, held], np.ones(len(price))]))
        groups = np.repeat(np.arange(500), [size.shape[1] for size in sizes])
        close, size = pd.DataFrame(np.hstack(closes)), np.hstack(sizes)

        def simulate(close: pd.DataFrame = close, size: Any = size, groups: Any = groups) -> None:
            portfolio = vbt.Portfolio.from_orders(
                close,
                size,
                size_type="targetpercent",
                direction="both",
                group_by=groups,
                cash_sharing=True,
                call_seq="auto",
            )
            results.append(portfolio.returns().to_numpy()[1:].T)

        elapsed += seconds(simulate, 1)
    return np.vstack(results), elapsed


def against_bt(scenario: Scenario, world: World) -> Ratio:
    import bt

    rule = scenario.rules()["stressvar"]
    ours = backtest(rule, world)
    dates = world.history.dates[world.first : world.last + 1]
    weights = pd.DataFrame(
        target_weights(world, ours), world.history.dates[world.decisions], world.history.funds
    )
    weights = weights.loc[:, weights.any()]
    price = pd.DataFrame(prices(world), dates, world.history.funds)[weights.columns]

    def theirs() -> np.ndarray:
        steps = [bt.algos.WeighTarget(weights.where(weights > 0)), bt.algos.Rebalance()]
        test = bt.Backtest(bt.Strategy("rule", steps), price, integer_positions=False)
        test.run()
        return test.strategy.prices.pct_change().to_numpy()[2:]

    np.testing.assert_allclose(theirs(), ours.books.returns[0], atol=1e-9)
    slow, fast = seconds(theirs, 1), seconds(lambda: backtest(rule, world))
    return Ratio("bt, over one backtest", slow / fast, f"{slow:.2f} s against {1000 * fast:.1f} ms")


def ratios() -> Iterator[Ratio]:
    scenario, world = prepare()
    targets = investor_targets(scenario, world)
    lives = simulate_investors(scenario.rules(), world, Crowd(), range(INVESTORS))
    with_vectorbt(world, targets["stressvar"])  # It compiles on first use.
    theirs = 0.0
    for name, decisions in targets.items():
        returns, elapsed = with_vectorbt(world, decisions)
        np.testing.assert_allclose(returns, lives.books[name].returns, atol=1e-7)
        theirs += elapsed

    def books_alone() -> None:
        list(Cores().map(keep_books, world, list(targets.values()), label=""))

    books, whole = seconds(books_alone, 5), time_investors(scenario, world)
    name, detail = "vectorbt, over 5,000 investors × 4", f"{theirs:.1f} s against {books:.3f} s"
    yield Ratio(f"{name}, same weights", theirs / books, detail, at_least=100)
    yield Ratio(f"{name}, ours also deciding", theirs / whole, f"against {whole:.3f} s")
    yield against_bt(scenario, world)

    dealing = time_investors(*prepare(**ALL_TERMS))
    yield Ratio(
        "Investors with all terms, over none", dealing / whole, f"{dealing:.2f} s", at_most=10
    )
    _, peak = in_fresh_process(
        "from benchmarks.investors import *; time_investors(*prepare(**ALL_TERMS))"
    )
    yield Ratio("Investors with all terms, peak memory", peak, at_most=1, unit="GiB")
