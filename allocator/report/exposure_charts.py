"""Charts of the joint model's view of a fund or a portfolio."""

import pandas as pd

from allocator.report import crisis_charts, style, text
from allocator.report.page import Chart

_BARS = 8


def exposures(table: pd.DataFrame) -> Chart:
    """`table` is a `JointModel.exposure`."""
    shown = table.loc[table["effect"].abs().nlargest(_BARS).index]
    unit = "Return for a rise of one standard deviation"
    figure, axes = crisis_charts.rows(shown["name"], unit)
    colours = [style.GAIN if effect > 0 else style.LOSS for effect in shown["effect"]]
    axes.barh(range(len(shown)), shown["effect"], 0.6, color=colours)
    axes.locator_params(axis="x", nbins=2)
    note = "In a month, with the other factors unchanged."
    if len(table) > len(shown):
        note += f" The {len(shown)} largest of {len(table)}."
    return Chart(figure, "Factor exposures", note=note)


def risk_split(shares: pd.Series) -> Chart:
    """`shares` is a `JointModel.risk_split`."""
    shares = shares.sort_values(ascending=False)
    figure, axes = crisis_charts.rows(shares.index, "Share of variance")
    bars = axes.barh(range(len(shares)), shares, 0.6, color=style.GAIN)
    labels = [text.percent(share, 0) for share in shares]
    axes.bar_label(bars, labels, padding=3, fontsize=style.FONT_SIZE, color=style.MUTED)
    axes.use_sticky_edges = False
    axes.margins(x=0.22)
    note = "Specific risk is what no factor explains. A negative share is a hedge."
    return Chart(figure, "Sources of risk", note=note)
