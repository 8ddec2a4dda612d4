import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from corhf.maths import marginals as rh
from corhf.maths.sampling import draw_quantiles
from corhf.maths.scalar import posterior_ranks
from corhf.maths.special import FLOOR, exponentiate

NORMAL, FLAT = rh.Tails(rh.NORMAL, 2.0), rh.Tails(rh.FLAT, 2.0)
INF = np.inf


@pytest.mark.parametrize(
    ("x", "y", "lower", "posterior"),
    [
        ([-1, 0, 0.5, 2, 3], 1, -INF, [-0.24085459, 0.22000025, 0.5, 1.33999925, 2.24085459]),
        ([-1, 0.5, 0.5, 0.5, 3], 1, -INF, [0.10110728, 0.5, 0.5, 0.5, 1.16482120]),
        ([0, 0, 0.5, 2, 3], 1, 0.0, [0, 0, 0.05636276, 0.40001896, 1.45932498]),
        ([-1, 0, 0.5, 2, 3], 10, -INF, [2.49935509, 2.99926296, 3.2917548, 3.66329616, 4.22012255]),
    ],
)
def test_dart_cases(x, y, lower, posterior):
    """From DART 11.21, which truncates the likelihood at a bound."""
    x = np.array(x, float)
    g = stats.norm.pdf(y - x) / stats.norm.cdf(x - lower)
    prior = rh.histogram(x, lower, INF, NORMAL)
    analysis = rh.values_at(prior, posterior_ranks(prior, g, np.empty((0, 5)), 0))
    np.testing.assert_allclose(analysis, posterior, rtol=0, atol=1e-7)


def test_ties_share_the_middle_of_their_point_mass():
    x = np.array([0, 0, 0, 0.4, 0.4, 0.7, 1, 1])
    ranks = rh.member_ranks(rh.histogram(x, 0.0, 1.0, NORMAL))
    np.testing.assert_array_equal(ranks, [1.5, 1.5, 1.5, 4.5, 4.5, 6, 8, 8])


def test_a_bound_truncates_a_normal_tail():
    x = np.array([1.0, 2, 3, 5])
    sd, edge = x.std(ddof=1), stats.norm.ppf(1 / 5)
    tail = stats.truncnorm(edge - 1 / sd, edge, loc=1 - sd * edge, scale=sd)
    shares = np.array([0.01, 0.5, 0.9])
    values = rh.values_at(rh.histogram(x, 0.0, INF, NORMAL), shares.copy())
    np.testing.assert_allclose(values, tail.ppf(shares), atol=1e-12)


@pytest.mark.parametrize(("y", "steps"), [(0.5, 0), (2.9, 0), (3.1, 1), (-5.0, 4)])
def test_adaptive_tails_just_take_in_the_observation(y, steps):
    x = np.array([-1.0, 0, 1])
    knots = rh.observable_histogram(x, y, -INF, INF, rh.Tails(rh.ADAPTIVE, 2.0)).knots
    assert knots[-1] == pytest.approx(1 + 2 * 1.2**steps) == -knots[0]


members = st.lists(st.integers(0, 8), min_size=2, max_size=40).filter(lambda x: len(set(x)) > 1)


@given(members, st.sampled_from([NORMAL, FLAT]), st.sampled_from([0.0, 0.3, INF]))
def test_cdf_and_inverse_agree_and_keep_the_bounds(x, tails, room):
    x = np.array(x) / 8
    prior = rh.histogram(x, -room, 1 + room, tails)
    ranks = np.linspace(0.01, len(x) + 0.99, 97)
    values = rh.values_at(prior, ranks)
    assert np.all(np.diff(values) >= 0)
    assert -room <= values[0] <= values[-1] <= 1 + room
    inside = ~np.isin(values, x)
    np.testing.assert_allclose(rh.ranks_of(prior, values)[inside], ranks[inside], atol=1e-8)
    np.testing.assert_array_equal(rh.ranks_of(prior, x), rh.member_ranks(prior))
    probits = rh.to_probits(prior, rh.probit_table(len(x)))
    np.testing.assert_allclose(rh.from_probits(prior, probits), x, atol=1e-12)


@pytest.mark.parametrize("n", [2, 37, 600])
def test_argsort_is_stable(rng, n):
    x = rng.normal(size=n).round(1)
    np.testing.assert_array_equal(rh.argsort(x), np.argsort(x, kind="stable"))


def test_moments_are_exact_for_equal_members_and_survive_a_large_mean(rng):
    assert rh.moments(np.full(37, 0.1)) == (0.1, 0.0)
    x = rng.normal(size=37)
    assert rh.moments(x + 1e10)[1] == pytest.approx(x.var(ddof=1), rel=1e-5)


def test_exponential():
    x = np.linspace(-300, 20, 10_001)
    expected = np.exp(np.maximum(x, FLOOR))
    exponentiate(x)
    np.testing.assert_allclose(x, expected, rtol=2e-12)


def test_sampling_rules():
    ids, levels = np.arange(6000), np.arange(1, 4) / 4
    permuted = draw_quantiles("without_replacement", 7, ids, 3)
    np.testing.assert_array_equal(np.sort(permuted), np.tile(levels, (6000, 1)))
    orders = np.unique(permuted, axis=0, return_counts=True)[1]
    assert len(orders) == 6
    assert stats.chisquare(orders).pvalue > 0.01

    replaced = draw_quantiles("with_replacement", 7, ids, 3)
    np.testing.assert_array_equal(np.unique(replaced), levels)
    assert len(np.unique(replaced, axis=0)) == 27
    assert stats.kstest(draw_quantiles("stochastic", 7, ids, 3).ravel(), "uniform").pvalue > 0.01


def test_a_variable_draws_the_same_whatever_is_drawn_with_it():
    whole = draw_quantiles("without_replacement", 7, np.arange(10), 20)
    part = draw_quantiles("without_replacement", 7, np.array([8, 3]), 20)
    np.testing.assert_array_equal(part, whole[[8, 3]])
    assert (draw_quantiles("without_replacement", 8, np.arange(10), 20) != whole).mean() > 0.8
