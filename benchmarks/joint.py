"""The joint model and `stress` on 10,000 funds."""

from collections.abc import Iterator

from allocator.parallel.workers import Cores
from allocator.risk.history import History
from allocator.risk.joint import fit_joint
from allocator.risk.polymodel.stressvar import StressVaR
from allocator.study.scoring import score_history
from benchmarks.harness import Ratio, in_fresh_process, seconds
from benchmarks.paper_size import paper_sized

FUNDS, DATES = 10_000, 24
_LOAD = f"""
import allocator, warnings
from benchmarks.paper_size import paper_sized
warnings.simplefilter("ignore")
funds, factors = paper_sized({FUNDS})
"""


def ratios() -> Iterator[Ratio]:
    funds, factors = paper_sized(FUNDS)
    history, rows = History.of(funds, factors), range(len(funds) - DATES, len(funds))
    theirs = seconds(lambda: score_history(history, {"stressvar": StressVaR()}, rows, Cores()))
    ours = seconds(lambda: fit_joint(funds, factors, funds.index[-1]).factored())
    name = f"Joint model, {FUNDS:,} funds, over StressVaR on {DATES} dates"
    yield Ratio(name, ours / theirs, f"{ours:.2f} s; StressVaR {theirs:.2f} s")

    work = {
        "Joint model": "from allocator.risk.joint import fit_joint\n"
        "fit_joint(funds, factors, funds.index[-1]).factored()",
        "stress": "allocator.stress(funds, factors)",
    }
    for name, code in work.items():
        peak = in_fresh_process(_LOAD + code)[1]
        yield Ratio(f"{name}, {FUNDS:,} funds, peak memory", peak, unit="GiB")
