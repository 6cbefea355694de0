"""One row for each fund and date, with rows and columns in any order."""

import numpy as np

from allocator.arrays import Bools, Ints
from allocator.data.reader import words
from allocator.data.reader.grid import Grid
from allocator.data.reader.numbers import is_missing, is_number, is_word, parse_numbers
from allocator.data.reader.panel import Panel, choose_measure, first_repeat
from allocator.data.reader.source import Source, quoted, some_names
from allocator.data.reader.wide import check_undated, dated_rows, days_of, title_unit

_MAX_COLUMNS = 60
_SAMPLE = 200


def read_long(grid: Grid, date_columns: list[int], source: Source) -> Panel | None:
    """The panel of a long table, or None if no column holds the names of funds."""
    if not 3 <= grid.width <= _MAX_COLUMNS:
        return None
    date_column = date_columns[0]
    dated = dated_rows(grid, date_column)
    header = _header_row(grid, dated, date_column)
    headers = [""] * grid.width if header is None else grid.row(header)
    if first_repeat([text for text in headers if text]):
        return None
    body = grid.part(dated)
    others = [column for column in range(grid.width) if column not in date_columns]
    fund_column = _fund_column(body, date_column, others, headers)
    if fund_column is None:
        return None
    others.remove(fund_column)
    value_column = _value_column(body, others, headers, source)
    used = grid.part(columns=[date_column, fund_column, value_column])
    check_undated(used, 0, dated, header, source)

    if not body.filled[:, fund_column].all():
        row = int(np.argmin(body.filled[:, fund_column]))
        raise source.error("has no fund name. Fill it in.", body.place(row, fund_column))
    names, funds = body.distinct(fund_column)
    source.check_series(len(names))
    days, rows = np.unique(days_of(body, date_column, source), return_inverse=True)
    source.check_cells(len(days), len(names))
    slots = rows * len(names) + funds
    if np.bincount(slots).max() > 1 and (repeat := first_repeat(slots.tolist())):
        raise source.error(
            f"the date {days[rows[repeat[1]]]} is repeated for {quoted(names[funds[repeat[1]]])} "
            f"from {body.place(repeat[0])}. Keep one row for each fund and date.",
            body.place(repeat[1]),
        )

    label = headers[value_column]
    numbers = parse_numbers(body.part(columns=[value_column]), source, [label or "value"])
    written = np.full((len(days), len(names)), np.nan)
    signed = np.zeros(written.shape, dtype=bool)
    written[rows, funds], signed[rows, funds] = (
        numbers.written[:, 0],
        numbers.has_percent_sign[:, 0],
    )
    unit = words.stated_unit(label) or title_unit(grid, range(header or 0))
    return Panel(days, names, written, signed, [unit] * len(names), "long")


def _header_row(grid: Grid, dated: Bools, date_column: int) -> int | None:
    for row in reversed(range(int(np.argmax(dated)))):
        cells = grid.row(row)
        if cells[-1] == "0" and words.names_dates(cells[date_column]):  # A stacked pandas frame.
            return row
        if cells[date_column] and sum(map(is_word, cells)) >= 2 and not any(map(is_number, cells)):
            return row
    return None


def _sample(body: Grid, column: int) -> list[str]:
    return body.part(slice(None, None, max(1, body.height // _SAMPLE))).column(column)


def _fund_column(
    body: Grid, date_column: int, columns: list[int], headers: list[str]
) -> int | None:
    dates, which_date = body.distinct(date_column)
    dates_recur = body.height >= 1.25 * len(dates) and body.height >= len(dates) + 2

    def holds_names(column: int) -> bool:
        cells = [cell for cell in _sample(body, column) if cell]
        if not cells or not all(cell.isdigit() or not is_number(cell) for cell in cells):
            return False
        if words.fund_rank(headers[column]) is not None or words.names_holders(headers[column]):
            return len(columns) > 1
        # Whole numbers under any header are codes if the one other column is plainly the values.
        rest = [headers[other] for other in columns if other != column]
        is_code = len(rest) == 1 and words.is_generic(rest[0]) and not all(map(is_missing, cells))
        return dates_recur and (is_code or any(map(is_word, cells)))

    def demerit(column: int) -> tuple[bool, int, int]:
        which_fund: Ints = body.distinct(column)[1]
        pairs = len(np.unique(which_fund.astype(np.int64) * len(dates) + which_date))
        rank = words.fund_rank(headers[column])
        return rank is None, -pairs if rank is None else rank, column

    candidates = [column for column in columns if holds_names(column)]
    if len(candidates) == 1:
        return candidates[0]
    return min(candidates, key=demerit, default=None)


def _value_column(body: Grid, columns: list[int], headers: list[str], source: Source) -> int:
    numeric = [
        column
        for column in columns
        if any(map(is_number, _sample(body, column)))
        and words.fund_rank(headers[column]) is None
        and (headers[column] or not any(headers) or column > 0)  # not the row numbers
    ]
    numeric = numeric or columns[-1:]
    if not numeric:
        raise source.error("has funds and dates but no values. Add a column headed 'return'.")
    labels = [headers[column] for column in numeric]
    if "" in labels and len(labels) > 1:
        column = numeric[len(labels) - 1 - labels[::-1].index("")]
        raise source.error(
            "has numbers but no header. Add one, or check that the line has no cell too many.",
            body.place(int(np.argmax(body.filled[:, column])), column),
        )
    chosen = choose_measure(labels, source)
    if chosen is None:
        raise source.error(
            f"any of {some_names(labels)} may hold the values. Keep only one, or head the right "
            "one 'return' or 'nav'."
        )
    return numeric[chosen]
