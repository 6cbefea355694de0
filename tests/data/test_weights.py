import pytest

from allocator import InputError
from allocator.data.weights import read_weights


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "w.csv").write_text(text, encoding="utf-8")
        return read_weights(tmp_path / "w.csv", ["Alder", "Birch"])[0]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "fund,weight\nBirch,40%\nAlder,60%",
        "fund,weight\nBirch,40\nAlder,60",
        "fund,value\nAlder,600\nBirch,400",
        "Alder,Birch\n0.6,0.4",
        "date,Alder,Birch\n2020-01-31,$3m,$2m",
        "date,Alder,Birch\n2020-01-31,600,400",
    ],
)
def test_fixed_weights(read, text):
    assert read(text).to_numpy().tolist() == [[0.6, 0.4]]


@pytest.mark.parametrize(
    "text",
    [
        "date,fund,weight\n2020-01-31,Alder,0.6\n2020-06-30,Birch,0.5",
        "Model portfolio\n\ndate;Birch;Alder\n30.06.2020;0,5;\n31.01.2020;;0,6",
        "date,Alder,Birch,Cash\n2020-01,60%,0%,40%\n2020-02,,,\n2020-06,0%,50%,50%",
        "date,Alder,Birch,Cash\n2020-01,60,0,40\n2020-06,0,50,50",
        "fund,2020-01-31,2020-06-30\nAlder,0.6,0\nBirch,0,0.5",
        "date,Alder,Birch\n2020-01-15,1,0\n2020-01-31,0.6,0\n2020-06-30,0,0.5",
    ],
)
def test_each_date_gives_a_whole_portfolio(read, text):
    table = read(text)
    assert list(table.index.astype(str)) == ["2020-01-31", "2020-06-30"]
    assert table.to_numpy().tolist() == [[0.6, 0], [0, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,Aldr,Brich\n2020-01-31,0.6,0.4", "The closest are 'Alder'"),
        ("date,Alder,Birch\n2020-01-31,1.2,-0.2", "only cash can be negative"),
        ("date,Alder,Birch\n2020-01-31,#REF!,0.4", "line 2"),
        ("fund,weight\nAlder,10\nBirch,8", "add up to 18"),
        ("date,Alder,Birch\n2020-01,60,40\n2020-06,0.5,0.5", "add up to 100"),
        ("fund,weight\nAlder,0", "no fund has a weight"),
    ],
)
def test_unusable_weights_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_oddly_typed_weight_does_not_scale_the_row_as_if_it_were_money(read):
    assert read("date,Alder,Birch\n2020-01-31,０．５,0.4").to_numpy().tolist() == [[0.5, 0.4]]
