"""What became of each observation, and of the cells of each variable."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from corhf.analysis._self_test import Described, SelfTest
from corhf.analysis.screening import FLAGGED, STATUSES, Screened
from corhf.errors import warn
from corhf.maths.jit import Array, Index, Mask
from corhf.observations.dense import Condensed
from corhf.observations.statuses import (
    ASSIMILATED,
    INTENDED,
    MERGED,
    OUTSIDE,
    USED,
    among,
    remedies,
    require_some,
    tally,
)
from corhf.state.layout import Field, Layout
from corhf.state.survey import Survey

# An analysis has gone wrong if its misfit is this many times the prior's misfit plus its spread.
_WORSE = 5.0
_OF_SUPEROBSERVATIONS = [f"superobservation{end}" for end in ("", "_rows", "_value", "_error_sd")]


def statuses_of(observations: Condensed, codes: Index) -> np.ndarray:
    """Of each row of the table. The rows of a superobservation share its fate."""
    fates = np.array(STATUSES, object)[codes]
    fates[(fates == USED) & (observations.counts > 1)] = MERGED
    return np.where(observations.into < 0, observations.status, observations.of_rows(fates))


def of_prior(
    observations: Condensed, screened: Screened, codes: Index, merging: bool
) -> pd.DataFrame:
    """The table with the prior's columns added. Warns of unused rows, and stops if all are."""
    of_rows, (_, network, value, _) = observations.of_rows, observations
    status, outlier = statuses_of(observations, codes), of_rows(screened.outliers, False)
    require_some(status)
    warn_of_rows(status, outlier)
    table = network.table.drop(columns=["status", "observables"], errors="ignore")
    if {*_OF_SUPEROBSERVATIONS} <= {*table}:  # The table is an earlier report.
        table = table.drop(columns=_OF_SUPEROBSERVATIONS)
    table = table.assign(status=pd.array(status, "str"))
    if merging:
        labels = observations.labels
        each = observations.counts, value, network.errors.scale
        columns = [labels, *(of_rows(column, 0) for column in each)]
        for name, column in zip(_OF_SUPEROBSERVATIONS, columns, strict=True):
            whole = column.dtype.kind == "i"
            table[name] = pd.array(column, "Int64") if whole else column
            table[name] = table[name].where(labels >= 0)
    return table.assign(
        outlier=outlier,
        prior_mean=of_rows(screened.mean),
        prior_spread=of_rows(screened.spread),
        innovation=of_rows(value - screened.mean),
    )


def warn_of_rows(status: np.ndarray, outlier: Mask) -> None:
    """Warn of the observations that were not used, and of the outliers that were."""
    if (unused := ~among(status, *INTENDED)).any():
        fault = f"{unused.sum():,} of {len(status):,} observations were not used"
        hints = remedies(status[unused & (status != OUTSIDE)])
        warn(" ".join([f"{fault}: {tally(status[unused])}.", *hints]))
    if count := among(status[outlier], *ASSIMILATED).sum():
        warn(
            f"{count:,} of the observations used lie over {FLAGGED:g} sd from the prior, and are "
            "marked as `outlier`. To reject them, give --reject-outliers (reject_outliers=)."
        )


def warn_of_bounds(fault: str) -> None:
    warn(f"{fault} The rank histogram filters, such as qceff and corhf, keep within them.")


def warn_of_range(field: Field, count: int) -> None:
    if count > 0:
        warn(
            f"{count:,} values of {field.name} were clipped to its valid range, beyond which they "
            "would count as missing. To keep them, widen that range in the prior."
        )


def with_posterior(report: pd.DataFrame, observations: Condensed, z: Array) -> pd.DataFrame:
    mean, spread = map(observations.of_rows, (z.mean(axis=1), z.std(axis=1, ddof=1)))
    increment = mean - report["prior_mean"]
    report = report.assign(posterior_mean=mean, posterior_spread=spread, increment=increment)
    warn_of_misfit(report)
    return report


def warn_of_misfit(report: pd.DataFrame) -> None:
    if len(used := assimilated(report)):
        before, after = _misfits(used)
        if after > _WORSE * (before + np.sqrt(np.mean(used["prior_spread"] ** 2))):
            warn(
                f"Do not trust this analysis: its RMS misfit to the observations is {after:.4g}, "
                f"and the prior's only {before:.4g}. Observations that disagree by far more than "
                "their errors can cause this. Give larger errors, or use the filter letkf."
            )


def assimilated(report: pd.DataFrame) -> pd.DataFrame:
    """The rows that were used, alone or in a superobservation."""
    return report[report["status"].isin(ASSIMILATED)]


def _misfits(used: pd.DataFrame) -> tuple[float, float]:
    """The RMS misfit of the ensemble's mean, before the analysis and after it."""
    before = used["innovation"]
    return np.sqrt(np.mean(before**2)), np.sqrt(np.mean((before - used["increment"]) ** 2))


def cell_counts(layout: Layout, surveys: list[Survey]) -> dict[str, dict[str, int]]:
    return {
        field.name: {
            "cells": field.size,
            "missing": found.missing,
            "constant": found.constant,
            "clipped": found.beyond,
        }
        for field, found in zip(layout.fields, surveys, strict=True)
        if field.updated
    }


def provenance(settings: Mapping[str, Any]) -> dict[str, str]:
    """As text, which every format can hold."""
    others = {key: value for key, value in settings.items() if key not in ("filter", "seed")}
    return {
        "corhf_version": version("corhf"),
        "corhf_filter": str(settings["filter"]),
        "corhf_settings": json.dumps(others, default=str),
        "corhf_seed": str(settings["seed"]),
    }


def _influence(test: SelfTest, found: Described) -> dict[str, Any]:
    """What the self-test has learnt, as plain data."""
    variables, observed = {}, np.flatnonzero(~np.isnan(found.added)).tolist()
    for field in test.layout.updated:
        layers = test.layout._numbers(field)
        width = float(found.half_width[layers[0]])
        shares = {test.kinds[k]: found.share[layers, k].round(3).tolist() for k in observed}
        variables[field.name] = {"half_width": width if width < np.inf else None, "shares": shares}
    added = {test.kinds[kind]: float(f"{found.added[kind]:.3g}") for kind in observed}
    return {"at_once": found.at_once, "added_error": added, "variables": variables}


def _warn_of_added_errors(kinds: list[str], added: Array) -> None:
    for kind in np.flatnonzero(added > 0).tolist():
        which = f"observations of {kinds[kind]}" if kind < len(kinds) - 1 else "observations"
        warn(
            f"The {which} disagree with each other by more than their stated errors, as when they "
            "see detail that the grid or the members lack. The filter has added an error of "
            f"{added[kind] ** 0.5:.2g} times the members' spread. If you know that error, state it."
        )


def summary(report: pd.DataFrame) -> str:
    """A few lines for the terminal."""
    settings, used = dict(report.attrs["settings"]), assimilated(report)
    lines = [f"{settings.pop('filter')}: " + ", ".join(f"{k}={v}" for k, v in settings.items())]
    lines.append(f"Observations: {tally(report['status'])}")
    if "superobservations" in settings:
        merged = report["superobservation"].dropna()
        lines.append(f"Superobservations: {merged.nunique():,}, of {len(merged):,} rows")
    if len(used):
        before, after = _misfits(used)
        lines.append(f"RMS misfit to those used: {before:.4g} before, {after:.4g} after")
    words = {
        "cells": "cells",
        "missing": "missing and left alone",
        "constant": "constant and left alone",
        "clipped": "prior values clipped to the bounds",
        "out_of_bounds": "posterior values outside the bounds",
    }
    for name, counts in report.attrs["variables"].items():
        lines.append(f"{name}: " + ", ".join(f"{n:,} {words[k]}" for k, n in counts.items() if n))
    for name, learnt in report.attrs.get("influence", {}).get("variables", {}).items():
        if (shares := learnt["shares"]) and any(min(each) < 1 for each in shares.values()):
            taken = (f"{np.mean(each):.0%} from {kind}" for kind, each in shares.items())
            lines.append(f"{name} takes this share of its increments: {', '.join(taken)}")
    return "\n".join(lines)
