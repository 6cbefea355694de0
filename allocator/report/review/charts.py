"""A review's charts. They are few, since drawing them is most of the page's time."""

from collections.abc import Mapping

import numpy as np

from allocator.report import style, text
from allocator.report.page import Chart, Table
from allocator.report.review.columns import PROPOSED, sides
from allocator.report.style import Look
from allocator.study.review.pack import Pack

_MOST_BARS = 8


def looks(pack: Pack) -> dict[str, Look]:
    return style.looks(sides(pack)) | {"Benchmark": style.REFERENCES["market"]}


def shares(table: Table, by: str) -> Chart | None:
    """Weight against share of volatility or, with a proposal, the two shares of volatility."""
    frame, name = table.frame, next(iter(table.columns))
    if (proposed := "volatility_share" + PROPOSED) in frame:
        bars, title = {"Current": "volatility_share", "Proposed": proposed}, "Share of volatility"
        key = style.looks(bars)
    else:
        bars, title = (
            {"Weight": "weight", "Share of volatility": "volatility_share"},
            "Weight and risk",
        )
        key = dict(zip(bars, [Look(style.RULE), Look(style.COLOURS[0])], strict=True))
    frame = frame.set_index(name)[list(bars.values())].astype(float).fillna(0.0)
    frame = frame.loc[frame.abs().max(axis=1).sort_values(ascending=False, kind="stable").index]
    if len(frame) > _MOST_BARS:
        rest = frame[_MOST_BARS - 1 :]
        frame = frame[: _MOST_BARS - 1].copy()
        frame.loc[text.counted(len(rest), "other")] = rest.sum()
    if frame.empty:
        return None
    labels = [style.label(label, 20) for label in frame.index]
    figure, axes = style.chart(left=0.3 + 0.08 * max(map(text.columns, labels)), height=2.7)
    places = np.arange(len(frame))
    for offset, (label, column) in zip((-0.19, 0.19), bars.items(), strict=True):
        axes.barh(places + offset, frame[column], 0.36, color=key[label].colour)
    axes.set_yticks(places, labels)
    axes.set_ylim(max(len(frame), 4) - 0.5, -0.5)
    axes.yaxis.grid(False)
    axes.xaxis.grid(True, color=style.GRID, linewidth=0.7)
    style.zero_line(axes, vertical=True)
    style.percent_axis(axes.xaxis)
    return Chart(figure, f"{title} by {by}", key=key)


def ladder(pack: Pack, key: Mapping[str, Look]) -> Chart | None:
    last = max(len(side.liquidity) for side in sides(pack).values())
    if last == 1:
        return None
    figure, axes = style.chart("Share of equity in cash", "Months from now", height=2.4)
    for name, side in sides(pack).items():
        share = side.liquidity["share"].reindex(range(last + 1)).ffill()
        axes.step(share.index, share, where="post", **key[name].line)
    axes.update_datalim([(0, 0), (0, 1)])
    axes.set_xticks(range(0, last + 1, 1 if last < 9 else 3 * -(-last // 24)))
    axes.set_xlim(0, last)
    style.percent_axis(axes.yaxis)
    style.fit_ticks(axes)
    shown = {name: key[name] for name in sides(pack)} if pack.proposed else {}
    return Chart(figure, "Liquidity ladder", key=shown)
