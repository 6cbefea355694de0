"""Real files, as their publishers wrote them."""

import numpy as np
import pandas as pd
import pytest

from allocator.data.reader import read
from allocator.errors import InputError
from tests.data.reader.writers import assert_same


@pytest.fixture
def published(shared):
    return shared / "data" / "as_published"


def test_every_file_loads_and_only_bare_yields_need_a_flag(published):
    asked = set()
    for path in published.iterdir():
        try:
            table = read(path)
        except InputError:
            asked.add(path.stem)
            table = read(path, values="nav")
        assert len(table) > 200
        assert 0.002 < np.nanmedian(table.abs()) < 0.15
    assert asked == {"DAAA", "DBAA", "DGS2", "DGS5", "DGS10", "DGS30", "T10YIE"}


@pytest.mark.parametrize(("name", "end"), [("vendor", "2014-01"), ("percent", "2018-11")])
def test_edhec(published, real, name, end):
    expected = real("edhec")[:end].rename(columns={"Funds of Funds": "Funds Of Funds"})
    assert_same(read(published / f"edhec_{name}.csv"), expected)


@pytest.mark.parametrize(
    ("name", "kind"), [("funds", "funds"), ("factors", "factors"), ("risk_free", "rates")]
)
def test_clean_files_need_no_flag_and_no_remark(shared, real, notices, name, kind):
    assert_same(read(shared / f"data/{name}.csv", kind=kind), real(name), 1e-15)
    assert notices == []


def test_managed_futures(published):
    path = published / "managed_futures_long.csv"
    rows = pd.read_csv(path, dtype={"id": str}, parse_dates=["date"])
    expected = rows.pivot(index="date", columns="id", values="return_pct") / 100
    assert_same(read(path), expected, 1e-15)


def test_french_files_agree_with_the_clean_ones(published, real):
    five = published / "F-F_Research_Data_5_Factors_2x3.csv"
    assert_same(read(five, kind="rates"), real("risk_free"))
    industries = read(published / "49_Industry_Portfolios.csv", kind="factors")
    assert industries.loc["1987":"2023", "Agric"].tolist() == real("factors")["ind_agric"].tolist()


def test_oil_is_negative_on_a_day_that_only_daily_returns_need(published, real):
    path = published / "wti-daily.csv"
    expected = real("factors").loc["2020", "wti"]
    np.testing.assert_allclose(read(path).loc["2020", "Price"], expected, atol=1e-6)
    with pytest.raises(InputError, match="2020-04-20"):
        read(path, frequency="daily")
