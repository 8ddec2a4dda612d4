"""Small files in the published formats of observations, with values that the tests know."""

import numpy as np
import xarray as xr

nan = np.nan
LON = {"standard_name": "longitude", "units": "degrees_east"}
LAT = {"standard_name": "latitude", "units": "degrees_north"}
HOURS = {"standard_name": "time", "units": "hours since 2020-01-01"}


def characters(*rows):
    return np.array([list(row) for row in rows], "S1")


def argo():
    """Three profiles: delayed-mode; real-time, and one level short; and badly placed."""
    levels = ("N_PROF", "N_LEVELS")
    pressure = np.array([[10, 500, 1000], [10, 500, nan], [10, 500, 1000]])
    temp = np.array([[20, 10, 4], [21, 11, nan], [22, 12, 5]])
    delayed = np.array([[1], [nan], [1]])
    celsius = {"units": "degree_Celsius", "valid_min": -2.5, "valid_max": 40.0}
    dataset = xr.Dataset(
        {
            "DATA_MODE": ("N_PROF", characters("DRA")[0]),
            "PLATFORM_NUMBER": ("N_PROF", np.array([b"5900001 "] * 3)),
            "JULD": ("N_PROF", [25567.25, 25577, 25587], {"units": "days since 1950-01-01 UTC"}),
            "JULD_QC": ("N_PROF", characters("181")[0]),
            "LONGITUDE": ("N_PROF", [1.0, 2, 3]),
            "LATITUDE": ("N_PROF", [30.0, 30, 30]),
            "POSITION_QC": ("N_PROF", characters("114")[0]),
            "PRES": (levels, pressure, {"units": "decibar"}),
            "PRES_QC": (levels, characters("111", "11 ", "111")),
            "PRES_ADJUSTED": (levels, (pressure - 2) * delayed),
            "PRES_ADJUSTED_QC": (levels, characters("114", "   ", "111")),
            "TEMP": (levels, temp, celsius),
            "TEMP_QC": (levels, characters("411", "13 ", "111")),
            "TEMP_ADJUSTED": (levels, (temp + 0.5) * delayed, celsius),
            "TEMP_ADJUSTED_QC": (levels, characters("121", "   ", "111")),
            "TEMP_ADJUSTED_ERROR": (levels, np.full((3, 3), 0.002) * delayed),
        }
    )
    for variable in dataset.variables.values():
        if variable.dtype.kind == "f":
            variable.encoding["_FillValue"] = 99999.0
    return dataset


def roms():
    columns = {
        "obs_type": [1, 6, 7, 6],
        "obs_value": [0.1, 15, 34, 9],
        "obs_error": [0.0004, 0.16, 0.01, 4],
        "obs_depth": [30, 29.5, -250, 0],
        "obs_lon": [-120.0] * 4,
        "obs_lat": [35.0] * 4,
    }
    dataset = xr.Dataset({name: ("datum", values) for name, values in columns.items()})
    dataset["obs_time"] = ("datum", [0.5] * 4, {"units": "days since 1968-05-23 00:00:00 GMT"})
    states = "\n1: free-surface (m) \n6: potential temperature (Celsius) \n7: salt (nondimensional)"
    return dataset.assign_attrs(state_variables=states)


def ioda():
    """With the names of the older spelling, which `write_groups` turns into groups."""
    at, both = "Location", ("Location", "Channel")
    seconds = {"units": "seconds since 1970-01-01T00:00:00Z"}
    return xr.Dataset(
        {
            "longitude@MetaData": (at, [1.0, 2, 3]),
            "latitude@MetaData": (at, [4.0, 5, 6]),
            "dateTime@MetaData": (at, [1577836800, 1577840400, 1577844000], seconds),
            "pressure@MetaData": (at, [850.0, 500, 200], {"units": "hPa"}),
            "sensorChannelNumber@MetaData": ("Channel", [7, 9]),
            "airTemperature@ObsValue": (at, [280.0, -3.3687953e38, 220], {"units": "K"}),
            "airTemperature@ObsError": (at, [1.0, 1.5, 2]),
            "airTemperature@PreQC": (at, [0, 0, 9]),
            "brightnessTemperature@ObsValue": (both, [[201.0, 202], [203, 204], [205, 206]]),
            "brightnessTemperature@ObsError": (both[::-1], [[1.0, 1, 1], [2, 2, 2]]),
        }
    )


def write_groups(dataset, path):
    xr.Dataset().to_netcdf(path)
    for group in dict.fromkeys(name.split("@")[1] for name in dataset):
        own = {name: name.split("@")[0] for name in dataset if name.endswith(f"@{group}")}
        dataset[list(own)].rename(own).to_netcdf(path, "a", group=group)
    return path


# The samples of every layout below: lon, lat, hour, depth and value.
SAMPLES = [(1, 5, 0, 10, 20), (1, 5, 0, 50, 21), (1, 5, 6, 10, 22), (2, 6, 3, 30, 23)]
LAYOUTS = ["point", "incomplete", "contiguous", "indexed", "two-level", "cube"]


def geometry(layout):
    """Two stations, with three profiles between them, in one of CF's layouts."""
    lon, lat, hour, depth, value = np.array(SAMPLES, float).T
    first = [0, 2, 3]  # Each profile's first sample.
    place = sample = profile = ("obs",)
    feature, extra = "profile", {}
    if layout == "point":
        feature = "point"
    elif layout == "indexed":
        feature, place, lon, lat = "timeSeries", ("station",), [2.0, 1], [6.0, 5]
        extra["which"] = ("obs", [1, 1, 1, 0], {"instance_dimension": "station"})
    elif layout == "cube":
        feature, place, lon, lat = "timeSeriesProfile", ("station",), [1.0, 2], [5.0, 6]
        profile, sample = ("station", "profile"), ("station", "profile", "level")
        hour = [[0, 6], [3, nan]]
        depth = [[[10, 50], [10, nan]], [[30, nan], [nan, nan]]]
        value = [[[20, 21], [22, nan]], [[23, nan], [nan, nan]]]
    else:
        place = profile = ("profile",)
        lon, lat, hour = lon[first], lat[first], hour[first]
    if layout == "incomplete":
        sample = ("profile", "level")
        depth, value = [[10, 50], [10, nan], [30, nan]], [[20, 21], [22, nan], [23, nan]]
    if layout in ("contiguous", "two-level"):
        extra["row_size"] = ("profile", [2, 1, 1], {"sample_dimension": "obs"})
    if layout == "two-level":
        feature, place, lon, lat = "timeSeriesProfile", ("station",), [1.0, 2], [5.0, 6]
        extra["which"] = ("profile", [0, 0, 1], {"instance_dimension": "station"})
    variables = {
        "xx": (place, lon, LON),
        "yy": (place, lat, LAT),
        "when": (profile, hour, HOURS),
        "z": (sample, -np.array(depth) / 1000, {"units": "km", "positive": "up", "axis": "Z"}),
        "temp": (sample, value, {"units": "degC", "coordinates": "when yy xx z"}),
    }
    return xr.Dataset(variables | extra, attrs={"featureType": feature})
