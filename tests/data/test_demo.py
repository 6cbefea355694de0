import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from allocator.data.demo import demo_data
from allocator.errors import InputError


@pytest.fixture(scope="module")
def demo():
    return demo_data()


def of_strategy(demo, strategy):
    return demo.funds.loc[:, demo.info["strategy"] == strategy]


def test_tables_are_aligned_and_labelled_simulated(demo):
    assert demo.funds.shape == (264, 240)
    for table in (demo.funds, demo.factors, demo.risk_free):
        assert table.index.name == "date"
        assert table.index.is_month_end.all()
    assert demo.funds.index.isin(demo.factors.index).all()
    assert demo.risk_free.notna().all()
    assert list(demo.info.index) == list(demo.funds.columns)
    assert list(demo.factor_info.index) == list(demo.factors.columns)
    assert demo.funds.columns.str.startswith("Sim ").all()
    assert demo.funds.min().min() > -1


def test_factors_hold_the_crashes_of_1987_and_2008(demo):
    assert demo.factors.loc["1987-10-31", "US market"] == pytest.approx(-0.226, abs=0.002)
    assert demo.factors.loc["2008-10-31", "US market"] == pytest.approx(-0.171, abs=0.002)
    assert demo.factors.loc["2008-10-31", "WTI oil"] == pytest.approx(68.10 / 100.70 - 1, abs=1e-6)


def test_factors_agree_with_a_later_vintage(demo, real):
    pairs = {"US market": "us_market", "US momentum": "us_mom", "WTI oil": "wti"}
    for ours, theirs in pairs.items():
        assert demo.factors[ours].corr(real("factors")[theirs]) > 0.99


def test_funds_are_born_stop_and_pause(demo):
    reported = demo.funds.notna()
    alive = reported.cummax() & reported[::-1].cummax()[::-1]
    assert 60 < (~reported.iloc[0]).sum() < 180
    assert 30 < (~reported.iloc[-1]).sum() < 180
    assert 1 < (alive & ~reported).any().sum() < 30


def test_styles_behave_as_named(demo):
    market = demo.factors["US market"].loc[demo.funds.index]
    sellers = of_strategy(demo, "Put Seller").mean(axis=1)
    falls = market < -0.04
    slope_down = np.polyfit(market[falls], sellers[falls], 1)[0]
    slope_up = np.polyfit(market[market > 0], sellers[market > 0], 1)[0]
    assert slope_down > slope_up + 0.5

    def persistence(strategy):
        return of_strategy(demo, strategy).apply(pd.Series.autocorr).median()

    assert persistence("Credit") > persistence("Long-Short") + 0.25

    followers = of_strategy(demo, "Trend").mean(axis=1)
    rising = (market - demo.risk_free).rolling(12).sum().shift().loc[market.index] > 0
    assert followers[rising].corr(market) > 0.3
    assert followers[~rising].corr(market) < -0.3


def test_seed_decides_and_more_funds_leave_the_first_alone(demo):
    pd.testing.assert_frame_equal(demo_data(funds=9).funds, demo.funds.iloc[:, :9])
    assert not demo_data(funds=9, seed=1).funds.equals(demo.funds.iloc[:, :9])


@pytest.mark.parametrize("options", [{"funds": 0}, {"seed": -1}])
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError, match="The demo needs"):
        demo_data(**options)


def test_heavy_packages_are_not_imported():
    code = "import sys; from allocator.data.demo import demo_data as d; d(); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pandas" in modules
    assert not {"arch", "linearmodels", "scipy"} & set(modules)
