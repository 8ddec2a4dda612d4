"""What can become of an observation. Every row of a table ends with one status."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from corhf.errors import InputError
from corhf.maths.jit import Index, Mask
from corhf.observations.rows import texts

USED = "used"
HELD_OUT = "held out"
OUTSIDE = "outside the grid"
NO_POSITION = "no position"
OTHER_VERTICAL = "vertical position of another kind"
MISSING = "on land or a missing cell"
NOT_FINITE = "observable not finite"
TOO_FAR = "too far from any cell"
NO_SPREAD = "no spread in the prior"
OUTLIER = "rejected as an outlier"

_REMEDIES = {
    "error_sd is missing": "Give the errors with --error-sd [VARIABLE=]SD (error_sd=).",
    HELD_OUT: "Leave some rows to be assimilated.",
    "unknown variable": "Say which variable it is with --rename NAME=VARIABLE (rename=).",
    "vertical": "If it is the prior's, in the same unit, say so with --rename COLUMN=COORDINATE.",
    "no variable": "Give the table a column `variable`.",
    "outside": "Check the table's coordinates and their units against the prior's.",
    "too far": "Check the half-width and its unit.",
}


def first_status(table: pd.DataFrame) -> np.ndarray:
    """USED, or the reason for which the table's reader rejected the row."""
    return texts(table, "status", USED)


def reject(status: np.ndarray, rows: Mask | Index, reason: str) -> None:
    """Give the reason to those of the rows that have none yet."""
    status[rows] = np.where(status[rows] == USED, reason, status[rows])


def tally(status: Iterable[str]) -> str:
    """Such as "12 used, 3 outside the grid"."""
    counts = Counter(status).most_common()
    parts = [f"{count:,} {reason}" for reason, count in counts[:8]]
    return ", ".join([*parts, "and others"] if len(counts) > 8 else parts)


def require_some(status: np.ndarray, source: str = "") -> None:
    """Stop if no row of a table can be used, with the remedy for each reason."""
    if not np.isin(status, [USED, NO_SPREAD]).any():
        hints = {hint for key, hint in _REMEDIES.items() if any(key in s for s in set(status))}
        cause = tally(status) if len(status) else "the table has no rows"
        which = f"No observation in {source} can" if source else "No observation could"
        raise InputError(" ".join([f"{which} be used: {cause}.", *sorted(hints)]))
