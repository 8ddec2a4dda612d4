"""What became of each observation, and of the cells of each variable."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd

from corhf.analysis.observables import NO_SPREAD
from corhf.errors import InputError, InputWarning
from corhf.maths.jit import Array, Mask
from corhf.observations.locating import USED, numbers
from corhf.observations.network import errors_of
from corhf.state.blocks import Survey
from corhf.state.layout import Layout

# An observation is flagged when it lies this many standard deviations from what was expected.
FLAGGED = 5.0

_REMEDIES = {
    "error_sd is missing": "Give the errors with --error-sd [VARIABLE=]SD (error_sd=).",
    "unknown variable": "Say which variable it is with --rename NAME=VARIABLE (rename=).",
    "vertical": "If it is the prior's, in the same unit, say so with --rename COLUMN=COORDINATE.",
    "no variable": "Give the table a column `variable`.",
    "outside": "Check the table's coordinates and their units against the prior's.",
    "too far": "Check the half-width and its unit.",
}


def departures(table: pd.DataFrame, z: Array, rows: Mask) -> Array:
    """|Innovation| over the sd that spread and error give it, for some rows. NaN for the rest."""
    errors, sizes = errors_of(table[rows]), np.full(len(table), np.nan)
    innovation = numbers(table, "value")[rows] - errors.mean - z[rows].mean(axis=1)
    sizes[rows] = np.abs(innovation) / np.sqrt(z[rows].var(axis=1, ddof=1) + errors.variance)
    return sizes


def of_prior(table: pd.DataFrame, z: Array, status: np.ndarray, outlier: Mask) -> pd.DataFrame:
    """The table with the prior's columns added. Warns of unused rows, and stops if all are."""
    if not np.isin(status, [USED, NO_SPREAD]).any():
        hints = {hint for key, hint in _REMEDIES.items() if any(key in s for s in set(status))}
        cause = tally(status) if len(status) else "the table has no rows"
        raise InputError(" ".join([f"No observation could be used: {cause}.", *sorted(hints)]))
    if (unused := status != USED).any():
        _warn(f"{unused.sum():,} of {len(status):,} observations were not used: "
              f"{tally(status[unused])}.")  # fmt: skip
    if count := (outlier & ~unused).sum():
        _warn(
            f"{count:,} of the observations used lie over {FLAGGED:g} sd from the prior: see "
            "`outlier` in the report. To reject them, give --reject-outliers (reject_outliers=)."
        )
    mean = z.mean(axis=1)
    return table.drop(columns=["status", "observables"], errors="ignore").assign(
        status=status.astype(str),
        outlier=outlier,
        prior_mean=mean,
        prior_spread=z.std(axis=1, ddof=1),
        innovation=numbers(table, "value") - mean,
    )


def with_posterior(report: pd.DataFrame, z: Array) -> pd.DataFrame:
    mean, spread = z.mean(axis=1), z.std(axis=1, ddof=1)
    increment = mean - report["prior_mean"]
    return report.assign(posterior_mean=mean, posterior_spread=spread, increment=increment)


def cell_counts(layout: Layout, surveys: list[Survey]) -> dict[str, dict[str, int]]:
    return {
        field.name: {
            "cells": field.size,
            "missing": found.missing,
            "constant": found.constant,
            "clipped": found.beyond,
        }
        for field, found in zip(layout.fields, surveys, strict=True)
    }


def tally(status: np.ndarray | pd.Series) -> str:
    counts = Counter(status).most_common()
    parts = [f"{count:,} {reason}" for reason, count in counts[:8]]
    return ", ".join([*parts, "and others"] if len(counts) > 8 else parts)


def summary(report: pd.DataFrame) -> str:
    """A few lines for the terminal."""
    settings, used = dict(report.attrs["settings"]), report[report["status"] == USED]
    lines = [f"{settings.pop('filter')}: " + ", ".join(f"{k}={v}" for k, v in settings.items())]
    lines.append(f"Observations: {tally(report['status'])}")
    if len(used):
        before = np.sqrt(np.mean(used["innovation"] ** 2))
        after = np.sqrt(np.mean((used["innovation"] - used["increment"]) ** 2))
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
    return "\n".join(lines)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
