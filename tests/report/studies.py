"""Small studies that the report's tests share. Each is run once."""

import warnings
from functools import cache

import pandas as pd

import allocator
from tests import samples

AWKWARD = [
    "<b>A&B</b>",
    "=1+1",
    "US$ 5% $x",
    "../x",
    "_hidden",
    "<r>&</r>",
    "野村グローバル・マルチストラテジー・ファンド",
    "very_long_" * 12,
]
TERMS = {"notice": 3, "lockup": 12, "gate": 0.25, "management_fee": 0.01}


def run(count=40, **settings):
    """Funds named awkwardly, earning from 2007-01 to 2009-12."""
    funds, _ = samples.universe(count, periods=120)
    funds.columns = [f"{AWKWARD[place % 8]}{place // 8 or ''}" for place in range(count)]
    info = pd.DataFrame({"strategy": [AWKWARD[place % 5] for place in range(count)]}, funds.columns)
    usual = {"measures": ["gaussian", "cornish_fisher"], "start": "2007-01", "investors": 40}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", allocator.AllocatorWarning)
        return allocator.run(funds, fund_info=info, risk_free=0.02, **usual | settings)


@cache
def with_terms():
    return run(terms=TERMS, reporting_lag=1, title="<script>alert(1)</script>")


@cache
def twenty():
    names = [*AWKWARD, "crisis", "start", *(f"rule {number}" for number in range(10))]
    return run(strategies={name: {"count": 3 + place} for place, name in enumerate(names)})


@cache
def demo():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", allocator.AllocatorWarning)
        return allocator.run(start="2007-01", end="2009-12", investors=30)
