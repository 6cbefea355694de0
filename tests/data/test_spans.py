import pickle

import numpy as np
import pandas as pd
import pytest

from allocator import read
from allocator.analysis.performance import performance
from allocator.data.inspection import findings
from allocator.data.reader import tidy
from allocator.data.spans import (
    covered,
    over_spans,
    reporting_interval,
    spans,
    spread,
    with_regular_spans,
)

MONTHS = pd.date_range("2016-01", periods=60, freq="ME", name="date")


def record(pattern):
    """'x' is a return, and '.' a blank."""
    return with_regular_spans(np.array([[0.01 if mark == "x" else np.nan] for mark in pattern]))


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("..x..x..x", [3, 3, 3]),
        ("x..x..x.", [3, 3, 3]),
        ("......x..x", [3, 3]),
        (".....x.....x.....x", [6, 6, 6]),
        ("..x..x..x.....x..x", [3, 3, 3, 3, 3]),  # A quarter is missing.
        ("xxx.x..x..x", [1, 1, 1, 2, 3, 3]),
        ("..x..x..xxx", [3, 3, 3, 1, 1]),
        ("..x..x..x.....x.....x", [3, 3, 3, 6, 6]),
        ("xx..xx..xx", [1] * 6),
        ("xx.x.xx", [1] * 5),
        ("xx..x..xx", [1] * 5),
        ("x", [1]),
    ],
)
def test_a_steady_interval_is_told_from_gaps(pattern, expected):
    lengths = spans(record(pattern))
    assert lengths[lengths > 0].tolist() == expected


def test_helpers_on_a_quarterly_record():
    returns = record("..x..x..x.")[:, 0]
    assert reporting_interval(returns) == 3
    np.testing.assert_allclose(spread(returns), [1.01 ** (1 / 3) - 1] * 9 + [np.nan])
    cash = over_spans(np.full(10, 0.1), spans(returns))
    np.testing.assert_allclose(cash[~np.isnan(cash)], [0.331] * 3)


def test_a_span_survives_what_is_done_to_a_frame(tmp_path):
    levels = pd.DataFrame({"A": np.arange(100.0, 160), "B": np.arange(200.0, 260)}, MONTHS)
    levels.iloc[30, 0] = np.nan
    levels.to_csv(tmp_path / "nav.csv")
    funds = read(tmp_path / "nav.csv", values="nav")
    other = pd.Series(0.01, MONTHS, name="C")
    worked = pd.concat([other, funds.rename(columns=str.lower)], axis=1).loc["2017":, ["a", "C"]]
    for frame in (worked, pickle.loads(pickle.dumps(worked)), worked[::-1], worked["a"]):
        again = tidy(frame, kind="funds", name="funds")
        assert spans(again["a"].to_numpy()).max() == 2
        assert not findings(again)["gaps"]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("values", ["nav", "returns"])
def test_growth_and_time_are_kept_at_any_interval(tmp_path, seed, values):
    random = np.random.default_rng(seed)
    levels = pd.DataFrame(100 * np.cumprod(random.normal(1.005, 0.02, (60, 6)), axis=0), MONTHS)
    written, expected = {}, {}
    for fund, interval in enumerate([1, *random.choice([1, 3, 6, 12], 5)]):
        own = levels[fund].iloc[random.integers(12) * (fund > 0) :: interval]
        if values == "nav" and fund:
            own = own.drop(own.index[1:-1][random.random(len(own) - 2) < 0.2])
        months = (own.index[-1].to_period("M") - own.index[0].to_period("M")).n
        expected[f"F{fund}"] = (own.iloc[-1] / own.iloc[0]) ** (12 / months) - 1, months
        written[f"F{fund}"] = own if values == "nav" else (own / own.shift() - 1).iloc[1:]
    pd.DataFrame(written).to_csv(tmp_path / "funds.csv")
    table = performance(read(tmp_path / "funds.csv", values=values))
    np.testing.assert_allclose(table[["annual_return", "months"]], list(expected.values()))


def test_a_quarterly_fund_has_the_statistics_of_its_quarters():
    quarters = pd.Series(np.random.default_rng(0).normal(0.02, 0.05, 20), MONTHS[2::3])
    funds = tidy(pd.DataFrame({"Q": quarters, "M": 0.01}, MONTHS), kind="funds", name="funds")
    found = performance(funds, pd.Series(0.002, MONTHS)).loc["Q"]
    excess = quarters - (1.002**3 - 1)
    assert found["annual_volatility"] == pytest.approx(2 * quarters.std())
    assert found["sharpe"] == pytest.approx(2 * excess.mean() / excess.std())
    assert found["positive_months"] == (quarters > 0).mean()
    assert found["longest_under_water"] % 3 == 0 < found["longest_under_water"]
    assert np.isnan(found["worst_month"])


@pytest.mark.parametrize("values", ["nav", "returns"])
def test_months_filled_in_between_half_yearly_reports_are_no_returns(tmp_path, values):
    levels = pd.Series(100 * 1.03 ** np.arange(10), MONTHS[::6]).reindex(MONTHS).ffill()
    written = levels if values == "nav" else levels / levels.shift() - 1
    written.rename("A").to_csv(tmp_path / "funds.csv")
    found = performance(read(tmp_path / "funds.csv", values=values)).loc["A"]
    assert found["annual_return"] == pytest.approx(1.03**2 - 1)
    assert found["months"] == 54


def test_a_long_quarterly_record_beside_a_young_monthly_one():
    funds = pd.DataFrame({"Q": pd.Series(0.03, MONTHS[2::3]), "M": pd.Series(0.01, MONTHS[-9:])})
    assert performance(tidy(funds, kind="funds", name="funds"))["months"].tolist() == [60, 9]


def test_a_record_ends_with_the_loss_of_everything():
    funds = pd.DataFrame({"A": [0.01, -1, 0, 0.02], "B": 0.01}, MONTHS[:4])
    with pytest.warns(match=r"after a loss of 100% .* 'A' \(2016-02\)"):
        assert tidy(funds, kind="funds", name="funds")["A"].count() == 2


def test_navs_of_zero_before_launch_are_missing(tmp_path):
    pd.DataFrame({"A": [0, 0, 100, 110]}, MONTHS[:4]).to_csv(tmp_path / "nav.csv")
    found = read(tmp_path / "nav.csv", values="nav")["A"]
    assert found.dropna().tolist() == pytest.approx([0.1])


def test_the_gaps_of_real_monthly_funds_stay_gaps(real):
    assert not covered(with_regular_spans(real("funds").to_numpy())).any()
