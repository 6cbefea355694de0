import numpy as np
import pytest

from allocator.analysis import outperformance
from allocator.analysis.performance import sharpe


def noise(rules, months, seed=0):
    return np.random.default_rng(seed).standard_t(5, (rules, months))


def smooth(returns):
    return 0.5 * returns[:, 2:] + 0.3 * returns[:, 1:-1] + 0.2 * returns[:, :-2]


def evidence(edges):
    return outperformance.weigh_evidence(edges, edges)


def edge_of(excess, market):
    return outperformance.monthly_outperformance(excess, market).mean(axis=1)


def test_the_edge_is_the_gap_in_sharpe_ratios_whatever_the_leverage():
    rule, market = 0.01 * (noise(2, 100_000) + np.array([[0.5], [0.2]]))[:, None]
    assert edge_of(rule, market) == pytest.approx(sharpe(rule) - sharpe(market), abs=0.02)
    assert edge_of(3 * rule, market) == pytest.approx(edge_of(0.1 * rule, market))


def test_smoothing_is_no_edge():
    market = 0.01 * (noise(1, 100_000) + 0.4)
    assert sharpe(smooth(market)) > 1.5 * sharpe(market)
    assert edge_of(smooth(market), market[:, 2:]) == pytest.approx(0, abs=0.01)


def test_noise_is_no_edge_over_a_losing_market():
    market = 0.01 * (noise(1, 2000) - 0.5)
    noisier = market + 0.03 * noise(1, 2000, seed=1)
    assert sharpe(noisier) > sharpe(market)
    assert edge_of(noisier, market) < 0


def test_a_great_edge_is_found_in_a_short_record():
    for seed in range(5):
        shocks = noise(14, 60, seed)
        true = 0.006 + 0.012 * shocks[0] + 0.006 * shocks[1:]
        true[1] += 0.03
        edges = outperformance.monthly_outperformance(true[1:], true[:1], under_null=True)
        assert outperformance.superior_ability(edges, seed)[1][0]


def test_copies_constant_gaps_and_ruin_do_not_upset_the_tests():
    base = noise(3, 120)
    base[0] += 1.0
    edges = np.vstack([base, base[0], base[0] - 0.01, np.zeros(120), np.full(120, np.nan)])
    found = evidence(edges)
    assert found.distinct == 5
    assert found.p_value < 0.01
    assert found.superior.tolist() == [True, False, False, True, True, False, False]
    np.testing.assert_array_equal(found.confidence_p[[0, 3, 4, 6]], [1, 1, 0, np.nan])
    assert (found.confidence_p[[1, 2, 5]] < 0.05).all()


def test_one_rule_or_none():
    assert evidence(noise(1, 60)).confidence_p.tolist() == [1]
    assert evidence(np.zeros((2, 60))).p_value == 1
    assert evidence(np.full((1, 60), 0.1)).superior.all()
    assert np.isnan(evidence(noise(3, 23)).p_value)
    assert np.isnan(evidence(np.full((2, 60), np.nan)).p_value)


def test_very_many_rules_get_a_verdict_without_the_confidence_set(monkeypatch):
    monkeypatch.setattr(outperformance, "LARGEST_SET", 100)
    found = evidence(noise(500, 120))
    assert found.p_value > outperformance.THRESHOLD
    assert np.isnan(found.confidence_p).all()


def test_false_alarms_where_every_rule_is_smoothed_and_exactly_as_good_as_the_market(monkeypatch):
    monkeypatch.setattr(outperformance, "RESAMPLES", 120)
    alarms = 0
    for seed in range(200):
        shocks = noise(14, 122, seed)
        true = 0.006 + 0.012 * shocks[0] + 0.006 * shocks[1:]
        edges = outperformance.monthly_outperformance(
            smooth(true[1:]), true[:1, 2:], under_null=True
        )
        alarms += outperformance.superior_ability(edges, seed)[1].any()
    assert alarms <= 10


@pytest.mark.parametrize("blocks", [4, 20])
def test_superior_ability_is_that_of_arch(blocks):
    pytest.importorskip("arch", minversion="9")
    from arch.bootstrap import SPA

    sums = noise(9, blocks) + np.linspace(-2, 0.5, 9)[:, None]
    theirs = SPA(np.zeros(blocks), -sums.T, 1, outperformance.RESAMPLES, "circular", seed=3)
    theirs.compute()
    statistics, luckiest = outperformance._hansen_statistics(sums, 3)
    assert (luckiest > statistics.max()).mean() == theirs.pvalues["consistent"]
    assert np.quantile(luckiest, 0.975) == pytest.approx(
        theirs.critical_values(0.025)["consistent"]
    )


def test_the_confidence_set_keeps_the_best_and_drops_the_bad(monkeypatch):
    monkeypatch.setattr(outperformance, "RESAMPLES", 120)
    kept = []
    for seed in range(40):
        shocks = noise(14, 122, seed)
        returns = smooth(0.006 + 0.012 * shocks[0] + 0.006 * shocks[1:])
        returns[-1] -= 0.005
        edges = outperformance.monthly_outperformance(returns[1:], returns[:1])
        kept.append(outperformance._confidence_set(edges, seed) > 0.05)
    assert np.mean(kept, axis=0)[:-1].mean() >= 0.95
    assert np.mean(kept, axis=0)[-1] < 0.2


def test_the_deflated_sharpe_ratio_of_its_authors_example():
    """Bailey and López de Prado (2014): five years of days, and a Sharpe ratio of 2.5."""

    def deflated(trials, skewness=-3.0, kurtosis=10.0):
        return outperformance.deflate(
            np.array(2.5 / 250**0.5),
            periods=np.array(1250.0),
            skewness=np.array(skewness),
            kurtosis=np.array(kurtosis),
            trials=trials,
            spread=(0.5 / 250) ** 0.5,
        )

    assert deflated(100) == pytest.approx(0.9004, abs=1e-4)
    assert deflated(46) == pytest.approx(0.9505, abs=1e-4)
    assert deflated(88, 0.0, 3.0) == pytest.approx(0.9505, abs=1e-4)


def test_deflation_grows_with_trials_but_not_with_copies():
    rules = 0.01 * noise(100, 120)
    rules[0] += 0.004
    alone, among_all = (
        outperformance.deflated_sharpe(rules[:1])[0],
        outperformance.deflated_sharpe(rules)[0],
    )
    assert among_all < 0.95 < alone
    assert outperformance.deflated_sharpe(np.vstack([rules, 2 * rules]))[0] == pytest.approx(
        among_all
    )


def test_the_confidence_set_is_that_of_arch():
    from arch.bootstrap import MCS

    from allocator.analysis.luck import block_length

    edges = np.random.default_rng(0).normal(np.linspace(0, 0.4, 9)[:, None], 1, (9, 101))
    theirs = MCS(-edges.T, 0.05, 1000, block_length(101), "max", "circular", seed=3)
    theirs.compute()
    ours = outperformance.weigh_evidence(edges, edges, seed=3).confidence_p
    assert list(ours) == pytest.approx(list(theirs.pvalues["Pvalue"].sort_index()))
