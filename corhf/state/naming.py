"""The names of outputs that have a file for each member: `mem{member}.nc`, `mem*.nc` or a list."""

import os
import re
from pathlib import Path

import numpy as np
import xarray as xr

from corhf.errors import InputError
from corhf.state.files import is_label, listed_files, member_files

Name = str | os.PathLike[str]
_FIELD = re.compile(r"\*|\{member(?::([^{}]*))?\}")


def _split(output: Name) -> tuple[Path, str]:
    """The folder that exists, whose name is taken as it is, and the rest."""
    path = Path(output)
    folder = next(parent for parent in path.parents if os.path.isdir(parent))  # noqa: PTH112
    return folder, str(path.relative_to(folder))


def is_pattern(output: Name) -> bool:
    """Refuses a name that looks like a pattern and is none, lest a file be given that name."""
    rest = _split(output)[1] if Path(output).name else ""
    if re.search(r"[{}?]", _FIELD.sub("", rest)):
        raise InputError(
            f"Cannot fill in the name {output}. For a file for each member, mark its place with "
            "{member}, {member:03d} or *. Otherwise leave out braces and question marks."
        )
    return bool(_FIELD.search(rest))


def is_list(output: Name) -> bool:
    return Path(output).suffix == ".txt" and not is_pattern(output)


def member_outputs(output: Name, prior: Name, dataset: xr.Dataset, member: str) -> list[Path]:
    """A path for each member of `dataset`, which was opened from `prior`."""
    count = dataset.sizes[member]
    if is_list(output):
        if len(paths := listed_files(Path(output))) != count:
            raise InputError(
                f"{output} lists {len(paths)} files, and the prior has {count} members. "
                "List one file for each member, in their order."
            )
        return paths
    sources = member_files(prior)
    sources = sources if len(sources) == count else []
    labels = _labels(dataset, member) or _numbers(sources) or [str(e) for e in range(count)]
    folder, rest = _split(output)
    stars = [_matched(prior, source) for source in sources] or [()]
    if len(set(stars)) != count or any(len(found) != rest.count("*") for found in stars):
        stars = [(label,) * rest.count("*") for label in labels]
    return [folder / _filled(rest, *own) for own in zip(labels, stars, strict=True)]


def _labels(dataset: xr.Dataset, member: str) -> list[str]:
    """The members' own labels, if they have some that tell them apart."""
    for name in sorted(dataset.variables, key=lambda name: name != member):
        variable = dataset.variables[name]
        if variable.dims == (member,) and (name == member or is_label(name, variable.attrs)):
            labels = [_text(value) for value in variable.values]
            if len(set(labels)) == len(labels):
                return labels
    return []


def _text(label: object) -> str:
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return (label.decode(errors="replace") if isinstance(label, bytes) else str(label)).strip()


def _numbers(paths: list[Path]) -> list[str]:
    """The number by which the members' file names differ, if there is one."""
    found = [re.findall(r"\d+", str(path)) for path in paths]
    if len({len(numbers) for numbers in found}) != 1:
        return []
    columns = [list(column) for column in zip(*found, strict=True)]
    return next((c for c in reversed(columns) if len(set(map(int, c))) == len(paths)), [])


def _matched(pattern: Name, path: Path) -> tuple[str, ...]:
    """What each * of the pattern stands for in the path."""
    parts = re.findall(r"\*+|\?|\[.[^]]*\]|.", str(Path(pattern)))
    forms = [
        "([^/]*)" if p[0] == "*" else "." if p == "?" or p[1:] else re.escape(p) for p in parts
    ]
    found = re.fullmatch("".join(forms), str(path))
    return found.groups() if found else ()


def _filled(pattern: str, label: str, stars: tuple[str, ...]) -> str:
    following = iter(stars)

    def fill(field: re.Match[str]) -> str:
        text = next(following) if field[0] == "*" else label
        if spec := field[1]:
            try:
                number = re.fullmatch(r"-?\d+", label) and not spec.endswith("s")
                text = format(int(label) if number else label, spec)
            except ValueError:
                raise InputError(
                    f"{field[0]} cannot show the member {label!r}. Write {{member}}."
                ) from None
        if re.search(r"[/\\\0]", text) or text in (".", ".."):
            raise InputError(
                f"The member {text!r} cannot be part of a file's name. "
                "Give the output as a .txt list with a name for each member."
            )
        return text

    return _FIELD.sub(fill, pattern)
