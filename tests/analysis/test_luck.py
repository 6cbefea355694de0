import re

import numpy as np
import pandas as pd
import pytest

from allocator.analysis import luck
from allocator.analysis.performance import headline


def equals(months, seed=0, smoothed=False):
    """Three strategies and a market, none better than another."""
    shocks = np.random.default_rng(seed).standard_t(5, (months + 2, 5))
    true = 0.005 + 0.012 * shocks[:, :1] + 0.008 * shocks[:, 1:]
    values = 0.5 * true[2:] + 0.3 * true[1:-1] + 0.2 * true[:-2] if smoothed else true[2:]
    return pd.DataFrame(values, columns=["a", "b", "c", "market"])


def differences(returns, seed=0):
    cash = pd.Series(np.linspace(0, 0.002, len(returns)))
    return luck.differences(returns, cash, benchmark="market", seed=seed)


def test_resampled_statistics_are_those_of_the_resampled_paths():
    paths, cash = equals(50).to_numpy(), np.linspace(0, 0.002, 50)
    picks = luck.resample_months(50, 20, seed=1)
    plain = headline(paths.T[:, picks], cash[picks])
    wanted = np.stack([plain[name] for name in luck.STATISTICS], axis=1)
    np.testing.assert_allclose(luck._statistics(paths, cash, picks), wanted, atol=1e-12)


def test_blocks_are_runs_of_months_that_wrap_around():
    picks = luck.resample_months(64, 500, seed=0)
    assert (np.diff(picks[:, : luck.block_length(64)]) % 64 == 1).all()
    assert np.bincount(picks.ravel()) == pytest.approx(500, rel=0.2)


@pytest.mark.parametrize("smoothed", [False, True])
def test_coverage_and_false_alarms(smoothed, monkeypatch):
    monkeypatch.setattr(luck, "RESAMPLES", 300)
    tables = [differences(equals(96, seed, smoothed), seed) for seed in range(150)]
    rows = pd.concat(tables)
    coverage = ((rows["low"] <= 0) & (rows["high"] >= 0)).groupby(rows["statistic"]).mean()
    assert coverage[["annual_return", "sharpe"]].between(0.92, 0.98).all()
    assert coverage["max_drawdown"] > 0.92
    verdicts = [luck.verdict(table, benchmark="market") for table in tables]
    assert np.mean([not words.startswith("No evidence") for words in verdicts]) <= 0.05


def test_a_real_difference_is_found_and_named():
    returns = equals(216)
    returns["b"] += 0.005
    words = luck.verdict(differences(returns), benchmark="market")
    assert re.match(
        r"b beat the equal-weighted universe by \d\.\d points a year, which is sig", words
    )
    assert re.search(r"b had a Sharpe ratio \d\.\d\d above", words)


def test_the_table_does_not_depend_on_how_pairs_are_batched(monkeypatch):
    whole = differences(equals(60))
    assert whole.equals(differences(equals(60)))
    monkeypatch.setattr(luck, "_PAIRS_AT_ONCE", 1)
    pd.testing.assert_frame_equal(differences(equals(60)), whole)


def test_copies_cash_ruin_and_short_records():
    returns = equals(60)
    returns["a"] = returns["market"] * (1 + 1e-15)
    returns["b"] = np.linspace(0, 0.002, 60)
    returns.loc[59, "c"] = -1.0
    table = differences(returns).set_index(["strategy", "against", "statistic"]).sort_index()
    assert (table.loc["a", "market"][["difference", "low", "high"]] == 0).all(axis=None)
    assert (table.loc["a", "market"]["p_adjusted"] == 1).all()
    assert table.loc["b", "market", "sharpe"].isna().all()
    assert "c" not in table.index
    assert luck.verdict(differences(equals(23)), benchmark="market").startswith("No verdict")


def test_paired_differences():
    table = luck.paired({"a": np.array([0.03, 0.05, 0.01]), "b": np.array([0.02, 0.02, 0.02])})
    row = table.iloc[0]
    assert (row["strategy"], row["against"]) == ("a", "b")
    assert [row["mean"], row["standard_error"], row["share_ahead"]] == pytest.approx(
        [0.01, 0.02 / 3**0.5, 2 / 3]
    )
