"""Dates down one column and a series in each of the others, alone or in side-by-side blocks."""

from dataclasses import replace

import numpy as np

from allocator.arrays import Bools, Ints
from allocator.data.reader import words
from allocator.data.reader.dates import Days, is_date, parse_dates
from allocator.data.reader.grid import Grid
from allocator.data.reader.numbers import is_missing, is_number, is_word, parse_numbers
from allocator.data.reader.panel import Panel, first_repeat, joined, one_measure
from allocator.data.reader.source import Source, quoted, some_names

UNNAMED = ""
"""The name of a lone series without a header; it takes that of its file."""

_MAX_HEADER_ROWS = 50


def dated_rows(grid: Grid, column: int) -> Bools:
    """The rows with a date in `column`, but for titles such as "As of, 2020-12-31"."""
    texts, which = grid.distinct(column)
    dated = np.array([is_date(text) for text in texts], dtype=bool)[which]
    for row in range(min(grid.height, _MAX_HEADER_ROWS)):
        if dated[row]:
            cells = grid.row(row)
            if any(map(is_number, cells[:column] + cells[column + 1 :])):
                break
        elif words.names_dates(texts[which[row]]) and dated[row:].any():
            dated[:row] = False
    return dated


def days_of(body: Grid, column: int, source: Source) -> Days:
    texts, which = body.distinct(column)
    days = parse_dates(texts, source, lambda text: body.place(int(np.argmax(which == text))))
    return days[which]


def title_unit(grid: Grid, rows: range | list[int]) -> str | None:
    """The unit on which the titles and footnotes in `rows` agree."""
    cells = {cell for row in rows[:_MAX_HEADER_ROWS] for cell in grid.row(row)[:20]}
    units = {words.stated_unit(cell) for cell in cells} - {None}
    if len(units) > 1:
        units.discard("nav")  # "Returns in %" outweighs a passing mention of prices.
    return units.pop() if len(units) == 1 else None


def check_undated(
    grid: Grid, date_column: int, dated: Bools, header: int | None, source: Source
) -> None:
    """Rows without a date may be prose or totals, but never numbers that would be lost."""
    first, last = np.flatnonzero(dated)[[0, -1]]
    others = np.arange(grid.width) != date_column
    heading = None if header is None else grid.row(header)
    left_out = []
    for row in np.flatnonzero(~dated & grid.filled[:, others].any(axis=1)).tolist():
        cells = grid.row(row)
        if cells == heading:
            continue
        label = cells.pop(date_column)
        if row < first and header is not None and row < header:
            continue
        if not any(map(is_number, cells)):
            if first < row < last and all(cells) and not any(map(is_missing, cells)):
                raise source.error(
                    "a second table seems to begin here. Keep one table to a file or sheet.",
                    grid.place(row),
                )
            continue
        label = label or next(filter(words.is_summary, filter(is_word, cells)), "")
        # Where dates run across, columns about the fund, such as its currency, flank them.
        is_aside = grid.row_word == "column" and not first < row < last
        is_caption = is_aside and is_word(label) and not any(map(str.isdigit, label))
        if not words.is_summary(label) and not is_caption:
            problem = f"{quoted(label)} is not a date" if label else "has numbers but no date"
            raise source.error(
                f"{problem}. Write one such as 2020-01-31, or delete the {grid.row_word}.",
                grid.place(row),
            )
        left_out.append(label)
    if left_out:
        source.note(f"left out what is labelled {some_names(left_out)}, which is not a date.")


def read_wide(grid: Grid, date_column: int, source: Source) -> Panel:
    dated = dated_rows(grid, date_column)
    first = int(np.argmax(dated))
    body = grid.part(dated)
    columns = np.flatnonzero(np.arange(grid.width) != date_column)
    header = _header_row(grid, first, date_column, columns[body.filled[:, columns].any(axis=0)])
    check_undated(grid, date_column, dated, header, source)

    headers = [UNNAMED] * grid.width if header is None else grid.row(header)
    columns = _series_columns(body, columns, headers, source)
    names = [headers[column] for column in columns]
    source.check_series(len(names))
    if UNNAMED in names and len(names) > 1:
        raise source.error(
            "has numbers but no name. Give every series a header, and check that no "
            f"{grid.row_word} has a cell too many.",
            _first_filled(body, columns[names.index(UNNAMED)]),
        )
    if repeat := first_repeat(names):
        raise source.error(
            f"the name {quoted(names[repeat[1]])} is repeated from "
            f"{grid.place(column=columns[repeat[0]])}. Rename or remove one.",
            grid.place(header, columns[repeat[1]]),
        )

    days = days_of(body, date_column, source)
    if repeat := first_repeat(days.tolist()):
        raise source.error(
            f"the date {days[repeat[1]]} is repeated from {body.place(repeat[0])}. "
            f"Keep one {grid.row_word} for each date.",
            body.place(repeat[1]),
        )
    numbers = parse_numbers(body.part(columns=columns), source, names)

    prose = [int(row) for row in np.flatnonzero(~dated & (grid.filled.sum(axis=1) <= 2))]
    overall = title_unit(grid, [row for row in prose if row != header])
    overall = overall or words.header_unit(headers[date_column])
    stated = [words.header_unit(name) or overall for name in names]
    for row in range(max(0, first - 3), first):  # a second header, such as "Return (%)" or "NAV"
        if row != header and all(
            map(words.is_generic, cells := grid.part(columns=columns).row(row))
        ):
            stated = [words.stated_unit(c) or unit for c, unit in zip(cells, stated, strict=True)]

    order = np.argsort(days)
    written, signed = numbers.written[order], numbers.has_percent_sign[order]
    return Panel(days[order], names, written, signed, stated, "dates down")


def read_blocks(grid: Grid, date_columns: list[int], source: Source) -> Panel:
    """Each date column owns the columns from it up to the next one."""
    before = grid.part(columns=slice(0, date_columns[0]))
    if any(is_number(cell) for column in range(before.width) for cell in before.column(column)):
        raise source.error(
            "has numbers to the left of the first dates. Start each block with its dates.",
            grid.place(column=0),
        )
    spans = map(slice, date_columns, [*date_columns[1:], grid.width])
    blocks = [block for span in spans if (block := grid.part(columns=span).compact()).width > 1]
    if not blocks:
        raise source.error("has dates but no numbers. Put a series beside its dates.")
    panels = [one_measure(read_wide(block, 0, source), source) for block in blocks]
    # One "Total Return" among the names of other funds is a name too.
    nameless = [len(panel.names) == 1 and words.is_generic(panel.names[0]) for panel in panels]
    if sum(nameless) > 1 or all(nameless):
        for index in np.flatnonzero(nameless):
            panels[index] = _named_block(panels[index], blocks[index])
    panel = joined(panels, "side-by-side blocks", source)
    # A title stands over the first block only, but speaks for all.
    first = int(np.argmax(dated_rows(grid, date_columns[0])))
    overall = title_unit(grid, [row for row in range(first) if grid.filled[row].sum() == 1])
    return replace(panel, stated=[unit or overall for unit in panel.stated])


def _named_block(panel: Panel, block: Grid) -> Panel:
    """Under "Date, Return", the fund's name is the nearest other text above."""
    dated = dated_rows(block, 0)
    used = np.flatnonzero(block.filled[dated].any(axis=0))
    above = block.part(slice(int(np.argmax(dated))), used)
    for row in reversed(range(above.height)):
        for cell in above.row(row):
            if not words.is_generic(cell) and not words.names_dates(cell):
                return replace(panel, names=[cell])
    return panel


def _header_row(grid: Grid, first: int, date_column: int, columns: Ints) -> int | None:
    """Of the rows above the first date, the one most like a row of names."""

    def merit(row: int) -> tuple[bool, bool, bool, int, int]:
        cells = grid.part(columns=columns).row(row)
        label = grid.text(row, date_column)
        rank = words.fund_rank(label)
        labelled = 9 - rank if rank is not None else 2 if words.names_dates(label) else not label
        named = [cell for cell in cells if cell]
        return (
            2 * len(named) > len(cells),
            not all(words.is_generic(cell) for cell in named) or len(cells) == 1,
            2 * len(set(named)) > len(named),
            labelled,
            -row if grid.row_word == "column" else row,
        )

    def holds_data(row: int) -> bool:
        cells = [cell for cell in grid.part(columns=columns[:50]).row(row) if not is_missing(cell)]
        return bool(cells) and all(is_number(cell) and not cell.isdigit() for cell in cells)

    rows = range(max(0, first - _MAX_HEADER_ROWS), first)
    candidates = [row for row in rows if grid.filled[row, columns].any() and not holds_data(row)]
    if len(candidates) == 1:
        return candidates[0]
    return max(candidates, key=merit, default=None)


def _series_columns(body: Grid, columns: Ints, headers: list[str], source: Source) -> Ints:
    """Leave out columns of comments and of row numbers. A named, empty column is a series."""
    used = np.asarray(body.filled.any(axis=0))
    openers = body.take(body.positions[body.filled.argmax(axis=0), np.arange(body.width)])
    kept, comments = [], []
    for column, opener in zip(columns, openers.take(columns).to_pylist(), strict=True):
        if not headers[column] and (not used[column] or _counts_rows(body, column)):
            continue
        if not is_number(opener) and _is_comment(body.distinct(column)[0]):
            comments.append(headers[column] or body.place(column=column))
        elif headers[column] or not all(map(is_missing, body.distinct(column)[0])):
            kept.append(column)
    if not kept or not used[kept].any():
        raise source.error("has dates but no numbers. Put a series beside its dates.")
    if comments:
        source.note(f"left out {some_names(comments)}: text, with no number in it.")
    return np.array(kept)


def _is_comment(cells: list[str]) -> bool:
    """Text throughout. Cells that begin like numbers, such as "12 bp", are damaged data."""
    texts = [cell for cell in cells if not is_missing(cell)]
    return bool(texts) and all(
        is_word(text) and (is_date(text) or not text.lstrip("-+(<>=")[:1].isdigit())
        for text in texts
    )


def _counts_rows(body: Grid, column: int) -> bool:
    cells = body.column(column)
    return column == 0 and all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _first_filled(body: Grid, column: int) -> str:
    return body.place(int(np.argmax(body.filled[:, column])), column)
