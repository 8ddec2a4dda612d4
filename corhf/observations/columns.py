"""The columns of an observation table: their names, their types, and the rows to reject."""

import re
import warnings
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from corhf.errors import InputError, InputWarning, unknown
from corhf.maths.noise import ERRORS
from corhf.observations.readers import entries

NUMBERS = ("value", "error_sd", "error_variance", "half_width", "lon", "lat", "index", "truth")
LABELS = ("variable", "error", "operator", "status")
COLUMNS = (*NUMBERS, *LABELS, "time", "observables")
ALIASES = {
    "longitude": "lon",
    "long": "lon",
    "latitude": "lat",
    "error_std": "error_sd",
    "error_var": "error_variance",
    "error_distribution": "error",
    "distribution": "error",
    "halfwidth": "half_width",
}
_POSITIONS = ("x", "y", "z", "location", "depth", "height", "pressure")
_FILLS = [-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -888888]
_FILLS += [-32767, -32768, -2147483647, -2147483648, 1e20, -1e20]
_LIKELY_FILLS = [-99, -99.9, -99.99, 999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 65535]


def standardize(table: pd.DataFrame, is_text: bool, usual_mark: str | None) -> pd.DataFrame:
    """The table with the usual names and types, and a `status` for each row."""
    return _check(_convert(_rename(table), is_text, usual_mark)).reset_index(drop=True)


def usual_name(label: object) -> str:
    """The usual name of a column that we know, whatever its case, or else its own."""
    name = re.sub(r"[\s-]+", "_", str(label).strip().lower())
    name = re.sub(r"_?[(\[](°|deg)[a-z_]*[)\]]$", "", name) if name[:2] in ("lo", "la") else name
    name = ALIASES.get(name, name)
    return name if name in COLUMNS else str(label).strip()


def missing_column(name: str, found: Any) -> InputError:
    listed = ", ".join(repr(str(label)[:30]) for label in list(found)[:12])
    meaning = "what was measured" if name == "value" else "the standard deviation of its error"
    return InputError(
        f"it has no column {name!r}, only {listed or 'none'}. Give {meaning} that name."
    )


def _rename(table: pd.DataFrame) -> pd.DataFrame:
    names = [usual_name(label) for label in table.columns]
    if "value" not in names:
        raise missing_column("value", table.columns)
    if "error_sd" not in names and "error_variance" not in names:
        raise missing_column("error_sd", table.columns)
    for name in pd.Index(names)[pd.Index(names).duplicated()]:
        twins = [str(label) for label, n in zip(table.columns, names, strict=True) if n == name]
        raise InputError(f"the columns {twins} all stand for {name!r}. Keep one.")
    if table.empty:
        raise InputError("it has no rows. Give a row for each observation.")
    absent = [name for name in COLUMNS if name not in names]
    for name in names:
        nearest = name not in COLUMNS and get_close_matches(name.lower(), absent, 1, 0.85)
        if nearest:
            message = f"The column {name!r} is passed through. Did you mean {nearest[0]!r}?"
            warnings.warn(message, InputWarning, stacklevel=3)
    return table.set_axis(names, axis=1)


def _convert(table: pd.DataFrame, is_text: bool, usual_mark: str | None) -> pd.DataFrame:
    numeric = [name for name in table if name in NUMBERS or _is_position(table[name])]
    mark = entries.decimal_mark(
        (table[n] for n in numeric if table[n].dtype.kind == "O"), usual_mark
    )
    columns = {}
    for name, column in table.items():
        if name in numeric:
            column = entries.numbers(column, mark)
        elif name == "time":
            column = entries.times(column, mark)
        elif name in LABELS or isinstance(column.iloc[0], bytes):
            column = entries.labels(column)
        elif is_text and name == "observables":
            raise InputError("a text file cannot hold 'observables'. Give netCDF or zarr.")
        elif is_text:
            column = entries.numbers_or_labels(column, mark)
        columns[name] = column
    table = pd.DataFrame(columns)
    if "error_variance" in table:
        if "error_sd" in table:
            raise InputError("it has both 'error_sd' and 'error_variance'. Keep one.")
        variance = table.pop("error_variance")
        table["error_sd"] = np.sign(variance) * np.sqrt(variance.abs())
    if "error" in table:
        table["error"] = _distributions(table["error"])
    return table


def _is_position(column: pd.Series) -> bool:
    """A `location` may also hold the names of places."""
    return str(column.name).lower() in _POSITIONS and entries.starts_numeric(column)


def _distributions(column: pd.Series) -> pd.Series:
    names = column.fillna("normal").str.lower().str.replace(r"^half[ _-]?", "half_", regex=True)
    names = names.str.replace("gaussian", "normal")
    for position in np.flatnonzero(~names.isin(list(ERRORS))):
        choices = unknown("error distribution", names.iloc[position][:60], ERRORS)
        entries.refuse(column, int(position), f"cannot be used. {choices}")
    return names


def _check(table: pd.DataFrame) -> pd.DataFrame:
    """Refuse what shows that a whole column was misread, and reject single rows for the rest."""
    for name in table:
        if name in ("lon", "lat", "truth") or _is_position(table[name]):
            is_fill = _is_fill(table[name], _FILLS if name in NUMBERS else [-888888])
            table[name] = table[name].mask(is_fill)
    nowhere = pd.Series(np.nan, table.index)
    lon, lat, index = (table.get(name, nowhere) for name in ("lon", "lat", "index"))
    for column, wrong, fault in [
        (lat, lat.abs() > 90, "is no latitude. Give degrees north; are lon and lat swapped?"),
        (lon, lon.abs() > 720, "is no longitude. Give degrees east."),
        (index, (index < 0) | (index % 1 > 0), "is no index into the state. Count from 0."),
    ]:
        if wrong.any():
            entries.refuse(column, int(wrong.argmax()), fault)
    if "status" not in table and (index.notna() & lon.notna()).any():
        raise InputError(
            "it places observations both by 'index', an element of the state, and by 'lon' and "
            "'lat'. If 'index' only numbers the rows, rename it."
        )
    given = table.get("status", pd.Series("", table.index)).fillna("")
    status = given.where(given.str.startswith("rejected"), "")
    if (status != given).any():  # A column of the user's own, or of an earlier report.
        table["given_status"] = given
    value, sd = table["value"], table["error_sd"]
    for wrong, reason in [
        (value.isna(), "value is missing"),
        (np.isinf(value), "value is infinite"),
        (_is_fill(value, _FILLS) | _stands_out(table), "value is a fill value"),
        (sd.isna() | _is_fill(sd, _FILLS), "error_sd is missing"),
        (sd <= 0, "error_sd is not positive"),
        (table.get("half_width", nowhere) <= 0, "half_width is not positive"),
        (("lon" in table and "lat" in table) & (lon + lat).isna() & index.isna(), "no position"),
    ]:
        status = status.mask(wrong & (status == ""), f"rejected: {reason}")
    return table.assign(status=status)


def _is_fill(column: pd.Series, fills: list[float]) -> pd.Series:
    """Compared in single precision, in which the file may have held them."""
    single = column.clip(-1e30, 1e30).astype(np.float32)
    return single.isin(np.array([*fills, -1e30, 1e30], np.float32))


def _stands_out(table: pd.DataFrame) -> pd.Series:
    """999 may be a pressure. It is a fill value if ten times any other value of its variable."""
    value = table["value"]
    likely = _is_fill(value, _LIKELY_FILLS)
    others = value.abs().mask(likely | _is_fill(value, _FILLS))
    variable = table["variable"].fillna("") if "variable" in table else np.zeros(len(table))
    return likely & (value.abs() > 10 * others.groupby(variable).transform("max"))
