"""What a DART observation sequence means, as the columns of an observation table."""

import re
from typing import Any

import numpy as np
import pandas as pd

from corhf.errors import InputError
from corhf.observations.readers import verticals
from corhf.observations.readers.found import is_misread, repeated
from corhf.observations.readers.obs_seq import Header, Record, parse

MISSING = -888888.0
WORST_QC = 3  # DART's default input_qc_threshold.
EPOCH = np.datetime64("1601-01-01", "s")
CALENDAR_DAYS = range(36_524, 365_243)  # The years 1701 to 2600.
VERTICALS = {-1: "surface_elevation", 1: "level", 2: "pressure", 3: "height", 4: "scale_height"}
SURFACE, HEIGHT, NO_VERTICAL = -1, 3, -2
UNITS = {**verticals.UNITS, "level": verticals.MODEL_LEVEL}
INCOMING_QC = re.compile(
    r"(?!.*QC metadata not initialized).*(QC|qc|Quality Control|QUALITY CONTROL)"
)
NOT_ASSIMILATED = {  # The values of "DART quality control", but for 0 and 2.
    1: "evaluated only",
    3: "evaluated only",
    4: "forward operator failed",
    5: "type not selected",
    6: "bad incoming QC",
    7: "outlier",
    8: "vertical conversion failed",
}


def read_obs_seq(content: str | bytes) -> pd.DataFrame:
    """A row for each observation of a text or binary obs_seq file."""
    header, records = parse(content)
    if not records:
        raise InputError("this obs_seq file holds no observations.")
    values = _unmasked([record.values for record in records]).T
    copies = list(zip(header.copies, values, strict=False))
    flags = list(zip(header.flags, values[len(header.copies) :], strict=True))
    measured = next((copy for copy in copies if "observation" in copy[0].lower()), None)
    if measured is None:
        raise InputError(
            f"none of its copies {header.copies[:5]} is named 'observation', so it holds no "
            "values. If it is an obs_seq.in, run DART's perfect_model_obs on it first."
        )
    variance = _unmasked([record.variance for record in records])
    places = _places(records)
    table = pd.DataFrame(
        {
            **_kinds(header, records),
            "value": measured[1],
            "error_sd": np.sign(variance) * np.sqrt(np.abs(variance)),
            "time": _times(records, on_earth="lon" in places),
            **places,
            "status": _statuses(header, records, flags),
        }
    )
    for name, column in [copy for copy in copies if copy is not measured] + flags:
        if "ensemble member" not in name.lower():
            label = re.sub(r"\W+", "_", name.lower()).removeprefix("dart_")
            table["truth" if label == "truth" else f"dart_{label}"] = column
    if any(record.observables is not None for record in records):
        given = [r.observables and _unmasked(r.observables) for r in records]
        table["observables"] = pd.Series(given, dtype=object)
    return table


def _unmasked(numbers: Any) -> np.ndarray:
    array = np.array(numbers, float)
    return np.where(array == MISSING, np.nan, array)


def _kinds(header: Header, records: list[Record]) -> dict[str, Any]:
    """A kind −k observes element k of the state itself, counted from 1."""
    kinds = np.array([record.kind for record in records])
    for kind in set(kinds[kinds >= 0].tolist()) - header.types.keys():
        raise InputError(
            f"observation {np.argmax(kinds == kind) + 1} has the type {kind}, which the header "
            "does not define. Add it to obs_type_definitions."
        )
    # The files of DART's small models call their one variable "state".
    names = {k: "state" if n == "RAW_STATE_VARIABLE" else n for k, n in header.types.items()}
    columns: dict[str, Any] = {}
    if (kinds >= 0).any():
        columns["variable"] = [names[kind] if kind >= 0 else None for kind in kinds.tolist()]
    if (kinds < 0).any():
        columns["index"] = np.where(kinds < 0, -kinds - 1, np.nan)
    return columns


def _places(records: list[Record]) -> dict[str, Any]:
    if len({len(record.location) for record in records}) > 1:
        raise InputError("its observations have different kinds of location. Split the file.")
    location = _unmasked([record.location for record in records]).T
    if len(location) < 4:
        return dict(zip(["location"] if len(location) == 1 else "xyz", location, strict=True))
    lon, lat, vertical, code = location
    wrong = ~np.isin(code, [*VERTICALS, NO_VERTICAL])
    wrong |= (np.abs(lon) > 2 * np.pi + 1e-3) | (np.abs(lat) > np.pi / 2 + 1e-3)
    if wrong.any() and is_misread(pd.Series(np.flatnonzero(wrong)), int((~wrong).sum())):
        raise InputError(
            f"observation {wrong.argmax() + 1} has the location {location[:, wrong.argmax()]}. "
            "Give longitude and latitude in radians, a vertical position, and DART's code for it."
        )
    lon, lat = np.where(wrong, np.nan, [lon, lat])
    places = {"lon": np.degrees(lon), "lat": np.degrees(lat).clip(-90, 90)}
    for number, name in VERTICALS.items():
        if (code == number).any():
            places[name] = np.where(code == number, vertical, np.nan)
            if name in UNITS:
                places[f"{name}_units"] = repeated(UNITS[name], ~np.isnan(places[name]))
    if (code == HEIGHT).any():
        places["height_datum"] = repeated(verticals.SEA_LEVEL, code == HEIGHT)
    if np.isin(code, [SURFACE, NO_VERTICAL]).any():
        places["at_surface"] = (code == SURFACE).astype(float)
    return places


def _times(records: list[Record], on_earth: bool) -> np.ndarray:
    """A file does not name its calendar: models with none count days from 0."""
    days, seconds = np.array([(record.days, record.seconds) for record in records]).T
    wrong = (days < 0) | (seconds < 0) | (seconds > 86400)
    if wrong.any():
        raise InputError(
            f"observation {wrong.argmax() + 1} has the time {seconds[wrong][0]} s, day "
            f"{days[wrong][0]}. Give the seconds of the day, then the day."
        )
    if on_earth and int(days.min()) in CALENDAR_DAYS and int(days.max()) in CALENDAR_DAYS:
        return EPOCH + (days * 86400 + seconds).astype("timedelta64[s]")
    return days + seconds / 86400


def _statuses(
    header: Header, records: list[Record], flags: list[tuple[str, np.ndarray]]
) -> np.ndarray:
    status = np.full(len(records), "", object)
    incoming = [
        column
        for name, column in flags
        if INCOMING_QC.match(name) and name.lower() != "dart quality control"
    ]
    for name, column in flags:
        if name.lower() == "dart quality control":
            for code, meaning in NOT_ASSIMILATED.items():
                status[column == code] = f"rejected: DART QC {code} ({meaning})"
    if incoming:
        bad = incoming[0] > WORST_QC
        status[bad] = [f"rejected: QC {code:g} is above {WORST_QC}" for code in incoming[0][bad]]
    for number, record in enumerate(records):
        if record.location[3:] and record.location[2] == MISSING and record.location[3] > 0:
            status[number] = status[number] or "rejected: no vertical position"
    status[~_linked(header, records)] = "rejected: not linked into the sequence"
    return status


def _linked(header: Header, records: list[Record]) -> np.ndarray:
    """Which observations DART would visit: it follows each one's link to the next."""
    linked = np.zeros(len(records), bool)
    last, number = -1, header.first
    while 1 <= number <= len(records) and not linked[number - 1]:
        linked[number - 1] = True
        last, number = number, records[number - 1].following
    if last != header.last:
        raise InputError(
            f"the links between its observations end at number {last}, but its header says "
            f"{header.last}. If it was edited by hand, mend the links, 'first' and 'last'."
        )
    return linked
