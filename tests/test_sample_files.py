"""Real models' files against interpolations done here, and published observations as they are."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

import corhf
from corhf.cli import main
from corhf.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::corhf.errors.InputWarning")
SIGNS = xr.DataArray([-1.0, -0.3, 0.3, 1], dims="member")


def with_members(dataset, **sizes):
    """A smooth perturbation of about this size for each variable, which leaves its mean."""
    changed = {}
    for name, size in sizes.items():
        array = dataset[name]
        wave = 1 + 0.5 * np.sin(xr.DataArray(np.arange(array.shape[-1]) / 9, dims=array.dims[-1]))
        changed[name] = (array + size * SIGNS * wave).assign_attrs(array.attrs)
        changed[name].encoding = {"coordinates": array.encoding.get("coordinates", "")}
    return dataset.assign(changed)


def check(prior, table, expected, tolerance, **options):
    """The expected values are observed, so the analysis must also be near them."""
    table = pd.DataFrame({"value": expected, "error_sd": 0.5} | table)
    options = {"half_width": "100km", "operator": "linear"} | options
    posterior, report = corhf.assimilate(prior, table, "eakf", **options)
    assert (report["status"] == "used").all()
    np.testing.assert_allclose(report["prior_mean"], expected, rtol=0, atol=tolerance)
    np.testing.assert_allclose(report["innovation"], 0, atol=10 * tolerance + 1e-4)
    assert (report["posterior_spread"] < report["prior_spread"]).all()
    return posterior


def bilinear(values, lats, lons, lat, lon):
    return RegularGridInterpolator((np.asarray(lats), np.asarray(lons)), values)((lat, lon))


def on_level(values, position, at):
    """(levels, y, x) values at one vertical position, column by column."""
    values, position = (np.asarray(a, float) for a in (values, position))
    if position[0, 0, 0] > position[-1, 0, 0]:
        values, position = values[::-1], position[::-1]
    return np.array(
        [
            [np.interp(at, position[:, j, i], values[:, j, i]) for i in range(values.shape[2])]
            for j in range(values.shape[1])
        ]
    )


def test_wrf(samples):
    wrf = xr.load_dataset(samples / "models/mercator_sample.nc")
    prior = with_members(wrf, T=1, U=1, W=0.3, T2=1, P=20)
    table, expected = [], []
    for k, hour in enumerate((12, 15, 18, 21)):
        now = wrf.isel(Time=k)
        pressure, z = (now["P"] + now["PB"]).values, (now["PH"] + now["PHB"]).values / 9.81
        lats, lons = now["XLAT"][:, 0], now["XLONG"][0]
        place = {"lat": float(lats[20]) + 0.03, "lon": float(lons[25]) + 0.02}
        at_u = (pressure[..., 1:] + pressure[..., :-1]) / 2
        for name, position, values, east in [
            ("T", {"pressure (hPa)": 850}, on_level(now["T"], pressure, 85e3), lons),
            ("T", {"height (m)": 2000}, on_level(now["T"], (z[1:] + z[:-1]) / 2, 2000), lons),
            ("W", {"height (m)": 900}, on_level(now["W"], z, 900), lons),
            ("T2", {"units": "degC"}, now["T2"].values, lons),
            ("U", {"pressure (hPa)": 700}, on_level(now["U"][..., 1:-1], at_u, 7e4), None),
        ]:
            east = now["XLONG_U"][0, 1:-1] if east is None else east
            expected.append(float(bilinear(values, lats, east, **place)))
            value = expected[-1] - 273.15 * (name == "T2")
            row = {"variable": name, "time": f"2005-08-28T{hour}:00", "value": value}
            table.append(row | place | position)
    table = pd.DataFrame(table).to_dict("list")
    check(prior, table, expected, 1e-3, vertical_half_width="0.2 scale heights", half_width="30km")


def test_cam(samples, rng):
    cam = xr.load_dataset(samples / "models/vinth2p.nc", decode_times=False)
    lon, lat = np.r_[rng.uniform(-170, -10, 5), 88], np.r_[rng.uniform(-60, 60, 5), 33]
    pressure = cam["hyam"] * 1e5 + cam["hybm"] * cam["PS"][1]
    field = on_level(cam["T"][1], pressure, 45e3)
    expected = bilinear(field, cam["lat"], cam["lon"], lat, lon % 360)
    table = {"lon": lon, "lat": lat, "pressure (hPa)": 450, "time": "0049-12-18", "variable": "T"}
    table |= {"value": expected - 273.15, "units": "°C"}
    prior, options = with_members(cam, T=1, PS=100), {"half_width": "800km"}
    with pytest.raises(InputError, match="lacks P0.*--constant"):
        check(prior, table, expected, 1e-4, **options)
    check(
        prior, table, expected, 1e-4, constants={"P0": 1e5}, vertical_half_width="200hPa", **options
    )


@pytest.mark.parametrize("dropped", [[], ["z_rho", "z_u", "z_v", "z_w"]])
def test_roms_by_its_depths_and_by_its_formula(samples, dropped):
    roms = xr.load_dataset(samples / "models/wc13_depths.nc")
    lon, lat, depth = (
        np.array([-130.1, -126.2, -128.6]),
        np.array([35.1, 40.9, 45.2]),
        [8, 300, 950],
    )
    table, expected = [], []
    for name, grid in ("temp", "rho"), ("u", "u"):
        z, east, north = (roms[f"{prefix}_{grid}"] for prefix in ("z", "lon", "lat"))
        roms[name] = (18 * np.exp(z / 700) + np.sin(east) + north / 9).assign_attrs(units="Celsius")
        for x, y, d in zip(lon, lat, depth, strict=True):
            expected.append(bilinear(on_level(roms[name], z, -d), north[:, 0], east[0], y, x))
            table.append({"variable": name, "lon": x, "lat": y, "depth (m)": d, "units": "degC"})
    prior = with_members(roms, temp=1, u=1).drop_vars(dropped)
    table = pd.DataFrame(table).to_dict("list")
    check(prior, table, np.array(expected), 1e-3, vertical_half_width="100m")


def test_cordex(samples):
    cordex = xr.load_dataset(samples / "models/tas_rotated_grid_EUR11.nc")
    lon, lat = np.array([2.35, 24.9, -9.1, 12.5]), np.array([48.86, 60.2, 38.7, 41.9])
    east, north, tilt = np.radians(lon - 18), np.radians(lat), np.radians(90 - 39.25)
    x, y, z = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    x, z = x * np.cos(tilt) + z * np.sin(tilt), z * np.cos(tilt) - x * np.sin(tilt)
    rlat, rlon = np.degrees(np.arcsin(z)), np.degrees(np.arctan2(y, x))
    expected = bilinear(cordex["tas"].values[0, 0], cordex["rlat"], cordex["rlon"], rlat, rlon)
    table = {"lon": lon, "lat": lat, "time": "2006-01-03", "value": expected - 273.15}
    check(with_members(cordex, tas=1), table | {"units": "degC"}, expected, 1e-4, window="1h")


def test_tstorm(samples):
    storm = xr.load_dataset(samples / "models/Tstorm.cdf")
    lon, lat = np.array([-104.9, -87.6, -95.4]), np.array([39.7, 41.9, 29.8])
    expected = bilinear(storm["t"].values[6], storm["lat"], storm["lon"], lat, lon)
    table = {"lon": lon, "lat": lat, "time": "1996-01-06T12:00", "value": expected - 273.15}
    arguments = with_members(storm, t=1), table | {"units": "degC"}, expected, 1e-4
    units = {"timestep": "hours since 1996-01-05"}
    with pytest.raises(InputError, match="--units 'timestep=hours since"):
        check(*arguments, half_width="300km")
    with pytest.raises(InputError, match="--units t=UNIT"):
        check(*arguments, half_width="300km", units=units)
    check(*arguments, half_width="300km", units=units | {"t": "K"})


def test_each_models_file_can_be_inspected(samples, capsys):
    for name, words in {
        "mercator_sample.nc": [
            "moving along Time",
            "pressure from P + PB",
            "4 times, 2005-08-28 12",
        ],
        "vinth2p.nc": ["its formula lacks P0", "number 18 is nearest the surface"],
        "wc13_depths.nc": ["depth from z_rho", "number 30 is nearest the surface"],
        "tas_rotated_grid_EUR11.nc": ["on a rotated sphere", "means over 2006-01-01"],
        "Tstorm.cdf": ["units     not given", "with no reference date"],
    }.items():
        assert main(["inspect", str(samples / "models" / name)]) == 0
        said = capsys.readouterr().out
        assert [word for word in words if word not in said] == [], said


@pytest.fixture
def statuses(tmp_path, monkeypatch, samples):
    """Of the command's report, for a published file and a prior that has these mean fields."""
    monkeypatch.chdir(tmp_path)

    def run(name, flags, coords, **fields):
        grid = xr.DataArray(0.0, coords, list(coords)) + SIGNS
        prior = {
            key: (mean + (grid if deep else grid[0].reset_coords(drop=True))).assign_attrs(
                units=unit
            )
            for key, (mean, unit, deep) in fields.items()
        }
        xr.Dataset(prior).to_netcdf("prior.nc")
        line = f"prior.nc {samples}/observations/{name} -o out.nc --report r.csv --filter eakf"
        assert main(["assimilate", *line.split(), *flags.split()]) == 0
        return pd.read_csv("r.csv", low_memory=False)

    return run


def test_an_argo_float_is_assimilated(statuses, samples):
    coords = {"depth": [5.0, 100, 400, 900, 1400], "lat": np.arange(-14, -8.9, 0.25)}
    coords["lon"] = np.arange(107, 117, 0.25)
    flags = "--rename TEMP=temp --rename PSAL=salt --half-width 15km --vertical-half-width 300m"
    flags += " --rename error_sd=sensor_error --error-sd 0.5"
    fields = {"temp": (285, "K", True), "salt": (34.5, "1e-3", True)}
    report = statuses("5900865_prof.nc", flags, coords, **fields)
    with netCDF4.Dataset(samples / "observations/5900865_prof.nc") as file:
        good = (file["POSITION_QC"][:] == b"1") & (file["JULD_QC"][:] == b"1")
        good = good[:, None] & (file["PRES_ADJUSTED_QC"][:] == b"1")
        # The levels serve down to 1700 m. By Saunders (1981), at 11S that is 1718 dbar.
        shallow = file["PRES_ADJUSTED"][:] < 1718
        good = [good & (file[f"{name}_ADJUSTED_QC"][:] == b"1") for name in ("TEMP", "PSAL")]
    counts = report["status"].value_counts()
    assert counts["used"] == sum((own & shallow).sum() for own in good) > 9000
    assert counts["outside the grid"] == sum((own & ~shallow).sum() for own in good) > 0
    assert all(s.startswith("rejected: ") for s in {*counts.index} - {"used", "outside the grid"})
    assert report.query("status == 'used' and variable == 'TEMP'")["value"].min() > 273


def test_romss_observations_are_assimilated(statuses, samples):
    coords = {"s_rho": (np.arange(30) - 29.5) / 30, "lat": np.arange(30, 48.1, 1 / 3)}
    coords["lon"] = np.arange(-134, -116, 1 / 3)
    fields = {"temp": (12, "Celsius", True), "salt": (33, "psu", True), "zeta": (0, "m", False)}
    report = statuses("wc13_obs.nc", "--half-width 20km", coords, **fields)
    with netCDF4.Dataset(samples / "observations/wc13_obs.nc") as file:
        variance = file["obs_error"][:]
    np.testing.assert_array_equal(report["status"] == "used", variance > 0)
    assert report["status"][variance <= 0].str.startswith("rejected: ").all()


def test_station_reports_are_assimilated(statuses, samples):
    coords = {"lat": np.arange(20.0, 61), "lon": np.arange(-140.0, -49)}
    flags = "--error-sd T=1 --error-sd PSL=1 --half-width 100km"
    fields = {"T": (280, "K", True), "PSL": (101300, "Pa", True)}
    report = statuses("95031812_sao.cdf", flags, coords, **fields)
    with netCDF4.Dataset(samples / "observations/95031812_sao.cdf") as file:
        lon, lat, t, p = (file[name][:].filled(np.nan) for name in ("lon", "lat", "T", "PSL"))
    inside = (abs(lon + 95) <= 45.5) & (abs(lat - 40) <= 20.5)
    used = np.r_[inside & np.isfinite(t), inside & np.isfinite(p)]
    np.testing.assert_array_equal(report["status"] == "used", used)
    np.testing.assert_allclose(report["value"][used], np.r_[t + 273.15, p * 100][used], rtol=1e-6)
    assert report["status"][~used].str.match("rejected: |outside the grid").all()
