"""The stopping model on real funds: `python -m benchmarks.stopping_accuracy`.

It fits the frozen coefficients again, then judges the chances on later years and on other funds.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from allocator.arrays import Bools, Floats
from allocator.errors import AllocatorWarning
from allocator.risk.stopping import ASSET_TERMS, FROZEN, HORIZON, StoppingModel, regress
from allocator.study.arguments import prepare
from allocator.study.stopping import stopping_model
from benchmarks.harness import REAL_DATA


def load(funds: str, assets: str | None = None) -> StoppingModel:
    settings = {"fund_assets": assets and REAL_DATA / assets}
    scenario, data = prepare(REAL_DATA / funds, None, None, settings, factors_needed=False)
    return stopping_model(data, scenario.late)


def frozen_coefficients(model: StoppingModel) -> dict[tuple[str, ...], Floats]:
    """From what was known at the end of 2011, with next to no prior."""
    sample, found = model.sample(int(model.dates.searchsorted("2011-12-31"))), {}
    for terms in FROZEN:
        design = model.design(terms, sample.rows, sample.funds)
        known = ~np.isnan(design).any(axis=1)
        prior, deviations = np.zeros(len(terms)), np.full(len(terms), 100.0)
        found[terms] = regress(design[known], sample.where(known), prior, deviations)
    return found


def forecasts(model: StoppingModel, first: str, last: str) -> Iterator[pd.DataFrame]:
    """Each month's chances for the funds that reported in it, with what followed."""
    ends, stopped = model.ends(len(model.dates) - 1)
    for row in np.flatnonzero((model.dates >= first) & (model.dates <= last)):
        reported, gone = model.ends(row)
        funds = np.flatnonzero((reported == row) & ~gone)
        table = pd.DataFrame({"refitted": model.chances(row)[funds], "frozen": np.nan})
        for terms, served in model.models(row).items():
            odds = model.design(terms, reported[funds], funds) @ FROZEN[terms]
            table["frozen"] = table["frozen"].mask(served[funds], 1 / (1 + np.exp(-odds)))
        yield table.assign(
            stopped=(stopped & (ends < row + HORIZON))[funds],
            sized=model.models(row)[ASSET_TERMS][funds],
        )


def auc(chances: Floats, stopped: Bools) -> float:
    """How often a fund that stopped had a higher chance than one that did not."""
    exits = stopped.sum()
    return (rankdata(chances)[stopped].mean() - (exits + 1) / 2) / (len(stopped) - exits)


def judged(table: pd.DataFrame, column: str) -> dict[str, str]:
    fifths = table.groupby(pd.qcut(table[column].rank(method="first"), 5), observed=True).mean()
    return {
        "fund-months": f"{len(table):,}",
        "AUC": f"{auc(table[column].to_numpy(), table['stopped'].to_numpy()):.3f}",
        "predicted": f"{table[column].mean():.1%}",
        "stopped": f"{table['stopped'].mean():.1%}",
        "predicted by fifth": ", ".join(f"{100 * share:.1f}" for share in fifths[column]),
        "stopped by fifth": ", ".join(f"{100 * share:.1f}" for share in fifths["stopped"]),
    }


def main() -> None:
    warnings.simplefilter("ignore", AllocatorWarning)
    sized = load("funds.csv", "fund_assets.csv")
    for terms, coefficients in frozen_coefficients(sized).items():
        print(dict(zip(terms, coefficients.round(2).tolist(), strict=True)))

    # The last dates are those whose following year, and `late`, the files cover.
    with_assets = pd.concat(forecasts(sized, "2012-01", "2019-10-31"))
    without = pd.concat(forecasts(load("funds.csv"), "2012-01", "2019-10-31"))
    panels = {
        "Hedge funds, record alone": without,
        "Hedge funds, assets where given": with_assets,
        "Those that give assets": with_assets[with_assets["sized"]],
        "Indian funds": pd.concat(forecasts(load("india_funds.csv"), "2007-01", "2015-03-31")),
    }
    rows = {
        (name, column): judged(table, column)
        for name, table in panels.items()
        for column in ("refitted", "frozen")
    }
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
