"""Wide tables, with a column for each variable, to a row for each observation."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from corhf.config.flags import ANY_KEY
from corhf.errors import InputError
from corhf.observations.columns import (
    COLUMNS,
    COMPANIONS,
    Request,
    is_place,
    listed,
    split_unit,
)
from corhf.observations.readers.found import READER_STATUS, Found, require_size


def measured(labels: Sequence[Any], numeric: Collection[Any], request: Request) -> list[Any]:
    """The columns to assimilate, in a table with no `value`. `numeric` are those that could be.

    They are those that `--error-sd` names, and those that have a column of errors. Where all
    rows have an error, so are those that are renamed, or else the only one that there is.
    """
    names = {label: request.heading(label).name for label in labels}
    owns = {label: split_unit(label).name for label in labels}
    asked = {
        label: {str(label), owns[label], names[label]} & request.error_sd.keys() for label in labels
    }
    for key in sorted(request.error_sd.keys() - {ANY_KEY}.union(*asked.values())):
        raise InputError(
            f"--error-sd (error_sd=) names {key!r}, but its columns are {listed(labels)}."
        )
    taken = set(names.values())
    free = [
        label
        for label in labels
        if label in numeric
        and names[label] not in COLUMNS
        and not is_place(names[label])
        and not names[label].endswith(COMPANIONS)
    ]
    chosen = {label for label in labels if asked[label] and names[label] not in COLUMNS}
    chosen |= {label for label in labels if f"{owns[label]}_error_sd" in taken}
    if ANY_KEY in request.error_sd or taken & {"error_sd", "error_variance"}:
        chosen |= {label for label in free if request.target(label) is not None}
    if not chosen and ANY_KEY in request.error_sd and len(free) == 1:
        chosen = set(free)
    if not chosen or "variable" in taken:
        example = owns[free[0]] if free else "NAME"
        raise InputError(
            f"it has no column 'value', only {listed(labels)}. Say which holds what was measured "
            f"with --rename {example}=value (rename=). If it has a column for each variable, "
            f"choose them by giving their errors: --error-sd {example}=SD (error_sd=)."
        )
    return [label for label in labels if label in chosen]


def stacked(found: Found, chosen: Sequence[Any], request: Request) -> Found:
    """All the rows for the first chosen column, then all for the next. The rest is repeated."""
    table, parts = found.table, []
    by_name = {request.heading(label).name: label for label in table}
    companions = {
        label: {
            suffix: by_name[split_unit(label).name + suffix]
            for suffix in COMPANIONS
            if split_unit(label).name + suffix in by_name
        }
        for label in chosen
    }
    used = [*chosen, *(label for own in companions.values() for label in own.values())]
    shared = table.drop(columns=used)
    require_size(len(table) * len(chosen) * (shared.shape[1] + 4))
    for label, own in companions.items():
        name, unit = split_unit(label)
        # The rename of `T (K)`, or to `temp (K)`, is not one that locating would know.
        target = request.target(label)
        if target is not None and request.rename.get(name) != split_unit(target).name:
            name = split_unit(target).name
        unit = request.heading(label).unit or unit or found.attrs.get(label, {}).get("units")
        columns = {"variable": name, "value": table[label].array}
        if "_units" in own or unit:
            columns["units"] = table[own["_units"]].array if "_units" in own else str(unit)
        part = pd.DataFrame(columns, table.index)
        if "_error_sd" in own:
            part[by_name.get("error_sd", "error_sd")] = table[own["_error_sd"]].array
            header = request.heading(own["_error_sd"]).unit or split_unit(own["_error_sd"]).unit
            if error_unit := header or found.attrs.get(own["_error_sd"], {}).get("units"):
                part["error_sd_units"] = str(error_unit)
        if "_status" in own:
            given = table[own["_status"]].to_numpy(object)
            earlier = shared[READER_STATUS].to_numpy(object) if READER_STATUS in shared else ""
            part[READER_STATUS] = np.where(earlier != "", earlier, given)
        parts.append(pd.concat([part, shared.drop(columns=part.columns, errors="ignore")], axis=1))
    return replace(found, table=pd.concat(parts), placed=True)
