import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from allocator.risk import sgt
from allocator.risk.history import History
from allocator.risk.names import resolve
from allocator.risk.scoring import FAILED, score_rows
from allocator.risk.tails.cornish_fisher import OUT_OF_RANGE, CubicTail
from allocator.risk.tails.parametric import NormalTail, SkewedTail, StudentTail
from allocator.risk.tails.tail import HEAVY_TAIL, Statistic
from tests.risk.windows import by_statistic, noise, raised, risk, scored

TWO_PERCENT = 0.02 * stats.zscore(noise(funds=1), ddof=1)
NORMAL_GRID = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)


def cubic(skewness, excess_kurtosis):
    return CubicTail.of(np.array([skewness], float), np.array([excess_kurtosis], float))


@pytest.mark.parametrize(
    ("statistic", "name"),
    [
        ("var_gaussian", "gaussian:mean=yes:divisor=n"),
        ("es_gaussian", "gaussian_es:mean=yes:divisor=n"),
        ("var_modified", "cornish_fisher:mean=yes:divisor=n"),
        ("var_historical", "historical"),
        ("es_historical", "historical_es"),
    ],
)
def test_performance_analytics(real, expected, statistic, name):
    edhec, reference = real("edhec"), by_statistic(expected("var"))
    windows = {f"36m_{end}": edhec[:end][-36:] for end in ("2008-08", "2008-12")} | {"full": edhec}
    for label, window in windows.items():
        for percent in (95, 99):
            result = scored(name, window, percent / 100)
            wanted = reference.loc[f"{statistic}_{percent}@{label}", edhec.columns].to_numpy()
            # A gain, or an expansion out of range, is replaced here and left as it is there.
            comparable = (wanted > 0) & ~result.flags.get(OUT_OF_RANGE, np.False_)
            assert comparable.sum() >= 11
            assert_allclose(result.risk[comparable], wanted[comparable], rtol=1e-10)
            assert not result.flags[FAILED][comparable].any()


def test_the_benchmarks_exceptions_on_the_real_funds(real, expected):
    history, reference = History.of(real("funds")), expected("study_exceptions")
    rows = np.flatnonzero((history.dates >= "2002-12") & (history.dates < "2020-12"))
    measures = {name: resolve(name) for name in ("gaussian", "cornish_fisher")}
    scores = score_rows(history, measures, rows)
    for name in measures:
        sizes = -history.returns[rows + 1] / scores.risk[name]
        sizes = sizes[np.isfinite(sizes)]
        wanted = reference.set_index("measure").loc[name, ["forecasts", "rate_1x", "mean_size"]]
        assert_allclose([len(sizes), np.mean(sizes > 1), sizes[sizes > 1].mean()], wanted, 1e-6)
    share = scores.flags["cornish_fisher"][OUT_OF_RANGE].sum() / scores.eligible.sum()
    assert share == pytest.approx(0.065, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "level", "percent"),
    [("gaussian", 0.95, 3.290), ("gaussian_es", 0.95, 4.125), ("student:dof=5", 0.99, 5.213)],
)
def test_textbook_figures(name, level, percent):
    assert 100 * risk(name, TWO_PERCENT, level) == pytest.approx(percent, abs=5e-4)


@pytest.mark.parametrize(
    ("volatility", "skewness", "kurtosis", "dof", "wanted"),
    [(3.61, -0.44, 4.97, 10, [0.529, 0.562, 0.690]), (4.42, -0.71, 6.84, 7, [0.647, 0.705, 0.990])],
)
def test_khanniches_table(volatility, skewness, kurtosis, dof, wanted):
    tails = NormalTail(1), StudentTail(np.array([dof])), cubic(skewness, kurtosis - 3)
    daily = [volatility / np.sqrt(252) * tail.loss(0.01)[0] for tail in tails]
    assert_allclose(daily, wanted, atol=0.002)


def test_laubes_figures_for_a_standard_normal():
    assert risk("gaussian_es", TWO_PERCENT) / 0.02 == pytest.approx(2.66521, abs=5e-6)
    assert risk("gaussian_cvar2", TWO_PERCENT) / 0.02 == pytest.approx(2.97554, abs=5e-6)


def test_cornish_fisher_of_a_normal_law_is_gaussian():
    assert_allclose(cubic(0, 0).second_shortfall(0.01), 2.97554, atol=5e-6)


def test_the_spectral_measure_weighs_the_worst_most():
    quantiles = stats.norm.isf([0.01 / 6, 0.03 / 6, 0.05 / 6])
    wanted = quantiles @ [4 / 7, 2 / 7, 1 / 7]
    assert_allclose(Statistic("spectral", points=3).of(NormalTail(1), 0.01), wanted)


@pytest.mark.parametrize(
    "tail",
    [StudentTail(np.array([2.2])), StudentTail(np.array([8.0])), cubic(-0.5, 2.0)]
    + [SkewedTail(np.array([shape])) for shape in ([-0.4, 1.2, 2.5], [0.5, 4.0, 30.0])],
)
def test_shortfalls_are_the_integrals_of_the_quantile(tail):
    def integral(order):
        def weighted(depth):
            return tail.loss(0.025 * np.exp(-depth))[0] * depth ** (order - 1) * np.exp(-depth)

        return integrate.quad(weighted, 0, 60)[0]

    assert_allclose(tail.shortfall(0.025), integral(1), rtol=1e-6)
    assert_allclose(tail.second_shortfall(0.025), integral(2), rtol=1e-6)


def test_students_degrees_of_freedom_are_recovered():
    dof = np.array([3.5, 5, 10])
    returns = np.random.default_rng(0).standard_t(dof, (40_000, 3)) / 100
    model = resolve("student")
    assert_allclose(model.distribution.fit(model.volatility.filter(returns)).dof, dof, rtol=0.1)


def test_the_wildest_fund_is_not_the_safest_under_student():
    returns = np.append(noise(35, 1) / 100, -0.3)
    result = scored("student", returns)
    assert raised(result) == {HEAVY_TAIL}
    assert result.risk > risk("gaussian", returns)


def test_the_skewed_t_recovers_its_quantile():
    returns = 0.02 * sgt.ppf(np.random.default_rng(1).random((8000, 2)), -0.3, 1.6, 7)
    assert_allclose(risk("sgt", returns), -0.02 * sgt.ppf(0.01, -0.3, 1.6, 7), rtol=0.05)


def test_negative_skew_raises_cornish_fisher():
    assert cubic(-1, 2).loss(0.01) == pytest.approx(3.153, abs=5e-4)


def test_cornish_fisher_out_of_range_is_flagged_and_still_a_loss():
    result = scored("cornish_fisher", [-0.01] * 18 + [0.01] * 17 + [0.21])
    assert result.risk == pytest.approx(0.04576, abs=5e-6)
    assert raised(result) == {OUT_OF_RANGE}


@given(st.floats(-5, 5), st.floats(0, 12), st.sampled_from([0.01, 0.05]))
def test_cornish_fisher_against_a_sorted_sample_of_the_cubic(skewness, spare, probability):
    tail = cubic(skewness, skewness**2 - 2 + spare)
    losses = -np.sort(np.polyval(tail.coefficients[::-1, 0], NORMAL_GRID))
    worst = losses[: round(probability * len(losses))]
    if tail.flags(probability)[OUT_OF_RANGE]:
        assert_allclose(tail.loss(probability), worst[-1], rtol=1e-3)
    assert_allclose(tail.shortfall(probability), max(worst.mean(), *tail.loss(probability)), 1e-3)


@pytest.mark.parametrize(("skewness", "excess_kurtosis"), [(0, 0), (1.5, 3), (-1.5, 3)])
def test_cornish_fisher_without_a_cubic_term(skewness, excess_kurtosis):
    tail = cubic(skewness, excess_kurtosis)
    losses = -np.sort(np.polyval(tail.coefficients[::-1, 0], NORMAL_GRID))
    assert_allclose(tail.shortfall(0.01), losses[:4000].mean(), rtol=1e-3)


@pytest.mark.parametrize("periods", [100, 101])
def test_five_returns_are_in_the_tail_at_95(periods):
    returns = np.arange(periods) / 1000 - 0.05
    assert_allclose(risk("historical_es", returns, 0.95), 0.048)


def test_historical_cvar2_is_the_mean_of_the_shortfalls():
    returns = np.arange(101) / 1000 - 0.05
    assert_allclose(risk("historical_cvar2", returns, 0.95), 0.049)


def test_historical_shortfall_with_tied_worst_losses():
    assert_allclose(risk("historical_es", np.maximum(noise(funds=1), -0.005)), 0.005)
