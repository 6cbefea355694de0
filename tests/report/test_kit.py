import re
from pathlib import PureWindowsPath
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator.report import style, text
from allocator.report.page import Chart, Column, Facts, Fold, Notes, Page, Paragraph, Section, Table
from tests import samples
from tests.report.studies import AWKWARD


@pytest.mark.parametrize(
    ("form", "value", "shown"),
    [
        (text.percent, -0.1234, "−12.3%"),
        (text.percent, -1e-9, "0.0%"),
        (text.signed_percent, 0.05, "+5.0%"),
        (text.number, np.inf, "∞"),
        (text.count, 1060, "1,060"),
        (text.year, 2008, "2008"),
        (text.multiple, np.nan, "–"),
        (text.p_value, 0.0004, "<0.001"),
        (text.month, pd.NaT, "–"),
        (text.plain, "a\x1b[2J\n\u202e", r"a\x1b[2J\n\u202e"),
        (text.listed, "abcdefgh", "a, b, c, d, e and 3 more"),
    ],
)
def test_formats(form, value, shown):
    assert form(value) == shown


@given(st.text() | st.sampled_from([*AWKWARD, "..", "CON", "a:b", ""]))
def test_a_file_stem_is_one_harmless_name(name):
    stem = text.file_stem(name)
    assert re.fullmatch(r"\w[\w-]*", stem)
    assert PureWindowsPath(stem).name == stem != "CON"
    assert len(stem.encode()) < 240
    assert stem != text.file_stem(name + "/")


def test_shortened_names_keep_the_end_where_share_classes_differ():
    short = text.shortened("Global Macro Opportunities Fund Class B", 18)
    assert (len(short), short[:6], short[-4:]) == (18, "Global", "ss B")
    assert text.columns(text.shortened("野" * 30, 18)) <= 18


def test_looks_are_distinct_and_the_market_takes_no_colour():
    names = [f"s{number}" for number in range(28)]
    looks = style.looks(["market", *names, "random"])
    assert len(set(looks.values())) == 30
    assert looks["s0"] == style.looks(["s0"])["s0"]


@pytest.mark.parametrize("name", [*AWKWARD[:7], r"$\frac{$", r"a\$b$", "bell\x07", '<g id="a_1"'])
def test_a_label_reaches_the_drawing_as_typed(name):
    figure, axes = style.chart()
    axes.plot([0, 1], label=style.label(name, 60))
    axes.legend()
    drawing = ElementTree.fromstring(style.svg(figure).replace("xlink:", ""))
    assert text.plain(name) in [each.text.lstrip("\u200b") for each in drawing.iter("text")]


def test_drawing_leaves_the_users_settings_alone():
    before = mpl.rcParams.copy()
    style.svg(style.chart("Unit")[0])
    assert all(mpl.rcParams[name] == before[name] for name in before if name != "backend")


def test_ticks_have_as_many_decimals_as_they_need():
    _, axes = style.chart()
    style.percent_axis(axes.yaxis)
    shown = axes.yaxis.get_major_formatter().format_ticks
    assert shown([-0.1, 0.0, 0.1]) == ["−10%", "0%", "10%"]
    assert shown([0.0, 0.025]) == ["0.0%", "2.5%"]


@pytest.mark.parametrize("months", [1, 2, 7, 30, 77, 216, 1200])
def test_a_date_axis_has_a_few_marks(months):
    _, axes = style.chart()
    style.date_axis(axes, samples.months(months))
    assert 1 <= len(axes.get_xticks()) <= 6


def test_every_place_for_text_escapes_it():
    name = '"><b>A&B</b>'
    key = style.looks([name])
    table = Table(pd.DataFrame({0: [name]}), {0: Column(name)}, name, note=name, key=key, name=name)
    chart = Chart(style.chart(name)[0], name, key=key, note=name)
    blocks = [Paragraph(name), Notes([name], name), Facts({name: name}), chart, Fold(name, [table])]
    page = Page(name, subtitle=name, lead=[name], sections=[Section(name, blocks)] * 4).html()
    assert "<b>" not in page
    assert "&lt;b&gt;A&amp;B" in page


def test_what_is_empty_is_left_out_and_what_is_cut_is_said():
    nothing = [None, Notes([]), Fold("Shut", [Table(pd.DataFrame(), {"a": Column("A")})])]
    long = Table(pd.DataFrame({"a": range(1500)}), {"a": Column("A", text.count)}, limit=3)
    page = Page("Title", sections=[Section("Void", nothing), Section("Long", [long])]).html()
    assert "Void" not in page
    assert page.count("<td") == 3
    assert "The first 3 of 1,500 rows" in page
