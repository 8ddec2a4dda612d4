"""The values and errors of a table, in the units of the fields that they observe."""

import re

import numpy as np
import pandas as pd

from corhf.errors import warn
from corhf.io import units
from corhf.maths.jit import Index
from corhf.observations.rows import numbers, texts
from corhf.observations.statuses import USED, clash, reject
from corhf.state.layout import Layout

# The `error_sd` of these laws has no unit. With these and the others, the zero cannot be moved.
_OF_RATIOS = ("lognormal", "logit_normal")
_FROM_ZERO = (*_OF_RATIOS, "gamma", "poisson")


def in_units_of(
    table: pd.DataFrame, layout: Layout, owner: Index, status: np.ndarray
) -> pd.DataFrame:
    """The table, with each row that has an `owner` among the fields put into that field's unit.

    Rows whose units clash are rejected. If any is converted, `given_value` and `given_units` keep
    what the file had.
    """
    if "units" not in table:
        return table
    given, laws = texts(table, "units", ""), texts(table, "error", "normal")
    (scale, offset), converted = np.outer([1.0, 0.0], np.ones(len(table))), given.copy()
    pairs = pd.DataFrame({"owner": owner, "unit": given})[(owner >= 0) & (status == USED)]
    for (number, unit), labels in pairs.groupby(["owner", "unit"]).groups.items():
        field, rows = layout.fields[number], np.asarray(labels)
        if not (field.units and (unit := units.stated(unit))):
            continue
        described = f"{field.name} {layout.dataset[field.name].attrs.get('standard_name')}"
        salinity = re.search(r"(?i)salin|^(p?salt?|so|sos|sss|s)\b", described) is not None
        if found := units.conversion(unit, field.units, salinity):
            scale[rows], offset[rows], converted[rows] = *found, field.units
        elif units.is_known(unit) and units.is_known(field.units):
            reject(status, rows, clash(unit, field.units))
        else:
            warn(
                f"Cannot tell whether the table's unit {unit!r} is that of {field.name}, "
                f"{field.units!r}. Its values are used as they are. To convert them, give the "
                f"prior's as --units {field.name}=UNIT (units=), and the table's in its column."
            )
    from_zero = np.isin(laws, _FROM_ZERO) | (numbers(table, "error_relative") > 0)
    fixed = (offset != 0) & from_zero | (scale != 1) & (laws == "poisson")
    reject(status, fixed, "its error does not hold in the prior's unit")
    if not (changed := ((scale != 1) | (offset != 0)) & ~fixed).any():
        return table
    scale, offset = np.where(changed, scale, 1), np.where(changed, offset, 0)
    new = {name: table[name] * scale + offset for name in ("value", "truth") if name in table}
    new["error_sd"] = table["error_sd"] * np.where(np.isin(laws, _OF_RATIOS), 1, scale)
    new["units"] = table["units"].where(~changed, converted)
    return table.assign(given_value=table["value"], given_units=table["units"], **new)
