"""Small labelled ensembles and tables for the tests of `corhf.assimilate`."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter


def smooth(shape, seed=0):
    """Members (the first axis) of a smooth field of variance 1."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    field = gaussian_filter(noise, (0, *[1.5] * (len(shape) - 1)), mode="wrap")
    return field / field.std()


def globe(members=12):
    """`sst` on 9 latitudes and 24 longitudes, 0 to 345."""
    coords = {"lat": np.arange(-40.0, 41, 10), "lon": np.arange(0.0, 360, 15)}
    values = smooth((members, 9, 24))
    return xr.Dataset({"sst": (("member", "lat", "lon"), values, {"units": "K"})}, coords)


def buoys(**columns):
    """Four observations for `globe`, one of them beside the meridian where it wraps."""
    table = {"lon": [30.0, 356, 200, 44], "lat": [0.0, 11, -20, 8], "value": [1.0, -1, 0.5, 1.2]}
    return pd.DataFrame(table | {"error_sd": 0.3} | columns)


def line(*cells):
    """`a` along x = 0, 1, 2, …, from the members of each cell."""
    values = np.array(cells, float)
    return xr.Dataset({"a": (("x", "member"), values)}, {"x": np.arange(len(values))})


def at(x, value, error_sd=0.5, **columns):
    return pd.DataFrame({"x": np.atleast_1d(x), "value": value, "error_sd": error_sd} | columns)


def great_circle(lon, lat, other_lon, other_lat):
    """In km, by the haversine formula."""
    east, north = np.radians(lon - other_lon), np.radians(lat - other_lat)
    cosines = np.cos(np.radians(lat)) * np.cos(np.radians(other_lat))
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin(north / 2) ** 2 + cosines * np.sin(east / 2) ** 2))
