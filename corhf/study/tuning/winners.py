"""Tuned settings: read from a search's table, gathered in one file, and looked up by size."""

import csv
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from corhf.io.atomic import atomic
from corhf.study import Spec

_HEADER = """\
# Tuned settings, by experiment, filter and ensemble size. A study takes those of the nearest size,
# and its own settings win over them. The workflow's target `tune` writes this file.
"""


def winner(table: str | Path) -> dict[str, Any]:
    with Path(table).open(newline="") as file:
        return json.loads(next(csv.DictReader(file))["settings"])


def with_winner(spec: Spec, table: str | Path | None) -> Spec:
    """An analysis's settings, completed by those of its search if it had one."""
    if table is None:
        return spec
    return spec | {"settings": spec["settings"] | winner(table), "tuned": sorted(winner(table))}


def nearest(by_members: Mapping[str, dict[str, Any]], members: int) -> dict[str, Any]:
    """The settings of the size with the nearest ratio to `members`: on a tie, the smaller one."""
    sizes = sorted(by_members, key=lambda n: (round(abs(math.log(int(n) / members)), 9), int(n)))
    return by_members[sizes[0]] if sizes else {}


def write_tuned(spec: Spec, tables: list[str], path: str | Path) -> None:
    """Write the settings that the study was given, with the winners of its searches put in."""
    tuned = spec["tuned"]
    for (experiment, label, members), table in zip(spec["cells"], tables, strict=True):
        tuned.setdefault(experiment, {}).setdefault(label, {})[str(members)] = winner(table)
    for filters in tuned.values():
        for label, by_members in filters.items():
            filters[label] = {int(members): found for members, found in by_members.items()}
    with atomic(path) as temporary:
        temporary.write_text(_HEADER + yaml.safe_dump(tuned, default_flow_style=None, width=200))
