"""Delimited text, as people and spreadsheets save it, to a table of text cells."""

import codecs
import contextlib
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from corhf.errors import InputError
from corhf.observations.columns import COLUMNS, NUMBERS, POSITIONS
from corhf.observations.readers import entries
from corhf.observations.readers.found import (
    READER_STATUS,
    REJECTED,
    Found,
    is_misread,
    require_size,
)

MAX_TITLE_LINES = 200
MAX_COLUMNS = 10_000
_DELIMITERS = ",;\t| "
_SPREADSHEET_ERROR = re.compile(r"(?i)#(N/A|[A-Z/0]+[!?])")
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
# Before 3.1, pandas' parser rounds the last digit of a number wrongly unless it is asked not to.
_EXACT: dict[str, Any] = {"float_precision": "round_trip"} if pd.__version__[:4] == "3.0." else {}
_MARKS = {  # UTF-32's marks begin with UTF-16's, so they come first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(data: bytes) -> str:
    """Text in UTF-8, -16 or -32, with lines that end in a newline. A code page is not guessed."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:4].count(0) == 2:  # UTF-16 with no mark.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} has the byte {data[error.start]:#x}, which is not {encoding.upper()}, "
            "and a file does not say its code page. Save it as UTF-8."
        ) from None
    text = text.rstrip("\x1a")  # The end-of-file mark of DOS.
    if "\0" in text:
        raise InputError("it is binary or damaged. Give CSV, netCDF, zarr or a DART obs_seq file.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_cells(text: str, name_of: Callable[[str], str]) -> Found:
    """The cells, indexed by line number. `name_of` gives our name for a header's cell.

    The header is the first line with the most names that we know. What lies above it is a
    title. Blank lines, comments and repeats of the header are skipped.
    """
    *top, _ = (text + "\n" * (not text.endswith("\n"))).split("\n", MAX_TITLE_LINES)
    first, delimiter, header = _find_header(top, lambda cell: name_of(cell) in COLUMNS)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"it has {len(header):,} columns, and the limit is {MAX_COLUMNS:,}.")
    body = text[sum(len(line) + 1 for line in top[:first]) :]
    numeric = [n for n, cell in enumerate(header) if name_of(cell) in (*NUMBERS, *POSITIONS)]
    reasons: dict[int, str] = {}
    table = _read_regular(body, delimiter, header, numeric, first)
    if table is None:
        table, reasons = _read_by_line(body, delimiter, header, first)
    _refuse_totals(table)
    units = _line_of_units(table, numeric)
    table = table.iloc[1:] if units else table
    attrs = {cell: {"units": unit} for cell, unit in zip(header, units, strict=False) if unit}
    table = table.set_axis(list(map(entries.unguarded, header)), axis=1).loc[
        :, [bool(cell) for cell in header]
    ]
    if reasons:
        table[READER_STATUS] = pd.Series(reasons).reindex(table.index, fill_value="")
    return Found(table, attrs, is_text=True, mark=None if delimiter == ";" else ".")


def _read_regular(
    body: str, delimiter: str, header: list[str], numeric: list[int], offset: int
) -> pd.DataFrame | None:
    """With pandas' parser, which is quick, if every line is a plain row. Otherwise None."""
    marks = '"', "#", delimiter.join(header[:2])
    if delimiter == " " or len(header) < 2 or not body or any(mark in body for mark in marks):
        return None
    data = body.rstrip("\n").encode() + b"\n"
    codes = np.frombuffer(data, np.uint8)
    ends = codes[(codes == ord(delimiter)) | (codes == ord("\n"))] == ord("\n")
    if ends.sum() * len(header) != len(ends) or not ends[len(header) - 1 :: len(header)].all():
        return None
    dotted = delimiter == "," or (delimiter != ";" and "," not in body)
    for floats in [numeric, []] if dotted and numeric else [[]]:
        with contextlib.suppress(ValueError):  # A cell that is no plain number.
            table = pd.read_csv(
                io.BytesIO(data),
                sep=delimiter,
                header=None,
                dtype=dict.fromkeys(range(len(header)), object) | dict.fromkeys(floats, float),
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
                **_EXACT,
            )
            table.index = pd.RangeIndex(offset + 1, offset + 1 + len(table), name="line")
            return table.dropna(how="all")
    return None


def _read_by_line(
    body: str, delimiter: str, header: list[str], offset: int
) -> tuple[pd.DataFrame, dict[int, str]]:
    """The rows, and the statuses of those with too many or too few cells, which are left empty."""
    rows: list[list[str]] = []
    numbers, misfits, width = [], {}, len(header)
    for number, cells in _rows(io.StringIO(body), delimiter, offset):
        if not any(cells) or cells == header:
            continue
        if cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
            if len(cells) != width:
                continue
            raise InputError(
                f"line {number} begins with '#', and could be a row or a comment. "
                "Remove the line or the '#'."
            )
        if len(cells) != width:  # Only empty cells at the end of a row or the header may be spare.
            if any(cells[width:]) or any(header[len(cells) :]):
                misfits[number], cells = len(cells), []
            require_size((len(rows) + 1) * width)
            cells = (cells + [""] * width)[:width]
        numbers.append(number)
        rows.append(cells)
    faults = {n: f"line {n} has {m} cells where the header has {width}" for n, m in misfits.items()}
    if misfits and is_misread(pd.Series(list(misfits)), len(rows) - len(misfits)):
        hint = " Numbers with a decimal comma need quotes, or ';' between the cells."
        commas = delimiter == "," and misfits[min(misfits)] > width
        raise InputError(f"{faults[min(faults)]}. Mend or remove the line.{hint * commas}")
    table = pd.DataFrame(rows, pd.Index(numbers, name="line"), range(width), dtype=object)
    return table, {number: REJECTED + fault for number, fault in faults.items()}


def _line_of_units(table: pd.DataFrame, numeric: list[int]) -> list[str]:
    """The first row, if it holds units: in brackets, or with degrees as ERDDAP writes them."""
    cells = [str(cell).strip() for cell in table.iloc[0].fillna("")] if len(table) > 1 else []
    words = [cells[n] for n in numeric if cells and cells[n].lower() not in entries.MISSING]
    if not words or any(re.match(r"[<>=+−-]*[.,]?[0-9]|[+-]?inf", word.lower()) for word in words):
        return []
    if any(entries.is_number(cell) and cell != "1" for cell in cells):  # 1 is CF's "no unit".
        return []
    if any(re.match(r"deg|°|[(\[].*[)\]]$", word.lower()) for word in words):
        return [re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in cells]
    raise InputError(
        f"line {table.index[0]} has no numbers. If it gives units, put them in the header, "
        "as in 'value (K)'. Otherwise remove it."
    )


def _find_header(lines: list[str], known: Callable[[str], bool]) -> tuple[int, str, list[str]]:
    best: tuple[Any, int, str, list[str]] | None = None
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(_rows([line.lstrip("#")], delimiter, 0))[1]
            except (InputError, StopIteration):
                continue
            count = len({cell.lower() for cell in cells if known(cell)})
            # A title may well mention the columns, so other delimiters come before the space,
            # and plain lines before comments.
            score = (min(count, 2), delimiter != " ", count, not line.startswith("#"))
            if any(cells) and (best is None or score > best[0]):
                best = score, number, delimiter, cells
    if best is None:
        raise InputError("it is empty. Give a header line, and a line for each observation.")
    return best[1:]


def _rows(lines: Iterable[str], delimiter: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    else:
        lines = (line.rstrip(" \n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = offset + 1
    try:
        for cells in reader:
            yield start, [cell.strip() for cell in cells]
            start = offset + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start} cannot be split ({error}). Check its quotes.") from None


def _refuse_totals(table: pd.DataFrame) -> None:
    for _, column in table.items() if len(table) > 1 else ():
        cell = column.iloc[-1]
        is_total = isinstance(cell, str) and cell.strip().lower().rstrip(":") in _TOTALS
        if is_total and (column == cell).sum() == 1:
            raise InputError(
                f"line {table.index[-1]} says {cell!r}, as if it summed up the others. Remove it, "
                "or move it up if it is an observation."
            )
