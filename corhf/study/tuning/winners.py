"""Tuned settings: read from a search's table, and gathered in one file."""

import csv
import json
from pathlib import Path
from typing import Any

import yaml

from corhf.io.atomic import atomic
from corhf.study.jobs.task import Task

_HEADER = """\
# Tuned settings, by experiment, filter and ensemble size. A study takes those of the nearest size,
# and its own settings win over them. The workflow's target `tune` writes this file.
"""


def winner(table: str | Path) -> dict[str, Any]:
    with Path(table).open(newline="") as file:
        return json.loads(next(csv.DictReader(file))["settings"])


def with_winner(task: Task, table: str | Path | None) -> Task:
    """An analysis's task, completed by the settings that won its search if it had one."""
    return task if table is None else task.tuned(winner(table))


def write_tuned(settings: dict[str, Any], tables: list[str], path: str | Path) -> None:
    """Write the settings that the study was given, with the winners of its searches put in."""
    tuned = settings["tuned"]
    for (experiment, label, members), table in zip(settings["contenders"], tables, strict=True):
        tuned.setdefault(experiment, {}).setdefault(label, {})[str(members)] = winner(table)
    for filters in tuned.values():
        for label, by_members in filters.items():
            filters[label] = {int(members): found for members, found in by_members.items()}
    with atomic(path) as temporary:
        temporary.write_text(_HEADER + yaml.safe_dump(tuned, default_flow_style=None, width=200))
