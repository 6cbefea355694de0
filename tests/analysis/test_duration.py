import numpy as np
import pytest
from scipy import stats

from allocator.analysis import duration
from allocator.analysis.coverage import Hits
from tests.analysis.test_coverage import record


def polynomials(waits, b, order=duration.ORDER):
    """The recursion as it is published, wait by wait."""
    m = [np.zeros(len(waits)), np.ones(len(waits))]
    for j in range(order):
        factor = ((1 - b) * (2 * j + 1) + b * (j - waits + 1)) / ((j + 1) * np.sqrt(1 - b))
        m.append(factor * m[-1] - j / (j + 1) * m[-2])
    return np.array(m[2:])


def p_values(hit, probability):
    hits = Hits(np.ones_like(hit), hit)
    return duration.p_values(duration.statistics(hits, probability), hits.forecasts, probability)


def test_polynomials_are_orthonormal_under_the_geometric_law():
    waits = np.arange(1.0, 3000)
    m = duration.polynomial_sums(waits ** np.arange(5)[:, None], 0.05)
    weights = stats.geom.pmf(waits, 0.05)
    np.testing.assert_allclose(m @ weights, 0, atol=1e-10)
    np.testing.assert_allclose((m * weights) @ m.T, np.eye(4), atol=1e-9)


@pytest.mark.parametrize("probability", [0.001, 0.01, 0.05])
def test_statistics_match_the_literal_formula(probability):
    hit = np.random.default_rng(1).random((int(12 / probability), 8)) < probability
    found = duration.statistics(Hits(np.ones_like(hit), hit), probability)
    for fund, column in enumerate(hit.T):
        waits = np.diff(np.flatnonzero(column), prepend=-1)
        promised = polynomials(waits, probability).sum(axis=1) ** 2 / len(waits)
        fitted = polynomials(waits, 1 / waits.mean()).sum(axis=1) ** 2 / len(waits)
        wanted = [promised[0], fitted.sum(), promised.sum()]
        np.testing.assert_allclose(found[:, fund], wanted, rtol=1e-8, atol=1e-12)


def test_gaps_add_nothing_to_a_wait():
    np.testing.assert_array_equal(
        duration.statistics(record("   ..x.    ..x.x.. "), 0.1),
        duration.statistics(record("..x...x.x.."), 0.1),
    )


@pytest.mark.parametrize(
    ("text", "known"), [("....", [0, 0, 0]), ("..x.", [1, 0, 1]), ("xxxx", [1, 0, 1])]
)
def test_too_few_waits_give_no_p_value(text, known):
    assert np.isfinite(p_values(record(text).hit, 0.05)[:, 0]).tolist() == known


@pytest.mark.parametrize(
    ("periods", "probability"), [(60, 0.01), (216, 0.01), (120, 0.05), (1000, 0.01), (500, 0.05)]
)
def test_holds_its_size(periods, probability):
    hit = np.random.default_rng(periods).random((periods, 12_000)) < probability
    for found in p_values(hit, probability):
        found = found[np.isfinite(found)]
        for size in (0.01, 0.05, 0.10):
            # Both the records and the reference distribution are samples.
            error = 3.5 * np.sqrt(2 * size * (1 - size) / len(found))
            # On 60 periods, ties make the test cautious by up to one wait's chance.
            assert size - error - 1 / periods < np.mean(found <= size) < size + error


def test_notices_too_many_exceptions_and_clusters():
    random = np.random.default_rng(2)
    rate, independence, both = p_values(random.random((500, 400)) < 0.10, 0.05) <= 0.05
    assert min(rate.mean(), both.mean()) > 0.8
    assert independence.mean() < 0.1
    stormy = (np.arange(500) // 50 % 2 == 1)[:, None]
    clustered = random.random((500, 400)) < np.where(stormy, 0.098, 0.002)
    assert np.mean(p_values(clustered, 0.05)[1] <= 0.05) > 0.5


def test_a_p_value_does_not_depend_on_the_other_funds():
    observed = np.full((3, 3), 1.5)
    together = duration.p_values(observed, np.array([40, 90, 400]), 0.05)
    alone = duration.p_values(observed[:, :1], np.array([90]), 0.05)
    np.testing.assert_array_equal(together[:, 1], alone[:, 0])
