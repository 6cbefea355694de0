"""The page's answer to "Is the data flattering the rule?"."""

from allocator.jobs.run.bias import DROPPED, FEWEST_MONTHS
from allocator.jobs.run.bias_text import SURVIVORS_ONLY, early_months, survivors
from allocator.jobs.run.result import Results
from allocator.report import text
from allocator.report.charts import Key
from allocator.report.page import Block, Column, Fold, Paragraph, Table
from allocator.report.record_tables import by_name
from allocator.study.market import rules_run
from allocator.study.scenario import MARKET
from allocator.study.titles import UNIVERSE


def blocks(results: Results, key: Key) -> list[Block]:
    found: list[Block] = [Paragraph(survivors(results)), Paragraph(early_months(results))]
    if not results.backfill.empty:
        found.append(backfill(results, key))
    if not results.survival.empty and results.survival["stopped"].any():
        table = survival(results)
        found.append(Fold(table.title, [table]))
    return found


def backfill(results: Results, key: Key) -> Table:
    scenario, frame = results.scenario, results.backfill
    is_rule = frame["strategy"] != MARKET
    frame = frame.assign(
        **{name: frame[name].where(is_rule) for name in ("excess_return", "reported_excess")}
    )
    order = frame["strategy"].map({name: place for place, name in enumerate(results.returns)})
    columns = {
        "months_dropped": Column("Months left out", text.count),
        "start": Column("From", text.month),
        "annual_return": Column("Annual return", text.fine_percent),
        "reported_return": Column("With them", text.fine_percent),
        "excess_return": Column("Excess return", text.fine_percent, shade=0.1),
        "reported_excess": Column("Excess with them", text.fine_percent, shade=0.1),
    }
    note = (
        "Rules decide again as if each record began so much later, and excess is over "
        f"{UNIVERSE} of those records. Younger funds may also really do better."
    )
    if scenario.weights is not None:
        note += " Given weights count from when every fund held is past those months."
    if any(rule.optimises and not rule.has_own_steps for rule in rules_run(scenario).values()):
        note += f" To save time, optimised rules are run again only without {DROPPED[-1]} months."
    if frame["months_dropped"].nunique() < len(DROPPED):
        note += f" There is no row where under {FEWEST_MONTHS} months would be left."
    frame = frame.iloc[order.argsort(kind="stable")]
    return by_name(frame, key, columns, "Without each fund's first months", note, "backfill")


def survival(results: Results) -> Table:
    columns = {
        "year": Column("Year", text.year),
        "funds": Column("Funds, on average", text.count),
        "stopped": Column("Stopped", text.count),
        "exit_rate": Column("Annual rate", text.percent),
    }
    note = f"Under {SURVIVORS_ONLY:.0%} a year suggests that funds which failed are missing."
    frame = results.survival.reset_index()
    return Table(frame, columns, "Funds that stopped, by year", note=note, name="survival")
