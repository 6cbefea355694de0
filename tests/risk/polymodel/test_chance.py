import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

from allocator.risk.history import History
from allocator.risk.polymodel.chance import SIZE, chance, shuffled
from allocator.risk.polymodel.stressvar import StressVaR
from tests import samples

FUNDS = 300


@pytest.fixture(scope="module")
def factors():
    """Correlated, and half of them autocorrelated."""
    own = samples.factors(count=10)
    table = own.add(own.iloc[:, 0], axis=0)
    table.iloc[:, 5:] = lfilter([1], [1, -0.4], table.iloc[:, 5:], axis=0)
    return table


def chances(values, factors, draws):
    past = History.of(pd.DataFrame(values, factors.index), factors).past(len(factors) - 1)
    fits = [StressVaR().profiles(past, np.array([fund])) for fund in range(values.shape[1])]
    found = [chance(fit, past.values[:, i], seed=i, draws=draws) for i, fit in enumerate(fits)]
    return np.array(found), np.array([fit.p.min() for fit in fits])


@pytest.mark.parametrize("kind", ["normal", "skewed", "smoothed"])
def test_noise_passes_for_evidence_one_time_in_twenty(factors, kind):
    noise = np.random.default_rng(0).normal(size=(len(factors), FUNDS))
    values = {
        "normal": noise,
        "skewed": -np.exp(noise) / 10,  # None is to lose everything.
        "smoothed": lfilter([0.55, 0.3, 0.15], [1], noise, axis=0),
    }[kind]
    found, least_p = chances(0.01 * values, factors, draws=39)
    low, high = binom.interval(0.99, FUNDS, SIZE)
    assert low <= (found <= SIZE).sum() <= high
    assert found.mean() == pytest.approx(0.5, abs=0.06)
    assert (least_p <= SIZE).mean() > 4 * SIZE  # What the bare p would have claimed.


def test_a_real_link_is_found_and_the_seed_fixes_the_answer(factors):
    noise = np.random.default_rng(0).normal(0, 0.01, (len(factors), 10))
    values = 0.4 * factors.iloc[:, [2]].to_numpy() + noise
    found, _ = chances(values, factors, draws=99)
    assert (found == 0.01).all()
    assert np.array_equal(shuffled(noise[:36, 0], 5, 1), shuffled(noise[:36, 0], 5, 1))
    assert not np.array_equal(shuffled(noise[:36, 0], 5, 1), shuffled(noise[:36, 0], 5, 2))
