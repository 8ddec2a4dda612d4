"""Delimited text, as people and spreadsheets save it, to a table of text cells."""

import codecs
import csv
import io
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from corhf.errors import InputError

MAX_TITLE_LINES = 200
MAX_COLUMNS = 10_000
_DELIMITERS = ",;\t| "
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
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


def read_cells(text: str, known: Callable[[str], bool]) -> tuple[pd.DataFrame, str]:
    """The cells as stripped text, indexed by line number, and the delimiter.

    The header is the first line with the most names that are `known`. What lies above it is a
    title. Blank lines, comments and repeats of the header are skipped.
    """
    lines, top = io.StringIO(text), text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
    first, delimiter, header = _find_header(top, known)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"it has {len(header):,} columns, and the limit is {MAX_COLUMNS:,}.")
    for _ in range(first):
        lines.readline()
    numbers, rows = [], []
    for number, cells in _rows(lines, delimiter, first):
        if not any(cells) or cells == header:
            continue
        if cells[0].startswith("#") and cells[0].upper() != "#N/A":
            if len(cells) != len(header):
                continue
            raise InputError(
                f"line {number} begins with '#', and could be a row or a comment. "
                "Remove the line or the '#'."
            )
        if len(cells) != len(header):
            cells = _fit(cells, header, number, delimiter)
        numbers.append(number)
        rows.append(cells)
    if len(rows) > 1:
        _refuse_totals(rows, numbers[-1])
    table = pd.DataFrame(rows, pd.Index(numbers, name="line"), header, dtype=object)
    return table.loc[:, [bool(name) for name in header]], delimiter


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


def _fit(cells: list[str], header: list[str], number: int, delimiter: str) -> list[str]:
    """Only empty cells at the end of a row, or of the header, may be spare."""
    if any(cells[len(header) :]) or any(header[len(cells) :]):
        hint = " Numbers with a decimal comma need quotes, or ';' between the cells."
        raise InputError(
            f"line {number} has {len(cells)} cells where the header has {len(header)}. "
            "Mend or remove the line." + hint * (delimiter == "," and len(cells) > len(header))
        )
    return (cells + [""] * len(header))[: len(header)]


def _refuse_totals(rows: list[list[str]], number: int) -> None:
    for column, cell in enumerate(rows[-1]):
        if cell.lower().rstrip(":") in _TOTALS and all(row[column] != cell for row in rows[:-1]):
            raise InputError(
                f"line {number} says {cell!r}, as if it summed up the others. Remove it, or move "
                "it up if it is an observation."
            )
