import numpy as np
import pandas as pd
import pytest

import allocator
from tests import samples
from tests.samples import universe


def test_the_window_is_36_months_up_to_the_date():
    funds, _ = samples.universe(periods=120, ragged=False)
    table = allocator.score(funds, date="2008-12", measures="gaussian")
    want = 2.3263478740408408 * funds["2006-01":"2008-12"].std()
    assert list(table.gaussian) == pytest.approx(list(want))
    assert table.attrs["date"] == pd.Timestamp("2008-12-31")


def test_every_exclusion_has_a_reason():
    funds, _ = samples.universe(8, ragged=False)
    funds.iloc[:, 0] = np.nan
    funds.iloc[:-35, 1] = np.nan
    funds.iloc[-1, 2] = np.nan
    funds.iloc[-36, 3] = np.nan
    funds.iloc[-19:, 4] = 0.0
    funds.iloc[-19:-1, 5] = 0.0
    funds.iloc[:-36, 6] = np.nan
    table = allocator.score(funds, measures="gaussian")
    assert list(table.index) == ["F005", "F006", "F007"]
    words = ["not started", "shorter", "no return", "gap", "dormant"]
    assert all(w in r for w, r in zip(words, table.attrs["excluded"].values(), strict=True))


def test_a_steady_nav_is_dormant_despite_rounding():
    funds, _ = samples.universe(2, ragged=False)
    funds["F000"] = pd.Series(1.003 ** np.arange(72), funds.index).pct_change()
    assert "dormant" in allocator.score(funds, measures="gaussian").attrs["excluded"]["F000"]


@pytest.mark.parametrize("bad", [np.nan, np.inf, 0.0, -1.0])
def test_a_failed_figure_never_passes_for_low_risk(bad):
    funds, _ = samples.universe(ragged=False)
    measures = {"gaussian": "gaussian", "broken": lambda past: np.full(len(past.funds), bad)}
    with pytest.warns(allocator.AllocatorWarning, match=r'"failed": 24 \(100.00%\) of broken'):
        table = allocator.score(funds, measures=measures)
    assert list(table.broken) == pytest.approx(list(np.maximum(table.gaussian, -funds[-36:].min())))


def test_a_measure_of_the_wrong_shape_is_named():
    with pytest.raises(allocator.InputError, match=r"'one' on 2005-12-31 gave shape \(\)"):
        allocator.score(samples.universe()[0], measures={"one": lambda past: 0.1})


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(allocator.AllocatorWarning, match="Not scored") as caught:
        allocator.score(samples.universe()[0], measures="gaussian")
    assert {warning.filename for warning in caught} == {__file__}


def test_scores_go_to_parquet_and_their_date_still_acts_as_one(tmp_path):
    table = allocator.score(universe()[0], measures="gaussian", date="2004-08")
    table.reset_index().to_parquet(tmp_path / "scores.parquet")
    assert pd.read_parquet(tmp_path / "scores.parquet").attrs["date"] == "2004-08-31"
    date, expected = table.head().attrs["date"], pd.Timestamp("2004-08-31")
    assert date == expected == pd.Timestamp(date)
    assert expected == date < expected + pd.Timedelta(days=1)
    assert (f"{date:%b %Y}", date.year, date.strftime("%d")) == ("Aug 2004", 2004, "31")
    assert date + pd.offsets.MonthEnd() == pd.Timestamp("2004-09-30")
    assert universe()[0].loc[:date].index[-1] == expected
    assert universe()[0].loc[date].name == expected
    assert (universe()[0].index <= date).sum() == 56
