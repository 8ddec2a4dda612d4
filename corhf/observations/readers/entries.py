"""Columns of text to numbers and times. A cell with two readings is refused, never guessed at."""

import contextlib
import re
from collections.abc import Iterable
from typing import NoReturn

import numpy as np
import pandas as pd

from corhf.errors import InputError

MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "missing", "-", "--", "."}

_SPELLING = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_PLAIN = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '.,])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
_DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234: a fraction, or thousands?
_CLOCK = r"(?:[ T]+(?P<clock>[0-9]{1,2}:[0-9]{2}.*))?"
_YEAR_LAST = re.compile(r"([0-9]{1,2})([./-])([0-9]{1,2})\2([0-9]{4})" + _CLOCK)
_MONTH_NAMED = re.compile(r"(?i)(?=.*[a-z]{3})(?=.*\b[0-9]{4}\b)(?=.*(?<!:)\b[0-9]{1,2}\b(?!:))")


def refuse(column: pd.Series, position: int, fault: str) -> NoReturn:
    """Name a cell by the index: its line in a text file, and its row in any other table."""
    place = f"{column.index.name} {column.index[position]}, column {column.name!r}"
    raise InputError(f"{place}: {str(column.iloc[position])[:60]!r} {fault}")


def decimal_mark(columns: Iterable[pd.Series], usual: str | None) -> str | None:
    """The one decimal mark that these columns' cells prove, `usual` if none does, or else None."""
    proven = set()
    for column in columns:
        cells = [cell for cell in column.tolist() if isinstance(cell, str)]
        for mark in ".,":
            if any(mark in cell and _shows_decimal(cell, mark) for cell in cells):
                proven.add(mark)
    return usual if not proven else proven.pop() if len(proven) == 1 else None


def _shows_decimal(cell: str, mark: str) -> bool:
    cell = cell.translate(_SPELLING)
    if grouped := _GROUPED.fullmatch(cell):
        return grouped[1] != mark
    return bool(_PLAIN.fullmatch(cell))


def numbers(column: pd.Series, mark: str | None) -> pd.Series:
    """The column as float64, with NaN for missing cells. `mark` is the table's decimal mark."""
    if column.dtype.kind in "iuf":
        return column.astype(float)
    cells = _texts(column)
    if mark == "." and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):  # The usual case, quickly.
            return pd.Series(np.array(cells, object).astype(float), column.index, name=column.name)
    values = np.empty(len(cells))
    for position, cell in enumerate(cells):
        try:
            values[position] = _number(cell.translate(_SPELLING), mark)
        except ValueError as fault:
            refuse(column, position, str(fault))
    return pd.Series(values, column.index, name=column.name)


def _number(cell: str, mark: str | None) -> float:
    if (doubtful := _DOUBTFUL.fullmatch(cell)) and doubtful[1] != mark:
        fraction, whole = cell.replace(",", "."), cell.replace(doubtful[1], "")
        raise ValueError(
            f"could be {fraction} or {whole}. Write it as {cell}0 if it has decimals, "
            f"and as {whole} if not."
        )
    if not doubtful and (grouped := _GROUPED.fullmatch(cell)):
        cell = cell.replace(grouped[1], "")
    if _PLAIN.fullmatch(cell):
        return float(cell.lower().replace(",", ".").replace("d", "e"))
    if cell.lower() in MISSING:
        return np.nan
    if re.fullmatch(r"[+-]?(inf|infinity|nan)", cell.lower()):
        return float(cell)
    raise ValueError("is not a number. Write a plain number, or leave the cell empty.")


def labels(column: pd.Series) -> pd.Series:
    """The column as stripped text, with NaN for empty cells."""
    return pd.Series([cell or None for cell in _texts(column)], column.index, "str", column.name)


def numbers_or_labels(column: pd.Series, mark: str | None) -> pd.Series:
    """A column of unknown meaning: numbers if every cell is one, but not identifiers like 007."""
    cells = _texts(column)
    if any(cell.isdecimal() and (len(cell) > 15 or cell[0] == "0" != cell) for cell in cells):
        return labels(column)
    if not _looks_numeric(cells):
        return labels(column)
    values = numbers(column, mark)
    return values.astype(int) if all(cell.lstrip("-").isdecimal() for cell in cells) else values


def starts_numeric(column: pd.Series) -> bool:
    """Whether the first cell that is not missing, if there is one, is a number."""
    if column.dtype.kind in "iuf":
        return True
    filled = (cell for cell in _texts(column) if cell.lower() not in MISSING)
    return _looks_numeric([next(filled, "")])


def _looks_numeric(cells: list[str]) -> bool:
    spelt = (cell.translate(_SPELLING) for cell in cells if cell.lower() not in MISSING)
    return all(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell) for cell in spelt)


def times(column: pd.Series, mark: str | None) -> pd.Series:
    """Model times as float64, or dates as datetime64 in UTC. cftime's dates stay as they are."""
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).dt.tz_localize(None)
    if column.dtype.kind == "m" or any(hasattr(cell, "calendar") for cell in column.head(100)):
        return column
    if starts_numeric(column):
        return numbers(column, mark)
    cells = ["" if cell.lower() in MISSING else cell for cell in _texts(column)]
    day_first = _day_first(column, cells)
    dates = {}
    for position, cell in enumerate(cells):
        if cell not in dates:
            try:
                dates[cell] = _date(cell, day_first)
            except (ValueError, OverflowError):
                refuse(column, position, "is not a date. Write it like 2024-01-31T18:00.")
    return pd.Series([dates[cell] for cell in cells], column.index, "datetime64[us]", column.name)


def _day_first(column: pd.Series, cells: list[str]) -> bool:
    """Whether 01/02/2024 is in February, where some other date of the column settles it."""
    found = {cell: match for cell in dict.fromkeys(cells) if (match := _YEAR_LAST.fullmatch(cell))}
    day_first = any(int(match[1]) > 12 for match in found.values())
    month_first = any(int(match[3]) > 12 for match in found.values())
    for cell, match in found.items():
        if day_first == month_first and int(match[1]) != int(match[3]):
            fault = "could have the day or the month first. Write dates like 2024-01-31."
            refuse(column, cells.index(cell), fault)
    return day_first


def _date(cell: str, day_first: bool) -> np.datetime64:
    if not cell:
        return np.datetime64("NaT", "us")
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        cell = f"{match[4]}-{month:0>2}-{day:0>2} {match['clock'] or ''}"
    year_first = re.match(r"[0-9]{4}[./-]([0-9]{1,2})(?![0-9])|[0-9]{8}T", cell)
    named_zone = re.search(r"\b(?!UTC\b|GMT\b)[A-Z]{2,4}T\b(?<!OCT)|(UTC|GMT) ?[+-]", cell)
    if not (year_first or _MONTH_NAMED.match(cell)) or named_zone or len(cell) > 64:
        raise ValueError(cell)
    date = pd.Timestamp(cell)
    if year_first and year_first[1] and date.month != int(year_first[1]):
        raise ValueError(cell)  # pandas would take 2024-13-01 for the 13th of January.
    return (date.tz_convert(None) if date.tzinfo else date).as_unit("us").to_datetime64()


def _texts(column: pd.Series) -> list[str]:
    cells = column.astype(object).where(column.notna(), "").tolist()
    return [(c.decode(errors="replace") if type(c) is bytes else str(c)).strip() for c in cells]
