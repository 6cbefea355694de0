import io
import re

import pyarrow as pa
from hypothesis import example, given
from hypothesis import strategies as st

from allocator.data.formulas import guarded, guarded_names, unguarded
from allocator.data.reader import read


@given(st.lists(st.text("'=+-@; \t\r\na＝", max_size=6), min_size=20, max_size=20))
@example(["'=a", "''=a", ";=;=", "=;'=", " =a"])
def test_guarded_text_starts_no_formula_and_comes_back_exactly(texts):
    safe = guarded(pa.array(texts))
    assert not any(re.search(r"^\s*[-=+@]|^[\t\r]|;[-=+@]", text) for text in safe.to_pylist())
    assert unguarded(safe).to_pylist() == texts


def test_ordinary_names_are_left_alone():
    names = ["O'Neil", "'t Hoen", "Long-Short", "A; B", "a=b", ""]
    assert guarded_names(names) == names
    assert unguarded(pa.array(names)).to_pylist() == names


def test_the_reader_takes_the_guard_off():
    text = "date,'=1+1,\"'@SUM(A1,A2)\",'t Hoen\n2020-01-31,0.01,-0.02,0\n2020-02-29,0.02,0.01,0.01"
    assert list(read(io.StringIO(text))) == ["=1+1", "@SUM(A1,A2)", "'t Hoen"]
