"""The permissions of outputs, which outlast the outputs that Snakemake deletes.

An empty stand-in holds those of each, where a job on another node or in a later run finds it.
"""

import contextlib
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from corhf.io.atomic import is_zarr, keep_permissions
from corhf.study.fingerprint import digest

_STAND_INS = Path(".snakemake/corhf/permissions")


def note(paths: Iterable[str]) -> None:
    """Before any job starts. An absent output keeps its note, since its job may have failed."""
    for path in map(Path, paths):
        stand_in = _stand_in(path)
        with contextlib.suppress(OSError):  # The working folder may be only for reading.
            if path.exists() or not path.parent.exists():
                _remove(stand_in)
            if path.exists():
                (stand_in if path.is_dir() else _STAND_INS).mkdir(parents=True, exist_ok=True)
                (stand_in / ".zgroup" if is_zarr(path) else stand_in).touch()
                keep_permissions(path, stand_in)
                note(_loose_files(path))


def restore(paths: Iterable[str]) -> None:
    """Once a job has written them anew."""
    for path in map(Path, paths):
        if path.exists() and not path.is_symlink():
            keep_permissions(_stand_in(path), path)
            restore(_loose_files(path))


def _loose_files(path: Path) -> list[str]:
    """Those in a folder that is no store, which each have their own permissions."""
    inner = path.iterdir() if path.is_dir() and not is_zarr(path) else ()
    return [str(file) for file in inner if not file.is_symlink()]


def _stand_in(path: Path) -> Path:
    return _STAND_INS / digest(os.path.normpath(path))


def _remove(stand_in: Path) -> None:
    if stand_in.is_dir():
        stand_in.chmod(0o700)
        shutil.rmtree(stand_in)
    stand_in.unlink(missing_ok=True)
