"""Outputs that appear whole or not at all."""

import contextlib
import errno
import glob
import os
import shutil
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from corhf.errors import InputError

_ZARR_MARKS = (".zgroup", ".zarray", "zarr.json")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path at which to write a file or a zarr store, and move it to `path` on success.

    The yielded path has the name of `path`, lies in a hidden folder beside it, and does not exist
    yet. If the block raises, or the process is killed, an earlier output stays as it was.
    """
    target = Path(os.path.realpath(path))  # Write through a link, and keep it.
    if target.is_dir() and any(target.iterdir()) and not is_zarr(target):
        raise InputError(f"{path} is a folder with other files in it. Choose another output.")
    prefix = f".{target.name[:100]}.writing.{socket.gethostname()}."
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _sweep(target.parent, prefix)
        scratch = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}.", dir=target.parent))
    except OSError as error:
        raise _unwritten(path, error, "Choose a folder that you can write in.") from error
    try:
        written = scratch / target.name
        yield written
        _replace(written, target, aside=scratch / f"{target.name[:100]}.earlier")
    except (OSError, RuntimeError) as error:
        # The netCDF library reports a full disk as an error of its own.
        if getattr(error, "errno", None) in _NO_ROOM or "NetCDF: HDF error" in str(error):
            raise _unwritten(path, error, "Is the disk or the quota full?") from error
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _unwritten(path: str | os.PathLike[str], error: Exception, advice: str) -> OSError:
    """Names the output, where the error itself names a temporary file."""
    cause = getattr(error, "strerror", None) or error
    message = f"Could not be written ({cause}), and is as it was. {advice}"
    return OSError(getattr(error, "errno", None), message, os.fspath(path))


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def _replace(new: Path, target: Path, aside: Path) -> None:
    if new.is_file():
        with new.open("rb") as file:
            os.fsync(file.fileno())  # A network disk may report only now that it is full.
    if not (target.exists() and (new.is_dir() or target.is_dir())):
        new.replace(target)
        return
    target.rename(aside)  # A folder cannot be renamed over another.
    try:
        new.rename(target)
    except BaseException:
        aside.rename(target)
        raise


def _sweep(folder: Path, prefix: str) -> None:
    """Remove what killed processes of this host left while they wrote the same output."""
    for leftover in folder.glob(glob.escape(prefix) + "*"):
        writer = leftover.name.removeprefix(prefix).partition(".")[0]
        if os.name == "posix" and writer.isdecimal():
            try:
                os.kill(int(writer), 0)  # Signal 0 only asks whether the process exists.
            except ProcessLookupError:
                shutil.rmtree(leftover, ignore_errors=True)
            except PermissionError:
                pass
