"""The default filter's batch update, against its plain statement and against exact answers."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from problems import observe, smooth_field
from scipy import stats

import corhf
from corhf import Errors
from corhf.filters._influence import Marginals
from corhf.filters.adaptive_corhf import AdaptiveCoRHF, _batch, _latent, _method
from corhf.filters.adaptive_corhf._constants import POWERS
from corhf.filters.adaptive_corhf._redundancy import redundancy
from corhf.maths.local_inflation import Scope
from corhf.maths.localization import gaspari_cohn


@pytest.mark.parametrize("sd", [2, 1e-3])
@pytest.mark.parametrize(("members", "step", "width"), [(6, 1, 9), (25, 5, 9), (25, 2, None)])
def test_the_kernel_is_the_plain_statement(rng, members, step, width, sd):
    """Among the members, among the observations, and with no taper."""
    x, rows = smooth_field(rng, 61, members), np.arange(0, 40, step)
    (_, domain), (y, z, network) = observe(x, rows, rng.normal(size=len(rows)), sd)
    Y, d = _method.whitened(y, z, np.full(len(rows), sd**2))
    share, weight = rng.random((2, 61))
    given = domain.points, network.domain.points, Y, d, Scope(width, None), share, weight
    found = _batch.regressed(x, *given)
    tapers = gaspari_cohn(np.subtract.outer(np.arange(61), rows) / (width or np.inf))
    for i, rho in enumerate(tapers):
        expected = _method.at_once(x[i], Y, d, rho, share[i], weight[i])
        np.testing.assert_allclose(found.analysis[i], expected, atol=1e-4)
        b, a = _method.cross_validated(x[i] - x[i].mean(), Y, rho)
        sums = found.skill[i], found.fitted[i] + found.noise[i]
        np.testing.assert_allclose(sums, (b, a), rtol=1e-3, atol=1e-5 * found.total[i])


def test_the_redundancy_is_the_plain_statement(rng):
    x, R = smooth_field(rng, 30, 12), rng.uniform(0.1, 1, 30)
    points = observe(x, range(30), np.zeros(30), 1)[1].network.domain.points
    rho = gaspari_cohn(np.subtract.outer(np.arange(30), np.arange(30)) / 4)
    assert redundancy(x, R, points, 4) == pytest.approx(_method.redundancy(x, R, rho).mean())


def test_cross_validation_foretells_the_error_on_new_truths(rng):
    """Here the LETKF's own variance is far too small."""
    gaps = np.subtract.outer(np.arange(21), np.arange(21))
    root, rows = np.linalg.cholesky(np.exp(-abs(gaps) / 4)), np.r_[0:10, 11:21]
    rho, found = gaspari_cohn((rows - 10) / 8), []
    for _ in range(1500):
        truth, *members = (root @ rng.standard_normal((21, 17))).T
        x, y = np.transpose(members), truth[rows] + 0.2 * rng.standard_normal(20)
        Y, d = _method.whitened(y, x[rows], np.full(20, 0.04))
        tested, plain = (_method.at_once(x[10], Y, d, rho, 1, weight) for weight in (1, 0))
        found.append([(tested.mean() - truth[10]) ** 2, tested.var(ddof=1), plain.var(ddof=1)])
    error, tested, plain = np.mean(found, axis=0)
    assert tested == pytest.approx(error, rel=0.25)
    assert plain < error / 3


def test_many_accurate_observations_of_a_lognormal_give_the_kalman_posterior_of_its_logs(rng):
    gaps, rows = np.subtract.outer(np.arange(30), np.arange(30)), np.arange(0, 30, 2)
    B = np.exp(-abs(gaps) / 6)
    truth, *members = (np.linalg.cholesky(B) @ rng.standard_normal((30, 1001))).T
    logs = truth[rows] + 0.1 * rng.standard_normal(15)
    K = B[:, rows] @ np.linalg.inv(B[np.ix_(rows, rows)] + 0.01 * np.eye(15))

    prior = xr.DataArray(np.exp(members), {"x": np.arange(30.0)}, ("member", "x"), name="q")
    table = {"x": rows, "value": np.exp(logs), "error": "lognormal", "error_sd": 0.1}
    posterior, report = corhf.assimilate(prior, table, bounds=(0, None))
    assert report.attrs["influence"]["at_once"]
    np.testing.assert_allclose(np.log(posterior).mean("member"), K @ logs, atol=0.1)
    sd = np.sqrt(np.diag(B - K @ B[rows]))
    np.testing.assert_allclose(np.log(posterior).std("member"), sd, rtol=0.12)


@pytest.mark.parametrize("law", ["normal", "half_normal", "cauchy", "laplace"])
@pytest.mark.parametrize(("y", "scale"), [(0.7, 1.0), (-1.0, 1e-3), (6.0, 0.5)])
def test_a_stand_in_has_the_effect_of_its_likelihood(law, y, scale):
    errors, one = Errors.of(law, scale, 1), np.ones(1)
    plain = _latent.Transform.of(np.eye(1, 2), -np.inf * one, np.inf * one, Marginals.plain(1))
    precision, pull = _batch._matched(y * one, errors, plain, 0.2 * one, 0.1 * one, 1.44 * one)
    z = np.linspace(-8, 10, 900_001)
    logs = errors.log_density(y * one, z[None])[0] + stats.norm.logpdf(z, 0.3, 1.2)
    mean = np.average(z, weights=(mass := np.exp(logs - logs.max())))
    sd = np.sqrt(np.average((z - mean) ** 2, weights=mass))
    variance = 1 / (precision + 1 / 1.44)
    assert 0.2 + variance * (pull + 0.1 / 1.44) == pytest.approx(mean, abs=0.05 * sd)
    if (law, scale) != ("cauchy", 1e-3):  # Its variance then lies in tails that hold no mass.
        assert np.sqrt(variance) == pytest.approx(min(sd, 1.2), rel=0.05)


@given(
    st.lists(st.integers(0, 30), min_size=2, max_size=30).filter(lambda x: len(set(x)) > 1),
    st.sampled_from([(0, np.inf), (-np.inf, 1), (0, 1), (-0.2, 1.5), (-np.inf, np.inf)]),
    st.sampled_from(POWERS),
)
def test_latent_values_lead_back_to_the_members_and_never_beyond_a_bound(x, bounds, power):
    x, (lower, upper) = np.array([x]) / 30, np.array(bounds, float)[:, None]
    transform = _latent.Transform.of(
        x, lower, upper, Marginals.plain(1)._replace(power=np.r_[power])
    )
    if transform.censored(u := transform.latent(x)).any():
        u = _latent.filled_in(u, transform, np.sin(np.arange(x.size))[None], *np.zeros((2, 1)))
    np.testing.assert_allclose(transform.values(u), x, atol=1e-12)
    values = transform.values(np.sinh(np.linspace(-20, 20, 81))[None])
    assert np.isfinite(values).all() and lower <= values.min() and values.max() <= upper
    assert (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()


@pytest.mark.parametrize(
    ("shape", "declared", "expected"),
    [
        (np.exp, 0, (0, -np.inf)),
        (lambda g: np.maximum(g, 0) ** 2, 0, (1 / 2, 0)),
        (
            lambda g: np.maximum(g, 0) ** 3 - 1.8,
            -np.inf,
            (1 / 3, -1.8),
        ),  # Only ties show the bound.
        (lambda g: 280 + g, 0, (1, -np.inf)),
        (lambda g: np.exp(6 * g), 0, (1, -np.inf)),
    ],
)
def test_the_power_that_makes_a_field_normal_is_found(rng, shape, declared, expected):
    x = shape(rng.standard_normal((400, 30)) + 0.3)
    assert _latent.fitted(x, np.full(400, declared), np.full(400, np.inf))[:2] == expected


def test_a_filter_that_is_called_by_hand_stays_sound_with_redundant_observations(rng):
    gaps = np.subtract.outer(np.arange(200), np.arange(200))
    truth, *members = (np.exp(-((gaps / 8) ** 2)) @ rng.standard_normal((200, 21)) / 3).T
    y = truth + 1e-4 * rng.standard_normal(200)
    analysis = AdaptiveCoRHF(half_width=10).analyse(
        *observe(np.transpose(members), range(200), y, 1e-4), rng
    )
    assert np.abs(analysis - truth[:, None]).max() < 0.01
