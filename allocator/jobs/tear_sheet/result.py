"""What `tear_sheet` gives back."""

import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from allocator.report import text
from allocator.report.display import HEADLINE, Listing, Summary, relative_listing
from allocator.report.result import Files, Result, Tables, with_rows
from allocator.study.track_record import TrackRecord

if TYPE_CHECKING:
    from allocator.report.page import Page


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TearSheet(TrackRecord, Result):
    """The `returns`, `performance`, `years`, `drawdowns` and `crises` of any series.

    The tables are as in `Results`. In a notebook it shows as its page.
    """

    _files: ClassVar[Files] = Files("tear-sheet", "report.html")

    title: str
    common: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`performance` over the months that all series have, from `start` to `end`. It is empty if
    their months are the same, or if they share none."""
    benchmark: pd.Series | None = None
    """The benchmark's monthly returns. Without one, the three fields below are empty."""
    relative: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Each series against the benchmark, as in `Results`."""
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Bootstrap intervals of each series less the benchmark, as in `Results`."""
    verdict: str = ""
    """Whether those differences could be luck, in words."""

    def _summary(self) -> Summary:
        def listing(title: str, table: pd.DataFrame, dates: pd.Index) -> Listing:
            first, last = map(text.month, dates[[0, -1]])
            heading = f"{text.plain(title)}, {first} to {last}, annual statistics"
            shown = table[[*HEADLINE, "months"]].rename(index=text.plain, columns=HEADLINE)
            return Listing(heading, shown.reset_index(names="series"), set(shown) - {"Sharpe"})

        parts: list[Listing | str] = [listing(self.title, self.performance, self.returns.index)]
        if not self.common.empty:
            dates = pd.Index(self.common[["start", "end"]].iloc[0])
            parts.append(listing("Over the months in common", self.common, dates))
        if self.benchmark is not None:
            relative = self.relative.rename(index=text.plain)
            parts += [relative_listing(relative, text.plain(self.benchmark.name)), self.verdict]
        return parts

    def _tables(self) -> Tables:
        names = ("performance", "years", "drawdowns", "crises", "common", "relative", "differences")
        tables = {name: getattr(self, name) for name in names}
        return with_rows({"returns": self.returns.rename_axis("date"), **tables})

    def _page(self) -> "Page":
        from allocator.jobs.tear_sheet.page import page

        return page(self)

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles and the notebook's apart, and its links within it.
        document = self._page().html().replace("<head>", '<head><base href="about:srcdoc">', 1)
        return (
            f'<iframe sandbox title="Tear sheet" srcdoc="{html.escape(document)}" '
            'style="width: 100%; height: 50rem; border: 0"></iframe>'
        )
