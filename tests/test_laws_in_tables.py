"""Every law from a table and in simulated observations, and the seed that the inputs give."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import smooth
from laws import CASES, gumbel
from scipy import stats

import corhf
from corhf.errors import InputError, InputWarning


def ensemble(values):
    return xr.DataArray(np.asarray(values, float)[:, None], dims=("member", "x"))


def columns(case):
    sizes = {"error_sd": case.scale, "error_relative": case.relative, "error_dof": case.dof}
    return {"error": case.distribution} | {k: v for k, v in sizes.items() if v and v == v}


def still(state, time, duration):
    return state


@pytest.mark.parametrize(
    ("name", "sign"),
    [(name, "") for name in CASES] + [("normal", "<"), ("lognormal", ">"), ("poisson", "<")],
)
def test_the_default_filter_gives_the_posterior_of_quadrature(rng, tmp_path, name, sign):
    case, fraction = CASES[name], name == "logit_normal"
    prior = stats.beta(2, 5) if fraction else stats.gamma(2)
    y, grid = case.law(prior.ppf(0.6)).median(), np.linspace(*prior.ppf([1e-7, 1 - 1e-6]), 8000)
    row = {"index": [0], "value": f"{sign}{y}", **columns(case)}
    pd.DataFrame(row).to_csv(tmp_path / "y.csv", index=False)
    x, bounds = ensemble(prior.rvs(2000, rng)), (0, 1 if fraction else None)
    found = corhf.assimilate(x, tmp_path / "y.csv", bounds=bounds).posterior
    logs = prior.logpdf(grid) + case.log_density(y, grid, {"": 0, "<": -1, ">": 1}[sign])
    weights = np.exp(logs - logs.max())
    mean, sd = np.average(grid, weights=weights), np.cov(grid, aweights=weights, ddof=0) ** 0.5
    assert abs(found.mean() - mean) < 0.08 * sd and abs(found.std() / sd - 1) < 0.08


def test_qceff_gives_darts_bounded_case():
    row = {"index": [0], "value": 1.0, "error_sd": 1.0, "error": "truncated_normal"}
    found = corhf.assimilate(ensemble([0, 0, 0.5, 2, 3]), row, "qceff", bounds=(0, None)).posterior
    np.testing.assert_allclose(found[:, 0], [0, 0, 0.05636276, 0.40001896, 1.45932498], atol=1e-7)


def test_a_row_that_its_law_cannot_serve_is_rejected():
    rows = [
        ("Log-Normal", 2, 0.1, None, "used"),
        ("poisson", 2, None, None, "used"),
        (gumbel, 2, 1, None, "used"),
        ("lognormal", 0, 0.1, None, "must be above 0"),
        ("lognormal", 2, 0.1, 0.1, "already changes with z"),
        ("poisson", 2.5, None, None, "a whole number"),
        ("logit_normal", 1, 1, None, "between 0 and 1"),
        ("gamma", 2, None, None, "error_sd is missing"),
        ("Student's t", 2, 1, None, "degrees of freedom"),
        ("truncated_normal", -1, 1, None, "within the bounds"),
    ]
    table = pd.DataFrame(rows, columns=["error", "value", "error_sd", "error_relative", "why"])
    x, keys = ensemble([1, 2, 3, 5]), {"filter": "eakf", "bounds": (0, None)}
    with pytest.warns(InputWarning, match="7 of 10 observations were not used"):
        posterior, report = corhf.assimilate(x, table.assign(index=0), **keys)
    assert [row.why for row in report.itertuples() if row.why not in row.status] == []
    xr.testing.assert_equal(posterior, corhf.assimilate(x, table[:3].assign(index=0), **keys)[0])
    with pytest.raises(InputError, match="Cannot import the likelihood 'nowhere:f'"):
        corhf.assimilate(x, {"index": [0], "value": 1, "error": "nowhere:f"}, **keys)


@pytest.mark.parametrize("name", ["poisson", "student_t", "relative gamma", "truncated_normal"])
@pytest.mark.parametrize("by_table", [False, True])
def test_simulated_values_follow_their_law(name, by_table):
    case, given = CASES[name], columns(CASES[name])
    observations = {"scale" if key == "error_sd" else key: value for key, value in given.items()}
    if by_table:
        observations = {"network": pd.DataFrame({"index": range(400), **given})}
    keys = {"interval": 1, "cycles": 2, "filters": ["none"], "bounds": {"state": (0, None)}}
    results = corhf.run(
        model=still, initial=np.full((400, 2), 0.4), observations=observations, **keys
    )
    y, law = results["observations/value"].values.ravel(), case.law(0.4)
    at = law.ppf([0.2, 0.5, 0.8])
    np.testing.assert_allclose((y[:, None] <= at).mean(axis=0), law.cdf(at), atol=0.05)


def test_simulated_values_are_censored_and_assimilated_as_such(rng):
    x = rng.normal(0, 1, (1, 300))
    observations = {"scale": 1, "detection_limits": [-0.2, 0.3]}
    keys = {"interval": 1, "cycles": 12, "filters": ["eakf"], "keep": {"observations": True}}
    results = corhf.run(model=still, initial=x, observations=observations, **keys)
    y, sides = (results["observations"][name].values.ravel() for name in ("value", "censored"))
    assert sides.any() and (sides == (y == 0.3) * 1 - (y == -0.2)).all()
    store, k = results["analyses/eakf/n300"], np.flatnonzero(sides)[0]
    z = store["forecast"].values[0, k, :, 0]
    row = {"index": [0], "value": y[k], "censored": sides[k], "error_sd": 1}
    expected = corhf.assimilate(ensemble(z), row, "eakf").posterior
    np.testing.assert_allclose(store["analysis"][0, k], expected)
    chance = stats.norm.cdf(sides[k] * (z - y[k])).mean()
    assert float(store["observed_forecast_log_likelihood"][0, k, 0]) == pytest.approx(
        np.log(chance)
    )


def test_rows_with_different_functions_are_not_taken_for_one_another():
    laws = [lambda y, z, sd, shift=shift: stats.norm.logpdf(y, z + shift) for shift in (0, 1)]
    table = pd.DataFrame({"time": [0, 1], "index": 0, "value": 0.0, "error": laws})
    results = corhf.run(model=still, initial=np.zeros((1, 2)), observations=table, filters="none")
    found = results["analyses/none/n2/joint_log_likelihood"][0]
    np.testing.assert_allclose(found, stats.norm.logpdf([0, 1]))


def test_a_loop_with_no_seed_draws_new_numbers(rng):
    """A random walk with Q = R = 1, whose analysis variance settles at 0.618."""
    x, variances = rng.normal(size=500), []
    for _ in range(14):
        row = {"index": [0], "value": 0.0, "error_sd": 1}
        x = corhf.assimilate(ensemble(x + rng.normal(size=500)), row, "enkf")[0].values[:, 0]
        variances.append(x.var())
    assert np.mean(variances[4:]) == pytest.approx(0.618, abs=0.05)


def test_the_default_seed_is_recorded_and_does_not_depend_on_the_layout():
    coords = {"lat": [0.0, 1, 2, 3], "lon": [0.0, 1, 2, 3, 4]}
    prior = xr.DataArray(280 + smooth((9, 4, 5)), coords, ("member", *coords))
    table = {"lon": [0.3, 2.6], "lat": [1.2, 2.9], "value": [280.0, 281], "error_sd": 1}

    def analysis(prior, **options):
        posterior, report = corhf.assimilate(prior, table, "enkf", operator="linear", **options)
        return posterior.compute(), report.attrs["settings"]["seed"]

    posterior, seed = analysis(prior)
    assert analysis(prior[:, ::-1].transpose().chunk(lon=2, member=4))[1] == seed
    assert analysis(prior + 0.01)[1] != seed and analysis(prior, seed=0)[1] == 0
    xr.testing.assert_equal(analysis(prior, seed=seed)[0], posterior)
