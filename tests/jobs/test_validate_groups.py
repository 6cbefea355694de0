"""`validate` by volatility, record length and strategy, and with partial records."""

import numpy as np
import pandas as pd
import pytest

import allocator
from tests.risk.windows import monthly, noise

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")


@pytest.fixture(scope="module")
def funds():
    table = monthly(noise(90, 20) * np.linspace(0.3, 2, 20)).add_prefix("f")
    table.iloc[:50, :5] = np.nan
    return table


def test_each_grouping_counts_every_exception_once(funds, tmp_path):
    info = pd.DataFrame({"strategy": ["Macro"] * 8 + [None] * 12}, funds.columns)
    result = allocator.validate(
        funds, measures="gaussian,calibrated_es", min_window=12, fund_info=info, level=0.95
    )
    groups = result.groups.set_index(["by", "group", "measure"]).sort_index()
    for by in ("volatility", "record", "strategy"):
        totals = groups.loc[by].groupby("measure")[["forecasts", "exceptions"]].sum()
        assert totals.to_dict() == result.league[["forecasts", "exceptions"]].to_dict()

    rows = result.forecasts.assign(hit=lambda t: -t["return"] > t["gaussian"])
    calmest = rows.nsmallest(-(-len(rows) // 5), "gaussian")
    assert groups.loc[("volatility", "1 (calmest)", "gaussian"), "rate"] == calmest["hit"].mean()
    macro = rows[rows["fund"].isin(funds.columns[:8])]
    assert groups.loc[("strategy", "Macro", "gaussian"), "rate"] == macro["hit"].mean()
    assert groups.loc[("record", "12 to 23", "gaussian"), "forecasts"] == 20 * 12
    assert (result.quantiles["calibrated_es"] < result.forecasts["calibrated_es"]).all()
    allocator.save(result, tmp_path)
    assert "Volatility quintile" in (tmp_path / "validation.html").read_text(encoding="utf-8")


def test_a_quarters_loss_is_not_judged_against_a_months_var(funds):
    quarterly = funds.assign(f9=funds["f9"].where(funds.index.month % 3 == 0))
    result = allocator.validate(quarterly, measures="calibrated", min_window=12)
    assert "f9" not in set(result.forecasts["fund"])
    assert any("covers several periods" in note for note in result.warnings)
