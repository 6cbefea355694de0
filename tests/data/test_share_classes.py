import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

from allocator.data import share_classes
from allocator.data.share_classes import share_class_groups


def test_fees_and_gearing_do_not_hide_a_share_class():
    first, second = np.random.default_rng(0).normal(0, 0.03, (2, 36))
    flat = np.full(36, 0.003)
    returns = np.column_stack([first, second, first - 0.001, flat, 2 * second, flat, -first])
    assert share_class_groups(returns, 0.99).tolist() == [0, 1, 0, 3, 1, 5, 6]
    assert share_class_groups(returns, 1.0).tolist() == [0, 1, 0, 3, 1, 5, 6]


def test_a_short_overlap_proves_nothing():
    returns = np.random.default_rng(0).normal(0, 0.03, (60, 1)).repeat(4, axis=1)
    returns[24:, 1] = returns[:-23, 2] = returns[:, 3] = np.nan
    assert share_class_groups(returns, 0.99).tolist() == [0, 0, 2, 3]


@pytest.mark.parametrize("missing", [0, 0.3])
def test_groups_are_the_components_of_pandas_correlations(monkeypatch, missing):
    monkeypatch.setattr(share_classes, "_PAIRS_PER_BLOCK", 500)
    rng = np.random.default_rng(1)
    returns = rng.normal(size=(50, 20))[:, rng.integers(0, 20, 70)] + rng.normal(0, 0.3, (50, 70))
    returns[rng.random(returns.shape) < missing] = np.nan
    links = pd.DataFrame(returns).corr(min_periods=24).to_numpy() >= 0.92
    count, expected = connected_components(links)
    assert 20 < count < 60
    assert pd.factorize(share_class_groups(returns, 0.92))[0].tolist() == expected.tolist()
