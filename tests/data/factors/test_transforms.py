import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator.data.factors import transforms
from allocator.data.factors.catalogue import Transform
from allocator.data.factors.months import ends_early
from allocator.errors import InputError


def made(transform, values, dates):
    table = pd.DataFrame(values, pd.DatetimeIndex(dates), dtype=float)
    factor = transforms.apply(Transform(transform), table).dropna()
    return {str(month): value for month, value in factor.items()}


def steady(transform, value, dates):
    return made(transform, np.full(len(dates), value), dates)


MONTHS = pd.date_range("2020-01", periods=5, freq="ME")


def test_levels_are_taken_at_the_month_end_not_averaged():
    days = pd.bdate_range("2020-01-01", "2020-02-29")
    levels = pd.Series(50.0, days)
    levels[["2020-01-31", "2020-02-27", "2020-02-28"]] = [100, 125, np.nan]
    assert made("price_return", levels, days) == {}  # The data stops a day early.
    levels[pd.Timestamp("2020-03-02")] = 1.0
    for transform, value in [
        ("price_return", 0.25),
        ("inverse_price_return", -0.2),
        ("difference", 25),
    ]:
        assert made(transform, levels, levels.index) == pytest.approx({"2020-02": value})


@pytest.mark.parametrize("drop_row", [False, True])
def test_no_change_is_taken_across_a_missing_month(drop_row):
    prices = pd.Series([100, 110, np.nan, 95, 114], MONTHS)
    prices = prices.dropna() if drop_row else prices
    assert made("price_return", prices, prices.index) == pytest.approx(
        {"2020-02": 0.1, "2020-05": 0.2}
    )


def test_a_stale_quote_is_no_month_end():
    days = pd.bdate_range("2020-01-01", "2020-04-30")
    days = days[(days < "2020-02-15") | (days >= "2020-03-01")]
    assert list(steady("difference", 1, days)) == ["2020-04"]


@pytest.mark.parametrize(
    ("last", "step", "early"),
    [
        ("2020-10-30", "B", False),  # The 31st is a Saturday.
        ("2020-10-29", "B", True),
        ("2025-12-30", "B", True),
        ("2024-03-28", "B", False),  # Good Friday follows.
        ("2021-05-28", "B", False),  # Memorial Day follows.
        ("2021-12-30", "B", True),  # New York trades on the eve of a Saturday New Year.
        ("2020-10-30", "D", True),
        ("2020-10-31", "D", False),
        ("2020-09-25", "W-FRI", False),
        ("2020-09-18", "W-FRI", True),
        ("2020-09-01", "MS", False),
        ("2020-10-30", "BME", False),
    ],
)
def test_an_incomplete_last_month_is_recognised(last, step, early):
    dates = pd.date_range(end=last, periods=90, freq=step)
    assert ends_early(dates) == early
    for transform in ("difference", "compound"):
        assert (last[:7] not in steady(transform, 0.01, dates)) == early


def test_a_month_to_date_row_is_no_month():
    dates = MONTHS.append(pd.DatetimeIndex(["2020-06-12"]))
    assert max(steady("compound", 0.01, dates)) == "2020-05"
    this_month = pd.Timestamp.today().to_period("M")
    labels = pd.period_range(end=this_month, periods=4).to_timestamp()
    assert max(steady("compound", 0.01, labels)) == str(this_month - 1)


def test_daily_returns_compound_over_whole_months_only():
    days = pd.bdate_range("2020-01-15", "2020-07-31")
    returns = pd.Series(0.01, days)
    returns["2020-03-10"] = np.nan  # Unknown, which is not zero.
    returns["2020-04-10"] = np.nan  # Good Friday.
    returns = returns.drop(returns["2020-06-03":"2020-06-22"].index)
    expected = {"2020-02": 20, "2020-04": 21, "2020-05": 21, "2020-07": 23}
    assert made("compound", returns, returns.index) == pytest.approx(
        {month: 1.01**count - 1 for month, count in expected.items()}
    )


def test_a_first_month_counts_if_it_starts_on_its_first_trading_day():
    assert min(steady("compound", 0, pd.bdate_range("2020-01-02", "2020-03-31"))) == "2020-01"
    assert min(steady("compound", 0, pd.bdate_range("2020-01-03", "2020-03-31"))) == "2020-02"


def test_realised_volatility_is_annual_and_the_same_from_prices():
    days = pd.bdate_range("2020-01-31", "2020-03-31")
    returns = pd.Series(np.where(days.month == 3, -0.02, 0.01), days)
    change = {"2020-03": 0.02 * (12 * 22) ** 0.5 - 0.01 * (12 * 20) ** 0.5}
    assert made("return_volatility", returns, days) == pytest.approx(change)
    assert made("price_volatility", (1 + returns).cumprod(), days) == pytest.approx(change)


def test_average_correlation_is_the_mean_over_pairs_that_have_one():
    days = pd.bdate_range("2020-01-01", "2020-02-29")
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(days), 5)), days)
    returns[4] = 0.003
    returns.loc["2020-02-10", 3] = np.nan
    pairs = [
        returns.loc[month, : count - 1].corr().to_numpy()[np.triu_indices(count, 1)].mean()
        for month, count in [("2020-01", 4), ("2020-02", 3)]
    ]
    assert transforms.average_correlation(returns).tolist() == pytest.approx(pairs)


def test_dispersion_is_the_deviation_across_columns():
    returns = [[0.01, 0.02, 0.03, np.nan], [-0.05, 0.0, 0.05, np.nan]]
    assert made("dispersion", returns, MONTHS[:2]) == pytest.approx({"2020-02": 0.05 - 0.01})


@given(st.sampled_from(list(Transform)), st.integers(70, 250), st.integers(0, 99))
def test_more_data_never_changes_a_month_already_given(transform, length, seed):
    days = pd.bdate_range("2019-01-01", "2019-12-31")
    values = np.random.default_rng(seed).normal(0, 0.01, (len(days), 3))
    values = np.exp(values.cumsum(axis=0)) if transform.reads_prices else values
    early, late = made(transform, values[:length], days[:length]), made(transform, values, days)
    assert early
    assert early.items() <= late.items()


@pytest.mark.parametrize(
    ("transform", "values", "dates", "message"),
    [
        ("price_return", [1, 2, 0, 3, 4], MONTHS, "price of 0 in 2020-03"),
        ("compound", [1, 2, -3.5, 3, 4], MONTHS, "2020-03-31 would be -350%; check `percent`"),
        ("return_volatility", [0.1] * 5, MONTHS, "needs daily data, and this is monthly"),
        ("dispersion", [0.1] * 5, MONTHS, "two columns"),
        ("difference", [1, 2, 3], pd.date_range("2020", periods=3, freq="QE"), "less often"),
        ("difference", [1, np.nan], MONTHS[:2], "fewer than two"),
    ],
)
def test_data_that_does_not_suit_its_transform_is_refused(transform, values, dates, message):
    with pytest.raises(InputError, match=message):
        made(transform, values, dates)
