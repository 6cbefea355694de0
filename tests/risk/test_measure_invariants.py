"""What must hold of every family of measures."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from allocator.risk import grammar
from allocator.risk.history import History
from allocator.risk.names import resolve
from allocator.risk.scoring import FAILED, forecast, score_rows
from tests.risk.windows import market_world, monthly, noise, past_of, raised, risk, scored

ON_RETURNS = [
    *(
        f"{distribution}{figure}"
        for distribution in grammar.DISTRIBUTIONS
        if distribution != "normal"
        for figure in ("", "_es")
    ),
    "cornish_fisher_cvar2",
    "historical_cvar2",
    "student_spectral",
    "hill:alpha=3",
    "ewma",
    "ewma_gpd",
    "garch_normal",
    "garch_student_es:arma=10:mean=yes",
    "gjr_sgt",
    "garch_hill",
    "egarch_cornish_fisher",
    "unsmoothed_gaussian",
    "unsmoothed_hill_es",
    "unsmoothed_historical:lags=4",
    "ewma+gpd",
]
FAMILIES = [*ON_RETURNS, "unsmoothed_gpd:market=market", "stressvar_gpd", "stressvar_garch+ewma"]


@pytest.mark.parametrize("name", FAMILIES)
def test_units_do_not_matter(name):
    funds, factors = market_world()
    decimal = scored(name, funds[-60:], factors=factors)
    for unit in (100, 1e-3):
        other = scored(name, unit * funds[-60:], factors=unit * factors)
        assert_allclose(other.risk, unit * decimal.risk, rtol=1e-4)
        assert raised(other) == raised(decimal)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_figure_depends_on_no_later_date_and_no_other_fund(name):
    funds, factors = market_world(funds=3)
    measures = {name: resolve(name)}
    before = score_rows(History.of(funds, factors), measures, [90]).risk[name]
    funds.iloc[91:], factors.iloc[91:] = -0.5, 0.5
    after = score_rows(History.of(funds[[1]], factors), measures, [90]).risk[name]
    assert_allclose(after[0, 0], before[0, 1], rtol=1e-5)


@pytest.mark.parametrize("periods", [2, 5, 36])
@pytest.mark.parametrize("name", ON_RETURNS)
def test_awkward_windows_give_a_positive_figure(name, periods):
    usual, steps = noise(36, 1)[:, 0], np.arange(36)
    awkward = [
        np.resize([0.01, -0.01], 36),
        np.abs(usual),
        -np.abs(usual),
        np.maximum(usual, 0) + 0.01 * (steps == 35),
        np.maximum(usual, -0.005),
        np.where(steps == 35, -0.99, usual / 100),
        np.where(steps == 0, 1.83, usual / 100),
        np.where(steps < 17, 0.0, usual),
        steps / 1000,
    ]
    returns = np.column_stack(awkward)[-periods:]
    result = scored(name, returns)
    assert (result.risk > 1e-6 * returns.std(axis=0)).all()
    assert np.isfinite(result.risk).all()
    if "+" not in name and "unsmoothed" not in name:
        cautious = np.maximum(risk("gaussian", returns), -returns.min(axis=0))
        assert (result.risk >= cautious - 1e-12)[result.flags[FAILED]].all()


@pytest.mark.parametrize("name", ON_RETURNS)
def test_a_constant_window_fails_and_spares_its_neighbour(name):
    rounding = 0.003 + 1e-18 * np.arange(36)
    returns = np.column_stack([np.zeros(36), rounding, noise(funds=1)])
    result = scored(name, returns)
    assert result.flags[FAILED][:2].all()
    assert_allclose(result.risk[2], risk(name, returns[:, 2]), rtol=1e-5)


@pytest.mark.parametrize("distribution", grammar.DISTRIBUTIONS)
@pytest.mark.parametrize("level", [0.9, 0.99])
def test_deeper_figures_are_larger(distribution, level):
    past = past_of(noise(500), level)
    var, es, cvar2, spectral = (
        resolve(distribution + figure)(past).risk for figure in ("", "_es", "_cvar2", "_spectral")
    )
    assert (var <= es).all()
    assert (es <= cvar2 + 1e-15).all()
    assert (var <= spectral).all()


def test_shared_fits_and_threads_change_nothing():
    history = History.of(*market_world(funds=4))
    measures = {name: resolve(name) for name in FAMILIES}
    rows = [80, 90, 100]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda row: score_rows(history, measures, [row]), rows))
    for name, measure in measures.items():
        alone = forecast(measure, history.past(90), name)
        assert_array_equal(together[1].risk[name][0], alone.risk)


@pytest.mark.parametrize("figure", ["es", "cvar2", "spectral"])
def test_a_failed_tail_mean_is_replaced_by_the_gaussian_one_of_its_kind(figure):
    gains = monthly(0.01 + np.abs(noise(funds=2)))
    result = scored(f"historical_{figure}", gains)
    assert result.flags[FAILED].all()
    assert_allclose(result.risk, risk(f"gaussian_{figure}", gains))


@pytest.mark.parametrize("figure", ["es", "cvar2", "spectral"])
@pytest.mark.parametrize("name", ["historical{}", "gpd{}", "sgt{}", "garch{}:mean=yes"])
def test_a_tail_mean_fails_with_its_var_and_is_never_below_it(name, figure):
    returns = noise(funds=200) + np.linspace(0, 0.08, 200)
    var, deeper = (scored(name.format(end), returns) for end in ("", f"_{figure}"))
    assert var.flags[FAILED].any()
    assert_array_equal(deeper.flags[FAILED], var.flags[FAILED])
    assert (deeper.risk >= var.risk - 1e-15).all()


def test_a_tiny_figure_is_flagged_if_observed_and_fails_if_forecast():
    returns = np.append([-1e-4, -1e-4], np.abs(noise(34, 1)))
    observed = scored("historical", returns)
    assert observed.risk == pytest.approx(1e-4)
    assert raised(observed) == {"under a tenth of Gaussian VaR"}
    rich = noise(funds=200) + np.linspace(0, 0.08, 200)
    assert (risk("ewma:mean=yes", rich) >= 0.1 * risk("gaussian", rich)).all()


@pytest.mark.parametrize("name", ["student_cvar2:dof=3", "hill_es:alpha=1.5"])
def test_failed_unsmoothing_never_lowers_the_reported_figure(name):
    returns = noise(12)
    result = scored(f"unsmoothed_{name}:lags=6", returns)
    assert result.flags[FAILED].all()
    least = np.maximum(risk("gaussian_es", returns), -returns.min(axis=0))
    assert_allclose(result.risk, np.maximum(risk(name, returns), least))
