"""Refusing, before any work is done, outputs that would destroy an input or could not be made."""

import glob
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path

from corhf.errors import InputError
from corhf.io.tables import check_table_path
from corhf.state.files import listed_files
from corhf.state.naming import is_list, is_pattern

Name = str | os.PathLike[str]
_SUFFIXES = {"posterior": (".nc", ".zarr"), "plot": (".png", ".pdf", ".svg")}


def check_outputs(
    outputs: Mapping[str, Name | None], inputs: Iterable[Name], members: Sequence[Path] = ()
) -> None:
    """Each output has a known format, and neither is, holds nor lies in an input or another.

    `outputs` has the posterior, and may have a report and a plot. `members` are the files that a
    pattern for the posterior stands for, once they are known. An input may be a pattern.
    """
    named = [(kind, name) for kind, name in outputs.items() if name is not None]
    given = [Path(name) for name in inputs]
    given += [Path(name) for kind, name in named if kind == "posterior" and is_list(name)]
    patterns = [path for path in given if glob.has_magic(str(path)) and not path.exists()]
    taken = _Taken()
    for path in given:
        taken.add(path)
    for kind, name in named:
        for path in _files(kind, name, members):
            if other := taken.clash(path):
                raise InputError(f"The {kind} {path} would overwrite {other}. Choose another name.")
            for pattern in (pattern for pattern in patterns if _matches(path, pattern)):
                raise InputError(
                    f"The {kind} {path} matches {pattern}, so the next run would take it for an "
                    "input. Choose another name or folder."
                )
            _require_writable(kind, path)
            taken.add(path)


def _files(kind: str, name: Name, members: Sequence[Path]) -> Sequence[Path]:
    path = Path(name)
    if is_pattern(path):
        if kind != "posterior":
            raise InputError(f"The {kind} is one file, so {path} cannot be a pattern. Name it.")
        return members
    if kind == "posterior" and is_list(path):
        if not path.is_file():
            raise InputError(f"There is no list {path}. Write in it a file name for each member.")
        for entry in (entry for entry in listed_files(path) if is_pattern(entry)):
            raise InputError(f"{path} lists the pattern {entry}. Name each file in full.")
        return listed_files(path)
    if kind in ("report", "table"):
        check_table_path(path)
    elif path.suffix not in _SUFFIXES[kind]:
        raise InputError(f"The {kind} {path} must end in {' or '.join(_SUFFIXES[kind])}.")
    return [path]


class _Taken:
    """Paths, known by where their links lead and by the files that they are."""

    def __init__(self) -> None:
        self.paths: dict[object, Path] = {}
        self.folders: dict[object, Path] = {}

    def add(self, path: Path) -> None:
        self.paths |= dict.fromkeys(_identities(path), path)
        self.folders |= dict.fromkeys(_ancestors(path), path)

    def clash(self, path: Path) -> Path | None:
        """One that the path is, lies in or holds."""
        own = list(_identities(path))
        found = [self.paths.get(key) for key in [*own, *_ancestors(path)]]
        return next(filter(None, found + [self.folders.get(key) for key in own]), None)


def _identities(path: Path) -> Iterator[object]:
    yield _real(path)
    if os.path.exists(path):  # noqa: PTH110
        yield (status := path.stat()).st_dev, status.st_ino


def _ancestors(path: Path) -> Sequence[Path]:
    return _real(path).parents


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _matches(path: Path, pattern: Path) -> bool:
    """Whether the pattern would find the path, or a folder that is made for it."""
    fixed = next(p for p in pattern.parents if not glob.has_magic(str(p)) or p.exists())
    wanted = pattern.relative_to(fixed).parts
    for form in _real(path), _real(path.parent) / path.name:
        if form.is_relative_to(_real(fixed)):
            parts = form.relative_to(_real(fixed)).parts
            if len(parts) >= len(wanted) and all(map(fnmatch, parts, wanted)):
                return True
    return False


def _require_writable(kind: str, path: Path) -> None:
    if not (folder := _existing_folder(path)).is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write the {kind} in {folder}. Choose another folder.")
    if os.path.exists(path) and not path.is_file() and not (kind == "posterior" and path.is_dir()):  # noqa: PTH110
        raise InputError(f"The {kind} {path} is there, and is no plain file. Choose another name.")


def require_disk(size: float, path: Path) -> None:
    """Floats compress little, so `size` is their plain size in bytes."""
    folder = _existing_folder(path)
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"The posterior would take about {size / 1e9:,.1f} GB, and {folder} has "
            f"{free / 1e9:,.1f} GB free. Write it elsewhere."
        )


def _existing_folder(path: Path) -> Path:
    return next(folder for folder in _real(path).parents if os.path.exists(folder))  # noqa: PTH110
