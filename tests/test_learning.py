"""`half_width: auto` and local adaptive inflation, in one analysis and in cycling."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import corhf
from corhf.analysis import probes
from corhf.analysis.learning import Learnt
from corhf.cli import main
from corhf.config.layers import resolve
from corhf.config.options import Options
from corhf.cycling.problem import Problem
from corhf.errors import InputError
from corhf.filters.gaussian import whitened
from corhf.maths import half_widths
from corhf.maths.domain import Domain
from corhf.maths.local_inflation import KEPT, Departures, LocalInflation, Scope
from corhf.maths.localization import Points, gaspari_cohn
from corhf.state.layout import lay_out


def ocean(rng, length, depth=None, members=30, count=60, side=24):
    """Smooth random members, a truth like them, and observations of it at the surface."""
    shape = (1 if depth is None else 8, side, side)
    x = gaussian_filter(rng.normal(size=(members + 1, *shape)), (0, depth or 0, length, length))
    coords = {dim: 1.0 * np.arange(n) for dim, n in zip(("depth", "y", "x"), shape, strict=True)}
    states = xr.Dataset({"t": (("member", *coords), x / x.std())}, coords)
    truth, (j, i) = states["t"][0], np.divmod(rng.choice(side**2, count, replace=False), side)
    value = truth.values[0, j, i] + rng.normal(size=count) / 2
    table = pd.DataFrame({"value": value, "error_sd": 0.5, "depth": 0.0, "y": j, "x": i})
    return states.isel(member=slice(1, None)), table, truth


def rmse(analysis, truth):
    return float(np.sqrt(((analysis.posterior["t"].mean("member") - truth) ** 2).mean()))


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["adaptive_corhf", "letkf"])
@pytest.mark.parametrize("length", [1, 4])
def test_a_learnt_half_width_is_about_as_good_as_the_best(rng, name, length):
    prior, table, truth = ocean(rng, length)
    learnt = corhf.assimilate(prior, table, name, half_width="auto")
    fixed = (corhf.assimilate(prior, table, name, half_width=w) for w in (1.5, 3, 6, 12, 24))
    assert rmse(learnt, truth) < 1.07 * min(rmse(each, truth) for each in fixed)
    assert 1.5 * length < learnt.report.attrs["settings"]["half_width"] < 8 * length


def test_what_is_recorded_repeats_the_analysis_whatever_the_chunks_and_the_layout(rng):
    prior, table, _ = ocean(rng, 2, depth=0.6)
    table = pd.concat([table.assign(depth=depth) for depth in prior["depth"].values[::2]])
    posterior, report = corhf.assimilate(prior, table, seed=1)
    chosen = {key: report.attrs["settings"][key] for key in ("half_width", "vertical_half_width")}
    assert 0.8 < float(chosen["vertical_half_width"].removesuffix("levels")) < 5
    again = corhf.assimilate(prior, table, seed=1, **chosen).posterior
    xr.testing.assert_allclose(again, posterior, atol=1e-3)
    turned = prior.transpose("x", "member", "y", "depth").isel(y=slice(None, None, -1)).chunk(x=7)
    again = corhf.assimilate(turned, table, seed=1).posterior.transpose(*prior["t"].dims)
    xr.testing.assert_equal(again.sortby("y").compute(), posterior)


def test_workers_change_neither_an_analysis_nor_what_it_learns(rng):
    prior, table, _ = ocean(rng, 2, side=12)
    found = []
    for workers in 1, 3:
        with dask.config.set(num_workers=workers):
            first = corhf.assimilate(prior / 2, table, half_width=3).report
            found.append(corhf.assimilate(prior / 2, table, half_width=3, learnt=first))
    assert found[0].report.attrs["settings"]["learnt_inflation"] > 1
    assert found[0].report.attrs["settings"] == found[1].report.attrs["settings"]
    xr.testing.assert_equal(found[0].posterior, found[1].posterior)


def test_a_column_is_updated_alike_if_it_moves_as_one_and_else_only_near_what_is_observed(rng):
    prior, table, _ = ocean(rng, 2, depth=50)
    assert corhf.assimilate(prior, table).report.attrs["settings"]["vertical_half_width"] == "none"
    prior, table, _ = ocean(rng, 2, depth=0.3)

    def deep_changes(**options):
        return (
            abs(corhf.assimilate(prior, table, **options).posterior["t"][:, -1] - deep).max() > 0.2
        )

    deep = prior["t"][:, -1]
    assert deep_changes(filter="letkf", half_width=4)
    assert not deep_changes() and not deep_changes(half_width=4)
    assert not deep_changes(filter="letkf", half_width=4, vertical_half_width="auto")
    assert corhf.assimilate(prior, table, half_width="none").report.attrs["settings"].keys() == (
        corhf.assimilate(prior, table, half_width=4).report.attrs["settings"].keys()
    )


@pytest.mark.parametrize("name", ["corhf", "enkf", "engmf", "qceff"])
def test_any_filter_that_takes_a_half_width_can_learn_it(rng, name):
    prior, table, truth = ocean(rng, 2, count=30, side=12)
    analysis = corhf.assimilate(prior, table, name, half_width="auto", seed=0)
    assert rmse(analysis, truth) < 0.8 * rmse(analysis._replace(posterior=prior), truth)


def test_auto_is_refused_where_it_cannot_act(rng):
    prior, table, _ = ocean(rng, 2, side=8)
    with pytest.raises(InputError, match="cannot be localized"):
        corhf.assimilate(prior, table, "etkf", half_width="auto")
    with pytest.raises(InputError, match="needs a horizontal one"):
        corhf.assimilate(prior, table, half_width="none", vertical_half_width="auto")
    bare = xr.DataArray(rng.normal(size=(5, 3)), dims=("member", "k"))
    with pytest.raises(InputError, match="needs coordinates"):
        corhf.assimilate(bare, {"index": [0], "value": 0, "error_sd": 1}, half_width="auto")


def test_the_sample_of_pairs_counts_them_as_all_pairs_would(rng):
    prior, table, _ = ocean(rng, 1, members=2, count=96, side=60)
    observed = Points(table[["x", "y"]].to_numpy(float))
    probe = probes.Prober(lay_out(prior, Options())).probe(observed)
    grid = np.indices((60, 60)).reshape(2, -1).T
    distance = np.linalg.norm(grid[:, None] - observed.position, axis=2)
    assert len(probe.row) < distance.size / 20
    for width in 1, 4, 16:
        counted = probe.weight @ gaspari_cohn(probe.distance[probe.group] / width)
        assert counted == pytest.approx(gaspari_cohn(distance / width).sum(), rel=0.15)


def test_each_observation_is_predicted_as_an_analysis_of_the_others_would(rng):
    z, y, place = rng.normal(size=(6, 10)).cumsum(axis=0), rng.normal(size=6), np.arange(6.0)
    Y, d = whitened(y, z, np.ones(6))
    taper, d, P = gaspari_cohn(np.subtract.outer(place, place) / 2), 3 * d, np.cov(z)
    for j, others in ((j, np.delete(np.arange(6), j)) for j in range(6)):
        among, rho = np.ix_(others, others), taper[j, others]
        serial = (P * taper)[j, others] @ np.linalg.solve((P * taper)[among] + np.eye(5), d[others])
        local = P[j, others] @ np.linalg.solve(P[among] + np.diag(1 / (rho + 1e-99)), d[others])
        assert half_widths.left_out(Y, d, taper[None])[0, j] == pytest.approx(d[j] - serial)
        missed = half_widths.left_out_by_precision(Y, d, taper[None])[0, j]
        assert missed == pytest.approx(d[j] - local)


def test_null_in_a_config_is_none_and_no_key_is_auto():
    def settings(**keys):
        keys |= {"filters": ["adaptive_corhf"], "members": [10], "cycles": 2, "spinup": 0}
        return corhf.run("sakov2008", trajectories=1, **keys)["analyses/adaptive_corhf/n10"]

    assert np.isfinite(settings()["half_width"]).all()
    assert "half_width" not in settings(half_width=None)
    assert "inflation" not in settings(settings={"adaptive_corhf": {"adaptive_inflation": False}})
    assert resolve("qg", {"vertical_half_width": None})[0].vertical_half_width == "none"


@pytest.mark.filterwarnings("ignore:.*outlier")
def test_a_cycled_state_with_levels_learns_the_same_whole_as_by_tiles(rng):
    prior, table, _ = ocean(rng, 2, depth=0.6, members=12, count=20, side=8)
    table = pd.concat([table.assign(time=t, value=table["value"] + t)[t:] for t in (1, 2, 3)])
    keys = {"model": lambda state, *_: state, "initial": prior, "observations": table}
    keys |= {"filters": ["eakf"], "settings": {"eakf": {"adaptive_inflation": "local"}}}
    whole, tiled = (
        corhf.run(**keys, half_width="auto", tiles=tiles)["analyses/eakf/n12"]
        for tiles in (False, True)
    )
    assert whole["inflation"].max() > 1.02 and (whole["vertical_half_width"] < 8).all()
    for name in "half_width", "vertical_half_width", "inflation", "analysis":
        np.testing.assert_allclose(whole[name], tiled[name], atol=1e-9)


@pytest.mark.thorough
def test_inflation_grows_where_the_model_errs_and_spares_what_is_unrelated(rng):
    """The model holds still, and the truth wanders in the west alone."""
    x, cycles = np.arange(60.0), 300
    truth = rng.normal(size=60) + (0.5 * rng.normal(size=(cycles, 60)) * (x < 30)).cumsum(axis=0)
    time, place = np.indices(truth.shape).reshape(2, -1)
    seen = {"time": time + 1, "x": place, "value": rng.normal(truth.ravel()), "error_sd": 1}
    table = pd.DataFrame(seen | {"variable": "t"})[::-1].sample(frac=0.95, random_state=0)
    first = xr.Dataset({k: (("member", "x"), rng.normal(size=(30, 60))) for k in "tu"}, {"x": x})
    keys = {"model": lambda state, *_: state, "initial": first, "observations": table}
    results = corhf.run(**keys, filters=["adaptive_corhf"], half_width=2)
    late = results["analyses/adaptive_corhf/n30"].isel(trajectory=0, time=slice(-40, None))
    spread = late["analysis_spread"].mean("time")
    error = np.sqrt(((late["analysis_mean"].sel(variable="t") - truth[-40:]) ** 2).mean("time"))
    west, east = {"x": slice(2, 26)}, {"x": slice(34, None)}
    assert error[west].mean() < 0.75  # The Kalman filter that knows of the wandering has 0.63.
    assert 0.75 < spread.sel(variable="t")[west].mean() / error[west].mean() < 1.25
    assert spread.sel(variable="t")[east].mean() < 0.8 * spread.sel(variable="t")[west].mean()
    unrelated = results["analyses/adaptive_corhf/n30"]["analysis_spread"].sel(variable="u")[0]
    assert np.log(results["analyses/adaptive_corhf/n30"]["inflation"]).sum() > np.log(1e6)
    assert unrelated[-1].mean() < 1 and unrelated[-1].max() < 4  # It began at 1.


@pytest.mark.filterwarnings("ignore:.*outlier")
def test_the_command_carries_it_in_a_file_and_a_first_analysis_applies_none(rng, tmp_path):
    prior, table, _ = ocean(rng, 2, side=10)
    table["value"] += 4
    prior.to_netcdf(tmp_path / "prior.nc")
    table.to_csv(tmp_path / "seen.csv", index=False)
    first, report = corhf.assimilate(prior, table, seed=1)
    assert first.equals(corhf.assimilate(prior, table, seed=1, adaptive_inflation=False).posterior)
    second, again = corhf.assimilate(prior, table, seed=1, learnt=report)
    assert (again["prior_spread"] > 1.2 * report["prior_spread"]).all()

    def command(*flags):
        paths = [tmp_path / "prior.nc", tmp_path / "seen.csv", "-o", tmp_path / "out.nc", *flags]
        return main(["assimilate", *map(str, paths), "--seed", "1"])

    memory = tmp_path / "learnt.npz"
    assert command("--learnt", memory) and command("--save-learnt", tmp_path / "seen.csv")
    assert not command("--save-learnt", memory)
    assert not command("--learnt", memory, "--save-learnt", memory)
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc"), second)
    with pytest.raises(InputError, match="not what an analysis has learnt"):
        corhf.assimilate(prior, table, learnt=tmp_path / "seen.csv")


@given(st.integers(0, 1000), st.floats(1.01, 2))
def test_local_inflation_keeps_bounds_and_reaches_no_further_than_the_observations(seed, factor):
    x = np.random.default_rng(seed).normal(size=(8, 12)).cumsum(axis=0).clip(0, 2)
    x[0, :2] = 0.5, 1.5
    domain = Domain.of(Points(np.arange(8.0)[:, None]), 0, 2)
    sources = domain.points.take(slice(1)), factor, np.zeros(1), x[:1], np.zeros(1, np.int64)
    inflated = LocalInflation.of(*sources, Scope(2.0, None)).inflate(x, domain)
    assert inflated.min() >= 0 and inflated.max() <= 2
    assert (inflated[0] != x[0]).any() and (inflated[4:] == x[4:]).all()


def test_departures_outlast_a_gap_in_the_observations_and_wrap_around():
    def ring(*places):
        return Points.on_ring(places, 40)

    known = Departures.of(ring(0, 20), np.array([0.2, 0.1])).renewed(ring(20.5), np.ones(1), 2, 1)
    np.testing.assert_allclose(known.at(ring(39, 10, 20), 2, 1), [0.2 * KEPT, 0, 1])


def test_a_factor_that_spoils_an_ensemble_of_two_modes_does_not_keep_itself_up(monkeypatch):
    start = Problem.start
    monkeypatch.setattr(Problem, "start", lambda *a: start(*a)._replace(adapted=Learnt(2.0)))
    keys = {"filters": ["adaptive_corhf"], "members": [100], "cycles": 600, "trajectories": 1}
    inflation = corhf.run("lorenz63", **keys)["analyses/adaptive_corhf/n100"]["inflation"][0]
    assert inflation[0] > 1.9 and inflation[-1] < 1.1


def test_a_learnt_factor_multiplies_the_fixed_one(rng, tmp_path):
    prior, table, _ = ocean(rng, 2, side=8)
    (tmp_path / "learnt.npz").write_bytes(Learnt(1.2).to_bytes())
    keys = {"inflation": 1.1, "adaptive_inflation": True, "learnt": tmp_path / "learnt.npz"}
    plain, both = (corhf.assimilate(prior, table, "etkf", **more).report for more in ({}, keys))
    np.testing.assert_allclose(both["prior_spread"], 1.32 * plain["prior_spread"])
