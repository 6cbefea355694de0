"""The same data in any form gives the same table, and a damaged file gives our own error."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator.data.reader import read
from allocator.errors import InputError
from tests.data.reader import writers
from tests.data.reader.writers import LAYOUTS, Style, assert_same, random_panel

seeds = st.integers(0, 10**6)
styles = st.builds(
    Style,
    dates=st.sampled_from(list(writers.DATES)),
    percent=st.booleans(),
    comma=st.booleans(),
    brackets=st.booleans(),
    missing=st.sampled_from(["", "#N/A", "-", "n/a", "NaN"]),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "funds"


@pytest.mark.parametrize("layout", LAYOUTS)
@given(
    seed=seeds,
    style=styles,
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    decorate=st.booleans(),
)
def test_text(path, layout, seed, style, separator, encoding, newline, decorate):
    panel = random_panel(seed)
    rows = layout(panel, style)
    rows = writers.decorated(rows) if decorate else rows
    path.write_bytes(writers.as_text(rows, separator, encoding, newline))
    assert_same(read(path), panel)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("save", [writers.as_xlsx, writers.as_xls])
@pytest.mark.parametrize("style", [Style(), Style("serial", percent=True, missing="#N/A")])
def test_workbooks(load, layout, save, style):
    panel = random_panel(1, funds=7)
    assert_same(load(save({"Returns": writers.decorated(layout(panel, style))})), panel)


@pytest.mark.parametrize("layout", LAYOUTS[:4])
@given(seed=seeds, values=st.sampled_from(["percent", "log", "nav"]))
def test_every_unit(path, layout, seed, values):
    panel = random_panel(seed).fillna(0.01)
    start = pd.DataFrame(0.0, [panel.index[0] - pd.offsets.MonthEnd()], panel.columns)
    written = {
        "percent": 100 * panel,
        "log": np.log1p(panel),
        "nav": 100 * (1 + pd.concat([start, panel])).cumprod(),
    }[values]
    path.write_bytes(writers.as_text(layout(written, Style())))
    assert_same(read(path, values=values), panel, 1e-14)


@pytest.mark.parametrize(
    "shape",
    [
        lambda panel: panel,
        lambda panel: panel.reset_index(),
        lambda panel: panel.to_period("M"),
        lambda panel: panel.tz_localize("Asia/Tokyo"),
        lambda panel: panel.T,
        lambda panel: panel.rename_axis(columns="fund").stack().to_frame("return"),
    ],
)
def test_parquet(load, shape):
    panel = random_panel(2) / 3
    assert_same(load(shape(panel).to_parquet(), "funds.parquet"), panel)


def test_full_precision_survives(load):
    panel = random_panel(3) / 7
    assert_same(load(panel.to_csv().encode()), panel)
    assert_same(load(panel.to_csv(sep=";", decimal=",").encode()), panel)


def test_archives(load):
    panel = random_panel(4)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("funds.CSV", panel.to_csv())
        archive.writestr("__MACOSX/._funds.CSV", "x")
    assert_same(load(buffer.getvalue(), "funds.zip"), panel)
    assert_same(load(gzip.compress(panel.to_csv().encode()), "funds.csv.gz"), panel)


def test_a_folder_of_files_in_different_forms(tmp_path, notices):
    panel = random_panel(5, funds=3).set_axis(["0042", "Alpha v1.2", "NA"], axis=1)
    one = {name: panel[[name]].set_axis(["Return"], axis=1) for name in panel}
    grid = [row[1:] for row in writers.factsheets(one["NA"], Style(percent=True))]
    (tmp_path / "0042.csv").write_bytes(writers.as_text(writers.down(one["0042"], Style())))
    month_starts = writers.down(one["Alpha v1.2"], Style("month start", percent=True))
    (tmp_path / "Alpha v1.2.tsv").write_bytes(writers.as_text(month_starts, "\t"))
    (tmp_path / "NA.xlsx").write_bytes(writers.as_xlsx({"Sheet1": grid}))
    (tmp_path / "~$NA.xlsx").write_bytes(b"lock")
    (tmp_path / "letter.pdf").write_bytes(b"%PDF")
    assert_same(read(tmp_path), panel)
    assert [n for n in notices if "letter.pdf" in n] == notices != []


def _samples():
    panel = random_panel(6)
    rows = [layout(panel, Style("day first", percent=True)) for layout in LAYOUTS]
    texts = [writers.as_text(each) for each in rows]
    daily = pd.DataFrame({"Price": np.arange(50.0, 140)}, pd.bdate_range("2020", periods=90))
    return [
        *texts,
        daily.to_csv().encode(),
        gzip.compress(texts[0], mtime=0),
        writers.as_xlsx({"Funds": rows[0]}),
        writers.as_xls({"Funds": rows[0]}),
        panel.to_parquet(),
    ]


def damaged(data, rng):
    debris = [b"", b",", b"\n", b'"', b"x", b"-", b"9", b"%", b"\x00", b"\xff", b"1e999", b";"]
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(0, len(data) + 1)
        stop = start + rng.choice([0, 1, 1, 1, 5, 60, len(data)])
        data = data[:start] + debris[rng.integers(len(debris))] + data[stop:]
    return data


@pytest.mark.parametrize("sample", range(10))
def test_damage_ends_in_a_table_or_our_own_error(path, sample):
    data, rng = _samples()[sample], np.random.default_rng(sample)
    refused = 0
    for _ in range(60):
        path.write_bytes(damaged(data, rng))
        kind = rng.choice(["funds", "funds", "factors", "rates", "details"])
        try:
            table = read(path, kind=kind)
        except InputError as error:
            refused += str(error).startswith(str(path))
        else:
            assert kind == "details" or not np.isinf(table.to_numpy()).any()
    assert refused > 10


CELLS = [
    "",
    "date",
    "fund",
    "A",
    "2020-01-31",
    "2020-02-29",
    "202003",
    "1/2/20",
    "0.01",
    "-2",
    "5%",
]


@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), max_size=4), max_size=5),
    kind=st.sampled_from(["funds", "factors", "rates", "details"]),
)
def test_jumbled_cells_end_in_a_table_or_our_own_error(path, rows, kind):
    path.write_bytes(writers.as_text(rows))
    try:
        outcome = len(read(path, kind=kind)) > 0
    except InputError as error:
        outcome = str(error).startswith(str(path))
    assert outcome
