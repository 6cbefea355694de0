import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from allocator.risk import calibrated
from allocator.risk.history import History
from allocator.risk.names import resolve
from allocator.risk.scoring import score_rows
from tests.risk.windows import market_world, monthly, noise, raised, risk, scored


def test_the_documented_formula():
    funds, factors = market_world()
    measures = {name: resolve(name) for name in ("calibrated", "stressvar", "gaussian")}
    found = score_rows(History.of(funds, factors), measures, [119]).risk
    window = funds[-36:]
    s, errors = window.std(), window - window.mean()
    recent = errors.abs().ewm(halflife=3).mean().iloc[-1] / 0.7978845608
    downside = np.sqrt(2 * (errors.clip(upper=0) ** 2).mean())
    wanted = 2.67 * s * (s / 0.03) ** -0.2 * (recent / s) ** 0.5 * (downside / s) ** 0.7
    wanted *= (funds.std() / s) ** 0.2 * (found["stressvar"] / found["gaussian"])[0] ** 0.2
    assert_allclose(found["calibrated"][0], wanted)


@pytest.mark.parametrize("level", [0.9, 0.95, 0.99, 0.999])
def test_other_levels_and_the_shortfall_follow_students_t(level):
    funds, factors = market_world()
    t, at_99 = stats.t(4), risk("calibrated", funds[-36:], factors=factors)
    var, es = (risk(name, funds[-36:], level, factors) for name in ("calibrated", "calibrated_es"))
    assert_allclose(var, at_99 * t.ppf(level) / t.ppf(0.99))
    assert_allclose(es, var * t.expect(lb=t.ppf(level), conditional=True) / t.ppf(level))


def test_it_works_without_usable_factors_and_says_so():
    funds, factors = market_world()
    assert not raised(scored("calibrated", funds[-36:], factors=factors))
    bare, ended = (scored("calibrated", funds[-36:], factors=f) for f in (None, factors[:-3]))
    assert raised(bare) == raised(ended) == {calibrated.NO_FACTORS}
    assert_allclose(bare.risk, ended.risk)


def test_heavy_tailed_funds_have_about_the_promised_exceptions():
    returns = 0.005 + 0.02 * np.random.default_rng(0).standard_t(4, (37, 40_000))
    assert 0.006 < np.mean(-returns[-1] > risk("calibrated", returns[:-1])) < 0.014


def test_daily_returns_are_pulled_toward_a_daily_volatility_and_flagged():
    days = pd.DataFrame(noise(250, 200) / 4, pd.bdate_range("2020-01-01", periods=250))
    result = scored("calibrated", days)
    assert calibrated.NOT_MONTHLY in raised(result)
    assert 2.4 < np.median(result.risk / days.std()) < 2.9


def test_a_short_window_gets_a_wider_figure():
    returns = monthly(noise(36, 2000))
    assert risk("calibrated", returns[-12:]).mean() > 1.1 * risk("calibrated", returns).mean()


def test_the_script_reproduces_the_constants(shared):
    from benchmarks.calibration import derive

    for name, derived, used in derive():
        assert derived == pytest.approx(used), name
