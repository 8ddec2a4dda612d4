"""The nearest and linear operators, against numpy, scipy and xarray."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import globe, great_circle, smooth
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator

import corhf
from corhf.config.options import Options
from corhf.cycling.couplings.arrays import ArrayCoupling
from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.localization import Points
from corhf.observations.interpolation import along_axis, among_points
from corhf.observations.network import place

pytestmark = pytest.mark.filterwarnings("ignore::corhf.errors.InputWarning")


def read(stencil, values):
    return (stencil.weight * values[stencil.index]).sum(axis=1)


def report_on(prior, operator, variables=None, **columns):
    table = pd.DataFrame(columns | {"value": 0.0, "error_sd": 1.0})
    options = {"operator": operator, "variables": variables, "half_width": "none"}
    return corhf.assimilate(prior, table, "letkf", **options).report


@given(st.integers(0, 999), st.integers(2, 9), st.booleans())
def test_an_axis_in_any_order_is_interpolated_as_by_numpy(seed, size, wraps):
    rng = np.random.default_rng(seed)
    axis, values = rng.permutation(size) + rng.uniform(0, 0.4, size), rng.normal(size=size)
    at = rng.uniform(-20, 20, 30) if wraps else rng.uniform(axis.min(), axis.max(), 30)
    stencil = along_axis(axis, at, np.full(30, True), size * wraps)
    order = np.argsort(axis)
    expected = np.interp(at, axis[order], values[order], period=size if wraps else None)
    assert stencil.inside.all()
    np.testing.assert_allclose(read(stencil, values), expected, atol=1e-12)


@pytest.mark.parametrize("period", [0, 360])
def test_an_axis_ends_half_a_step_past_its_ends_and_at_gaps(period):
    axis, at = (
        np.array([-2.0, -1, 0, 1, 20, 21]),
        np.array([-2.6, -2.4, -0.5, 1.4, 1.6, 10, 21.4, 90]),
    )
    stencil = along_axis(axis, at, np.full(8, True), period)
    assert stencil.inside.tolist() == [False, True, True, True, False, False, True, False]
    np.testing.assert_allclose(read(stencil, axis)[stencil.inside], [-2, -0.5, 1, 21])


def test_a_scatter_is_interpolated_in_its_delaunay_triangles(rng):
    lattice = np.indices((15, 15)).reshape(2, -1).T
    points, values = lattice + rng.uniform(-0.2, 0.2, (225, 2)), rng.normal(size=225)
    at = np.vstack([rng.uniform(1, 13, (200, 2)), [[-1.5, 5], [40, 40]]])
    stencil = among_points(Points(points), Points(at), np.full(202, True))
    assert stencil.inside.tolist() == [True] * 200 + [False] * 2
    expected = LinearNDInterpolator(points, values)(at[:200])
    np.testing.assert_allclose(read(stencil, values)[:200], expected, atol=1e-12)


@pytest.mark.parametrize("operator", ["nearest", "linear"])
def test_a_regular_grid_with_depths_is_read_as_by_xarray(operator, rng):
    coords = {"depth": [5.0, 15, 50], "lat": [30.0, 20, 10, 0], "lon": [-10.0, 0, 10, 20, 30]}
    prior = xr.DataArray(smooth((6, 3, 4, 5)), coords, ["member", *coords])
    at = {name: rng.uniform(min(axis), max(axis), 20) for name, axis in coords.items()}
    points = {name: xr.DataArray(values, dims="row") for name, values in at.items()}
    expected = prior.interp(points, method=operator).mean("member")
    report = report_on(prior.transpose("lon", "member", "depth", "lat"), operator, **at)
    np.testing.assert_allclose(report["prior_mean"], expected, atol=1e-12)


def test_a_curvilinear_grid_of_thin_cells_reproduces_a_plane(rng):
    def place(i, j):
        return 30 * i + 0.2 * j, j + 3 * i

    x, y = place(*np.indices((6, 70)))
    values = (2 * x - y) + np.arange(-1, 2)[:, None, None]
    prior = xr.DataArray(values, {"x": (("i", "j"), x), "y": (("i", "j"), y)}, ["member", "i", "j"])
    x, y = place(np.r_[rng.uniform(0, 5, 50), 6.5], np.r_[rng.uniform(10, 60, 50), 30])
    report = report_on(prior, "linear", x=x, y=y)
    assert report["status"].tolist() == ["used"] * 50 + ["outside the grid"]
    np.testing.assert_allclose(report["prior_mean"][:50], (2 * x - y)[:50], atol=1e-9)


def test_a_mesh_on_the_sphere_is_read_across_the_pole_and_the_date_line(rng):
    k = np.arange(800)
    lon, lat = 137.508 * k % 360, np.degrees(np.arcsin((2 * k + 1) / 800 - 1))
    values = np.sin(np.radians(lat)) + np.arange(-1, 2)[:, None]
    prior = xr.Dataset({"h": (("ens", "cell"), values)})
    prior["lonCell"] = "cell", np.radians(lon), {"units": "radians"}
    prior["latCell"] = "cell", np.radians(lat), {"units": "radians"}
    at = {
        "lon": np.r_[0, 180, rng.uniform(-180, 180, 40)],
        "lat": np.r_[90, 0, rng.uniform(-90, 90, 40)],
    }
    nearest = great_circle(at["lon"][:, None], at["lat"][:, None], lon, lat).argmin(axis=1)
    np.testing.assert_allclose(report_on(prior, "nearest", **at)["prior_mean"], values[1, nearest])
    linear = report_on(prior, "linear", **at)["prior_mean"]
    np.testing.assert_allclose(linear, np.sin(np.radians(at["lat"])), atol=0.006)


def test_land_drops_out_of_an_interpolation_unless_it_is_nearest():
    prior = globe()
    prior["sst"].loc[{"lat": 0, "lon": 15}] = np.nan
    report = report_on(prior, "linear", lon=[25.0, 20], lat=[0.0, 0])
    assert report["status"].tolist() == ["used", "on land or a missing cell"]
    assert report["prior_mean"][0] == pytest.approx(prior["sst"].sel(lat=0, lon=30).mean().item())


def test_a_models_network_wraps_with_its_domain(rng):
    coords = {"variable": np.array(["u", "q"]), "x": np.arange(8.0)}
    domain = Domain.of(Points.on_ring(np.tile(coords["x"], 2), 8), np.repeat([-np.inf, 0], 8))
    table = pd.DataFrame(
        {
            "variable": ["q", "u", "w", None],
            "x": [7.75, 2.2, 1, np.nan],
            "index": [np.nan, np.nan, np.nan, 9],
            "operator": ["linear", None, None, None],
            "error_sd": [1.0, 2, 3, 4],
        }
    )
    model = SimpleNamespace(coords=coords, domain=domain, advance=print)
    status, network = place(table, ArrayCoupling(model, Options()).layout, Options())
    x = rng.normal(size=(16, 5))
    assert (status == "used").tolist() == [True, True, False, True]
    np.testing.assert_allclose(network.operator(x), [0.25 * x[15] + 0.75 * x[8], x[2], x[9]])
    np.testing.assert_allclose(network.operator.jacobian(x)[3] @ x, network.operator(x))
    np.testing.assert_allclose(network.domain.points.position[:, 0] % 8, [7.75, 2, 1])
    assert network.domain.lower.tolist() == [0, -np.inf, 0]
    assert network.errors.scale.tolist() == [1, 2, 4]


def test_an_index_counts_through_the_variables_in_turn():
    prior = globe()
    prior["wind"] = (2 * prior["sst"]).transpose("lon", "member", "lat")
    with pytest.raises(InputError, match="--variables sst,wind"):
        report_on(prior, "nearest", index=[25])
    report = report_on(prior, "nearest", ["sst", "wind"], index=[25, 216 + 11, 432])
    expected = [prior["sst"][:, 1, 1].mean(), prior["wind"][1, :, 2].mean()]
    np.testing.assert_allclose(report["prior_mean"][:2], expected)
    assert report["status"][2] == "outside the grid"
