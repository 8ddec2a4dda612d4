"""What the user says of a prior that its file leaves out, or has wrong."""

import xarray as xr

from corhf.config.options import SharedOptions
from corhf.errors import unknown
from corhf.state.levels import summands


def with_stated(dataset: xr.Dataset, options: SharedOptions) -> xr.Dataset:
    """A copy with the options' constants and units, from which to read what the dataset means."""
    stated = dataset.assign(options.constants) if options.constants else dataset.copy()
    names = [str(name) for name in stated.variables]
    for name, unit in options.units.items():
        if name not in names:
            raise unknown("variable of the prior in units", name, names)
        stated.variables[name].attrs = stated.variables[name].attrs | {"units": unit}
    numeric = [name for name in names if stated.variables[name].dtype.kind in "fiu"]
    for name in {name for text in options.vertical.values() for name in summands(text)} - {
        *numeric
    }:
        raise unknown("variable of the prior in vertical", name, numeric)
    return stated
