"""The VaR tests against arch's, fund by fund; and how often the duration test cries wolf."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from allocator.analysis import duration
from allocator.analysis.coverage import Hits
from allocator.analysis.track import Track, fund_tests
from benchmarks.harness import Ratio, seconds

FUNDS, MEASURES, MONTHS = 2000, 40, 216
PEER_FUNDS = 200
RECORDS = 20_000


def ratios() -> Iterator[Ratio]:
    yield from _sizes()
    yield _speed()


def _sizes() -> Iterator[Ratio]:
    """The share of right measures that the joint test rejects at 5%, of those it can test."""
    for periods, probability in ((36, 0.01), (60, 0.01), (216, 0.01), (1000, 0.01), (250, 0.05)):
        hit = np.random.default_rng(periods).random((periods, RECORDS), np.float32) < probability
        hits = Hits(np.ones_like(hit), hit)
        found = duration.statistics(hits, probability)
        tested = np.isfinite(found[-1])
        simulated = duration.p_values(found, hits.forecasts, probability)[-1, tested]
        asymptotic = chdtrc(duration.ORDER, found[-1, tested])
        yield Ratio(
            f"Duration test's size, {periods} periods at {1 - probability:.0%}",
            100 * np.mean(simulated <= 0.05),
            f"{np.mean(asymptotic <= 0.05):.1%} with χ² p-values; {tested.mean():.0%} are tested",
            unit="%",
        )


def _speed() -> Ratio:
    from arch.univariate import backtest

    losses = pd.DataFrame(np.random.default_rng(0).standard_t(5, (MONTHS, FUNDS)))
    levels = [np.full(losses.shape, level) for level in np.linspace(2.5, 4, MEASURES)]
    tracks = {str(place): Track(level, level) for place, level in enumerate(levels)}

    def peer() -> list[float]:
        found = []
        for fund in range(PEER_FUNDS):
            pair = -losses[fund].to_numpy(), levels[0][:, fund]
            backtest.kupiec_pof(*pair, p=0.01)
            backtest.traffic_light(*pair, p=0.01, window=MONTHS)
            found.append(backtest.christoffersen_conditional_coverage(*pair, p=0.01).pval)
        return found

    ours = fund_tests(tracks, losses, 0.01)["conditional_coverage_p"][:PEER_FUNDS]
    np.testing.assert_allclose(ours, peer(), atol=1e-10)
    own = seconds(lambda: fund_tests(tracks, losses, 0.01))
    return Ratio(
        "VaR tests, faster per record than arch",
        seconds(peer) / PEER_FUNDS * FUNDS * MEASURES / own,
        f"{own:.1f} s for {FUNDS:,} funds × {MEASURES} measures, duration tests included",
    )


if __name__ == "__main__":
    print(*ratios(), sep="\n")
