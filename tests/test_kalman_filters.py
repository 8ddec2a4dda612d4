"""The Kalman filters, against the exact posterior and literal, dense forms of their equations."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from problems import observe, smooth_field

from corhf.errors import InputError
from corhf.filters import configure
from corhf.filters.base import Prior
from corhf.filters.denkf import DEnKF
from corhf.filters.enkf import EnKF
from corhf.filters.etkf import ETKF, rotation
from corhf.filters.letkf import LETKF
from corhf.maths.localization import gaspari_cohn

SQUARE_ROOT = [ETKF(), ETKF(rotate=True), LETKF(), LETKF(half_width=1e12, rotate=True)]
LOCAL = [EnKF(half_width=3), DEnKF(half_width=3), LETKF(half_width=3, rotate=True)]
# The states, the members, and the stride of the observations: fewer than members, and far more.
SHAPES = [(6, 20, 2), (12, 8, 1), (40, 5, 1), (3, 2, 1)]


def problem(rng, n, members, stride, sd=0.5):
    rows = np.arange(0, n, stride)
    scale = sd * rng.uniform(0.5, 2, len(rows))
    return observe(10 + smooth_field(rng, n, members), rows, rng.normal(10, size=len(rows)), scale)


def with_widths(observations, widths):
    network = observations.network
    points = replace(network.domain.points, half_width=np.array(widths, float))
    domain = replace(network.domain, points=points)
    return observations._replace(network=replace(network, domain=domain))


def kalman(prior, observations, half_width=np.inf):
    """The posterior mean and covariance given the sample moments, and the gain."""
    x, (y, _, network) = prior.members, observations
    H = np.eye(len(x))[list(network.operator.indices)]
    P = np.cov(x) * gaspari_cohn(np.subtract.outer(*2 * [np.arange(len(x))]) / half_width)
    K = np.linalg.solve(H @ P @ H.T + np.diag(network.errors.variance), H @ P).T
    return x.mean(1) + K @ (y - network.errors.mean - H @ x.mean(1)), P - K @ H @ P, K


def literal_denkf(prior, observations, half_width):
    mean, _, K = kalman(prior, observations, half_width)
    x, z = prior.members, observations.observables
    return mean[:, None] + x - x.mean(1)[:, None] - K @ (z - z.mean(1)[:, None]) / 2


def literal_letkf(prior, observations, half_width):
    """Hunt et al. (2007), section 2.3."""
    x, (y, z, network) = prior.members, observations
    N, Y, analysis = x.shape[1], z - z.mean(1)[:, None], np.empty_like(x)
    for i, row in enumerate(x):
        taper = gaspari_cohn((np.array(network.operator.indices) - i) / half_width)
        C = Y.T * taper / network.errors.variance
        values, V = np.linalg.eigh((N - 1) * np.eye(N) + C @ Y)
        weights = (V / values @ V.T @ C @ (y - z.mean(1)))[:, None]
        analysis[i] = row.mean() + (row - row.mean()) @ (
            weights + V * ((N - 1) / values) ** 0.5 @ V.T
        )
    return analysis


@pytest.mark.parametrize("filter", SQUARE_ROOT)
@pytest.mark.parametrize("shape", SHAPES)
def test_square_root_filters_give_the_kalman_posterior(filter, shape, rng):
    prior, observations = problem(rng, *shape)
    analysis = filter.analyse(prior, observations, rng)
    mean, covariance, _ = kalman(prior, observations)
    assert_allclose(analysis.mean(1), mean, rtol=0, atol=1e-11)
    assert_allclose(np.cov(analysis), covariance, atol=1e-11)


@pytest.mark.parametrize("half_width", [None, 2.5])
@pytest.mark.parametrize("shape", [*SHAPES, (600, 10, 1)])
def test_gain_filters_use_the_tapered_kalman_gain(half_width, shape, rng):
    prior, observations = problem(rng, *shape)
    expected = literal_denkf(prior, observations, half_width or np.inf)
    denkf = DEnKF(half_width=half_width).analyse(prior, observations, rng)
    enkf = EnKF(half_width=half_width).analyse(prior, observations, rng)
    assert_allclose(denkf, expected, rtol=1e-10)
    assert_allclose(enkf.mean(1), expected.mean(1), rtol=1e-10)


def test_enkf_has_the_kalman_covariance_with_many_members(rng):
    prior, observations = problem(rng, 4, 40_000, 2)
    analysis = EnKF().analyse(prior, observations, rng)
    assert_allclose(np.cov(analysis), kalman(prior, observations)[1], atol=0.01)


@given(st.integers(2, 30), st.integers(1, 4), st.floats(0.3, 20), st.floats(-2.5, 3))
def test_letkf_equals_its_literal_form(members, stride, half_width, log_sd):
    rng = np.random.default_rng(members)
    prior, observations = problem(rng, 25, members, stride, 10**log_sd)
    analysis = LETKF(half_width=half_width).analyse(prior, observations, rng)
    assert_allclose(analysis, literal_letkf(prior, observations, half_width), rtol=1e-8)


def test_letkf_takes_each_observations_own_half_width(rng):
    prior, observations = problem(rng, 12, 8, 3)
    analysis = LETKF(half_width=2).analyse(
        prior, with_widths(observations, [1, np.nan, np.inf, 4]), rng
    )
    assert_allclose(analysis, literal_letkf(prior, observations, np.array([1, 2, np.inf, 4])))


def test_gain_filters_assimilate_unequal_half_widths_in_turns(rng):
    prior, observations = problem(rng, 12, 8, 2)
    widths, rows = np.array([1, 4, 2, 4, 1, np.inf]), np.arange(0, 12, 2)
    expected = prior.members
    for width in np.inf, 4, 2, 1:
        now = widths == width
        y, sd = observations.value[now], observations.network.errors.scale[now]
        expected = literal_denkf(*observe(expected, rows[now], y, sd), width)
    own = with_widths(observations, np.where(widths == 2, np.nan, widths))
    assert_allclose(DEnKF(half_width=2).analyse(prior, own, rng), expected, rtol=1e-11)


@pytest.mark.parametrize("filter", LOCAL)
@pytest.mark.parametrize("widths", [[np.nan] * 4, [1, 3, 2, 3]])
def test_tiles_equal_the_whole(filter, widths, rng):
    prior, observations = observe(smooth_field(rng, 60, 9), [2, 5, 9, 25], [1, 0, -1, 2], 0.4)
    update = filter.update_observables(with_widths(observations, widths), rng)
    whole = filter.update_states(prior, update)
    for tile in np.split(np.arange(60), 6):  # No observation reaches the last two.
        domain = prior.domain.take(tile)
        near = np.unique(filter.reaching(domain.points, update.points).index)
        part = filter.update_states(Prior(prior.members[tile], domain), update.take(near))
        assert_allclose(part, whole[tile], rtol=0, atol=1e-13)


@pytest.mark.parametrize("filter", [EnKF, DEnKF, LETKF])
def test_states_out_of_reach_are_untouched(filter, rng):
    prior, observations = observe(smooth_field(rng, 10, 9), [0], [2], 0.4)
    analysis = filter(half_width=2).analyse(prior, observations, rng)
    assert_array_equal(analysis[4:], prior.members[4:])
    assert (analysis[:4] != prior.members[:4]).all()


@pytest.mark.parametrize("filter", [*SQUARE_ROOT, EnKF(), DEnKF()])
@pytest.mark.parametrize("sd", [1e-3, 1e-5, 1e-10])
@pytest.mark.parametrize("shape", [(3, 10), (12, 6)])
def test_very_accurate_observations_are_fitted(filter, sd, shape, rng):
    x = smooth_field(rng, *shape)
    y = x @ rng.dirichlet(np.ones(shape[1]))
    analysis = filter.analyse(*observe(x, range(len(x)), y, sd), rng)
    assert_allclose(analysis.mean(1), y, rtol=0, atol=sd)


def test_a_one_sided_errors_mean_is_taken_off(rng):
    prior, observations = observe(100 * smooth_field(rng, 1, 9), [0], [5], 1, "half_normal")
    mean = ETKF().analyse(prior, observations, rng).mean()
    assert mean == pytest.approx(5 - np.sqrt(2 / np.pi), abs=0.01)


@pytest.mark.parametrize("filter", [EnKF, DEnKF, ETKF, LETKF])
@pytest.mark.parametrize(("y", "mean"), [(2, 1), (300, 300 / 100**2)])
def test_innovation_limit_discounts_only_outliers(filter, y, mean, rng):
    analysis = filter(innovation_limit=3).analyse(*observe([-1, 0, 1], [0], [y], 1), rng)
    assert analysis.mean() == pytest.approx(mean)


def test_rotations_are_uniform_among_those_that_keep_the_mean(rng):
    draws = np.array([rotation(4, rng) + np.eye(4) for _ in range(2000)])
    assert_allclose(draws[0] @ draws[0].T, np.eye(4), atol=1e-14)
    assert_allclose(draws.sum(1), 1)
    assert_allclose(draws.mean(0), 1 / 4, atol=0.04)


@pytest.mark.parametrize("name", ["enkf", "denkf", "letkf", "engmf"])
@pytest.mark.parametrize("key", ["half_width", "innovation_limit"])
def test_bad_settings_are_refused(name, key):
    with pytest.raises(InputError, match=key):
        configure(name, {key: 0})
