import numpy as np
import pandas as pd
import pytest
from scipy import special

from allocator.risk.garch import densities, likelihood, space
from allocator.risk.garch.model import ERRORS, VOLATILITIES
from tests.risk.garch import twin


def evaluate(point, series, volatility, errors):
    work, gradient = np.empty((likelihood.ROWS, len(series))), np.zeros(likelihood.COORDINATES)
    cost, mean, variance = likelihood.evaluate(point, series, volatility, errors, work, gradient)
    return -cost, work[likelihood.STANDARDISED], mean, variance, -gradient


@pytest.mark.parametrize("periods", [36, 1500])
@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("volatility", VOLATILITIES)
def test_kernel_and_its_gradient_match_the_plain_twin(volatility, errors, periods):
    codes = VOLATILITIES[volatility], ERRORS[errors]
    series = np.random.default_rng(1).standard_t(5, periods)
    point = np.array([0.1, 0.3, -0.2, 0.4, 0.15, 0.2, 0.2, 0.1, 0.7, -0.3, 0.6, 0.2])
    named = space.parameters(point[None], codes[0], np.zeros(1), np.ones(1))
    named |= space.shape_parameters(point[None], codes[1])
    plain = twin.run({name: value[0] for name, value in named.items()}, volatility, series, 1.0)

    *compiled, gradient = evaluate(point, series, *codes)
    for ours, theirs in zip(compiled, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12)
    for coordinate in space.model_space(*codes, 2, 2).free:
        step = 1e-6 * np.eye(len(point))[coordinate]
        rise = evaluate(point + step, series, *codes)[0] - evaluate(point - step, series, *codes)[0]
        assert gradient[coordinate] == pytest.approx(rise / 2e-6, rel=1e-5, abs=1e-5)


def test_likelihood_at_archs_default_start_up(shared, expected):
    want = expected("garch").query("series == 'arch_default'").set_index("statistic")["value"]
    returns = pd.read_csv(shared / "data/dem2gbp.csv").iloc[:, -1].to_numpy()
    scale = np.sqrt(want["backcast"])  # The kernel's variance before the sample is 1.
    point = np.zeros(likelihood.COORDINATES)
    point[likelihood.MU], point[likelihood.OMEGA] = want["mu"] / scale, want["omega"] / scale**2
    point[likelihood.ALPHA] = want["alpha"]
    point[likelihood.BETA] = want["beta"] / (1 - want["alpha"])

    value, _, _, variance, _ = evaluate(point, returns / scale, likelihood.GARCH, likelihood.NORMAL)

    assert value - len(returns) * np.log(scale) == pytest.approx(want["loglik"], rel=1e-10)
    assert variance * scale**2 == pytest.approx(want["variance_next"], rel=1e-10)


@pytest.mark.parametrize("x", [0.005, 0.5, 1.0, 7.9, 8.0, 500.0])
def test_digamma(x):
    assert densities.digamma(x) == pytest.approx(special.digamma(x), abs=1e-11)
