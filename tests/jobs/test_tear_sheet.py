import numpy as np
import openpyxl
import pandas as pd
import pytest

import allocator
from allocator import AllocatorWarning, InputError
from allocator.jobs.tear_sheet.page import page
from allocator.study.track_record import rolling, wealth
from tests import samples


def series(values, start="2000-01", name="fund"):
    return pd.Series(values, samples.months(len(values), start), float, name)


@pytest.fixture
def file(tmp_path):
    samples.universe(30, ragged=False)[0].to_csv(tmp_path / "funds.csv")
    return tmp_path / "funds.csv"


def test_figures_are_the_textbooks():
    returns = series([0.02, -0.01, 0.03, 0.0])
    plain = allocator.tear_sheet(returns).performance.loc["fund"]
    assert plain["annual_volatility"] == pytest.approx(0.06325, abs=5e-6)
    assert plain["sharpe"] == pytest.approx(1.897, abs=5e-4)
    for cash in (series([0.002] * 4), 1.002**12 - 1, f"{100 * (1.002**12 - 1)}%"):
        sharpe = allocator.tear_sheet(returns, risk_free=cash).performance.loc["fund", "sharpe"]
        assert sharpe == pytest.approx(1.518, abs=5e-4)


def test_a_gap_is_said_and_never_taken_as_zero():
    returns = series([np.nan, 0.02, np.nan, 0.04, np.nan])
    with pytest.warns(AllocatorWarning, match="no return for 1 of its months.*2000-03"):
        sheet = allocator.tear_sheet(returns, risk_free=0)
    assert len(sheet.returns) == 3
    assert sheet.performance.loc["fund", "annual_return"] == pytest.approx((1.02 * 1.04) ** 6 - 1)


def test_an_open_drawdown_has_no_recovery(tmp_path):
    path = allocator.save(allocator.tear_sheet(series([0.1, -0.1, 0.05])), tmp_path)
    assert "was 10.0%. It reached its trough in Feb 2000 and has not" in path.read_text("utf-8")
    assert openpyxl.load_workbook(tmp_path / "report.xlsx")["Drawdowns"]["E2"].value is None


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"a": [0.1, 0.1]}, "a returned 21.0% in 2 months."),
        (
            {"a": [0.1], "b": [0.02]},
            "Of the 2 series, a did best: it returned 10.0% in 1 month. "
            "b did worst: it returned 2.0% in 1 month.",
        ),
        (
            {"a": [0.1, np.nan, 0.1], "b": [0.1, np.nan, 0.1]},
            "The 2 series tie: a returned 21.0% in 2 months.",
        ),
    ],
    ids=["short", "one month", "a tie with a shared gap"],
)
def test_the_summary_stretches_nothing(columns, words):
    returns = pd.DataFrame({name: series(values) for name, values in columns.items()})
    assert page(allocator.tear_sheet(returns)).lead == [words]


def test_a_crisis_needs_all_its_months_or_ruin():
    returns = pd.DataFrame(
        {"whole": [0.1, -0.1, 0.2], "late": [np.nan, 0.01, 0.02], "ruined": [0.01, -1, np.nan]},
        samples.months(3, "2008-09"),
    )
    found = allocator.tear_sheet(returns).crises
    assert set(found["crisis"]) == {"Autumn 2008"}
    np.testing.assert_allclose(found["total_return"], [0.188, np.nan, -1])
    assert allocator.tear_sheet(returns["whole"][1:]).crises["total_return"].isna().all()


def test_wealth_starts_at_one_before_each_first_return():
    values = wealth(pd.DataFrame({"a": series([-0.2, 0.1]), "b": series([np.nan, 0.5])}))
    assert values.index[0] == pd.Timestamp("1999-12-31")
    np.testing.assert_allclose(values, [[1, np.nan], [0.8, 1], [0.88, 1.5]])


def test_rolling_figures_are_pandas():
    returns = samples.universe(12)[0]
    cash = pd.Series(np.linspace(0, 0.004, len(returns)), returns.index)
    volatility, sharpe = rolling(returns, cash, 12)
    excess = returns.sub(cash, axis=0).rolling(12)
    np.testing.assert_allclose(volatility, returns.rolling(12).std()[11:] * 12**0.5)
    np.testing.assert_allclose(sharpe, (excess.mean() / excess.std())[11:] * 12**0.5)


@pytest.mark.parametrize(
    "returns",
    [
        series([0.01]),
        series([0.003] * 36),
        series([0.0] * 14),
        series([-1.0]),
        series([0.02, 0.03] * 300, "1890-01"),
        pd.Series(0.001, pd.bdate_range("2020-01-01", "2020-12-31")),
    ],
    ids=["one month", "constant", "flat", "ruin", "before spreadsheets", "daily"],
)
def test_any_series_can_be_saved(returns, tmp_path):
    before = returns.copy()
    sheet = allocator.tear_sheet(returns)
    assert sheet.title in allocator.save(sheet, tmp_path).read_text("utf-8")
    saved = pd.read_excel(tmp_path / "report.xlsx", "Returns", engine="calamine")
    assert [pd.Timestamp(date) for date in saved["Month"]] == list(sheet.returns.index)
    pd.testing.assert_series_equal(returns, before)


@pytest.mark.parametrize(
    ("returns", "options", "message"),
    [
        ([0.01, 0.02], {}, "a pandas DataFrame"),
        (series([0.01, 0.02], name="date"), {}, "'date' is taken"),
        (series([0.01, 0.02]), {"series": "fnud"}, "closest are 'fund'"),
        (series([0.01, 0.02]), {"series": 7}, "series '7'"),
        (series([0.01, 0.02]), {"risk_free": 2}, "as a decimal"),
        (series([0.01] * 4), {"risk_free": series([0.001] * 3)}, "no rate for 1 .* 2000-04"),
    ],
)
def test_bad_input_is_named(returns, options, message):
    with pytest.raises(InputError, match=message):
        allocator.tear_sheet(returns, **options)


def test_the_command_writes_the_chosen_series(cli, file, tmp_path):
    chosen = ("--series", "F003", "--series", "F001", "--risk-free", "2%", "--set", "title=Ours")
    outcome = cli("tear-sheet", file, *chosen, "--out", tmp_path / "out", "--format", "csv")
    assert outcome.status == 0
    assert [line.split(",")[0] for line in outcome.out.splitlines()] == ["strategy", "F003", "F001"]
    assert list(pd.read_csv(tmp_path / "out/returns.csv")) == ["date", "F003", "F001"]
    assert "<h1>Ours</h1>" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_remedy_for_doubtful_rates_works(cli, tmp_path):
    series([0.02, -0.01, 0.03, 0.0]).to_csv(tmp_path / "fund.csv")
    series([3.0] * 12, "1999-09", "rate").to_csv(tmp_path / "rate.csv")
    command = ("tear-sheet", tmp_path / "fund.csv", "--risk-free", tmp_path / "rate.csv")
    remedy = "--set reading.risk_free.values=yield"
    assert remedy in " ".join(cli(*command).err.split())
    assert cli(*command, *remedy.split(), "--out", tmp_path / "out").status == 0
    sharpe = pd.read_csv(tmp_path / "out/performance.csv")["sharpe"].item()
    assert sharpe == pytest.approx((0.12 - 0.03) / 0.06325, abs=0.01)


def test_the_command_refuses_plainly_and_harms_nothing(cli, file, tmp_path):
    (tmp_path / "returns.csv").write_text("mine")
    for arguments, message in (
        ((), "funds.csv: 30 series are too many"),
        (("--set", "widow=3"), "setting 'widow'"),
        (("--series", "F001"), "returns.csv was not written by an earlier run"),
    ):
        outcome = cli("tear-sheet", file, "--out", tmp_path, *arguments)
        assert outcome.status == 2
        assert message in outcome.err
    assert (tmp_path / "returns.csv").read_text() == "mine"


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "own.toml").write_text('[crises.mine]\nstart = "2000-01"\nend = "2000-01"')
    sheet = allocator.tear_sheet(series([0.01, 0.02]), crises="~/own.toml")
    assert sheet.crises["crisis"].tolist() == ["mine"]
    assert allocator.save(sheet, "~/out") == tmp_path / "out/report.html"
