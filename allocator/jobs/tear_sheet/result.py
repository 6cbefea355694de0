"""What `tear_sheet` gives back."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from allocator.report import text
from allocator.report.display import HEADLINE, Listing, Summary
from allocator.report.result import Files, Result, Tables, with_rows
from allocator.study.track_record import TrackRecord

if TYPE_CHECKING:
    from allocator.report.page import Page


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class TearSheet(TrackRecord, Result):
    """The `returns`, `performance`, `years`, `drawdowns` and `crises` of any series.

    The tables are as in `Results`. In a notebook it shows as its page.
    """

    files: ClassVar[Files] = Files("tear-sheet", "report.html")

    title: str

    def _summary(self) -> Summary:
        table = self.performance[[*HEADLINE, "months"]].rename(index=text.plain, columns=HEADLINE)
        first, last = map(text.month, self.returns.index[[0, -1]])
        title = f"{text.plain(self.title)}, {first} to {last}, annual statistics"
        return [Listing(title, table.reset_index(names="series"), set(table) - {"Sharpe"})]

    def _tables(self) -> Tables:
        names = ("performance", "years", "drawdowns", "crises")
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
