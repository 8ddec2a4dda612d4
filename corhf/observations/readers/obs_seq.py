"""The syntax of DART's observation sequence files, in text and in Fortran's binary records."""

import re
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from corhf.errors import InputError

MAX_COPIES = 100_000  # Also the most that one repeat count, or one external_FO, may stand for.
LOCATIONS = {"loc1d": 1, "loc3Dxyz": 3, "loc3d": 4}  # With the count of numbers in each.
_BYTE_ORDERS = {b"\x0c\0\0\0obs_sequence": "<", b"\0\0\0\x0cobs_sequence": ">"}
_DEFINITIONS = ("obs_type_definitions", "obs_kind_definitions")


class Header(NamedTuple):
    types: dict[int, str]
    copies: list[str]
    flags: list[str]
    size: int
    first: int
    last: int


class Record(NamedTuple):
    values: Sequence[float]  # The copies, then the quality flags.
    following: int  # The number of the next observation in time, or −1.
    location: Sequence[float]
    kind: int
    observables: Sequence[float] | None
    seconds: int
    days: int
    variance: float


def is_binary(data: bytes) -> bool:
    return data[:16] in _BYTE_ORDERS


def is_text(text: str) -> bool:
    return text[:200].lstrip().startswith("obs_sequence")


def parse(content: str | bytes) -> tuple[Header, list[Record]]:
    """The header and the observations, in the order of the file."""
    parts = _parse_text(content) if isinstance(content, str) else _parse_binary(content)
    header, records = None, []
    try:
        header = next(parts)
        for record in parts:
            records.append(record)
    except (ValueError, IndexError, struct.error) as error:
        if isinstance(error, InputError):
            raise
        place = "the header" if header is None else f"observation {len(records) + 1}"
        raise InputError(
            f"{place} of this obs_seq file is damaged or cut short ({str(error)[:100]}). "
            "Copy or make the file again."
        ) from None
    assert isinstance(header, Header)
    if len(records) != header.size:
        raise InputError(
            f"its header promises {header.size} observations, but it holds {len(records)}. "
            "Copy or make the file again, or correct num_obs."
        )
    return header, records  # type: ignore[return-value]


def _expect(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(f"expected {what}")


def _unsupported(location: str) -> InputError:
    return InputError(
        f"its locations are {location}, and only {', '.join(LOCATIONS)} can be read. "
        "Convert it with DART's obs_seq_to_netcdf, and give the columns of an observation table."
    )


def _parse_text(text: str) -> Iterator[Header | Record]:
    top, *blocks = re.split(r"\n[ \t]*OBS[ \t]*[0-9*]+[ \t]*(?=\n)", text)
    header = _text_header([line.strip() for line in top.strip().split("\n")])
    yield header
    size = len(header.copies) + len(header.flags)
    for block in blocks:
        yield _text_record(block, size)


def _text_header(lines: list[str]) -> Header:
    _expect(lines[1] in _DEFINITIONS, _DEFINITIONS[0])
    end = 3 + int(lines[2])
    types = {int(number): name for number, name in (line.split() for line in lines[3:end])}
    copies, flags = _labelled(lines[end], "num_copies", "num_qc")
    size, _ = _labelled(lines[end + 1], "num_obs", "max_num_obs")
    names = lines[end + 2 : -1]
    _expect(min(copies, flags) >= 0 and len(names) == copies + flags, "a name for each copy")
    ends = _labelled(lines[-1], "first", "last")
    return Header(types, names[:copies], names[copies:], size, *ends)


def _labelled(line: str, left: str, right: str) -> tuple[int, int]:
    match = re.fullmatch(rf"{left}:\s*(-?[0-9]+)[\s,]*{right}:\s*(-?[0-9]+)", line)
    if match is None:
        raise ValueError(f"expected {left} and {right}")
    return int(match[1]), int(match[2])


def _text_record(block: str, size: int) -> Record:
    head, _, rest = block.partition("obdef")
    where, _, rest = rest.partition("kind")
    values = _list_directed(head)
    _expect(len(values) == size + 3, f"{size} values and 3 links before 'obdef'")
    name, coordinates = where.split(maxsplit=1)
    if name not in LOCATIONS:
        raise _unsupported(repr(name[:20]))
    location = _list_directed(coordinates)
    _expect(len(location) == LOCATIONS[name], f"{LOCATIONS[name]} numbers after {name!r}")
    # Some types put metadata of their own between the kind and the time.
    kind, *metadata, time, variance = filter(str.strip, rest.split("\n"))
    observables = None
    if external := "\n".join(metadata).partition("external_FO")[2]:
        counts, _, listed = external.partition("\n")
        observables = _list_directed(listed)
        _expect(len(observables) == int(counts.split()[0]), "an external_FO for each member")
    seconds, days = map(_whole, _list_directed(time))
    (error_variance,) = _list_directed(variance)
    (number,) = map(_whole, _list_directed(kind))
    following = _whole(values[size + 1])
    return Record(
        values[:size], following, location, number, observables, seconds, days, error_variance
    )


def _whole(number: float) -> int:
    _expect(number.is_integer() and abs(number) < 2**31, f"a whole number, not {number}")
    return int(number)


def _list_directed(text: str) -> list[float]:
    """Numbers as Fortran may write them: 2*-1 for two of −1, 1.0D+00, and 1.0-100 for 1e-100."""
    words = text.replace(",", " ").split()
    try:
        return [float(word) for word in words]
    except ValueError:
        numbers: list[float] = []
    for word in words:
        count, _, number = word.rpartition("*")
        repeats = int(count or 1)
        _expect(0 < repeats <= MAX_COPIES - len(numbers), f"at most {MAX_COPIES:,} numbers")
        numbers += [float(re.sub(r"[dD]|(?<=[0-9])(?=[+-][0-9]{3}$)", "e", number))] * repeats
    return numbers


class _Records:
    """Fortran's sequential records: each has its length in bytes before and after it."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.order = data, 0, _BYTE_ORDERS[data[:16]]

    def length_at(self, at: int) -> int:
        return struct.unpack_from(self.order + "I", self.data, at)[0]

    def take(self) -> bytes:
        length = self.length_at(self.at)
        start, self.at = self.at + 4, self.at + length + 8
        _expect(self.length_at(start + length) == length, "a record's two lengths to agree")
        return self.data[start : start + length]

    def unpack(self, layout: str, record: bytes | None = None) -> tuple:
        return struct.unpack(self.order + layout, self.take() if record is None else record)


def _name(record: bytes) -> str:
    return record.decode("latin-1").strip(" \0")


def _binary_header(file: _Records) -> Header:
    file.take()
    _expect(_name(file.take()) in _DEFINITIONS, _DEFINITIONS[0])
    definitions = [file.take() for _ in range(*file.unpack("i"))]
    types = {file.unpack("i", record[:4])[0]: _name(record[4:]) for record in definitions}
    copies, flags, size, _ = file.unpack("4i")
    _expect(min(copies, flags) >= 0 and copies + flags <= MAX_COPIES, "a count of copies")
    names = [_name(file.take()) for _ in range(copies + flags)]
    return Header(types, names[:copies], names[copies:], size, *file.unpack("2i"))


def _parse_binary(data: bytes) -> Iterator[Header | Record]:
    file = _Records(data)
    header = _binary_header(file)
    yield header
    size = len(header.copies) + len(header.flags)
    if file.at == len(data):
        return
    width = file.length_at(file.at)  # DART can be built in single precision.
    _expect(width in (4, 8), "a real number")
    real, links_at = "f" if width == 4 else "d", size * (width + 8)
    layouts = {width: real, 3 * width: 3 * real, 3 * width + 4: 3 * real + "i"}
    values = struct.Struct(file.order + f"I{real}I" * size)

    def observation_starts() -> bool:
        if file.at + links_at + 4 > len(data) or file.length_at(file.at + links_at) != 12:
            return False
        fields = values.unpack_from(data, file.at)
        return set(fields[::3] + fields[2::3]) <= {width}

    while file.at < len(data):
        _expect(observation_starts(), f"{size} values and 3 links")
        copies = values.unpack_from(data, file.at)[1::3]
        file.at += links_at
        following, where = file.unpack("3i")[1], file.take()
        if len(where) not in layouts:
            raise _unsupported(f"{len(where)} bytes long")
        location, (kind,) = file.unpack(layouts[len(where)], where), file.unpack("i")
        # Metadata have no mark, so the time and the variance are the last two before the next one.
        tail = [file.take(), file.take()]
        while file.at < len(data) and not observation_starts():
            tail.append(file.take())
        observables = None
        if len(tail) >= 4 and len(tail[-4]) == 8:  # external_FO: a count and a negative code.
            members, code = file.unpack("2i", tail[-4])
            if code < 0 and members * width == len(tail[-3]):
                observables = file.unpack(f"{members}{real}", tail[-3])
        time, variance = file.unpack("2i", tail[-2]), file.unpack(real, tail[-1])
        yield Record(copies, following, location, kind, observables, *time, *variance)
