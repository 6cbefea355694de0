import io
import json

import pandas as pd
import pytest

from tests import samples


@pytest.fixture
def scenario(tmp_path):
    samples.universe()[0].to_csv(tmp_path / "funds.csv")
    (tmp_path / "grid.toml").write_text(
        'funds = "funds.csv"\n'
        "[sweep]\n"
        'measure = ["gaussian", "ewma"]\n'
        "rebalance = [3, 6]\n"
        "terms.notice = [0, 2]\n"
    )
    return tmp_path / "grid.toml"


def test_the_shipped_check_runs_with_no_files(cli, tmp_path):
    outcome = cli("sweep", "rebalancing", "--start", "2013-01", "--out", tmp_path)
    assert outcome.status == 0
    assert "SIMULATED" in outcome.out
    record = json.loads((tmp_path / "sweep.json").read_text())
    assert record["grid"]["rebalance"] == [1, 2, 3, 4, 5, 6]
    assert record["verdict"] in outcome.err
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 18


@pytest.mark.parametrize(
    ("flags", "axis", "values", "cells"),
    [
        ([], "terms.notice", [0, 2], 8),
        (["--set", "sweep.rebalance=[1,3,6]"], "rebalance", [1, 3, 6], 12),
        (["--set", "sweep.terms.notice=1"], "terms.notice", [1], 4),
        (["--set", "sweep.fraction=10%,0.5"], "fraction", [0.1, 0.5], 16),
        (["--set", "sweep.measure=[historical,ewma]"], "measure", ["historical", "ewma"], 8),
        (["--measures", "historical"], "measure", ["historical"], 4),
        (["--set", "sweep.rebalance="], "rebalance", None, 4),
        (["--rebalance", "2"], "rebalance", None, 4),
    ],
)
def test_flags_override_the_grid(cli, scenario, flags, axis, values, cells):
    outcome = cli("sweep", scenario, *flags, "--format", "csv", "--out", scenario.parent / "out")
    table = pd.read_csv(io.StringIO(outcome.out))
    assert len(table) == cells
    assert (table[axis].unique().tolist() if axis in table else None) == values
    assert ("is left out" in outcome.err) == ("--rebalance" in flags)


def test_a_sweep_and_a_run_can_share_a_folder(cli, scenario):
    out = scenario.parent / "out"
    study = ["--measures", "gaussian", "--investors", 0, "--out", out]
    assert cli("run", scenario, *study).status == 0
    before = {path: path.read_bytes() for path in out.glob("[!.]*")}
    assert cli("sweep", scenario, "--investors", 5, "--out", out).status == 0
    assert (out / "sweep_investor_pairs.csv").exists()
    assert cli("sweep", scenario, "--out", out).status == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert {path.name for path in set(out.glob("[!.]*")) - set(before)} == {
        *("sweep.csv", "sweep.html", "sweep.json", "sweep.xlsx"),
        *("sweep_returns.csv", "sweep_markets.csv", "sweep_differences.csv"),
    }


def test_no_grid_is_one_message(cli, tmp_path):
    outcome = cli("sweep", "--out", tmp_path / "out")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("Error: There is nothing to sweep")
    assert not (tmp_path / "out").exists()
