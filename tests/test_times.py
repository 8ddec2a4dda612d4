"""The times of a prior, of its members' files and of a cycled run, in every calendar."""

import cftime
import numpy as np
import pytest
import xarray as xr
from priors import along, analysed, ensemble, rows, seen

import corhf
from corhf.errors import InputError, InputWarning
from corhf.io.priors import open_prior

pytestmark = pytest.mark.filterwarnings("ignore::corhf.errors.InputWarning")
HOURS = {"units": "hours since 2020-01-01"}


@pytest.mark.parametrize("decoded", [False, True])
@pytest.mark.parametrize(
    ("calendar", "year", "day"),
    [
        ("360_day", 2001, 60),
        ("noleap", 2004, 59),
        ("all_leap", 2001, 60),
        ("julian", 1900, 60),
        ("gregorian", 1900, 59),
        ("standard", 100, 60),
        ("proleptic_gregorian", 100, 59),
    ],
)
def test_the_first_of_march_in_each_calendar(calendar, year, day, decoded):
    days, units = np.arange(55.0, 65), f"days since {year:04d}-01-01"
    prior = ensemble(along("time", days, days, units=units, calendar=calendar)).to_dataset(name="q")
    coder = xr.coders.CFDatetimeCoder(use_cftime=True)
    prior = xr.decode_cf(prior, decode_times=coder) if decoded else prior
    table = rows(time=f"{year:04d}-03-01T06:00")
    assert seen(prior, table, operator="linear") == [day + 0.25]


def test_a_date_that_the_calendar_lacks_and_a_calendar_that_the_file_lacks():
    days = np.arange(50.0, 95)
    prior = ensemble(along("time", days, days, units="days since 2001-01-01")).rename("q")
    table = rows(time=["2001-02-30", "2001-03-31"])
    assert seen(prior, table) == ["date not in the prior's calendar", 89]
    assert seen(prior, table, calendar="360_day") == [59, "date not in the prior's calendar"]


def test_a_mean_serves_the_period_of_its_bounds():
    stamps = along("time", [31, 60], [1, 2], units="days since 2020-01-01", bounds="edges")
    prior = xr.Dataset({"q": ensemble(stamps), "edges": (("time", "two"), [[0, 31], [31, 60]])})
    table = rows(time=["2020-01-02", "2020-02-02", "2020-03-03"])
    for form in prior, xr.decode_cf(prior):
        assert seen(form, table, window="1d") == [1, 2, "outside the time window"]


def test_a_series_with_no_grid_and_levels_that_are_names():
    series = along("time", [0, 1, 2], [0, 1, 2], **HOURS) + ensemble()[:, 0, 0].drop_vars(
        ["lon", "lat"]
    )
    series = series + xr.DataArray([10, 20], {"level": ["top", "bottom"]})
    table = rows(time="2020-01-01T01:10", level="bottom")
    assert seen(series, table.drop(columns=["lon", "lat"]), half_width=None) == [21]
    assert seen(series + 0 * ensemble(), table) == [21]


def test_a_start_and_a_step():
    steps = along("step", [0, 6, 12], [0, 6, 12], units="hours")
    prior = ensemble(steps).assign_coords(time=((), 24, HOURS)).to_dataset(name="q")
    for form in prior, xr.decode_cf(prior, decode_timedelta=True):
        assert seen(form, rows(time="2020-01-02T05:00")) == [6]
        single = form.isel(step=2)
        table = rows(time=["2020-01-02T00:00", "2020-01-02T13:00"])
        assert seen(single, table, window="1h") == ["outside the time window", 12]
    assert seen(prior, rows(step=12)) == [12]


def test_wrfs_text_on_a_grid_that_moves():
    lat, lon = np.indices((4, 4)) + 0.5
    east, dims = np.array([lon, lon + 2]), ("Time", "south_north", "west_east")
    values = east + [[[0]], [[100]]] + np.linspace(-1, 1, 5)[:, None, None, None]
    prior = xr.Dataset(
        {"T2": (("member", *dims), values), "XLONG": (dims, east), "XLAT": (dims, [lat, lat])}
    ).assign(Times=("Time", [b"2020-01-01_00:00:00", b"2020-01-01_04:00:00"]))
    table = rows(lon=[1, 1, 5, 3], time=[f"2020-01-01T0{hour}:00" for hour in (0, 4, 4, 1)])
    assert seen(prior, table, operator="linear") == [1, "outside the grid", 105, 28]


def test_a_row_far_from_the_priors_time_is_warned_of_or_left_out():
    prior = ensemble().assign_coords(time=((), 6, HOURS))
    table = rows(time=["2020-01-01T03:00", "2020-01-11T06:00", None])
    with pytest.warns(InputWarning, match="1 observations lie up to 10.0 days .*--window"):
        assert seen(prior, table) == [0, 0, 0]
    assert seen(prior, table, window="3h") == [0, "outside the time window", "no time"]
    assert seen(prior, rows(time=[4, 9]), window=2) == [0, "outside the time window"]
    with pytest.raises(InputError, match="give the window a unit"):
        analysed(prior, table, window=3)
    with pytest.raises(InputError, match="A window needs times"):
        analysed(ensemble(), table, window="3h")


@pytest.fixture
def members(tmp_path):
    def opened(change):
        for e in range(3):
            change(e, ensemble().isel(member=e).to_dataset(name="q")).to_netcdf(
                tmp_path / f"m{e}.nc"
            )
        return open_prior(tmp_path / "m*.nc")

    return opened


def timed(state, number, units="hours since 2020-01-01", **others):
    return state.expand_dims("time").assign_coords(
        time=("time", [number], {"units": units}), **others
    )


START = {"standard_name": "forecast_reference_time"}
LAGGED = {
    "reference": lambda e, s: timed(s, 72 - 24 * e, f"hours since 2020-01-0{1 + e}"),
    "period": lambda e, s: timed(s, 72, forecast_period=("time", [6 * e], {"units": "hours"})),
    "scalars": lambda e, s: s.assign_coords(
        time=((), 6 * e, HOURS | START), step=((), 72 - 6 * e, {"units": "hours"})
    ),
    "start": lambda e, s: timed(s, 6 * e, step=((), 72 - 6 * e, {"units": "hours"})),
    "labelled": lambda e, s: timed(s, 72).expand_dims(member=[e]),
}


@pytest.mark.parametrize("form", LAGGED)
def test_members_that_count_one_time_differently(members, form):
    with members(LAGGED[form]) as prior:
        assert prior["q"].sizes["member"] == 3
        report = analysed(prior, rows(time=["2020-01-04", "2020-01-05"]), window="1min").report
    assert report["status"].tolist() == ["used", "outside the time window"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e, s: s.assign_coords(time=((), e // 2, HOURS)), "its time, .*m2.nc is valid at"),
        (lambda e, s: timed(s, 0, f"days since 2020-01-0{1 + e // 2}"), "m2.nc .* 2020-01-02"),
        (lambda e, s: s.assign(Times=f"2020-01-01_0{e}:00:00"), "its Times, .*m1.nc"),
        (lambda e, s: s.assign_coords(lat=s["lat"] + e // 2), "m2.nc .* its lat has other"),
        (lambda e, s: s.assign(lon_rho=s["lon"] + e), "m1.nc .* its lon_rho has other"),
        (lambda e, s: s.isel(lon=slice(e, None)), "m1.nc .* its lon has the length 3"),
        (lambda e, s: s.assign(q=s["q"].assign_attrs(units="KKC"[e])), "m2.nc .* q is in C, not K"),
    ],
)
def test_members_of_other_times_or_grids_are_refused_by_name(members, change, message):
    with pytest.raises(InputError, match=message):
        members(change)


def still(state, time, duration):
    return state


@pytest.mark.parametrize("stated", [False, True])
def test_a_run_counts_days_in_the_models_calendar(stated):
    attrs = {"units": "days since 2001-02-28"} | ({} if stated else {"calendar": "360_day"})
    first = ensemble(280, units="K").assign_coords(time=((), 0, attrs)).to_dataset(name="q")
    dates = ["2001-02-30T01:00", "2001-03-01T00:00", "2001-03-01T09:00", "2001-03-31T00:00"]
    observations = {"file": rows(8, time=dates, units="degC"), "start": "2001-02-28"}
    results = corhf.run(
        model=still,
        initial=first,
        observations=observations | {"time_unit": "1d"},
        **{"filters": ["eakf"], "members": [6], "interval": 1, "window": "3h"},
        **({"calendar": "360_day"} if stated else {}),
    )
    observed = results["observations"]
    expected = ["used", "used", "outside the time window", "date not in the prior's calendar"]
    assert observed["status"].values.tolist() == expected
    assert observed["date"].values[2] == cftime.datetime(2001, 2, 30, calendar="360_day")
    np.testing.assert_allclose(observed["value"][0, :, 0], [np.nan, np.nan, 281.15, 281.15])
    last = results["analyses/eakf/n6"]["analysis_mean"][0, -1]
    np.testing.assert_allclose(last, 280 + 1.15 * 2 / 3)
