import numpy as np
import pytest

from allocator.analysis import coverage
from allocator.analysis.coverage import ZONES, Hits


def record(text):
    """One fund: x is an exception, . a quiet period and a space a gap."""
    cells = np.array(list(text))[:, None]
    return Hits(cells != " ", cells == "x")


def three_tests(hits, probability):
    rate, clustering = coverage.kupiec(hits, probability), coverage.independence(hits)
    return {"uc": rate, "ind": clustering, "cc": coverage.conditional_coverage(rate, clustering)}


def test_matches_rugarch(expected):
    values = expected("coverage_tests").set_index(["series", "statistic"])["value"]
    cases = expected("coverage_hits").groupby("series")
    assert len(cases) == 10
    for name, rows in cases:
        hits, wanted = record("".join(np.where(rows["hit"], "x", "."))), values[name]
        assert hits.transitions().ravel().tolist() == wanted[["n00", "n01", "n10", "n11"]].tolist()
        for test, found in three_tests(hits, wanted["alpha"]).items():
            assert found.statistic[0] == pytest.approx(wanted[f"lr_{test}"], rel=1e-10, abs=1e-10)
            assert found.p_value[0] == pytest.approx(wanted[f"p_{test}"], abs=1e-10)


def test_matches_arch_on_many_funds_at_once():
    arch = pytest.importorskip("arch.univariate.backtest")
    hit = np.random.default_rng(0).random((150, 30)) < np.linspace(0, 0.25, 30)
    hits = Hits(np.ones_like(hit), hit)
    found = three_tests(hits, 0.05)
    zones = coverage.traffic_light(hits.forecasts, hits.exceptions, 0.05)
    assert set(zones) == {0, 1, 2}
    for fund, column in enumerate(hit.T):
        pair = -2.0 * column, np.ones(150)
        references = {
            "uc": arch.kupiec_pof(*pair, p=0.05),
            "cc": arch.christoffersen_conditional_coverage(*pair, p=0.05),
        }
        for test, reference in references.items():
            assert found[test].statistic[fund] == pytest.approx(reference.stat, abs=1e-9)
            assert found[test].p_value[fund] == pytest.approx(reference.pval, abs=1e-9)
        assert ZONES[zones[fund]] == arch.traffic_light(*pair, p=0.05, window=150).zone


def test_no_exceptions_is_no_crash():
    found = coverage.kupiec(record("." * 60), 0.05)
    assert found.statistic[0] == pytest.approx(6.155, abs=5e-4)
    assert found.p_value[0] == pytest.approx(0.0131, abs=5e-5)


def test_a_gap_is_neither_a_quiet_period_nor_a_link():
    hits = record("  ..x   x.. ")
    assert (hits.forecasts[0], hits.exceptions[0]) == (6, 2)
    assert hits.transitions()[..., 0].tolist() == [[2, 1], [1, 0]]
    assert coverage.kupiec(hits, 0.1).p_value == coverage.kupiec(record("..xx.."), 0.1).p_value


def test_records_too_short_for_a_test_get_none():
    assert np.isnan(coverage.kupiec(record("   "), 0.01).p_value).all()
    found = three_tests(record("x . x"), 0.01)
    assert found["uc"].p_value[0] < 0.001
    assert np.isnan([found["ind"].p_value, found["cc"].p_value]).all()


def test_basel_zones():
    zones = coverage.traffic_light(np.full(12, 250), np.arange(12), 0.01)
    assert zones.tolist() == [0] * 5 + [1] * 5 + [2] * 2
    # Three quiet months have a binomial chance of 97%, and are green all the same.
    assert coverage.traffic_light(np.full(3, 3), np.arange(3), 0.01).tolist() == [0, 1, 2]
