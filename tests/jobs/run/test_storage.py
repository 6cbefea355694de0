import json
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import allocator
from allocator import InputError, Results
from allocator.report.folder import publish
from tests import samples

NAMES = ["NA", "0042", "=1+1", 'a,"b"\nc', "<b>A&B</b>", "../x", "日本", "null"]


@pytest.fixture(scope="module")
def results():
    funds, factors = samples.universe(periods=108)
    funds.columns = [*NAMES, *funds.columns[len(NAMES) :]]
    return allocator.run(
        funds,
        factors,
        fund_info=pd.DataFrame({"strategy": "1"}, funds.columns),
        benchmark=factors.iloc[:, 0],
        investors=10,
        terms={"notice": 1},
        strategies={"007": {}, "a, b": {"measure": "cornish_fisher", "lever": lambda c, w: 1}},
    )


def test_a_run_loads_back_whole(results, tmp_path):
    allocator.save(results, tmp_path)
    loaded = allocator.load(tmp_path)
    for name in Results.table_indexes():
        saved = getattr(results, name)
        assert not saved.empty, name
        assert_frame_equal(
            getattr(loaded, name), saved, check_exact=True, check_freq=False, obj=name
        )
    assert list(loaded.scenario.rules()) == ["007", "a, b"]
    assert (loaded.warnings, loaded.verdict) == (results.warnings, results.verdict)
    assert repr(loaded) == repr(results)


def test_the_record_has_every_setting_and_the_inputs(results, tmp_path):
    allocator.save(results, tmp_path)
    record = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))
    assert set(record["settings"]) == set(allocator.Scenario.model_fields)
    assert len(record["inputs"]["funds"]["table_sha256"]) == 64
    assert record["packages"]["pandas"] == pd.__version__


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("run.json", "{", "run.json is damaged"),
        ("run.json", "[]", "run.json is damaged"),
        ("run.json", '{"format_version": 2}', "Upgrade"),
        ("returns.csv", "date,x\n1,2", "returns.csv is missing or damaged"),
    ],
)
def test_a_damaged_run_is_refused(results, tmp_path, name, text, message):
    allocator.save(results, tmp_path)
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        allocator.load(tmp_path)


def write(folder, job="run", **files):
    with publish(folder, job) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def contents(folder):
    return {p.name: p.read_text() for p in folder.iterdir() if p.name != ".allocator.json"}


def test_a_run_removes_only_its_own_untouched_files(tmp_path):
    write(tmp_path, a="1", b="1", c="1")
    write(tmp_path, "other", d="1")
    (tmp_path / "c").write_text("edited")
    (tmp_path / "mine").write_text("mine")
    write(tmp_path, a="2")
    assert contents(tmp_path) == {"a": "2", "c": "edited", "d": "1", "mine": "mine"}


def test_a_file_that_is_not_ours_is_never_replaced(tmp_path):
    (tmp_path / "b").write_text("mine")
    with pytest.raises(InputError, match="b was not written by an earlier run"):
        write(tmp_path, a="1", b="1")
    assert contents(tmp_path) == {"b": "mine"}


@pytest.mark.parametrize("step", range(7))
@pytest.mark.parametrize(("trouble", "raised"), [(KeyboardInterrupt,) * 2, (OSError, InputError)])
def test_trouble_at_any_step_leaves_the_earlier_results_whole(
    tmp_path, monkeypatch, step, trouble, raised
):
    write(tmp_path, a="1", b="1", c="1")
    calls, replace = iter(range(100)), Path.replace

    def failing(source, target):
        if next(calls) == step:
            raise trouble
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(raised):
        write(tmp_path, a="2", b="2")
    assert contents(tmp_path) == {"a": "1", "b": "1", "c": "1"}
    write(tmp_path, a="3")
    assert contents(tmp_path) == {"a": "3"}


def test_a_tilde_is_the_home_folder(results, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    allocator.save(results, Path("~/run"))
    assert (tmp_path / "home/run/run.json").is_file()
    assert allocator.load("~/run").verdict == results.verdict
