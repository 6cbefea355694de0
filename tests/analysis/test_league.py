import numpy as np
import pandas as pd
import pytest
from scipy import stats

from allocator.analysis.league import Sample, league, verdict
from allocator.analysis.pooled import Ratios, quantile_loss
from allocator.analysis.track import Track, power
from allocator.risk.tails.parametric import NormalTail
from allocator.risk.tails.tail import Statistic

Z = stats.norm.ppf(0.99)


def table_of(losses, probability=0.01, in_crisis=None, **forecasts):
    full = {name: np.broadcast_to(value, losses.shape) for name, value in forecasts.items()}
    tracks = {name: Track(value, value) for name, value in full.items()}
    in_crisis = np.zeros(len(losses), bool) if in_crisis is None else in_crisis
    return league(tracks, Sample.of(losses, probability), in_crisis)


def test_a_small_case_by_hand():
    losses = np.array([[0.03, -0.01], [0.02, np.nan], [0.0, 0.06]])
    row = table_of(losses, 0.25, np.array([False, False, True]), flat=0.02).loc["flat"]
    wanted = {
        "forecasts": 5,
        "exceptions": 2,  # A loss equal to its forecast is none.
        "crisis_rate": 1 / 2,
        "calm_rate": 1 / 3,
        "mean_size": 2.25,
        "violation_cost": 0.05 / 5,
        "quantile_loss": (0.75 * 0.05 + 0.25 * 0.05) / 5,
        "scale": 1.5,
        "capital": 0.03,
    }
    assert row[list(wanted)].to_dict() == pytest.approx(wanted)


def test_being_large_buys_few_exceptions_and_no_rank():
    deviation = np.exp(np.random.default_rng(0).normal(-4, 0.5, (200, 1)))
    losses = np.random.default_rng(1).normal(size=(200, 300)) * deviation
    table = table_of(losses, blind=0.2, right=Z * deviation, large=1.3 * Z * deviation)
    assert list(table.index) == ["right", "large", "blind"]
    assert table.loc["blind", "rate"] < 0.001
    assert table.loc["large", "capital"] == pytest.approx(table.loc["right", "capital"])
    assert table.loc["right", "scale"] == pytest.approx(1, abs=0.02)
    assert table.loc["right", "extra_capital_high"] < 0
    assert table["quantile_loss"].idxmin() == "right"
    words = " ".join(verdict(table, "blind", 0.01))
    assert "too few exceptions for large. There was no exception at all for blind." in words
    assert "right needs the least capital" in words


def test_copies_of_a_fund_add_no_evidence():
    losses = np.random.default_rng(2).normal(size=(400, 1))
    some, many = (table_of(np.tile(losses, n), 0.05, var=1.645).loc["var"] for n in (20, 200))
    assert some[["rate_low", "rate_high"]].tolist() == many[["rate_low", "rate_high"]].tolist()
    one_fund = 2 * 1.96 * np.sqrt(many["rate"] * (1 - many["rate"]) / 400)
    assert many["rate_high"] - many["rate_low"] == pytest.approx(one_fund, rel=0.2)


def test_no_exceptions_still_leave_doubt():
    table = table_of(np.full((60, 1), -0.01), var=0.05)
    assert table.loc["var", "rate_high"] == pytest.approx(1 - 0.025 ** (1 / 60))
    assert np.isnan(table.loc["var", "capital"])
    assert "too few dates or losses" in verdict(table, "var", 0.01)[-1]


@pytest.mark.parametrize("kind", ["var", "es", "cvar2", "spectral"])
def test_each_kind_of_figure_is_judged_as_itself(kind):
    statistic = Statistic(kind)
    losses = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    periods = np.random.default_rng(0).integers(50, size=len(losses))
    ratios = Ratios.of(losses / statistic.of(NormalTail(1), 0.01), periods)
    assert ratios.tail(statistic, 0.01) == pytest.approx(1, abs=1e-3)
    weights = np.array([np.ones(50), np.arange(50) % 3])
    exact = Ratios.of(*(np.repeat(x, ratios.periods % 3) for x in (ratios.values, ratios.periods)))
    np.testing.assert_allclose(
        ratios.resampled(statistic, 0.01, weights), [1, exact.tail(statistic, 0.01)], atol=2e-3
    )


def test_quantile_loss_is_least_at_the_quantile():
    losses = np.arange(1.0, 1002)
    means = pd.Series({guess: quantile_loss(losses, guess, 0.05).mean() for guess in losses})
    assert means.idxmin() == np.quantile(losses, 0.95)


def test_power_matches_the_binomial():
    table = power(np.ones((250, 1), bool), 0.01)
    for times, row in table.iterrows():
        law = stats.binom(250, 0.01 * times)
        assert row["green"] == pytest.approx(law.cdf(4), abs=0.015)
        assert row["kupiec_rejected"] == pytest.approx(law.pmf(0) + law.sf(6), abs=0.015)


def test_the_verdict_says_when_it_judges_stand_ins():
    table = table_of(np.random.default_rng(0).normal(size=(30, 4)), sound=Z, shaky=3.0)
    table.loc["shaky", "failed"] = 0.5
    assert "Over 10% of fits failed for shaky, and" in " ".join(verdict(table, "sound", 0.01))
