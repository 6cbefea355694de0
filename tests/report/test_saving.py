"""What every command that saves or prints promises about names and about the user's files."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import allocator
from tests import samples

NAMES = ["=1+1", "@SUM(A1)", "-Zoë", "'+x"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    funds, factors = samples.universe(periods=60)
    funds = funds.dropna(axis=1).iloc[:, : len(NAMES)].set_axis(NAMES, axis=1)
    funds.rename(columns={"'+x": "''+x"}).to_csv(folder / "funds.csv", index_label="date")
    factors.to_csv(folder / "factors.csv", index_label="date")
    (folder / "held.csv").write_text("fund,weight\n'=1+1,0.5\n@SUM(A1),0.5\n")
    (folder / "info.csv").write_text("fund,strategy\n'=1+1,'=macro\n-Zoë,+credit\n")
    return folder


COMMANDS = {
    "run": "run --funds funds.csv --measures gaussian --fund-info info.csv --investors 0",
    "tear-sheet": "tear-sheet funds.csv",
    "allocate": "allocate --funds funds.csv --strategy gaussian --cap 1 --holdings held.csv",
    "stress": "stress --funds funds.csv --factors factors.csv --shock @=-10%",
    "explain": "explain =1+1 --funds funds.csv --factors factors.csv",
    "validate": "validate --funds funds.csv --measures gaussian",
    "sweep": "sweep --funds funds.csv --measures gaussian --investors 0 --set sweep.rebalance=1,3",
}


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_saved_text_is_no_formula_and_there_is_a_workbook(
    cli, data, tmp_path, monkeypatch, command
):
    monkeypatch.chdir(data)
    factor = pd.read_csv("factors.csv").columns[1]
    outcome = cli(*command.replace("@", factor).split(), "--out", tmp_path)
    assert outcome.status == 0, outcome.err
    for path in tmp_path.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert not cells & {*NAMES, "=macro", "+credit"}, path.name
    (path,) = tmp_path.glob("*.xlsx")
    book = openpyxl.load_workbook(path)
    assert len(book.sheetnames) > 1
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} <= set("snd")


def test_what_is_saved_reads_back_under_the_same_names(data, tmp_path):
    allocator.save(allocator.tear_sheet(data / "funds.csv"), tmp_path)
    assert list(allocator.read(tmp_path / "returns.csv")) == NAMES
    settings = {"strategy": "gaussian", "cap": 1, "lever": "none", "count": 4}
    first = allocator.allocate(data / "funds.csv", **settings)
    weights = allocator.save(first, tmp_path)
    second = allocator.allocate(data / "funds.csv", holdings=weights, **settings)
    assert set(second.positions["fund"]) == set(NAMES)
    sheet = pd.read_excel(tmp_path / "allocation.xlsx", sheet_name="weights", engine="openpyxl")
    assert sheet["fund"].tolist() == first.weights["fund"].tolist()
    with pytest.raises(allocator.InputError, match=r"weights\.csv is an input"):
        allocator.save(second, tmp_path)


def test_a_run_of_the_first_release_keeps_its_apostrophes(data, tmp_path):
    results = allocator.run(data / "funds.csv", measures="gaussian", investors=0)
    allocator.save(results, tmp_path)
    assert set(allocator.load(tmp_path).risk["fund"]) == set(NAMES)
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    del record["formulas_guarded"]
    (tmp_path / "run.json").write_text(json.dumps(record))
    assert set(allocator.load(tmp_path).risk["fund"]) == {f"'{name}" for name in NAMES}


def test_a_tear_sheet_does_not_replace_its_own_input(cli, data, tmp_path):
    cli("tear-sheet", data / "funds.csv", "--out", tmp_path)
    before = (tmp_path / "returns.csv").read_bytes()
    outcome = cli("tear-sheet", tmp_path / "returns.csv", "--series", "=1+1", "--out", tmp_path)
    assert (outcome.status, (tmp_path / "returns.csv").read_bytes()) == (2, before)
    assert "is an input" in outcome.err


def test_standard_output_is_exact_with_a_note(cli, data):
    outcome = cli("inspect", data / "funds.csv", "--format", "csv")
    assert next(csv.reader(outcome.out.splitlines()))[1:] == NAMES
    assert "could run '=1+1' as a formula" in outcome.err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["--version"], ["factors", "list"]])
def test_a_full_disk_gets_one_message(arguments):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "allocator", *arguments]
        outcome = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert outcome.returncode == 2
    assert outcome.stderr.startswith("Error: Standard output could not be written")
    assert outcome.stderr.count("\n") == 1
