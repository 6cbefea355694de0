import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from allocator import InputError
from allocator.data.reader import read
from allocator.report.folder import check_folder, publish, written
from allocator.transaction import PENDING, recover

BEFORE = {"a": "1", "b": "1", "c": "1", "mine": "mine"}
AFTER = {"a": "2", "b": "2", "d": "2", "mine": "mine"}

# Forks for each step, so that the imports are paid for once.
KILLED_AT_EACH_STEP = """
import itertools, os, shutil, signal, sys
from pathlib import Path
from allocator.report.folder import publish

def save(folder, step):
    steps = itertools.count()
    def kill(event, _):
        if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir"):
            if next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(kill)
    with publish(folder, "run") as staging:
        for name in "abd":
            (staging / name).write_text("2")

for step in itertools.count():
    folder = shutil.copytree(sys.argv[1], Path(sys.argv[2], str(step)))
    if not os.fork():
        save(folder, step)
        os._exit(0)
    if os.waitstatus_to_exitcode(os.wait()[1]) != -signal.SIGKILL:
        break
"""


def write(folder, job="run", inputs=(), **files):
    with publish(folder, job, inputs) as staging:
        for name, text in files.items():
            (staging / name).write_text(text)


def visible(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name[0] != "."}


@pytest.fixture
def killed(tmp_path):
    """The folders that a second save leaves when it is killed before each operation on disk."""
    if not hasattr(signal, "SIGKILL"):
        pytest.skip("needs fork and SIGKILL")
    write(tmp_path / "first", a="1", b="1", c="1")
    (tmp_path / "first/mine").write_text("mine")
    command = [sys.executable, "-c", KILLED_AT_EACH_STEP, tmp_path / "first", tmp_path / "killed"]
    subprocess.run(command, check=True)
    return sorted((tmp_path / "killed").iterdir(), key=lambda folder: int(folder.name))


def test_a_kill_at_any_step_leaves_one_whole_run(killed):
    outcomes = []
    for folder in killed:
        seen = visible(folder).items()
        assert seen <= BEFORE.items() or seen <= AFTER.items()  # Never a mix, even at once.
        recover(folder)
        outcomes.append(visible(folder))
        assert {*written(folder, "run"), "mine"} == set(outcomes[-1])
        write(folder, a="3")
        assert visible(folder) == {"a": "3", "mine": "mine"}
    turn = outcomes.index(AFTER)
    assert min(turn, len(outcomes) - turn) > 10
    assert outcomes == [BEFORE] * turn + [AFTER] * (len(outcomes) - turn)


def test_whoever_comes_after_a_kill_completes_the_save_and_harms_nothing(killed):
    first, second, third, *_ = (
        f for f in killed if (f / PENDING).exists() and "a" not in visible(f)
    )
    with pytest.raises(InputError):
        read(first / "mine")
    assert visible(first) == AFTER
    write(second, "other", e="1")
    assert visible(second) == AFTER | {"e": "1"}
    (third / "a").write_text("typed since")
    with pytest.raises(InputError, match="in the way"):
        recover(third)
    (third / "a").rename(third / "kept")
    recover(third)
    assert visible(third) == AFTER | {"kept": "typed since"}


def test_an_edited_file_is_never_replaced(tmp_path):
    write(tmp_path, a="1", b="1", c="1")
    for name in "bc":
        (tmp_path / name).write_text("edited")
    with pytest.raises(InputError, match=r"b has been edited .* So would c\. Move them"):
        write(tmp_path, a="2", b="2", c="2")
    with pytest.raises(InputError, match="b has been edited"):
        check_folder(tmp_path, "run", ["b"])
    assert visible(tmp_path) == {"a": "1", "b": "edited", "c": "edited"}


def test_an_input_is_neither_replaced_nor_removed(tmp_path):
    write(tmp_path, a="1", b="1")
    with pytest.raises(InputError, match="a is an input"):
        write(tmp_path, inputs=[tmp_path / "." / "a"], a="2")
    write(tmp_path, inputs=[tmp_path / "a"], b="2")
    assert visible(tmp_path) == {"a": "1", "b": "2"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
def test_jobs_can_save_into_one_folder_at_once(tmp_path):
    names = [f"job{number}" for number in range(12)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: write(tmp_path, name, **{name: "1"}), names))
    assert set(json.loads((tmp_path / ".allocator.json").read_text())["jobs"]) == set(names)
    assert set(visible(tmp_path)) == set(names)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_files_are_made_in_no_private_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    (tmp_path / "plain/file").touch()
    with publish(tmp_path, "run") as staging:
        (staging / "a").touch()
        assert staging.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "plain/file").stat().st_mode
