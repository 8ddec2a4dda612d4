"""What a reader hands over, and the account of the rows that cannot be used."""

from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from corhf.errors import InputError

MAX_CELLS = 200_000_000  # Rows times columns, of a table made from netCDF or from a wide table.
STRAY_SHARE = 0.1  # If more of a column's cells are bad, and not all alike, it was misread.
REJECTED = "rejected: "
# The label of a column in which a reader gives statuses, where `status` may be the user's own.
READER_STATUS = "status from the reader"


@dataclass(frozen=True)
class Found:
    """A table as its file has it, before the columns are named, typed and checked.

    `attrs` has what the file says of each column, in CF's words. `is_text` says that the cells
    come from text, whose decimal mark is `mark` unless they prove another. `placed` says that
    every row should have a longitude and a latitude, as in any published file.
    """

    table: pd.DataFrame
    attrs: dict[Any, dict[str, Any]] = field(default_factory=dict)
    is_text: bool = False
    mark: str | None = "."
    placed: bool = False


class Faults:
    """The status of each row: empty, or the first reason that was found to reject it."""

    def __init__(self, rows: int) -> None:
        self.status = np.full(rows, "", object)
        self.usable = np.ones(rows, bool)

    def reject(self, rows: Any, reason: str) -> None:
        rows = np.asarray(rows) & self.usable
        self.status[rows], self.usable[rows] = REJECTED + reason, False

    def reject_each(self, rows: Any, cells: Any, reason: str) -> None:
        """As `reject`, with each row's own cell in place of the `{}` in the reason."""
        rows = np.asarray(rows) & self.usable
        codes, distinct = pd.factorize(np.asarray(cells)[rows], use_na_sentinel=False)
        shown = (f"{c:g}" if isinstance(c, float | np.number) else repr(c[:30]) for c in distinct)
        reasons = [REJECTED + reason.replace("{}", cell, 1) for cell in shown]
        self.status[rows], self.usable[rows] = np.array(reasons, object)[codes], False

    def adopt(self, status: np.ndarray) -> None:
        """Keep the rejections that came with the table."""
        rows = (status != "") & self.usable
        self.status[rows], self.usable[rows] = status[rows], False

    def reject_strays(
        self, column: pd.Series, bad: Any, good: Any, fault: str, remedy: str
    ) -> None:
        """Reject the rows of a few bad cells. Many show that the column was misread."""
        bad = np.asarray(bad) & self.usable
        if bad.any():
            cells = column.to_numpy()
            if is_misread(pd.Series(cells[bad]).astype(str), int(np.sum(good))):
                refuse(column, int(bad.argmax()), f"{fault}. {remedy}")
            if cells.dtype.kind != "f":
                cells = cells.astype(object)
                cells[bad] = [str(cell).strip() for cell in cells[bad]]
            self.reject_each(bad, cells, f"{column.name} {{}} {fault}")


def is_misread(bad: pd.Series, good: int) -> bool:
    """Whether so many things are bad that those which look good cannot be trusted."""
    many = bad.nunique() > 1 and len(bad) > STRAY_SHARE * (len(bad) + good)
    return many or len(bad) >= good


def refuse(column: pd.Series, position: int, fault: str) -> NoReturn:
    """Name a cell by the index: its line in a text file, and its row in any other table."""
    place = f"{column.index.name} {column.index[position]}, column {column.name!r}"
    raise InputError(f"{place}: {str(column.iloc[position]).strip()[:60]!r} {fault}")


def require_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"it has {cells:,} cells, and the limit is {MAX_CELLS:,}. Split it.")


def repeated(label: str | None, rows: Any) -> Any:
    """A column of text, with `label` in the rows of a mask and nothing in the others."""
    return pd.array([None, label], "str").take(np.asarray(rows).astype(np.intp))
