import json

import pandas as pd
import pytest

from allocator.data.factors.build import build
from allocator.data.factors.catalogue import load_catalogue
from allocator.data.factors.library import default_library, describe, library_path
from allocator.data.factors.store import save
from allocator.data.home import home
from allocator.data.reader import read
from allocator.errors import AllocatorWarning, InputError
from tests.data.factors.publishers import fred_file, write_catalogue


@pytest.fixture
def library(tmp_path):
    (tmp_path / "A.csv").write_bytes(fred_file("A"))
    series = 'vix = { name = "Mine", source = "fred:A", transform = "price_return" }'
    return build(load_catalogue([write_catalogue(tmp_path, series)], public=False), tmp_path)


def test_home_follows_the_environment(monkeypatch, tmp_path):
    monkeypatch.setenv("ALLOCATOR_HOME", str(tmp_path))
    assert home() == tmp_path
    monkeypatch.setenv("ALLOCATOR_HOME", "")
    assert home().name == "allocator"


def test_a_saved_library_is_the_default_and_reads_back(library):
    assert default_library() is None
    save(library, library_path())
    stored = read(default_library(), kind="factors")
    pd.testing.assert_frame_equal(stored, library.values, check_freq=False, check_index_type=False)
    assert describe(["vix"], default_library()).loc["vix"].tolist() == ["Mine", "own", "return"]


def test_a_first_version_record_stays_readable(tmp_path):
    (tmp_path / "old.json").write_text(
        '{"format": "allocator factor library", "format_version": 1,'
        ' "series": {"x": {"name": "X", "family": "rates", "unit": "difference"}}}'
    )
    assert describe(["x"], tmp_path / "old.csv").loc["x"].tolist() == ["X", "rates", "difference"]


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 2}, "Upgrade"), ({"series": 3}, "damaged")]
)
def test_a_later_or_damaged_record_is_refused_and_can_be_rebuilt(library, change, message):
    save(library, library_path())
    record = library_path().with_suffix(".json")
    record.write_text(json.dumps(json.loads(record.read_text()) | change))
    with pytest.raises(InputError, match=message):
        default_library()
    save(library, library_path())
    assert default_library() == library_path()


def test_a_failed_write_leaves_the_earlier_library(library, monkeypatch):
    def full_disk(_, path, **options):
        path.write_text("date,")
        raise OSError(28, "No space left on device")

    def contents():
        return {path: path.read_bytes() for path in library_path().parent.iterdir()}

    save(library, library_path())
    before = contents()
    monkeypatch.setattr(pd.DataFrame, "to_csv", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save(library, library_path())
    assert contents() == before


@pytest.mark.parametrize("name", ["mine.csv", "mine.json"])
def test_other_files_are_never_overwritten(library, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="is no factor library"):
        save(library, tmp_path / "mine.csv")
    assert (tmp_path / name).read_text() == "{}"


def test_details_come_from_the_nearest_source_that_has_them(tmp_path):
    (tmp_path / "factor_info.csv").write_text(
        'Factor,Family,Unit\nvix,fear,"difference, decimal"\nNA,carry,total return\nodd,,level\n'
    )
    details = describe(["vix", "NA", "wti", "odd"], tmp_path / "factors.csv")
    assert details.reset_index().to_numpy().tolist() == [
        ["vix", "VIX", "fear", "difference"],
        ["NA", "NA", "carry", "return"],
        ["wti", "WTI crude oil", "commodity", "return"],
        ["odd", "odd", "other", ""],
    ]
    assert describe(["vix"], None).loc["vix", "family"] == "volatility"


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", b"\xff\xfe\x00"])
def test_an_unusable_info_file_is_passed_over_aloud(tmp_path, content):
    (tmp_path / "factor_info.csv").write_bytes(content)
    with pytest.warns(AllocatorWarning, match="factor_info.csv is ignored"):
        assert describe(["x"], tmp_path / "factors.csv").loc["x", "family"] == "other"
