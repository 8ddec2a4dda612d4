"""What `Errors` says of each law, against scipy.stats."""

import math
import pickle

import numpy as np
import pytest
from laws import CASES, gumbel
from scipy import stats

from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.named_laws import LAWS
from corhf.maths.network import Network
from corhf.maths.noise import ERRORS, Errors
from corhf.maths.row_laws import ABOVE, BELOW

Z = np.array([[0.2, 0.45, 0.6, 0.9]])


def values(name):
    return [0.0, 1.0, 4.0] if name == "poisson" else [0.3, 0.7, 0.95]


def test_every_law_has_a_case():
    assert set(LAWS) <= set(CASES)


@pytest.mark.parametrize("side", [0, BELOW, ABOVE])
@pytest.mark.parametrize("name", CASES)
def test_the_normalised_density(name, side):
    case, y, z = CASES[name], np.array(values(name)), Z.repeat(3, axis=0)
    found, truth = case.errors(3, side).log_density(y, z), case.log_density(y[:, None], z, side)
    if side and "function" in name:  # From a table.
        np.testing.assert_allclose(np.exp(found), np.exp(truth), atol=0.003)
    else:
        np.testing.assert_allclose(found, truth, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("name", [name for name in CASES if "function" not in name])
def test_the_cdf_and_the_stand_in(name):
    case, y, z = CASES[name], np.array(values(name)), Z.repeat(3, axis=0)
    np.testing.assert_allclose(case.errors(3).cdf(y, z), case.law(z).cdf(y[:, None]), atol=1e-12)
    mean, variance = case.errors().stand_in(y[:1], Z)
    law = case.law(Z)
    if "cauchy" in name:
        centre, square = law.median(), ((law.ppf(0.75) - law.ppf(0.25)) / 1.34898) ** 2
    else:
        centre, square = law.stats()
    assert (mean[0], variance[0]) == pytest.approx((np.mean(centre - Z), np.mean(square)), 1e-5)


@pytest.mark.parametrize("name", CASES)
def test_draws(rng, name):
    case, count = CASES[name], 500 if "function" in name else 20_000
    y, law = case.errors().draw(rng, np.full((1, count), 0.4))[0], case.law(0.4)
    u = rng.uniform(law.cdf(y - 1), law.cdf(y)) if name == "poisson" else law.cdf(y)
    assert stats.kstest(u, "uniform").pvalue > 0.001
    assert not any(case.errors(count).impossible(y))


def test_compiled_laws_draw_as_they_sample():
    errors, z = Errors.of(list(ERRORS), [1, 2, 3, 4], 4), np.arange(4.0)
    drawn = errors.draw(np.random.default_rng(1), z)
    np.testing.assert_array_equal(drawn, z + errors.sample(np.random.default_rng(1), 1)[:, 0])


def test_rows_of_all_laws_mix_and_survive_taking_and_pickling(rng):
    cases, m = list(CASES.values()), len(CASES)
    names, _, scales, relative, dof = zip(*cases, strict=True)
    sides = np.resize([0, ABOVE, 0, BELOW], m) * ["function" not in name for name in CASES]
    errors = Errors.of(names, scales, m, relative=relative, dof=dof, censored=sides)
    errors = Network(Domain.of(m, lower=0), errors).errors
    y, z, rows = np.array([values(name)[1] for name in CASES]), Z.repeat(m, 0), rng.permutation(m)
    truth = np.array([case.log_density(y[j], z[j], sides[j]) for j, case in enumerate(cases)])
    taken = pickle.loads(pickle.dumps(errors.take(rows)))
    np.testing.assert_allclose(taken.log_density(y[rows], z), truth[rows], rtol=1e-8, atol=1e-12)
    logs = errors.log_likelihood(y, z)
    assert np.isfinite(logs).all()
    weights = [np.exp(a - a.max(axis=1, keepdims=True)) for a in (logs, truth)]
    np.testing.assert_allclose(*weights, atol=1e-9)


@pytest.mark.parametrize("name", ["normal", "poisson", "gamma", "lognormal"])
def test_quantiles_in_a_right_forecast_are_uniform_censored_or_not(rng, name):
    m, case = 3000, CASES[name]
    z = rng.gamma(4, 0.5, (m, 101))
    y = case.errors(m).draw(rng, z[:, 0])
    errors = case.errors(m, BELOW * (y < 1) + ABOVE * (y > 3))
    u = rng.uniform(*errors.quantile_range(y.clip(1, 3), z[:, 1:]))
    assert stats.kstest(u, "uniform").pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "side", "good", "bad"),
    [
        ("normal", 0, [-1e9, 0], [np.nan, np.inf]),
        ("lognormal", 0, [1e-9], [0, -1]),
        ("lognormal", BELOW, [0.1], [0]),
        ("lognormal", ABOVE, [0, 5], [np.inf]),
        ("gamma", 0, [2], [0]),
        ("logit_normal", 0, [0.5], [0, 1, 2]),
        ("logit_normal", ABOVE, [0.5], [1]),
        ("poisson", 0, [0, 7], [-1, 0.5]),
        ("poisson", BELOW, [0.5, 1], [0]),
        ("truncated_normal", 0, [0, 3], [-0.01]),
        ("function", 0, [-3], [np.nan]),
    ],
)
def test_values_that_a_law_cannot_give(name, side, good, bad):
    y = np.array(good + bad, float)
    reasons = CASES[name].errors(len(y), side).impossible(y)
    assert [name in reason for reason in reasons] == [False] * len(good) + [True] * len(bad)


@pytest.mark.parametrize("name", ["normal", "poisson", "laplace", "relative gamma"])
def test_a_far_censored_value_still_ranks_the_members(name):
    logs = CASES[name].errors(1, ABOVE).log_likelihood(np.array([900.0]), Z)
    assert (np.diff(logs) > 0).all()


def test_the_stand_in_of_a_censored_value_gives_the_exact_gaussian_posterior(rng):
    z, grid = rng.normal(1, 2, (1, 50)), np.linspace(-20, 20, 40_001)
    (mean,), (r,) = Errors.of("normal", 0.3, 1, censored=BELOW).stand_in(np.zeros(1), z)
    centre, p = z.mean(), z.var(ddof=1)
    weights = stats.norm.pdf(grid, centre, p**0.5) * stats.norm.cdf(0, grid, 0.3)
    assert centre + p / (p + r) * (-mean - centre) == pytest.approx(
        np.average(grid, 0, weights), 0.01
    )
    assert p * r / (p + r) == pytest.approx(np.cov(grid, aweights=weights, ddof=0), 0.01)


@pytest.mark.parametrize("sd", [1e-4, 0.5, 20])
def test_a_gaussian_function_is_its_own_stand_in(rng, sd):
    errors = Errors.of(lambda y, z, error_sd: -(((y - z - 0.2) / sd) ** 2) / 2, None, 1)
    (mean,), (variance,) = errors.stand_in(np.ones(1), rng.normal(size=(1, 30)))
    assert mean == pytest.approx(0.2, abs=0.02 * sd)
    assert variance == pytest.approx(sd**2, 0.05)


def test_draws_from_functions_of_counts_and_of_one_y_at_a_time(rng):
    def binomial(y, z, error_sd):
        return stats.binom.logpmf(y, 10, z)

    def exponential(y, z, error_sd):
        return -np.log(z) - math.exp(math.log(y)) / z

    y = Errors.of(binomial, None, 1).draw(rng, np.full((1, 100), 0.3))
    assert (y == y.round()).all()
    assert y.mean() == pytest.approx(3, abs=0.45)
    y = Errors.of(exponential, None, 1).draw(rng, np.full((1, 100), 1e-3))
    assert stats.kstest(y[0], stats.expon(scale=1e-3).cdf).pvalue > 0.001


def test_a_function_may_bring_its_own_draws_and_cdf():
    def own(y, z, error_sd):
        return gumbel(y, z, error_sd)

    errors, y = Errors.of(own, 0.3, 1), np.array([0.5])
    assert np.isnan(errors.cdf(y, Z)).all()
    own.cdf, own.draw = stats.gumbel_r.cdf, lambda z, error_sd, rng: rng.gumbel(z, error_sd)
    np.testing.assert_allclose(errors.cdf(y, Z), stats.gumbel_r.cdf(0.5, Z, 0.3))
    drawn = errors.draw(np.random.default_rng(0), Z)
    np.testing.assert_array_equal(drawn, np.random.default_rng(0).gumbel(Z, 0.3))


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("lognorm", {}, "Did you mean 'lognormal'"),
        ("nowhere:f", {}, "Cannot import the likelihood"),
        ("math:pi", {}, "not a likelihood"),
        ("gamma", {"scale": None}, "scale must be positive"),
        ("normal", {"scale": -1, "relative": 0.1}, "scale must be positive"),
        ("normal", {"relative": -0.1}, "relative error must be"),
        ("lognormal", {"relative": 0.1}, "Leave its relative error out"),
        ("student_t", {}, "degrees of freedom"),
        ("normal", {"censored": 2}, "censored must be"),
    ],
)
def test_bad_parameters_are_refused(name, keys, message):
    with pytest.raises(InputError, match=message):
        Errors.of(name, count=1, **{"scale": 1} | keys)


def test_errors_that_depend_on_z_have_no_one_variance_or_sample(rng):
    assert CASES["student_t"].errors().variance == pytest.approx(0.09 * 5 / 3)
    with pytest.raises(InputError, match="stand_in"):
        _ = CASES["relative normal"].errors().variance
    with pytest.raises(InputError, match="draw"):
        CASES["poisson"].errors().sample(rng, 3)
