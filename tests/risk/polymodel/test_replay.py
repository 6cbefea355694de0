from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator.risk.history import History
from allocator.risk.polymodel.replay import MOST_CARRY, Replayer, retained
from allocator.risk.polymodel.stressvar import StressVaR
from tests import samples


def replayer(funds, factors, **settings):
    past = History.of(funds, factors).past(len(funds) - 1)
    return Replayer.of(StressVaR(**settings).profiles(past), past.values)


@pytest.fixture(scope="module")
def fitted():
    return replayer(*samples.universe(12, ragged=False))


def test_a_linear_fund_replays_as_its_least_squares_equation_does():
    import statsmodels.api as sm

    factors = samples.factors(count=1)
    x, y = factors.iloc[:, 0].to_numpy(), np.random.default_rng(1).normal(0.004, 0.002, 132)
    for month in range(1, 132):
        y[month] += 0.5 * y[month - 1] + 0.4 * x[month] + 0.3 * x[month - 1]
    model = replayer(pd.DataFrame({"A": y}, factors.index), factors, degree=1, penalty=0)
    terms = np.column_stack([y[-36:-1], x[-35:], x[-36:-1]])
    _, carry, now, late = sm.OLS(y[-35:], sm.add_constant(terms)).fit().params

    first = now * (-0.1 - terms[:, 1].mean())
    second = carry * first + now * (-0.2 - terms[:, 1].mean()) + late * (-0.1 - terms[:, 2].mean())
    after = carry * second + late * (-0.2 - terms[:, 2].mean())
    total = (1 + y[-35:].mean() + first) * (1 + y[-35:].mean() + second) - 1
    result = model.crisis(np.array([[-0.1], [-0.2]]))
    assert result.predicted[0] == pytest.approx(total, abs=1e-12)
    assert result.delayed[0] == pytest.approx(after, abs=1e-12)
    assert result.worst[0] == pytest.approx((1 + total) * (1 + after) - 1, abs=1e-12)


def test_copies_of_a_factor_do_not_add_up():
    funds, factors = samples.universe(6, ragged=False)
    one, three = factors.iloc[:, :1], pd.concat([factors.iloc[:, 0]] * 3, axis=1, keys=list("abc"))
    alone = replayer(funds, one).crisis(np.full((2, 1), -0.15))
    copied = replayer(funds, three).crisis(np.full((2, 3), -0.15))
    np.testing.assert_allclose(copied.predicted, alone.predicted)


@given(st.integers(0, 10_000), st.integers(1, 30), st.sampled_from([0.02, 0.2, 3.0]))
def test_the_average_lies_among_the_kept_factors_and_above_ruin(fitted, seed, months, size):
    result = fitted.crisis(np.random.default_rng(seed).normal(0, size, (months, 6)))
    kept = np.where(fitted.profiles.kept, result.by_factor, np.nan)
    assert (result.worst >= -1).all()
    assert (result.worst <= np.nanmin(kept, axis=1)).all()
    assert (result.predicted >= np.nanmin(kept, axis=1) - 1e-9 * abs(result.predicted)).all()
    assert (result.predicted <= np.nanmax(kept, axis=1) + 1e-9 * abs(result.predicted)).all()
    np.testing.assert_allclose(result.weights.sum(axis=1), 1)
    assert (abs(fitted.carry) <= MOST_CARRY).all()


def test_one_month_without_data_removes_the_factor_and_can_remove_the_figure(fitted):
    moves = np.full((3, 6), -0.1)
    moves[1, fitted.profiles.kept[0]] = np.nan
    result = fitted.crisis(moves)
    assert np.isnan([result.predicted[0], result.delayed[0], result.worst[0]]).all()
    assert result.coverage[0] == 0


def test_well_fitting_factors_that_show_no_loss_cannot_stand_in_for_the_dangerous_one(fitted):
    profiles = fitted.profiles
    coefficients = np.zeros_like(profiles.coefficients)
    coefficients[:, 0, 0, 0] = 0.05
    alike = {"kept": np.ones_like(profiles.kept), "tests": np.full_like(profiles.tests, 0.01)}
    model = replace(fitted, profiles=replace(profiles, coefficients=coefficients, **alike))
    result = model.crisis(np.array([[np.nan, *[-0.1] * 5]]))
    np.testing.assert_allclose(result.coverage, 5 / 6)
    assert np.isnan(result.predicted).all()
    assert np.isfinite(model.crisis(np.array([[*[-0.1] * 5, np.nan]])).predicted).all()


def test_a_shock_to_a_factor_that_is_not_kept_does_not_dilute_one_that_is(fitted):
    alone = np.where(fitted.profiles.kept[0], -0.2, np.nan)
    assert np.isnan(alone).any()
    both = fitted.shock(np.nan_to_num(alone, nan=0.01))
    assert both.predicted[0] == pytest.approx(fitted.shock(alone).predicted[0])
    assert np.isfinite(fitted.shock(np.roll(alone, 1)).predicted).all()


def test_the_share_retained_is_the_slope_found_in_a_fund_that_is_the_factor():
    factors = samples.factors(count=1)
    factors.iloc[-36:] *= 0.4
    profiles = replayer(factors.set_axis(["A"], axis=1), factors, degree=1).profiles
    assert not profiles.lagged.any()
    assert not profiles.autoregressive.any()
    low, high = profiles.curves(np.array([[0.0], [1.0]]))[0].ravel()
    assert retained(profiles.design)[0] == pytest.approx(high - low)
    assert high - low < 0.7
