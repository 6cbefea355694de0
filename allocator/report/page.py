"""A self-contained page: a title, lead sentences, and sections of blocks.

    page = Page(
        "Fund A",
        subtitle="Jan 2003 to Dec 2020",
        lead=["It lost most in 2008."],
        sections=[
            Section("Risk", [
                Paragraph("What follows is monthly."),
                Table(frame, {"fund": Column("Fund"), "var": Column("VaR", text.percent)}),
                Chart(figure, "VaR through time", key=looks),
            ]),
        ],
        simulated=True,
    )
    page.write(folder / "fund.html")

All text is plain and is escaped on the way out, so users' names need no care here. Neighbouring
charts and `half` tables sit two to a row where there is room. A block that is None or empty, and
a section with no blocks, are left out. Pages forbid the browser to load anything, or to run any
script but the one that a `sortable` table brings.
"""

import base64
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from allocator import __version__
from allocator.report import style, text
from allocator.report.style import Look
from allocator.report.workbook import Plot, Sheet

_TEMPLATES = Path(__file__).with_name("templates")


@dataclass(frozen=True)
class Paragraph:
    """`strong` sets it apart, as a verdict."""

    text: str
    _: KW_ONLY
    strong: bool = False


@dataclass(frozen=True)
class Notes:
    """A bulleted list."""

    items: Sequence[str]
    title: str = ""


@dataclass(frozen=True)
class Facts:
    """A row of headline numbers: label -> value, already formatted."""

    items: Mapping[str, str]


@dataclass(frozen=True)
class Column:
    """`shade` tints cells blue above zero and orange below, at full strength from that size on.

    A negative `shade` swaps the colours, for numbers such as losses where more is worse.
    """

    header: str
    format: text.Format = text.plain
    _: KW_ONLY
    shade: float = 0.0

    @property
    def numeric(self) -> bool:
        return self.format is not text.plain and not isinstance(self.format, text.Titles)


@dataclass(frozen=True)
class Cell:
    text: str
    numeric: bool
    tint: str = ""
    look: Look | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """The `columns` of `frame`, in their order. The index is not shown: reset it first.

    Text found in `key` gets its swatch in the first column. Rows beyond `limit` are left out, and
    the page says how many. `name` is the table's id in the page, for links and tests. A table too
    wide for the screen scrolls by itself.
    """

    frame: pd.DataFrame
    columns: Mapping[Any, Column]
    title: str = ""
    _: KW_ONLY
    note: str = ""
    key: Mapping[str, Look] = field(default_factory=dict)
    limit: int = 200
    half: bool = False
    name: str = ""
    plot: Plot | None = None
    """Drawn in the workbook only."""
    sortable: bool = False
    """Readers can sort and filter it, and its page is wide. It must not be in a `Fold`."""

    def sheet(self) -> Sheet:
        columns = {key: (column.header, column.format) for key, column in self.columns.items()}
        about = f"{self.title}. {self.note}".strip()
        return Sheet(self.frame, columns, about, self.plot, self.sortable)

    def headers(self) -> list[Cell]:
        return [Cell(each.header, each.numeric) for each in self.columns.values()]

    def rows(self) -> Iterator[list[Cell]]:
        columns = list(self.columns.values())
        shown = (self.frame[name].iloc[: self.limit] for name in self.columns)
        for row in zip(*shown, strict=True):
            yield [
                Cell(
                    column.format(value),
                    column.numeric,
                    _tint(value, column.shade),
                    self.key.get(value) if place == 0 else None,
                )
                for place, (value, column) in enumerate(zip(row, columns, strict=True))
            ]


def _tint(value: Any, shade: float) -> str:
    if not shade or pd.isna(value):
        return ""
    strength = value / shade
    opacity = round(min(abs(strength), 1.0) * 0.45 * 255)
    return f"{style.GAIN if strength > 0 else style.LOSS}{opacity:02x}"


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure from `style.chart`, under its title and over its key and note."""

    figure: Figure
    title: str
    _: KW_ONLY
    key: Mapping[str, Look] = field(default_factory=dict)
    note: str = ""

    @property
    def half(self) -> bool:
        return self.figure.get_figwidth() < 1.5 * style.WIDTH


@dataclass(frozen=True)
class Fold:
    """Blocks that stay shut on screen until asked for, and print open."""

    title: str
    blocks: Sequence["Block | None"]


Block = Paragraph | Notes | Facts | Table | Chart | Fold


@dataclass(frozen=True)
class Section:
    """With `new_page`, it starts a page in print."""

    title: str
    blocks: Sequence[Block | None]
    _: KW_ONLY
    new_page: bool = False


@dataclass(frozen=True)
class Page:
    """`simulated` labels the page and each of its charts and tables as SIMULATED."""

    title: str
    _: KW_ONLY
    subtitle: str = ""
    lead: Sequence[str] = ()
    sections: Sequence[Section] = ()
    simulated: bool = False
    compact: bool = False
    """Print it tightly, as a pack that is mostly tables."""
    workbook: Mapping[str, Table] = field(default_factory=dict)
    """The sheets of the workbook that is saved beside the page, by name."""
    assumptions: Sequence[str] = ()
    """What the workbook states before the result's notes."""

    def html(self) -> str:
        sections = [section for section in self.sections if _shown(section.blocks)]
        blocks = (block for section in sections for block in _shown(section.blocks))
        sorts = any(isinstance(block, Table) and block.sortable for block in blocks)
        script = (_TEMPLATES / "sortable.js").read_text(encoding="utf-8") if sorts else ""
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        return _template().render(
            page=self, sections=sections, version=__version__, script=script, digest=digest
        )

    def write(self, path: Path) -> None:
        path.write_text(self.html(), encoding="utf-8", newline="\n")


def _shown(blocks: Sequence[Block | None]) -> list[Block]:
    def has_content(block: Block) -> bool:
        match block:
            case Paragraph():
                return bool(block.text)
            case Table():
                return not block.frame.empty
            case Notes() | Facts():
                return bool(block.items)
            case Fold():
                return bool(_shown(block.blocks))
        return True

    return [block for block in blocks if block is not None and has_content(block)]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "shown": _shown,
        "svg": style.svg,
        "plain": text.plain,
        "width": text.columns,
        "kind": lambda block: type(block).__name__,
    }
    return environment.get_template("page.html")
