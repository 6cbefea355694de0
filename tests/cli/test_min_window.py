"""Young funds and the calibrated VaR, from files."""

import io

import numpy as np
import pandas as pd
import pytest

from allocator.data.factors.library import library_path
from tests.risk.windows import market_world


@pytest.fixture
def files(tmp_path):
    funds, factors = market_world(funds=4)
    funds = funds[-48:].set_axis(["young", "a", "b", "c"], axis=1).rename_axis("date")
    funds.iloc[:-14, 0] = np.nan
    funds.to_csv(tmp_path / "funds.csv")
    factors.rename_axis("date").to_csv(tmp_path / "factors.csv")
    (tmp_path / "info.csv").write_text("fund,proxy\nyoung,market\na,\nb,\nc,\n")
    return tmp_path


def score(cli, files, *more):
    flags = ("--measures", "calibrated", "--format", "csv", *more)
    outcome = cli("score", "--funds", files / "funds.csv", *flags)
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), index_col="fund"), outcome.err


def test_a_young_fund_is_scored_on_request_and_marked(cli, files):
    strict, notes = score(cli, files)
    assert "--min-window 12" in notes
    lenient, _ = score(cli, files, "--min-window", "12")
    assert lenient["mark"].dropna().to_dict() == {"young": "short record"}
    assert lenient["calibrated"].drop("young").equals(strict["calibrated"])


def test_a_proxy_is_named_in_the_fund_details(cli, files):
    flags = ("--min-window", "12", "--factors", files / "factors.csv")
    peers, _ = score(cli, files, *flags)
    proxy, _ = score(cli, files, *flags, "--fund-info", files / "info.csv")
    assert list(peers.index[peers["calibrated"] != proxy["calibrated"]]) == ["young"]


def test_the_library_is_used_if_there_is_one(cli, files):
    assert "no StressVaR term" in " ".join(score(cli, files)[1].split())
    library_path().parent.mkdir(parents=True, exist_ok=True)
    library_path().write_bytes((files / "factors.csv").read_bytes())
    given, _ = score(cli, files, "--factors", files / "factors.csv")
    assert score(cli, files)[0].equals(given)


def test_a_min_window_above_the_window_is_refused(cli, files):
    outcome = cli("score", "--funds", files / "funds.csv", "--min-window", "48")
    assert outcome.status == 2
    assert "min_window (48)" in outcome.err


def test_orders_can_buy_a_young_fund_by_its_calibrated_var(cli, files):
    flags = ("--strategy", "calibrated", "--min-window", "12", "--fraction", "1", "--cap", "1")
    outcome = cli("allocate", "--funds", files / "funds.csv", *flags, "--format", "csv")
    assert outcome.status == 0, outcome.err
    assert "young" in outcome.out
