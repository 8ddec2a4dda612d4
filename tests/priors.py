"""Ensembles whose mean is a known field, for the tests of what a file means."""

import numpy as np
import pandas as pd
import xarray as xr

import corhf

OFFSETS = xr.DataArray(np.linspace(-1, 1, 6) / np.linspace(-1, 1, 6).std(ddof=1), dims="member")
GRID = xr.DataArray(np.zeros((4, 4)), {"lat": np.arange(4.0), "lon": np.arange(4.0)})


def ensemble(field=0.0, **attrs):
    """The field on 4 x 4 degrees, in members that differ by offsets of mean 0 and sd 1."""
    return (field + OFFSETS + GRID).drop_attrs(deep=False).assign_attrs(attrs)


def along(name, coordinate, values, **attrs):
    return xr.DataArray(np.array(values, float), {name: (name, np.array(coordinate), attrs)})


def rows(value=0.0, **columns):
    columns = {"value": value, "error_sd": 1.0, "lon": 1.0, "lat": 1.0} | columns
    return pd.DataFrame(columns, range(max(np.size(column) for column in columns.values())))


def analysed(prior, table, filter="eakf", **options):
    return corhf.assimilate(prior, table, filter, **{"half_width": "500km"} | options)


def seen(prior, table, **options):
    """Each row's `prior_mean`, or else its status."""
    report = analysed(prior, table, **options).report
    return (
        report["prior_mean"].round(6).where(report["status"] == "used", report["status"]).tolist()
    )


def moved(prior, table, **options):
    """The change of the mean at the place of `rows`."""
    posterior = analysed(prior, table, **options).posterior
    return (posterior - prior).mean("member").sel(lon=1, lat=1).compute()
