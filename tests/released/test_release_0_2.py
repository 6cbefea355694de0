"""What version 0.2 added. Its files are still at format_version 1. Never edit the folder 0.2."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import allocator
from tests.released.interface import interface

RELEASE = Path(__file__).parent / "0.2"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(RELEASE, tmp_path / "stored")


def test_no_public_name_argument_flag_or_setting_has_gone():
    assert set((RELEASE / "interface.txt").read_text().splitlines()) <= set(interface())


def test_a_stored_run_opens_whole_and_is_reported_again(stored):
    results = allocator.load(stored / "run")
    for path in (stored / "run").glob("*.csv"):
        assert len(getattr(results, path.stem)) == len(pd.read_csv(path))
    assert "=F005" in set(results.risk["fund"])
    assert "60% first" in allocator.save(results, stored / "again").read_text(encoding="utf-8")


def test_a_stored_scenario_with_its_inputs_gives_the_stored_run(stored):
    results = allocator.run(scenario=stored / "scenario.toml")
    before = allocator.load(stored / "run")
    for name in ("returns", "risk", "weights", "relative"):
        old = getattr(before, name)
        assert_frame_equal(getattr(results, name)[old.columns], old, check_freq=False, rtol=1e-5)


def test_a_stored_catalogue_builds_the_stored_library(stored, cli):
    flags = ["--catalogue", stored / "catalogue.toml", "--no-public", "--out", stored / "new.csv"]
    assert cli("factors", "build", stored, *flags).status == 0
    assert_frame_equal(pd.read_csv(stored / "new.csv"), pd.read_csv(stored / "library.csv"))


@pytest.mark.parametrize("job", ["review", "screen", "project"])
def test_a_command_writes_every_file_and_column_that_it_did(stored, cli, job):
    flags = ["--holdings", stored / "held.csv", "--out", stored / job]
    assert cli(job, stored / "scenario.toml", *flags).status == 0
    for name, columns in json.loads((stored / "files.json").read_text()).items():
        if name.startswith(f"{job}/"):
            assert (stored / name).is_file()
            assert not columns or set(columns) <= set(pd.read_csv(stored / name))
