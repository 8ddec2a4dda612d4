"""`corhf.assimilate` against analyses worked out by hand, and its operators and options."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import at, buoys, globe, great_circle, line, smooth

import corhf
from corhf.errors import InputError, InputWarning
from corhf.filters import FILTERS, filter_class
from corhf.filters.base import LocalFilter
from corhf.maths.localization import gaspari_cohn


def kalman_mean(x, z, table, taper):
    """Cell by cell, with each observation's precision tapered: x is (n, N) and taper (n, m)."""
    X, Z = x - x.mean(axis=1, keepdims=True), z - z.mean(axis=1, keepdims=True)
    mean, n = x.mean(axis=1), x.shape[1] - 1
    for i, rho in enumerate(taper):
        weighted = Z.T * (rho / table["error_sd"].to_numpy() ** 2)
        innovation = table["value"].to_numpy() - z.mean(axis=1)
        mean[i] += X[i] @ np.linalg.solve(n * np.eye(n + 1) + weighted @ Z, weighted @ innovation)
    return mean


def cells(array):
    """(n, N) members, and the coordinates of each row."""
    stacked = array.stack(cell=[dim for dim in array.dims if dim != "member"])
    places = {name: stacked[name].values[:, None] for name in stacked.coords if name != "cell"}
    return stacked.transpose("cell", "member").values, places


def observed(array, table):
    points = {"lon": ((table["lon"] + 7.5) // 15 * 15 % 360), "lat": table["lat"].round(-1)}
    return array.sel(
        {k: xr.DataArray(v.to_numpy(), dims="row") for k, v in points.items()}
    ).values.T


def test_staggered_variables_levels_and_own_half_widths_follow_the_formula():
    prior = globe()
    coords = {"depth": [0.0, 50, 200], "lat": prior["lat"], "lon_u": prior["lon"].values + 7.5}
    prior["u"] = xr.DataArray(smooth((12, 3, 9, 24), 1), coords, ["member", *coords])
    prior["sst"].attrs["long_name"] = "kept"
    prior["u"].encoding["coordinates"] = "lon_u lat"
    table = buoys(variable="sst", half_width=[np.nan, 3000, 900, np.nan], error_sd=[0.3, 1, 2, 0.5])
    deep = {"variable": "u", "lon": 37.5, "lat": 0, "depth": 50, "value": 2, "error_sd": 0.4}
    z = np.vstack([observed(prior["sst"], table), prior["u"].sel(lon_u=37.5, lat=0, depth=50)])
    table = pd.concat([table, pd.DataFrame([deep])], ignore_index=True)

    posterior, report = corhf.assimilate(
        prior, table, "letkf", half_width="1500 km", vertical_half_width=60
    )

    for name, lon in ("sst", "lon"), ("u", "lon_u"):
        x, place = cells(prior[name])
        distance = great_circle(place[lon], place["lat"], table["lon"].values, table["lat"].values)
        above = (place.get("depth", 0) - table["depth"].fillna(0).values) / 60  # sst is at 0 m.
        taper = gaspari_cohn(np.hypot(distance / table["half_width"].fillna(1500).values, above))
        mean = cells(posterior[name])[0].mean(axis=1)
        np.testing.assert_allclose(mean, kalman_mean(x, z, table, taper), atol=1e-9)
        assert posterior[name].attrs == prior[name].attrs
    increments = observed(posterior["sst"] - prior["sst"], table[:4]).mean(axis=1)
    np.testing.assert_allclose(report["increment"][:4], increments)
    np.testing.assert_allclose(report["prior_spread"], z.std(axis=1, ddof=1))
    np.testing.assert_allclose(report["innovation"], table["value"] - z.mean(axis=1))


@pytest.mark.parametrize("period", [{}, {"x": 20_000}])
def test_cartesian_distances_take_units_and_wrap_only_if_asked(period):
    prior = line(*smooth((8, 20)).T).assign_coords(x=("x", 1000.0 * np.arange(20), {"units": "m"}))
    table, x = at([0, 7000], [1, -1]), prior["a"].values
    posterior = corhf.assimilate(prior, table, "letkf", half_width="2km", period=period).posterior
    distance = np.abs(np.arange(20)[:, None] - [0, 7])
    distance = np.minimum(distance, 20 - distance) if period else distance
    expected = kalman_mean(x, x[[0, 7]], table, gaspari_cohn(distance / 2))
    np.testing.assert_allclose(posterior["a"].mean("member"), expected, atol=1e-9)


@pytest.mark.parametrize("name", FILTERS)
def test_every_filter_moves_the_mean_most_of_the_way_to_a_good_observation(name):
    prior = line(*smooth((60, 8)).T)
    local = {"half_width": 1.5} if issubclass(filter_class(name), LocalFilter) else {}
    posterior, report = corhf.assimilate(prior, at(2, 1.2, 0.4), name, **local)
    assert 0.6 < report["increment"][0] / report["innovation"][0] < 1.1
    assert report["posterior_spread"][0] < 0.7 * report["prior_spread"][0]
    if local:
        xr.testing.assert_identical(posterior.isel(x=slice(5, None)), prior.isel(x=slice(5, None)))


def test_a_filter_that_is_not_local_runs_whole_and_refuses_a_half_width():
    prior, table = line(*smooth((8, 6)).T), at([1, 4], [1, -1])
    posterior, x = corhf.assimilate(prior, table, "etkf").posterior, prior["a"].values
    expected = kalman_mean(x, x[[1, 4]], table, np.ones((6, 2)))
    np.testing.assert_allclose(posterior["a"].mean("member"), expected, atol=1e-12)
    with pytest.raises(InputError, match="etkf cannot be localized"):
        corhf.assimilate(prior, table, "etkf", half_width=2)


def test_a_function_and_precomputed_observables_stand_in_for_an_operator():
    prior, table = globe()["sst"], buoys()
    options = {"filter": "letkf", "half_width": 1500, "inflation": 1.2}
    expected, report = corhf.assimilate(prior, table, **options)
    z = observed(prior, table)
    labelled = xr.DataArray(z.T, dims=["ens", "row"])
    for given in {"operator": observed}, {"observables": z}, {"observables": labelled}:
        posterior, own = corhf.assimilate(prior, table, **options, **given)
        xr.testing.assert_allclose(posterior, expected)
        np.testing.assert_allclose(own["increment"], report["increment"], atol=0.02)
    mixed = table.assign(observables=[z[0], None, z[2], None])
    xr.testing.assert_allclose(corhf.assimilate(prior, mixed, **options).posterior, expected)
    with pytest.raises(InputError, match=r"shape \(3, 12\).*\(4, 12\)"):
        corhf.assimilate(prior, table, **options, observables=z[:3])


def test_precomputed_observables_must_be_finite_and_in_reach():
    prior, table = globe(), buoys(lat=[0, 11, -85, np.nan])
    z = observed(prior["sst"], buoys())
    z[1, 3] = np.nan
    with pytest.warns(InputWarning, match="3 of 4"):
        report = corhf.assimilate(prior, table, "letkf", half_width=1500, observables=z).report
    expected = ["used", "observable not finite", "too far from any cell", "rejected: no position"]
    assert report["status"].tolist() == expected


def test_each_observation_has_its_own_error_distribution():
    prior = line(*np.random.default_rng(0).normal(size=(2, 200)))
    table = at([0, 1], 3.0, 0.5, error=["normal", "cauchy"])
    report = corhf.assimilate(prior, table, "qceff", half_width=0.4).report
    x = prior["a"].values
    likelihoods = np.exp(-2 * (3 - x[0]) ** 2), 1 / (1 + 4 * (3 - x[1]) ** 2)
    weighted = [np.average(x[i], weights=likelihoods[i]) for i in range(2)]
    assert weighted[0] - weighted[1] > 0.5
    np.testing.assert_allclose(report["posterior_mean"], weighted, atol=0.15)


def test_inflation_and_relaxation_act_on_the_spread():
    prior, table = line(*smooth((10, 12)).T), at(0, 1)
    spread = prior["a"].std("member")
    inflated = corhf.assimilate(prior, table, "letkf", half_width=1, inflation=1.5).posterior
    np.testing.assert_allclose(inflated["a"].std("member")[3:], 1.5 * spread[3:])
    relaxed = corhf.assimilate(prior, table, "letkf", half_width=1, relaxation=1).posterior
    np.testing.assert_allclose(relaxed["a"].std("member"), spread)
    assert relaxed["a"][0].mean() != pytest.approx(prior["a"][0].mean().item())


def test_a_prior_of_several_times_is_observed_at_the_nearest():
    days = ("time", [0.0, 1, 2], {"units": "days since 2020-01-01"})
    prior = xr.Dataset(
        {"a": (("member", "time", "x"), smooth((8, 3, 4)))}, {"time": days, "x": range(4)}
    )
    table = at([1, 1], 0, time=pd.to_datetime(["2020-01-02 20:00", "2021-01-01 00:00"]))
    for form in prior, xr.decode_cf(prior):
        with pytest.warns(InputWarning, match="1 outside"):
            report = corhf.assimilate(form, table, "letkf").report
        assert report["prior_mean"][0] == pytest.approx(prior["a"][:, 2, 1].mean().item())
    with pytest.raises(InputError, match="3 values along time"):
        corhf.assimilate(prior, table.drop(columns="time"), "letkf")
    with pytest.warns(InputWarning, match="2 different times"):
        corhf.assimilate(prior.isel(time=0), table, "letkf")


def test_variables_can_be_chosen_and_those_with_no_place_are_named():
    prior = globe().assign(
        copy=lambda d: d["sst"], drag=lambda d: d["sst"][:, 4, 2].drop_vars(["lat", "lon"])
    )
    table = buoys(variable="BUOY")
    with pytest.warns(InputWarning, match="Not updated: drag"):
        both = corhf.assimilate(prior, table, "letkf", half_width=1500, rename={"BUOY": "sst"})[0]
    xr.testing.assert_equal(both["copy"], both["sst"])
    one = corhf.assimilate(prior, buoys(), "letkf", half_width=1500, variables="sst").posterior
    xr.testing.assert_identical(one, prior.assign(sst=both["sst"]))
    everywhere = corhf.assimilate(prior, buoys(variable="sst"), "letkf").posterior
    np.testing.assert_allclose(everywhere["drag"], everywhere["sst"][:, 4, 2])


def test_the_seed_fixes_the_draws_and_the_prior_is_left_as_it_was():
    prior = globe()
    runs = [
        corhf.assimilate(prior, buoys(), "corhf", half_width=1500, seed=s)[0] for s in (1, 1, 2)
    ]
    assert runs[0].identical(runs[1])
    assert not runs[0].equals(runs[2])
    xr.testing.assert_identical(prior, globe())


def test_importing_the_package_imports_nothing_heavy():
    code = "import corhf, sys; assert not {'numpy', 'xarray'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
