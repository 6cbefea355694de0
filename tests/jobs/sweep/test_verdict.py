"""The verdict of real sweeps on simulated funds. `trials.py` runs more of them."""

import pytest
from scipy.stats import binom

from allocator.analysis import luck, outperformance
from tests.jobs.sweep import trials


@pytest.fixture(autouse=True)
def fewer_resamples(monkeypatch):
    monkeypatch.setattr(outperformance, "RESAMPLES", 200)
    monkeypatch.setattr(luck, "RESAMPLES", 50)


def test_no_edge_is_claimed_where_there_is_none():
    worlds = list(trials.NO_EDGE.values()) * 8
    claims = sum(trials.claims_an_edge(seed, **study) for seed, study in enumerate(worlds))
    assert claims <= binom.ppf(0.9, len(worlds), 0.05)


@pytest.mark.parametrize("study", trials.PLANTED.values(), ids=trials.PLANTED)
def test_a_planted_edge_is_found(study):
    results = [trials.trial(seed, **study) for seed in range(4)]
    assert sum(result.verdict.startswith("Evidence of outperformance") for result in results) >= 3
    for result in results:
        best = result.table.sort_values("rank").iloc[0]
        assert best["fraction"] <= 0.25
        assert best["late_edge"] > 0


def test_picking_smoothed_funds_raises_the_sharpe_ratio_but_is_no_edge():
    result = trials.trial(0, smoothed=0.5)
    assert (result.table["sharpe"] - result.table["market_sharpe"]).max() > 0.2
    assert result.verdict.startswith("No evidence")
