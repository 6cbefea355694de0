import pandas as pd
import pytest

from allocator.data.crises import load_crises
from allocator.errors import InputError


def test_a_users_crises_join_the_shipped_ones_in_order_of_date(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('[crises.taper]\nstart = "2013-05"\nend = 2013-06-24')
    crises = load_crises(path)
    assert len(crises) == 10
    assert list(crises)[-3:] == ["taper", "march_2020", "inflation_2022"]
    assert crises["taper"].end == pd.Timestamp("2013-06-30")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('start = "2013-05"', "crises.x.end is missing"),
        ('start = "2013-13"\nend = "2014-01"', "YYYY-MM"),
        ('start = "2013-05"\nend = "2012-01"', "start before it ends"),
        ('start = "2013-05"\nend = "2014-01"\ntitel = "a"', "crises.x.title"),
    ],
)
def test_a_bad_crisis_is_named(tmp_path, entry, message):
    path = tmp_path / "mine.toml"
    path.write_text(f"[crises.x]\n{entry}")
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load_crises(path)
