"""Columns of text to numbers and labels. A cell with two readings is never guessed at.

Each distinct cell of a column is read once, however often it occurs.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from corhf.observations.readers.found import STRAY_SHARE, Faults, refuse

MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "missing", "-", "--", "."}

_SPELLING = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_CONTROLS = dict.fromkeys([*range(32), 127], " ")
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: a fraction, or thousands?
_CENSORED = re.compile(r"([<>]=?|[≤≥])\s*(?=[-+−.,0-9])")


def distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """The distinct cells as stripped text, and which of them each row has. The last is empty."""
    try:
        codes, cells = pd.factorize(column)
    except TypeError:  # Such as lists.
        codes, cells = pd.factorize(column.map(str, na_action="ignore"))
    texts = [cell.strip() if type(cell) is str else _text(cell) for cell in cells.tolist()]
    return np.where(codes < 0, len(texts), codes), [*texts, ""]


def _text(cell: object) -> str:
    if isinstance(cell, bytes):  # As C has it: what follows a null is not part of it.
        cell = cell.partition(b"\0")[0].decode(errors="replace").translate(_CONTROLS)
    return str(cell).strip()


def decimal_mark(columns: Iterable[pd.Series], usual: str | None) -> str | None:
    """The decimal mark that these columns' cells prove, `usual` if none does, or else None."""
    cells = [cell for column in columns for cell in column.tolist() if type(cell) is str]
    if usual == "." and "," not in "".join(cells):
        return usual
    counts: Counter[str] = Counter()
    for cell, count in Counter(cells).items():
        for mark in ".,":
            counts[mark] += count * (mark in cell and _shows_decimal(cell, mark))
    if not counts.total():
        return usual
    ((mark, count),) = counts.most_common(1)
    return mark if count >= (1 - STRAY_SHARE) * counts.total() else None


def _shows_decimal(cell: str, mark: str) -> bool:
    cell = cell.translate(_SPELLING).strip().lstrip("<>=≤≥ ")
    if grouped := _GROUPED.fullmatch(cell):
        return grouped[1] != mark
    return bool(_PLAIN.fullmatch(cell))


def numbers(column: pd.Series, mark: str | None, faults: Faults) -> np.ndarray:
    """The column as float64, with NaN for missing cells. `mark` is the table's decimal mark."""
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    codes, cells = distinct(column)
    return _numbers(column, codes, cells, mark, faults)


def censored_numbers(
    column: pd.Series, mark: str | None, faults: Faults
) -> tuple[np.ndarray, np.ndarray | None]:
    """As `numbers`, and if any cell is like `<0.1` or `>5`, its side: −1, 0 or 1 for each row."""
    if column.dtype.kind in "iuf":
        return numbers(column, mark, faults), None
    codes, cells = distinct(column)
    sides = np.zeros(len(cells))
    for number, cell in enumerate(cells):
        if sign := _CENSORED.match(cell):
            sides[number], cells[number] = -1 if cell[0] in "<≤" else 1, cell[sign.end() :]
    return _numbers(column, codes, cells, mark, faults), sides[codes] if sides.any() else None


def _numbers(
    column: pd.Series, codes: np.ndarray, cells: list[str], mark: str | None, faults: Faults
) -> np.ndarray:
    if (quick := _plain(cells, mark)) is not None:
        return quick[codes]
    read = [_number(cell.translate(_SPELLING), mark) for cell in cells]
    values = np.array([x if isinstance(x, float) else np.nan for x in read])[codes]
    good = ~np.isnan(values)
    doubtful = np.array([isinstance(x, str) for x in read])[codes]
    if doubtful.any():
        first = int(doubtful.argmax())
        fault, _, remedy = str(read[codes[first]]).partition(". ")
        if doubtful.sum() > 1:  # It is then the way in which the table writes its numbers.
            refuse(column, first, f"{fault}. {remedy}")
        faults.reject_strays(column, doubtful, good, fault, remedy)
    bad = np.array([x is None for x in read])[codes]
    remedy = "Write a plain number, or leave the cell empty."
    faults.reject_strays(column, bad, good, "is not a number", remedy)
    return values


def _plain(cells: list[str], mark: str | None) -> np.ndarray | None:
    """The usual case, quickly."""
    if mark == "." and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            return np.array([cell or "nan" for cell in cells], object).astype(float)
    return None


def _number(cell: str, mark: str | None) -> float | str | None:
    """The cell's number; or what its two readings are; or None, if it has none."""
    if (doubtful := _DOUBTFUL.fullmatch(cell)) and doubtful[1] != mark:
        fraction, whole = cell.replace(",", "."), cell.replace(doubtful[1], "")
        return (
            f"could be {fraction} or {whole}. Write it as {cell}0 if it has decimals, "
            f"and as {whole} if not."
        )
    if not doubtful and (grouped := _GROUPED.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    if _PLAIN.fullmatch(cell):
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    if cell.lower() in MISSING:
        return np.nan
    return float(cell) if re.fullmatch(r"[+-]?(inf|infinity|nan)", cell.lower()) else None


def labels(column: pd.Series, is_text: bool = False) -> pd.api.extensions.ExtensionArray:
    """The column as stripped text, with NaN for empty cells."""
    codes, cells = distinct(column)
    return pd.array([(unguarded(c) if is_text else c) or None for c in cells], "str").take(codes)


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def numbers_or_labels(column: pd.Series, mark: str | None) -> object:
    """A column of unknown meaning: numbers if every cell is one, but not identifiers like 007."""
    if column.dtype.kind == "f":
        return column.to_numpy()
    codes, cells = distinct(column)
    if any(cell.isdecimal() and (len(cell) > 15 or cell[0] == "0" != cell) for cell in cells):
        return labels(column, True)
    if not all(is_number(cell) or cell.lower() in MISSING for cell in cells):
        return labels(column, True)
    values = _numbers(column, codes, cells, mark, Faults(len(column)))
    whole = all(cell.lstrip("-").isdecimal() for cell in cells[:-1])
    return values.astype(int) if whole and not np.isnan(values).any() else values


def is_numeric(column: pd.Series) -> bool:
    """Whether at least half of the first cells that are not missing are numbers."""
    if column.dtype.kind in "iuf":
        return True
    for part in column.iloc[:1000], column:
        codes, cells = distinct(part)
        filled = np.array([cell.lower() not in MISSING for cell in cells])
        if len(first := codes[filled[codes]][:1000]):
            break
    return 2 * sum(is_number(cells[code]) for code in first) >= len(first)


def is_number(cell: str) -> bool:
    if _PLAIN.fullmatch(cell):
        return True
    cell = cell.translate(_SPELLING)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))
