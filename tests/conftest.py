from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from allocator.cli.app import main

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and expected values, which cannot be redistributed."""
    if not (SHARED / "expected").is_dir():
        pytest.skip("needs the real data and expected values in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def real(shared):
    """Load a wide table of ../shared/data by name, without the product's reader."""
    return lambda name: pd.read_csv(shared / f"data/{name}.csv", index_col=0, parse_dates=True)


@pytest.fixture(scope="session")
def expected(shared):
    """Load a table of ../shared/expected by name."""
    return lambda name: pd.read_csv(shared / f"expected/{name}.csv")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """The test workers already fill the cores, and further threads would only spin."""
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        yield


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep tests away from the user's own factor library and caches."""
    monkeypatch.setenv("ALLOCATOR_HOME", str(tmp_path_factory.mktemp("home")))


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `cli("score", "--funds", path)`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
