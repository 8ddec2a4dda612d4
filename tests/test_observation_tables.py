"""Tables as people save them give the clean table's result, or a message that names the cause."""

import contextlib
import csv
import gzip
import random
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from damage import damaged
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from corhf.errors import InputError, InputWarning
from corhf.io.tables import write_table
from corhf.observations import table as observations
from corhf.observations.readers import entries
from corhf.observations.readers.found import Faults
from corhf.observations.table import read_observations

CLEAN = """\
variable,value,error_sd,lon,lat,time,station,depth
sst,290.125,0.5,-170.25,3.5,2020-01-14T06:00,São Tomé,1200.5
ice,0.25,0.05,20.5,80,2020-02-03T00:00,Ny-Ålesund,0
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_observations(tmp_path / name)

    return read


def test_the_clean_table(read):
    table = read(CLEAN)
    assert table.iloc[0].to_dict() == {
        "variable": "sst",
        "value": 290.125,
        "error_sd": 0.5,
        "lon": -170.25,
        "lat": 3.5,
        "time": pd.Timestamp(2020, 1, 14, 6),
        "station": "São Tomé",
        "depth": 1200.5,
        "status": "",
    }
    assert_frame_equal(read_observations(table), table)


FORMS = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "decimal commas": SEMICOLONS,
    "thousands": SEMICOLONS.replace("1200,5", "1.200,5"),
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "separator line": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace("São Tomé", '"São Tomé"').replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "title": "Buoys, 2020: value and error_sd at each lon and lat\n\n" + CLEAN,
    "comments": f"# value, error_sd\n{HEADER}{ROWS[0]}# north\n{ROWS[1]}",
    "commented header": "# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "two files joined": HEADER + ROWS[0] + "\ufeff" + HEADER + ROWS[1],
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "numbered rows": f",{HEADER}0,{ROWS[0]}1,{ROWS[1]}",
    "names": CLEAN.replace("value,error_sd,lon,lat", "Value,Error SD,LON,Latitude (°N)"),
    "minus sign": CLEAN.replace("-170", "−170"),
    "fortran": CLEAN.replace("290.125", "2.90125D+02"),
    "day first": CLEAN.replace("2020-01-14", "14/01/2020").replace("2020-02-03", "03/02/2020"),
    "month first": CLEAN.replace("2020-01-14", "1/14/2020").replace("2020-02-03", "2/3/2020"),
    "month named": CLEAN.replace("2020-01-14T", "14 Jan 2020 "),
    "time zone": CLEAN.replace("T06:00", "T08:00+02:00"),
}


@pytest.mark.parametrize("form", FORMS)
def test_awkward_forms_read_as_the_clean_one(read, form):
    assert_frame_equal(read(FORMS[form]), read(CLEAN))


@pytest.mark.parametrize(
    "content, message",
    [
        ("value;error_sd\n1,234;1\n", "line 2, column 'value': '1,234' could be 1.234 or 1234"),
        ("value;error_sd\n1.234;0,5\n", "could be 1.234 or 1234"),
        ('value,error_sd\n"1,234",0.5\n', "could be 1.234 or 1234"),
        ("value,error_sd\n1,5,0,5\n", "line 2 has 4 cells.*decimal comma"),
        ("value,error_sd,lon\n1,5\n", "line 2 has 2 cells"),
        ("value,error_sd\n\n~0.1,1\n", "line 3, column 'value': '~0.1' is not a number"),
        ("value,error_sd,x\n1,1,2\n1,1,3 km\n", "'3 km' is not a number"),
        ('value,error_sd\n1,"1\n2,1\n', "line 2 cannot be split"),
        ("value,error_sd,time\n1,1,01/02/2024\n", "day or the month first"),
        ("value,error_sd,time\n1,1,2024-13-01\n", "is not a date"),
        ("value,error_sd,time\n1,1,12:00\n", "is not a date"),
        ("value,error_sd,time\n1,1,2024-01-01 12:00 EST\n", "is not a date"),
        ("value,error_sd,lat,Latitude\n1,1,2,3\n", "all stand for 'lat'"),
        ("value,error_sd,error_variance\n1,1,1\n", "Keep one"),
        ("value,error\n1,0.5\n", "no column 'error_sd', only 'value', 'error'"),
        ("sst,error_sd\n1,1\n", "no column 'value'"),
        ("value,error_sd,error\n1,1,couchy\n", "Did you mean 'cauchy'"),
        ("value,error_sd,lon,lat\n1,1,10,170\n", "swapped"),
        ("value,error_sd,index\n1,1,-1\n", "Count from 0"),
        ("index,value,error_sd,lon,lat\n0,1,1,10,17\n", "only numbers the rows"),
        ("variable,value,error_sd\na,1,1\n#a,2,1\n", "a row or a comment"),
        ("variable,value,error_sd\na,1,1\na,2,1\nTotal,3,2\n", "line 4 says 'Total'"),
        (CLEAN.encode("cp1252"), "line 2 .* Save it as UTF-8"),
        (b"PK\x03\x04", "Save the table as CSV"),
        (b"\x89HDF\r\n", "damaged"),
        ("value,error_sd\n1,1\n2,1\n3,1\n4 K,1\n5 K,1\n", "line 5, .*'4 K' is not a number"),
        ("value,error_sd,lon,lat\n" + "1,1,9,9\n" * 50 + "1,1,9,95\n1,1,9,96\n", "swapped"),
        ("value,error_sd\nK,K\n1,1\n2,1\n", "line 2 has no numbers"),
        ("value,error_sd,time\n1,1,2001-04-31\n", "is not a date"),
        ("value,error_sd,time,calendar\n1,1,2001-01-31,360_day\n", "of the 360_day calendar"),
        ("value,error_sd,time,calendar\n1,1,1,360days\n", "Did you mean '360_day'"),
        ("value\n1\n", "--error-sd"),
        ("value,error_sd,sea_pressure (dbar)\n1,1,5 dbar\n", "'5 dbar' is not a number"),
        ("value,error_sd\n", "no rows"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"Cannot read .*table.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    "row, reason",
    [
        (",1,0,0", "value is missing"),
        ("#N/A,1,0,0", "value is missing"),
        ("-inf,1,0,0", "value is infinite"),
        ("-9999,1,0,0", "value is a fill value"),
        ("9.96921e36,1,0,0", "value is a fill value"),
        ("1.00000002e20,1,0,0", "value is a fill value"),
        ("9999,1,0,0", "value is a fill value"),
        ("1,NA,0,0", "error_sd is missing"),
        ("1,0,0,0", "error_sd is not positive"),
        ("1,1,0,-999", "no position"),
        ("1,1,-790,0", "lon -790 is no longitude"),
        ("1,1,0,91", "lat 91 is no latitude"),
        ("#DIV/0!,1,0,0", "value '#DIV/0!' is not a number"),
        ("1,1,12E,0", "lon '12E' is not a number"),
        ('"1,234",1,0,0', "value '1,234' could be 1.234 or 1234"),
        ("1,1,0", "line 3 has 3 cells where the header has 4"),
    ],
)
def test_a_bad_row_is_kept_with_its_reason(read, row, reason):
    table = read(f"value,error_sd,lon,lat\n2,1,0,0\n{row}\n3,1,0,0\n")
    assert table["status"].tolist() == ["", f"rejected: {reason}", ""]
    assert read_observations(table)["status"].equals(table["status"])


def test_numbers_in_a_file_come_back_to_the_last_bit(read, rng):
    values = (rng.standard_normal(2000) * 10.0 ** rng.integers(-30, 15, 2000)).tolist()
    table = read("value,error_sd\n" + "".join(f"{value!r},1\n" for value in values))
    assert table["value"].tolist() == values


def test_a_small_file_takes_little_memory(read):
    read(CLEAN)
    tracemalloc.start()
    read(gzip.compress(CLEAN.encode()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_nines_among_values_of_their_size_are_data(read):
    assert read("value,error_sd\n999,1\n1013,1\n")["status"].tolist() == ["", ""]


def test_optional_columns(read):
    table = read("value,error_variance,error,id,status\n1,4,Half-Normal,007,active\n1,9,,8,\n")
    assert table["error_sd"].tolist() == [2, 3]
    assert table["error"].tolist() == ["half_normal", "normal"]
    assert table["id"].tolist() == ["007", "8"]
    assert (table["status"].tolist(), table["given_status"][0]) == (["", ""], "active")
    with pytest.warns(InputWarning, match="Did you mean 'half_width'"):
        read("value,error_sd,half_widht\n1,1,3\n")


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=5), st.sampled_from(".,"))
def test_numbers_come_back_to_the_last_bit(values, mark):
    column = pd.Series([repr(value).replace(".", mark) for value in values], dtype=object)
    assert entries.numbers(column, mark, Faults(len(values))).tolist() == values


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC", "zarr", "memory"])
def test_datasets_read_as_the_table(read, tmp_path, kind):
    clean = read(CLEAN)
    source = dataset = clean.drop(columns="status").astype({"station": object}).to_xarray()
    if kind == "zarr":
        dataset.to_zarr(source := tmp_path / "table.zarr", zarr_format=2)
    elif kind != "memory":
        dataset.to_netcdf(source := tmp_path / "table.nc", format=kind)
    table = read_observations(source)
    assert_frame_equal(table, clean, check_like=True, check_dtype=False)


def test_a_dataset_of_stations_and_times_is_flattened(tmp_path):
    xr.Dataset(
        {
            "value": (("time", "station"), [[1.0, 2.0], [np.nan, 4.0]]),
            "error_sd": 0.5,
            "observables": (("member", "station", "time"), np.arange(12.0).reshape(3, 2, 2)),
        },
        {
            "time": ("time", [0, 1], {"units": "months since 2000-01-01"}),
            "phi": ("station", [0, np.pi / 4], {"standard_name": "latitude", "units": "radians"}),
        },
    ).to_netcdf(tmp_path / "a.nc", encoding={"value": {"dtype": "int16", "_FillValue": -1}})
    table = read_observations(tmp_path / "a.nc")
    assert table["lat"].tolist() == [0, 45, 0, 45]
    assert table["time"].tolist() == [0, 0, 1, 1]
    assert table["status"].tolist() == ["", "", "rejected: value is missing", ""]
    assert table["observables"][1].tolist() == [2, 6, 10]


def test_a_classic_netcdf_file_that_is_cut_short_is_refused(read):
    dataset = xr.Dataset({"error_sd": ("n", np.ones(99)), "value": ("n", np.ones(99))})
    with pytest.raises(InputError, match="cut short"):
        read(bytes(dataset.to_netcdf(engine="scipy"))[:-80])


def test_what_is_too_large_is_refused_unread(read, tmp_path, monkeypatch):
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(observations.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1 GiB"):
        read_observations(tmp_path / "sparse.csv")
    huge = np.broadcast_to(1.0, 10**10)
    with pytest.raises(InputError, match="20,000,000,000 cells"):
        read_observations(xr.Dataset({"value": ("n", huge), "error_sd": ("n", huge)}))
    monkeypatch.setattr(observations, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(gzip.compress(b"0" * 10**6))


@pytest.mark.filterwarnings("ignore::corhf.errors.InputWarning")
@pytest.mark.parametrize("form", ["utf-16", "thousands", "spaces", "month named", "day first"])
def test_damaged_tables_are_read_or_refused(read, form):
    content, rng, outcomes = FORMS[form], random.Random(form), 0
    for _ in range(100):
        with contextlib.suppress(InputError):
            table = read(damaged(content if isinstance(content, bytes) else content.encode(), rng))
            assert np.isfinite(table["value"][table["status"] == ""]).all()
            outcomes += 1
    assert 0 < outcomes < 100


def test_labels_stay_text_in_a_written_table(tmp_path):
    table = pd.DataFrame({"=a": ["=1+1", "@x", "<b>", None], "b": [-1.5, 2, 3, 4]})
    write_table(table, tmp_path / "report.csv")
    rows = list(csv.reader((tmp_path / "report.csv").read_text().splitlines()))
    assert rows == [["'=a", "b"], ["'=1+1", "-1.5"], ["'@x", "2.0"], ["<b>", "3.0"], ["", "4.0"]]
    write_table(table.rename(columns={"=a": "a"}), tmp_path / "report.nc")
    assert xr.load_dataset(tmp_path / "report.nc")["a"].values.tolist() == ["=1+1", "@x", "<b>", ""]
    with pytest.raises(InputError, match="End it in .csv"):
        write_table(table, tmp_path / "report.xlsx")
