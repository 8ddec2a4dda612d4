import literal
import numpy as np
import pytest
from problems import observe, smooth_field
from scipy import stats

from corhf.filters.marhf import MARHF
from corhf.filters.mrhf import MRHF
from corhf.filters.qceff import QCEFF
from corhf.filters.rhf import RHF


@pytest.mark.parametrize("filter", [RHF, QCEFF])
@pytest.mark.parametrize("serial", [True, False])
@pytest.mark.parametrize("half_width", [None, 1.7])
def test_literal_oracle(rng, filter, serial, half_width):
    x, rows, y = np.exp(smooth_field(rng, 7, 15) / 2), [0, 2, 3], [1.5, 0.7, 1.0]
    analysis = filter(tail="flat", half_width=half_width, serial=serial).analyse(
        *observe(x, rows, y, 0.4), rng
    )
    joint, position = np.vstack([x[rows], x]), [*rows, *range(7)]
    expected = literal.serial_rhf(joint, y, 0.4, position, half_width, filter is QCEFF, serial)
    np.testing.assert_allclose(analysis, expected, atol=1e-9)


def test_marhf_has_the_ranks_of_the_regression_and_the_values_of_a_marginal_update(rng):
    x = np.exp(smooth_field(rng, 3, 25))
    problem = observe(x, [0], [2.0], 0.8)
    analysis = MARHF(tail="flat").analyse(*problem, rng)
    regressed = RHF(tail="flat").analyse(*problem, rng)
    np.testing.assert_array_equal(analysis.argsort(), regressed.argsort())
    for prior, posterior in zip(x, analysis, strict=True):
        g = np.pad(stats.norm.pdf(2.0, x[0], 0.8)[prior.argsort()], 1, "edge")
        cdf = np.append(0, np.cumsum(g[:-1] + g[1:]))
        values = np.interp(np.arange(1, 26) / 26, cdf / cdf[-1], literal.RankHistogram(prior).knots)
        np.testing.assert_allclose(np.sort(posterior), values, atol=1e-9)


@pytest.mark.parametrize(("max_neighbours", "low", "high"), [(None, 0.9, 1), (0, -0.2, 0.2)])
def test_mrhf_keeps_the_dependence_between_states_unless_mean_field(rng, max_neighbours, low, high):
    z, hidden, noise = rng.normal(size=(3, 500))
    problem = observe([z, hidden, hidden + noise / 10], [0], [0.5], 1.0)
    analysis = MRHF(max_neighbours=max_neighbours).analyse(*problem, rng)
    assert low < np.corrcoef(analysis)[1, 2] < high


def test_perturbed_observables_count_the_error_twice(rng):
    """z + ε has variance 1 + R, and the likelihood adds R again: the gain is 1/(1 + 2R)."""
    x = stats.norm.ppf(np.arange(1, 5001) / 5001)
    analysis = RHF(perturb=True).analyse(*observe(x, [0], [1.5], 1.0), rng)
    assert analysis.mean() == pytest.approx(1.5 / 3, abs=0.04)
