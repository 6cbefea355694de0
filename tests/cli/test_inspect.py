import json

import pytest

CLEAN = "date,0042,NA\n2020-01-31,0.0045,0.01\n2020-02-29,,0.02\n2020-03-31,-0.0031,\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "funds.csv").write_text(text)
        return tmp_path / "funds.csv"

    return write


def test_it_shows_what_was_understood_and_what_deserves_a_look(cli, file):
    done = cli("inspect", file("Fund;Mar 20;Feb 20;Jan 20\nA;1,5%;-;2%\nB;;1%;1%\n"))
    assert (done.status, done.err) == (0, "")
    for words in ("dates across", "monthly percent returns", "from 2020-01 to 2020-03", "1.75%"):
        assert words in done.out
    assert "A: 1 month missing: 2020-02" in done.out
    assert "B: last reported 2020-02" in done.out


def test_csv_and_json_print_only_the_clean_table(cli, file):
    path = file("date,0042,NA\n202001,0.45,1\n202002,,2\n202003,-0.31,\nTotal,0.14,3\n")
    done = cli("inspect", path, "--values", "percent", "--format", "csv")
    assert done.out == CLEAN
    assert "Note:" in done.err
    rows = json.loads(cli("inspect", file(CLEAN), "--format", "json").out)
    assert rows[1] == {"date": "2020-02-29", "0042": None, "NA": 0.02}


@pytest.mark.parametrize("kind", ["funds", "factors", "rates"])
def test_doubt_ends_with_status_2_and_the_flag_to_use(cli, file, kind):
    done = cli("inspect", file("date,A\n2020-01,0.45\n2020-02,0.31\n"), "--kind", kind)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert "--values percent" in done.err


def test_long_lists_are_cut_unless_all_is_asked(cli, file):
    path = file("date," + ",".join(f"F{n}" for n in range(20)) + "\n2020-01" + ",0.01" * 20)
    assert "and 5 more" in cli("inspect", path).out
    assert "F19" in cli("inspect", path, "--all").out


def test_details(cli, file):
    path = file("Fund,Listing Date\nA,31/01/2015\n")
    assert "listing_date" in cli("inspect", path, "--kind", "details").out
    done = cli("inspect", path, "--kind", "details", "--format", "csv")
    assert done.out == "fund,listing_date\nA,2015-01-31\n"
