"""A setting that changes nothing gets a note."""

import pytest

import allocator
from tests import samples

FUNDS, _ = samples.universe()
GRID = {"grid": {"rebalance": [6, 12]}}


@pytest.mark.parametrize(
    ("job", "settings", "told"),
    [
        ("sweep", {"leverage": 2, **GRID}, "leverage is not used"),
        ("sweep", {"pool": 30, **GRID}, "pool is not used"),
        ("score", {"risk_free": 0.02}, "score does not use these settings: risk_free"),
        ("score", {"stressvar": {"degree": 2}}, "stressvar is not used"),
        ("score", {"reading": {"factors": {"values": "nav"}}}, "reading.factors is not used"),
        ("allocate", {"terms": {"notice": 2}}, "terms.notice is not used. It needs --holdings"),
        ("allocate", {"terms": {"incentive_fee": 0.1}}, "terms.incentive_fee is not used"),
        ("allocate", {"portfolio_value": 100}, "portfolio_value is not used"),
        ("allocate", {"lever": "none", "max_leverage": 2}, "max_leverage is not used"),
    ],
)
def test_a_setting_that_does_nothing_is_named(job, settings, told):
    with pytest.warns(allocator.AllocatorWarning, match=told):
        getattr(allocator, job)(FUNDS, measures="gaussian", jobs=1, **settings)


def test_an_absurd_reporting_lag_is_refused():
    with pytest.raises(allocator.InputError, match="reporting_lag"):
        allocator.allocate(FUNDS, measures="gaussian", reporting_lag=10**9)
