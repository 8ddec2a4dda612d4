"""What the default filter learns for each variable and level, and that it then does no harm."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oceans import assert_same_trees
from random_fields import NAMES, Problem, crps, faults, normal_fields
from studies import plan, run

import corhf
from corhf.analysis import tiles
from corhf.errors import InputWarning

SIDE, AXIS = 24, np.arange(24.0)


def ensemble(fields):
    """The prior and the truth, from arrays (member, [depth,] y, x) whose first member is true."""
    dims = {3: ("member", "y", "x"), 4: ("member", "depth", "y", "x")}
    whole = xr.Dataset({k: (dims[v.ndim], v) for k, v in fields.items()}, {"y": AXIS, "x": AXIS})
    if "depth" in whole.dims:
        whole["depth"] = "depth", 10.0 * np.arange(whole.sizes["depth"]), {"positive": "down"}
    return whole.isel(member=slice(1, None)), whole.isel(member=0)


def observed(rng, truth, name, count, sd, stated=None):
    y, x = np.divmod(rng.choice(SIDE**2, count, replace=False), SIDE)
    value = truth[name].values[y, x] + sd * rng.standard_normal(count)
    rows = {"variable": name, "y": y, "x": x, "value": value, "error_sd": stated or sd}
    return pd.DataFrame(rows)


def error(members, truth):
    return np.sqrt(((members.mean("member") - truth) ** 2).mean(["y", "x"]))


@pytest.mark.parametrize(
    ("problem", "most"),
    [
        (Problem(observations=500, error=0.02, side=SIDE), 1.05),
        (Problem(observations=300, error=0.003, side=SIDE, roughness=np.inf), 1.1),
        (Problem("lognormal", 200, 0.2, "lognormal", side=SIDE), 0.85),
        (Problem("ice", 300, 0.05, side=SIDE), 0.92),
    ],
)
def test_it_is_at_least_level_with_the_best_letkf_and_spares_an_unrelated_field(problem, most):
    prior, table, truth = problem.drawn(3)

    def scores(members):
        members = members.assign(seen=members["seen"].clip(*problem.limits))
        return crps(members[NAMES].to_dataarray().values, truth).mean(axis=(1, 2))

    own = scores(corhf.assimilate(prior, table, bounds=problem.bounds).posterior)
    rivals = (corhf.assimilate(prior, table, "letkf", half_width=w) for w in (1.5, 2.5, 4, 6))
    best = np.min([scores(rival.posterior) for rival in rivals], axis=0)
    assert (own < [most * best[0], 1.05 * best[1], 1.02 * scores(prior)[2]]).all()


@pytest.mark.parametrize("seed", range(14))
def test_no_random_problem_goes_wrong(seed):
    assert faults(seed, most=400)[0] == ""


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [16, 35, 43, 59, 68, 112, *range(200, 230)])
def test_nor_does_a_larger_one(seed):
    assert faults(seed)[0] == ""


@pytest.fixture
def two_kinds(rng):
    """The upper levels of c go with a, and the middle ones with b. The deepest go with neither."""
    a, b, *own = normal_fields(rng, 11 * 21, SIDE, 4).reshape(11, 21, SIDE, SIDE)
    c = 0.3 * np.stack(own, axis=1) + np.stack([a] * 3 + [b] * 3 + [0 * a] * 3, axis=1)
    prior, truth = ensemble({"a": a, "b": b, "c": c})
    return prior, truth, pd.concat([observed(rng, truth, name, 120, 0.1) for name in "ab"])


@pytest.mark.parametrize(
    "options", [{}, {"half_width": 4}, {"filter": "letkf", "half_width": "auto"}]
)
def test_each_level_takes_from_the_kind_that_it_goes_with(two_kinds, options):
    prior, truth, table = two_kinds
    posterior, report = corhf.assimilate(prior, table, **options)
    learnt = report.attrs["influence"]["variables"]
    assert learnt["a"]["shares"]["b"] == [0] and learnt["a"]["shares"]["a"][0] > 0.95
    shares = np.array([learnt["c"]["shares"][kind] for kind in "ab"])
    np.testing.assert_allclose(
        shares[:, [0, 1, 4, 6, 7, 8]].T, [[1, 0], [1, 0], [0, 1], *[[0, 0]] * 3], atol=0.15
    )
    ratios = (error(posterior, truth) / error(prior, truth))["c"].values
    assert ratios[:6].max() < 0.6 and ratios[6:].max() < 1.01


@pytest.mark.parametrize(
    "options", [{"filter": "eakf"}, {"filter": "letkf", "rotate": True}, {"filter": "qceff"}, {}]
)
def test_sparse_observations_spare_an_unrelated_field_whatever_the_filter(options):
    prior, table, _ = Problem(observations=12, error=1, scale=2).drawn(1)
    posterior, report = corhf.assimilate(prior, table, half_width="auto", seed=0, **options)
    assert not report.attrs["influence"]["at_once"]
    moved = abs(posterior.mean("member") - prior.mean("member")).mean()
    assert moved["unrelated"] < 0.1 * moved["related"]
    xr.testing.assert_allclose(
        *(x["unrelated"].std("member") for x in (posterior, prior)), rtol=0.03
    )


def test_chunks_workers_and_tiles_change_nothing(two_kinds, monkeypatch):
    prior, _, table = two_kinds
    prior["a"], table["value"] = prior["a"].clip(0), table["value"].abs()
    table["error"] = np.where(table["variable"] == "a", "normal", "laplace")
    options = {"bounds": {"a": (0, None)}, "seed": 0}
    with pytest.warns(InputWarning):
        whole = corhf.assimilate(prior, table, **options).posterior
        with dask.config.set(num_workers=3):
            chunked = corhf.assimilate(prior.chunk(x=5, y=17), table, **options).posterior.compute()
        monkeypatch.setattr(tiles, "TILE_CELLS", 700)
        tiled = corhf.assimilate(prior, table, **options).posterior
    xr.testing.assert_equal(chunked, whole)
    xr.testing.assert_allclose(tiled, whole, atol=1e-7)


def test_errors_that_are_stated_too_small_are_noticed_allowed_for_and_named(rng):
    prior, truth = ensemble({"a": normal_fields(rng, 21, SIDE)})
    table = observed(rng, truth, "a", 400, 0.5, stated=0.002)
    with pytest.warns(InputWarning, match="observations of a disagree with each other"):
        posterior, report = corhf.assimilate(prior, table)
    assert 0.1 <= report.attrs["influence"]["added_error"]["a"] <= 1
    honest, report = corhf.assimilate(prior, table.assign(error_sd=0.5))
    assert report.attrs["influence"]["added_error"] == {"a": 0}
    assert error(posterior, truth)["a"] < 1.1 * error(honest, truth)["a"]


@pytest.mark.filterwarnings("ignore:.*outlier")
def test_a_prior_that_is_too_narrow_is_not_blamed_on_the_observations(rng):
    prior, truth = ensemble({"a": normal_fields(rng, 21, SIDE)})
    posterior, report = corhf.assimilate(prior, observed(rng, 3 * truth + 4, "a", 200, 0.1))
    assert report.attrs["influence"]["added_error"] == {"a": 0}
    assert error(posterior, 3 * truth + 4)["a"] < 0.1 * error(prior, 3 * truth + 4)["a"]


def test_dense_observations_of_a_square_keep_both_signs_and_find_the_size(rng):
    x = normal_fields(rng, 101, SIDE, 3)
    prior, truth = ensemble({"x1": x, "square": x**2})
    posterior, report = corhf.assimilate(prior, observed(rng, truth, "square", 300, 0.1), seed=0)
    assert report.attrs["influence"]["at_once"]
    large = abs(truth["x1"]) > 1
    assert error(abs(posterior), abs(truth))["x1"] < 0.7 * error(abs(prior), abs(truth))["x1"]
    assert 0.25 < (posterior["x1"] > 0).where(large).mean() < 0.75
    before, after = ((abs(x["x1"]) < 0.3).where(large).mean() for x in (prior, posterior))
    assert after < 0.6 * before  # Members leave the gap between the modes.


@pytest.mark.parametrize("name", ["adaptive_corhf", "letkf"])
def test_a_member_that_has_blown_up_is_named_and_can_be_dropped(rng, name):
    prior, truth = ensemble({"a": normal_fields(rng, 11, SIDE), "b": normal_fields(rng, 11, SIDE)})
    table, prior["member"] = observed(rng, truth, "a", 5, 0.5), np.arange(101, 111)
    prior["b"][3, :2, :2] = 1e7
    with pytest.warns(InputWarning, match=r"b seems to have blown up in member member=104.*--drop"):
        corhf.assimilate(prior, table, name, half_width=3)
    with pytest.warns(InputWarning, match="member=104.* It is dropped"):
        dropped = corhf.assimilate(prior, table, name, half_width=3, drop_members=True, seed=0)
    without = corhf.assimilate(prior.drop_sel(member=104), table, name, half_width=3, seed=0)
    xr.testing.assert_equal(dropped.posterior, without.posterior)


@pytest.mark.filterwarnings("error")
def test_a_storm_in_one_cell_of_one_member_has_not_blown_up(rng):
    prior, truth = ensemble({"a": np.exp(4 * normal_fields(rng, 11, SIDE, 0.5).clip(max=1.5))})
    prior["a"][:, 0, 0] = np.r_[900, 1e-9 * rng.random(9)]
    corhf.assimilate(prior, observed(rng, truth, "a", 1, 1e3), "letkf", half_width=3)


@pytest.mark.thorough
def test_a_cycled_run_stores_what_it_learnt_and_goes_on_from_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for results, cycles in ("continued", 11), ("continued", 14), ("at_once", 14):
        keys = {"base": "shallow_water", "model": {"size": 60}, "cycles": cycles, "spinup": 0}
        keys["filters"] = ["adaptive_corhf"]
        run(plan({"results": results, "experiments": {"e": keys}}))
    paths = (f"{name}/e/analyses/adaptive_corhf/n10.zarr" for name in ("continued", "at_once"))
    continued, store = (xr.open_datatree(path, engine="zarr").load() for path in paths)
    assert_same_trees(continued, store)
    assert (
        store["at_once"][0, -1] == 1
        and (store["layer_half_width"] <= 1.001 * store["half_width"]).all()
    )
    assert store["increment_share"][0, -1].sel(learnt_layer="u", observed_kind="u") > 0.5
    assert store["added_error"].sel(observed_kind="other").isnull().all()
