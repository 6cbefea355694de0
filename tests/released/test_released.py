"""What was released must keep working. Add a folder for a new format; never edit an old one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import allocator
from tests.released.interface import interface

HERE = Path(__file__).parent


@pytest.fixture(params=["1"])
def stored(request, tmp_path):
    return shutil.copytree(HERE / request.param, tmp_path / "stored")


def test_no_public_name_argument_flag_or_setting_has_gone():
    assert set((HERE / "interface.txt").read_text().splitlines()) <= set(interface())


def test_a_stored_run_opens_whole_and_is_reported_again(stored):
    results = allocator.load(stored / "run")
    for path in (stored / "run").glob("*.csv"):
        assert len(getattr(results, path.stem)) == len(pd.read_csv(path))
    assert "Spring 2003" in allocator.save(results, stored / "again").read_text(encoding="utf-8")


def test_a_stored_scenario_with_its_library_gives_the_stored_run(stored):
    results, before = (
        allocator.run(scenario=stored / "scenario.toml"),
        allocator.load(stored / "run"),
    )
    for name in ("returns", "risk", "weights", "investors"):
        old = getattr(before, name)
        assert_frame_equal(getattr(results, name)[old.columns], old, check_freq=False, rtol=1e-5)


def test_a_stored_catalogue_builds_the_stored_library(stored, cli):
    flags = ["--catalogue", stored / "catalogue.toml", "--no-public", "--out", stored / "new.csv"]
    assert cli("factors", "build", stored, *flags).status == 0
    assert_frame_equal(pd.read_csv(stored / "new.csv"), pd.read_csv(stored / "library.csv"))
