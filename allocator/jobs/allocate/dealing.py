"""From holdings and targets to the tables of orders, positions and stress."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from allocator.arrays import Floats
from allocator.data.holdings import Holdings
from allocator.data.reader.source import some_names
from allocator.errors import InputError, notify
from allocator.portfolio.books import month_number
from allocator.portfolio.ledger import LOT, NEVER
from allocator.portfolio.orders import Order, month_name, plan_orders
from allocator.portfolio.snapshot import Snapshot
from allocator.portfolio.terms import terms_by_fund
from allocator.risk.eligibility import Status
from allocator.risk.polymodel.design import usable
from allocator.study.portfolio_stress import stress_tables
from allocator.study.scenario import Scenario


def dealing_tables(
    snapshot: Snapshot, today: pd.Timestamp, holdings: Holdings, targets: Floats, scenario: Scenario
) -> dict[str, pd.DataFrame]:
    """The `orders`, `positions` and `stress` of an `Allocation`."""
    names, now = snapshot.history.funds, month_number(today)
    terms = terms_by_fund(scenario.terms, snapshot.details.table, snapshot.details.source)
    lots = _lots(holdings, names, today, terms)
    owed = [(month_number(due), weight) for weight, due in holdings.owed.itertuples(index=False)]
    plan = plan_orders(now, lots, owed, targets, terms)
    if plan.unfunded:
        notify(f"Costs and penalties leave the purchases short by {plan.unfunded:.3%} of equity.")

    locked = pd.DataFrame(lots[lots["unlock"] > now]).groupby("fund")
    reasons = [
        Status(code).reason(snapshot.history.window)
        for code in snapshot.history.status(snapshot.row)
    ]
    positions = pd.DataFrame(
        {
            "fund": names,
            "held": holdings.weights.reindex(names, fill_value=0.0).to_numpy(),
            "after_today": plan.after_today,
            "weight": targets,
            "locked": locked["value"].sum().reindex(range(len(names)), fill_value=0.0),
            "locked_until": _month_ends(locked["unlock"].max().reindex(range(len(names)))),
            "status": reasons,
        }
    )
    unfit = positions.drop(index=snapshot.eligible).query("held > 0")
    for fund, reason in zip(unfit["fund"], unfit["status"], strict=True):
        notify(f"{fund!r} is held, but in {snapshot.date:%Y-%m} it {reason}, so its target is 0.")

    stress, contributions = _stress(snapshot, positions)
    return {
        "orders": _orders(plan.orders, positions, holdings.equity),
        "positions": positions.assign(**contributions)
        .query("held > 0 or weight > 0")
        .reset_index(drop=True),
        "stress": stress,
    }


def _lots(
    holdings: Holdings, names: pd.Index, today: pd.Timestamp, terms: np.ndarray
) -> np.ndarray:
    """The ledger's lots. A date counts as the end of its month."""
    table, now = holdings.lots, month_number(today)
    lots = np.empty(len(table), LOT)
    lots["value"], lots["fund"] = table["weight"], names.get_indexer(table["fund"])
    own = terms[lots["fund"]]
    bought, due = (
        np.array([np.nan if pd.isna(day) else month_number(day) for day in table[name]])
        for name in ("subscription_date", "due_date")
    )
    lots["unlock"] = np.nan_to_num(bought + own["lockup"], nan=0)
    lots["due"] = np.nan_to_num(due, nan=NEVER)

    problems = {
        f"was subscribed after {today:%Y-%m}. Correct that, or choose a later --date": bought > now,
        f"has a due_date before {today:%Y-%m}. Correct that, or list the money as cash": due < now,
        "has a due_date within its lock-up. Correct one of them, or give it an early_penalty": (
            (due < lots["unlock"]) & np.isnan(own["early_penalty"])
        ),
    }
    for problem, rows in problems.items():
        if rows.any():
            raise InputError(f"{holdings.source}: {table['fund'][rows].iloc[0]!r} {problem}.")
    if (holdings.owed["due_date"] < today.replace(day=1)).any():
        raise InputError(
            f"{holdings.source}: cash has a due_date before {today:%Y-%m}. "
            "Leave the date out if it has arrived."
        )
    if undated := list(table["fund"][np.isnan(bought) & (own["lockup"] > 0)].unique()):
        notify(
            f"{holdings.source} has no subscription_date for {some_names(undated)}, "
            "so the lock-up is taken to be over."
        )
    return lots


def _orders(orders: list[Order], positions: pd.DataFrame, equity: float | None) -> pd.DataFrame:
    table = pd.DataFrame(orders, columns=list(Order.__dataclass_fields__))
    funds = positions.iloc[table["fund"].to_numpy(int)].reset_index(drop=True)
    trade = table["trade"].astype(float)
    return pd.DataFrame(
        {
            "fund": funds["fund"],
            "action": table["action"].astype("str"),
            "held": funds["held"],
            "weight": funds["weight"],
            "trade": trade,
            "value": trade * (equity or np.nan),
            **{
                name: _month_ends(table[name])
                for name in ("notice_by", "dealing_date", "cash_date")
            },
            **{name: table[name].astype(float) for name in ("penalty", "cost")},
            "note": table["note"].astype("str"),
        }
    )


def _month_ends(months: Iterable[float | None]) -> pd.DatetimeIndex:
    names = [
        None if month is None or np.isnan(month) else month_name(int(month)) for month in months
    ]
    return pd.to_datetime(names, format="%Y-%m").as_unit("us") + pd.offsets.MonthEnd(0)


def _stress(
    snapshot: Snapshot, positions: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The stress at each stage, and the funds' contributions before and after."""
    factors = snapshot.past.factor_values
    if factors is None:
        notify("There are no factors, so the portfolio's stress is not shown. Give --factors.")
        return pd.DataFrame(), {}
    if not usable(factors, snapshot.history.window).any():
        notify(
            f"No factor is usable in {snapshot.date:%Y-%m}, so the portfolio's stress is not shown."
        )
        return pd.DataFrame(), {}

    scored, rows, contributions = positions.index.isin(snapshot.eligible), [], {}
    for stage, column in {
        "before": "held",
        "after today": "after_today",
        "after": "weight",
    }.items():
        weights = positions[column].to_numpy()
        row = {"portfolio": stage, "stressvar": 0.0, "loss": 0.0, "specific": 0.0}
        parts = pd.Series()
        if weights[scored].any():
            funds, worst = stress_tables(snapshot, weights * scored)
            row |= {"factor": worst.index[0], **worst.iloc[0]}
            parts = funds["contribution"]
        elif weights.any():
            row = {"portfolio": stage}  # Unknown, which is not the same as none.
        rows.append(row | {"left_out": weights[~scored].sum()})
        if column != "after_today":
            shares = parts.reindex(positions["fund"]).to_numpy(float)
            contributions[f"stress_{stage}"] = pd.Series(shares).where(weights > 0, 0.0)
    if left_out := rows[0]["left_out"]:
        notify(f"The stress leaves out the {left_out:.2%} held in funds that cannot be scored.")
    columns = ["portfolio", "stressvar", "loss", "specific", "factor", "move", "left_out"]
    return pd.DataFrame(rows, columns=columns), contributions
