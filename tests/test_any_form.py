"""One ensemble and one table give one posterior, however their files spell them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grids import smooth
from hypothesis import given, settings
from hypothesis import strategies as st

import corhf

DIMS = ["member", "time", "plev", "lat", "lon"]
# Each unit, with the factor and the offset that lead to it from the first.
TEMPERATURES = {"K": (1, 0), "degC": (1, -273.15), "degree_Fahrenheit": (1.8, -459.67)}
PRESSURES = {"hPa": 1, "Pa": 100, "kPa": 0.1, "millibars": 1}
TIMES = {"hours since 2001-02-28": (1, 0), "days since 2001-01-01 00:00:00": (1 / 24, 58)}


def posterior(
    filter,
    vertical_half_width,
    units=("K", "K"),
    pressures=("hPa", "hPa"),
    time="hours since 2001-02-28",
    calendar="noleap",
    decoded=False,
    levels=(0, 1, 2),
    west=(0, 0),
    dims=tuple(DIMS),
):
    """In the first form's units and order, from a prior and a table in this form."""
    (scale, offset), (own_scale, own_offset) = (TEMPERATURES[unit] for unit in units)
    step, start = TIMES[time]
    lon = np.arange(0.0, 360, 45)
    coords = {
        "time": ("time", start + step * np.array([18, 30]), {"units": time, "calendar": calendar}),
        "plev": (
            "plev",
            PRESSURES[pressures[0]] * np.array([900, 600, 250]),
            {"units": pressures[0]},
        ),
        "lat": [-20.0, 0, 20],
        "lon": (lon - west[0]) % 360 + west[0],
    }
    values = (270 + 3 * smooth((10, 2, 3, 3, 8))) * scale + offset
    plain = xr.Dataset({"t": (DIMS, values, {"units": units[0]})}, coords)
    prior = plain.isel(plev=list(levels)).sortby("lon").transpose(*dims)
    table = {
        "lon": (np.array([10, 200, 350]) - west[1]) % 360 + west[1],
        "lat": [5, -12, 17],
        f"pressure ({pressures[1]})": PRESSURES[pressures[1]] * np.array([850, 400, 1000]),
        "time": ["2001-02-28T20:00", "2001-03-01T03:00", "2001-03-01T06:00"],
        "value": np.array([272, 268, 271]) * own_scale + own_offset,
        "error_sd": 1.5 * own_scale,
        "units": units[1],
    }
    options = {"half_width": "3000km", "operator": "linear", "seed": 3}
    options["vertical_half_width"] = vertical_half_width
    prior = xr.decode_cf(prior) if decoded else prior
    found, report = corhf.assimilate(prior, pd.DataFrame(table), filter, **options)
    assert (report["status"] == "used").all() and (report["increment"] != 0).all()
    found = found["t"].sel(plev=plain["plev"], lon=plain["lon"]).transpose(*DIMS)
    return (found.values - offset) / scale


def pair(values):
    return st.tuples(*[st.sampled_from(list(values))] * 2)


FORMS = st.fixed_dictionaries(
    {
        "units": pair(TEMPERATURES),
        "pressures": pair(PRESSURES),
        "time": st.sampled_from(list(TIMES)),
        "calendar": st.sampled_from(["noleap", "365_day", "NOLEAP", "gregorian"]),
        "decoded": st.booleans(),
        "levels": st.permutations(range(3)),
        "west": pair([0, -180, -360, 20]),
        "dims": st.permutations(DIMS),
    }
)
plainest = cache(posterior)


@pytest.mark.parametrize(
    ("filter", "width"), [("eakf", "0.6 scale heights"), ("corhf", "300hPa"), ("corhf", None)]
)
@settings(max_examples=10)
@given(FORMS)
def test_the_posterior_is_the_same_in_any_form(filter, width, form):
    found = posterior(filter, width, **form)
    np.testing.assert_allclose(found, plainest(filter, width), rtol=0, atol=1e-6)
