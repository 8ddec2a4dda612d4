"""Outputs that appear whole or not at all."""

import contextlib
import errno
import glob
import os
import shutil
import socket
import stat
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from corhf.errors import InputError

_ZARR_MARKS = (".zgroup", ".zarray", "zarr.json")
_ACCESS_LIST = "system.posix_acl_access"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path at which to write a file or a zarr store, and move it to `path` on success.

    The yielded path has the name of `path`, lies in a hidden folder beside it, and does not exist
    yet. If the block raises, or the process is killed, an earlier output stays as it was. The new
    output is on the disk before it takes the place, and the permissions, of the earlier one.
    """
    with atomic_all([path]) as (written,):
        yield written


@contextlib.contextmanager
def atomic_all(
    paths: Sequence[str | os.PathLike[str]], *, synced: bool = True
) -> Iterator[list[Path]]:
    """`atomic` for several outputs: none is moved until all are whole, and a failure moves none."""
    targets = [Path(os.path.realpath(path)) for path in paths]  # Write through a link, and keep it.
    written: list[Path] = []
    try:
        for path, target in zip(paths, targets, strict=True):
            written.append(_scratch(path, target) / target.name)
        try:
            yield list(written)
            for new, target in zip(written, targets, strict=True):
                if synced:  # A network disk may report only now that it is full.
                    _sync_all(new)
                keep_permissions(target, new)
            _replace(written, targets)
            for folder in {target.parent for target in targets if synced}:
                _sync(folder)
        except (OSError, RuntimeError) as error:
            # The netCDF library reports a full disk as an error of its own.
            if getattr(error, "errno", None) in _NO_ROOM or "NetCDF: HDF error" in str(error):
                raise _unwritten(paths[0], error, "Is the disk or the quota full?") from error
            raise
    finally:
        for new in written:
            shutil.rmtree(new.parent, ignore_errors=True)


@contextlib.contextmanager
def scratch_beside(path: str | os.PathLike[str]) -> Iterator[Path]:
    """An empty hidden folder on an output's disk, which a cluster sees as it may not see $TMPDIR.

    It is removed afterwards or, if the process is killed, when that output is next written.
    """
    folder = _scratch(path, Path(os.path.realpath(path)))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def sync(path: str | os.PathLike[str]) -> None:
    """Put a file, or a folder with all in it, on the disk, and its name in its parent folder."""
    _sync_all(Path(path))
    _sync(Path(path).absolute().parent)


def _sync_all(path: Path) -> None:
    for part in [*_within(path), path]:
        _sync(part)


def _sync(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:  # Not every system can sync a folder.
        if not path.is_dir() or error.errno in (*_NO_ROOM, errno.EIO):
            raise


def _within(path: Path) -> list[Path]:
    """The files and folders in a folder, at any depth, without links."""
    return [part for part in path.rglob("*") if not part.is_symlink()] if path.is_dir() else []


def _scratch(path: str | os.PathLike[str], target: Path) -> Path:
    if target.is_dir() and any(target.iterdir()) and not is_zarr(target):
        raise InputError(f"{path} is a folder with other files in it. Choose another output.")
    prefix = f".{target.name[:100]}.writing.{socket.gethostname()}."
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _sweep(target.parent, prefix)
        return Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}.", dir=target.parent))
    except OSError as error:
        raise _unwritten(path, error, "Choose a folder that you can write in.") from error


def _unwritten(path: str | os.PathLike[str], error: Exception, advice: str) -> OSError:
    """Names the output, where the error itself names a temporary file."""
    cause = getattr(error, "strerror", None) or error
    message = f"Could not be written ({cause}), and is as it was. {advice}"
    return OSError(getattr(error, "errno", None), message, os.fspath(path))


def is_zarr(path: Path) -> bool:
    return any((path / mark).is_file() for mark in _ZARR_MARKS)


def keep_permissions(earlier: Path, new: Path) -> None:
    """A store's folders take those of the earlier store, and its files those of its metadata."""
    if not earlier.exists() or earlier.is_dir() != new.is_dir():
        return
    marks = [earlier / mark for mark in _ZARR_MARKS if (earlier / mark).is_file()]
    for part in [*_within(new), new]:
        for like in [earlier] if part == new or part.is_dir() else marks[:1]:
            status = like.stat()
            for owner in status.st_uid, -1:  # Only root can give a file away.
                with contextlib.suppress(OSError, AttributeError):
                    os.chown(part, owner, status.st_gid)
                    break
            with contextlib.suppress(OSError, AttributeError):
                os.setxattr(part, _ACCESS_LIST, os.getxattr(like, _ACCESS_LIST))
            with contextlib.suppress(OSError):  # Some file systems have no permissions.
                part.chmod(stat.S_IMODE(status.st_mode))


def _replace(written: list[Path], targets: list[Path]) -> None:
    """Move each to its target. If one cannot be moved, move the others back."""
    with contextlib.ExitStack() as undo:
        for new, target in zip(written, targets, strict=True):
            if target.exists():
                aside = new.with_name(f"{target.name[:100]}.earlier")
                if new.is_dir() or target.is_dir():  # A folder cannot be renamed over another.
                    undo.callback(target.rename(aside).rename, target)
                    undo.callback(shutil.rmtree, target, ignore_errors=True)
                else:
                    with contextlib.suppress(OSError):  # Not every file system has hard links.
                        aside.hardlink_to(target)
                        undo.callback(aside.replace, target)
                new.replace(target)
            else:
                undo.callback(new.rename(target).rename, new)
        undo.pop_all()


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
