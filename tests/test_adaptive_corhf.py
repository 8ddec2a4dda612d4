import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from problems import observe
from scipy import stats

import corhf
from corhf.examples import sst
from corhf.filters.adaptive_corhf import AdaptiveCoRHF
from corhf.filters.adaptive_corhf._donors import gain
from corhf.filters.adaptive_corhf._quadrature import posterior_scores
from corhf.filters.corhf import CoRHF
from corhf.maths.anamorphosis import fit, normal_scores, score_of, value_of
from corhf.maths.noise import ERRORS

DENSITIES = {
    "normal": stats.norm,
    "half_normal": stats.halfnorm,
    "cauchy": stats.cauchy,
    "half_cauchy": stats.halfcauchy,
}


def test_two_observations_give_the_bayesian_posterior_where_the_papers_filter_does_not(rng):
    def moments(filter):
        analyses = []
        for _ in range(5):
            x = np.linalg.cholesky([[1, 0.9], [0.9, 1]]) @ rng.standard_normal((2, 1000))
            analyses.append(filter.analyse(*observe(x, [0, 1], [0, 1.5], 0.5), rng))
        return np.mean(analyses, axis=2), np.std(analyses, axis=2)

    mean, sd = moments(AdaptiveCoRHF())
    assert np.abs(mean - [0.449, 0.877]).max() < 0.05
    assert np.abs(sd / 0.382 - 1).max() < 0.15
    assert moments(CoRHF(bandwidth=0.3))[0][:, 0].mean() < 0.15


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize(("y", "scale"), [(0.7, 1.0), (-1.0, 0.01), (0.5, 30.0), (-30.0, 1.0)])
def test_the_scalar_step_matches_fine_quadrature(error, y, scale):
    n, nu = 200, 102.0
    marginal, scores = fit(normal_scores(n), -np.inf, np.inf, normal_scores(n))
    moved, _ = posterior_scores(marginal, scores, nu, y, ERRORS[error], scale)

    prior = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    z = np.linspace(-45, 15, 300_001)
    logs = prior.logpdf(z) + DENSITIES[error].logpdf(y - z, scale=scale)
    cdf = np.cumsum(np.exp(logs - logs.max()))
    quantiles = np.interp(moved, z, cdf / cdf[-1])
    np.testing.assert_allclose(quantiles, prior.cdf(scores), atol=0.025)


def test_the_gain_is_nought_for_independent_normal_residuals_and_large_for_two_branches(rng):
    n = 200_000
    order, ring, r = np.arange(n), np.empty(n + 4), rng.standard_normal(n)
    assert gain(r, 1.0, order, ring) == pytest.approx(0, abs=0.01)
    branches = np.sign(r) + rng.standard_normal(n) / 20
    assert gain(branches, 1.0, order, ring) > 1.5


def test_it_follows_a_dependence_that_has_no_correlation(rng):
    x = rng.normal(size=400)
    _, x = analysis = AdaptiveCoRHF().analyse(*observe([np.abs(x), x], [0], [1.2], 0.1), rng)
    assert np.mean(np.abs(np.abs(x) - analysis[0]) < 0.35) > 0.9
    assert 0.3 < np.mean(x > 0) < 0.7


def test_an_observation_that_says_nothing_changes_a_gaussian_ensemble_little(rng):
    x = rng.normal(size=(20, 40))
    analysis = AdaptiveCoRHF().analyse(*observe(x, range(0, 20, 2), np.zeros(10), 1e6), rng)
    assert np.median(np.abs(analysis - x).max(axis=1)) < 1e-6


def test_weak_observations_leave_each_member_on_its_branch(rng):
    x = rng.normal(size=400)
    prior, observations = observe([np.abs(x), x], [0] * 5, [0.8] * 5, 4.0)
    analysis = AdaptiveCoRHF().analyse(prior, observations, rng)
    assert np.abs(analysis[1] - x).max() < 0.1


def test_a_far_observation_is_followed_along_a_line_but_not_along_a_curve(rng):
    """arctan is nearly flat at 10, so its tangent would put a value of 0.5 at x = −87."""
    x = 10 + rng.normal(size=20) / 10
    z, far, _ = AdaptiveCoRHF().analyse(*observe([np.arctan(x), x, x], [0], [0.5], 0.01), rng)
    assert z.mean() == pytest.approx(0.5, abs=0.02)
    assert 0 < far.mean() < 9
    _, far = AdaptiveCoRHF().analyse(*observe([x, 2 * x], [0], [0.5], 0.01), rng)
    assert far.mean() == pytest.approx(1, abs=0.04)


def rain(rng, members):
    """Rain at three places in a row, 60% of it dry, and the humidity at a fourth."""
    gap = np.subtract.outer(np.arange(4), np.arange(4))
    g = np.linalg.cholesky(0.8 ** np.abs(gap)) @ rng.standard_normal((4, members))
    return np.vstack([np.maximum(g[:3] - 0.25, 0), g[3]])


@pytest.mark.parametrize(
    ("rows", "y", "sd"),
    [([2], [0.5], 1), ([2], [3], 1), ([2], [0], 0.2), ([3], [1.5], 0.5), ([0, 1], [2, 2], 1)],
)
def test_rain_gets_the_posterior_of_a_million_weighted_draws(rng, rows, y, sd):
    draws = rain(rng, 10**6)
    weights = stats.norm.pdf(draws[rows].T, y, sd).prod(axis=1)
    mean, square, dry = (np.average(f, 1, weights) for f in (draws, draws**2, draws == 0))
    spread = np.sqrt(square - mean**2)

    problems = (observe(rain(rng, 2000), rows, y, sd, lower=[0, 0, 0, -np.inf]) for _ in range(4))
    analyses = [AdaptiveCoRHF().analyse(*problem, rng) for problem in problems]
    wet = analyses[0][2][analyses[0][2] > 0]
    assert len(np.unique(wet)) == len(wet)
    members = np.hstack(analyses)
    assert np.abs((members == 0).mean(axis=1) - dry).max() < 0.03
    assert np.abs((members.mean(axis=1) - mean) / spread).max() < 0.1
    assert np.abs(members.std(axis=1) / spread - 1).max() < 0.1


@pytest.mark.parametrize("members", [10, 2000])
@pytest.mark.parametrize("row", [0, 3])
def test_an_observation_that_says_nothing_leaves_dry_members_dry(rng, members, row):
    x = rain(rng, members)
    analysis = AdaptiveCoRHF().analyse(*observe(x, [row], [3], 1e3, lower=[0, 0, 0, -np.inf]), rng)
    assert (analysis[x == 0] == 0).all()
    np.testing.assert_allclose(analysis, x, atol=1e-3)


@given(
    st.lists(st.integers(0, 30), min_size=2, max_size=40).filter(lambda x: len(set(x)) > 1),
    st.sampled_from([0.0, 0.3, np.inf]),
)
def test_the_anamorphosis_is_increasing_invertible_and_bounded(x, room):
    x = (np.array(x) / 30) ** 3
    marginal, scores = fit(x, -room, 1 + room, normal_scores(len(x)))
    np.testing.assert_allclose([value_of(marginal, p) for p in scores], x, atol=1e-12)
    values = np.array([value_of(marginal, p) for p in np.linspace(-4, 4, 81)])
    assert np.all(np.diff(values) >= 0)
    assert -room - 1e-15 <= values[0] <= values[-1] <= 1 + room + 1e-15
    again = [value_of(marginal, score_of(marginal, value)) for value in values]
    np.testing.assert_allclose(again, values, atol=1e-9)


def test_a_real_field_stays_smooth_and_cells_out_of_reach_are_unchanged():
    pytest.importorskip("iris_sample_data")
    prior, table, _ = sst.case()
    assert sst.roughness(corhf.assimilate(prior, table, half_width="1000km").posterior) < 0.4

    west = table[table["longitude"].between(150, 200)]
    posterior = corhf.assimilate(prior, west, half_width="1000km").posterior
    beyond = {"longitude": slice(219, None)}  # 2,000 km are 18°.
    xr.testing.assert_identical(posterior.sel(beyond), prior.sel(beyond))
    assert not posterior.equals(prior)


def test_which_dry_members_get_rain_does_not_depend_on_their_numbers(rng):
    x = rain(rng, 1000)
    analysis = AdaptiveCoRHF().analyse(*observe(x, [2], [1], 0.5, lower=[0, 0, 0, -np.inf]), rng)
    were_dry = analysis[2][x[2] == 0]
    assert 0.2 < np.mean(were_dry > 0) < 0.9
    assert abs(stats.spearmanr(np.arange(len(were_dry)), were_dry).statistic) < 0.15
