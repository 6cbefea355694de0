import numpy as np
import pandas as pd
import pytest


def daily(start="2021-01-04", end="2021-04-30", freq="B"):
    days = pd.date_range(start, end, freq=freq, name="date")
    returns = np.random.default_rng(0).normal(0, 0.01, (len(days), 2))
    return pd.DataFrame(returns, days, ["A", "B"])


def csv(frame):
    return frame.to_csv().encode()


def months(table):
    return list(table.index.strftime("%Y-%m"))


@pytest.mark.parametrize(("start", "freq"), [("01-04", "B"), ("01-01", "D"), ("01-01", "W-FRI")])
def test_finer_returns_compound_to_months(load, start, freq):
    returns = daily(f"2021-{start}", freq=freq)
    np.testing.assert_allclose(load(csv(returns)), (1 + returns).resample("ME").prod() - 1)


def test_daily_levels_give_month_end_to_month_end(load):
    levels = 100 * (1 + daily("2020-12-15")).cumprod()
    expected = levels.resample("ME").last().pct_change().dropna()
    np.testing.assert_allclose(load(csv(levels), values="nav"), expected)


@pytest.mark.parametrize(
    ("end", "freq", "last"),
    [
        ("2021-04-29", "B", "2021-03"),
        ("2021-04-23", "W-FRI", "2021-03"),
        ("2021-03-26", "W-FRI", "2021-03"),
        ("2021-07-30", "B", "2021-07"),  # a Friday
        ("2021-07-30", "D", "2021-06"),
        ("2021-05-28", "B", "2021-05"),  # before Memorial Day
        ("2024-03-28", "B", "2024-03"),  # before Good Friday
    ],
)
def test_an_incomplete_last_month_is_left_out(load, notices, end, freq, last):
    assert months(load(csv(daily("2021-01-01", end, freq))))[-1] == last
    assert any("incomplete month" in notice for notice in notices) == (last != end[:7])


def test_a_month_to_date_among_month_ends_is_left_out(load, notices):
    found = load("date,A | 2020-01-31,0.01 | 2020-02-28,0.02 | 2020-03-13,-0.05")
    assert months(found) == ["2020-01", "2020-02"]
    assert "2020-03-13" in notices[0]


def test_each_fund_loses_only_its_own_incomplete_months(load, notices):
    returns = daily()
    returns.loc[:"2021-01-10", "A"] = np.nan
    returns.loc["2021-03-08":"2021-03-19", "B"] = np.nan
    returns.loc["2021-02-15", "B"] = np.nan
    missing = load(csv(returns)).isna().to_dict("list")
    assert missing == {"A": [True, False, False, False], "B": [False, False, True, False]}
    assert "Blank days, 1 in all" in notices[0]


def test_daily_and_monthly_funds_in_one_file(load):
    returns = daily()
    returns.loc[~returns.index.isin(pd.date_range("2021", periods=4, freq="BME")), "B"] = np.nan
    np.testing.assert_allclose(load(csv(returns)), (1 + returns).resample("ME").prod() - 1)


def test_weekly_and_daily_results(load, refusal):
    returns = daily()
    np.testing.assert_array_equal(load(csv(returns), frequency="daily"), returns)
    weekly = (1 + returns).resample("W-FRI").prod() - 1
    np.testing.assert_allclose(load(csv(returns), frequency="weekly"), weekly)
    np.testing.assert_array_equal(load(csv(weekly), frequency="weekly"), weekly)
    assert "is weekly, so it has no daily returns" in refusal(csv(weekly), frequency="daily")


def test_daily_levels_step_over_a_holiday(load):
    text = "date,Price | 2021-02-11,100 | 2021-02-12,110 | 2021-02-15, | 2021-02-16,99"
    assert load(text, frequency="daily")["Price"].tolist() == pytest.approx([0.1, -0.1])


def test_missing_is_not_zero(load):
    found = load("date,A | 2020-01, | 2020-02, | 2020-03,2% | 2020-04,4%")["A"]
    assert (found.count(), found.mean()) == (2, 0.03)


def test_a_missing_nav_is_a_gap_and_never_a_wipe_out(load, refusal, notices):
    text = "date,A | 2019-12,80 | 2020-01,100 | 2020-02,{} | 2020-03,95 | 2020-04,190"
    found = load(text.format(""), values="nav")
    np.testing.assert_array_equal(found["A"], [0.25, np.nan, 95 / 100 - 1, 1])
    assert "a level of 0 gives no return" in refusal(text.format(0), values="nav")
    assert "'A' (2 months, to 2020-03)" in notices[0]
    factor = load(text.format(""), values="nav", kind="factors")
    np.testing.assert_array_equal(factor["A"], [0.25, np.nan, np.nan, 1])


def test_a_nav_may_end_at_zero(load):
    assert load("date,A | 2020-01,100 | 2020-02,0", values="nav")["A"].tolist() == [-1]


def test_newest_first(load):
    found = load("date,A | Mar 2020,125 | Feb 2020,110 | Jan 2020,100", values="nav")
    assert (1 + found["A"]).prod() == pytest.approx(1.25)


def test_an_absent_month_stays_in_the_calendar(load):
    found = load("date,A | 2020-01-01,0.01 | 2020-03-01,0.02")
    np.testing.assert_array_equal(found["A"], [0.01, np.nan, 0.02])


def test_quarters_are_not_passed_off_as_months(refusal):
    assert "3 months apart" in refusal("date,A | 2020-03,0.01 | 2020-06,0.02 | 2020-09,0.01")


@pytest.mark.parametrize(("last", "kept"), [("2021-05-27", 6), ("2021-05-28", 7)])
def test_month_ends_must_run_to_the_last_session_of_the_last_month(load, last, kept):
    days = [*pd.date_range("2020-11", periods=6, freq="BME").strftime("%Y-%m-%d"), last]
    assert len(load("date,A | " + " | ".join(f"{day},0.01" for day in days))) == kept


def test_a_two_digit_year_in_front_is_not_taken_for_a_day(load, refusal):
    text = "date,A | {},0.01 | {},0.02 | {},0.03"
    assert "four digits" in refusal(text.format("20-01-31", "20-02-29", "20-03-31"))
    assert months(load(text.format("31-01-20", "29-02-20", "31-03-20")))[0] == "2020-01"
