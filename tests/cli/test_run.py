import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from tests import samples


@pytest.fixture
def files(tmp_path):
    funds, factors = samples.universe()
    funds.to_csv(tmp_path / "funds.csv")
    factors.to_csv(tmp_path / "factors.csv")
    return ["--funds", tmp_path / "funds.csv", "--factors", tmp_path / "factors.csv"]


def test_a_run_writes_the_documented_files(cli, files, tmp_path):
    out = tmp_path / "out"
    done = cli(
        "run", *files, "--investors", 9, "--set", "late=1", "--risk-free", "2%", "--out", out
    )
    assert done.status == 0
    assert "Cornish-Fisher VaR" in done.out
    headers = {
        "returns": "date,stressvar,gaussian,cornish_fisher,market\n2003-01-31,",
        "performance": "strategy,annual_return,annual_volatility,sharpe,max_drawdown,",
        "weights": "date,strategy,fund,weight\n2002-12-31,stressvar,",
        "risk": "date,fund,stressvar,gaussian,cornish_fisher\n",
        "exceptions": "measure,forecasts,rate_1x,rate_2x,rate_3x,mean_size,median_size\n",
        "investors": "investor,strategy,annual_return,excess_return,max_drawdown,",
    }
    for name, header in headers.items():
        assert (out / f"{name}.csv").read_text().startswith(header)
    record = json.loads((out / "run.json").read_text())
    assert (record["settings"]["late"], record["settings"]["risk_free"]) == (1, 0.02)

    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    assert cli("report", out).status == 0
    assert (out / "report.html").read_bytes() == page

    assert cli("run", *files, "--investors", 0, "--out", out).status == 0
    assert not (out / "investors.csv").exists()


def test_the_demo_needs_nothing_and_says_that_it_is_simulated(cli, tmp_path):
    done = cli("run", "--investors", 0, "--start", "2015-01", "--out", tmp_path)
    assert done.status == 0
    assert "SIMULATED" in done.out
    assert "SIMULATED" in cli("score").out
    assert json.loads((tmp_path / "run.json").read_text())["simulated"]


def test_score_prints_only_data_on_standard_output(cli, files):
    done = cli("score", *files, "--date", "2004-08", "--format", "csv")
    table = pd.read_csv(io.StringIO(done.out), dtype=str).set_index("fund").map(float).reset_index()
    assert list(table) == ["fund", "stressvar", "gaussian", "cornish_fisher"]
    as_json = json.loads(cli("score", *files, "--date", "2004-08", "--format", "json").out)
    assert as_json == table.to_dict("records")
    excluded = json.loads(
        cli("score", *files, "--date", "2004-08", "--excluded", "--format", "json").out
    )
    assert len(excluded) + len(table) == 24


def test_a_name_cannot_steer_the_terminal(cli, tmp_path):
    funds = samples.universe(2, ragged=False)[0].set_axis(["[red]a[/b]", "b\x1b[2Jc"], axis=1)
    funds.to_parquet(tmp_path / "funds.parquet")
    done = cli("score", "--funds", tmp_path / "funds.parquet", "--measures", "gaussian")
    assert "[red]a[/b]" in done.out
    assert "b\\x1b[2Jc" in done.out


def spoil(path, change):
    table = pd.read_csv(path, index_col=0).astype(object)
    change(table).to_csv(path)


def put(value):
    def change(table):
        table.iloc[30, 3] = value
        return table

    return change


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (lambda t: pd.concat([t, t.iloc[[30]] * 0.5]), [], ["funds.csv", "2002-07"]),
        (lambda t: t.rename(columns={"F004": "F003"}), [], ["funds.csv", "F003"]),
        (put("oops"), [], ["funds.csv", "oops", "F003"]),
        (put(-1.5), [], ["funds.csv", "F003"]),
        (lambda t: t.set_axis(samples.months(72, "2010-01")), [], ["factors.csv", "no overlap"]),
        (lambda t: t[:30], [], ["funds.csv", "too short"]),
        (lambda t: t[:36], [], ["funds.csv", "too short"]),
        (None, ["--set", "windw=3"], ["'windw'", "'window'"]),
        (None, ["--set", "window"], ["KEY=VALUE"]),
        (None, ["--measures", "gausian"], ["'gausian'", "'gaussian'"]),
        (None, ["--start", "2001-01"], ["allows 2003-01 to 2005-12"]),
        (None, ["--level", "99"], ["level"]),
        (None, ["--risk-free", "nowhere.csv"], ["nowhere.csv"]),
        (None, ["nothing.toml"], ["nothing.toml"]),
    ],
)
def test_bad_input_gets_status_2_and_one_message(cli, files, tmp_path, change, flags, words):
    if change:
        spoil(tmp_path / "funds.csv", change)
    done = cli("run", *files, *flags, "--out", tmp_path / "out")
    assert (done.status, done.out) == (2, "")
    (message,) = [line for line in done.err.splitlines() if not line.startswith("Note: ")]
    assert all(word in message for word in words), message
    assert not (tmp_path / "out").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, allocator.cli.app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "pandas", "pydantic", "matplotlib"} & set(loaded.stdout.split())


def test_output_is_utf8_whatever_the_locale(tmp_path):
    samples.universe(1, ragged=False)[0].set_axis(["基金"], axis=1).to_csv(tmp_path / "f.csv")
    command = [sys.executable, "-m", "allocator", "inspect", tmp_path / "f.csv", "--format", "csv"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.stdout.decode().startswith("date,基金")


def test_none_in_a_column_of_terms_is_not_a_blank(cli, files, tmp_path):
    rows = "".join(f"F{i:03},none,None\n" for i in range(24))
    (tmp_path / "info.csv").write_text(f"fund,lockup,gate\nother,12,25%\n{rows}")
    terms = [
        "--set",
        "terms.lockup=12",
        "--set",
        "terms.gate=0.5",
        "--fund-info",
        tmp_path / "info.csv",
    ]
    common = ["run", *files, "--investors", 0, "--format", "csv", "--out", tmp_path / "out"]
    assert cli(*common, *terms).out == cli(*common).out != ""
