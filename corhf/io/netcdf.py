"""The netCDF library, used safely: by one thread at a time, and with bounded memory."""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

SLAB_VALUES = 2**21


class _Lock:
    """xarray's lock on the library, which a thread that holds it may take again.

    xarray takes its lock to read values, but not to open a file. This one can be held for both.
    """

    def __init__(self) -> None:
        self._owner, self._depth = threading.RLock(), 0

    def acquire(self, blocking: bool = True) -> bool:
        if not self._owner.acquire(blocking):
            return False
        if not self._depth and not NETCDF4_PYTHON_LOCK.acquire(blocking):
            self._owner.release()
            return False
        self._depth += 1
        return True

    def release(self) -> None:
        self._depth -= 1
        if not self._depth:
            NETCDF4_PYTHON_LOCK.release()
        self._owner.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> str:
        return "LOCK"  # Each process has its own.


LOCK: Any = _Lock()


def open_netcdf(path: str | Path, mode: str = "r", **options: Any) -> netCDF4.Dataset:
    """A file that gives its values as they are stored, and caches none. Hold `LOCK` to use it.

    HDF5 would keep many MB of chunks for each variable of each open file.
    """
    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(0)
    try:
        file = netCDF4.Dataset(path, mode, **options)  # type: ignore[arg-type]
    finally:
        netCDF4.set_chunk_cache(*usual)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file


def netcdf_store(path: Path, cached: bool, group: str | None = None) -> NetCDF4DataStore:
    """What xarray reads a file through. It can be pickled, and opens the file again at need."""
    opener: Any = netCDF4.Dataset if cached else open_netcdf
    manager = CachingFileManager(opener, str(path.absolute()), mode="r", lock=LOCK)
    return NetCDF4DataStore(manager, group=group, mode="r", lock=LOCK)


def slabs(shape: Sequence[int], chunks: Sequence[int] | None = None) -> Iterator[tuple[slice, ...]]:
    """Boxes that cover an array, each of whole chunks and of about `SLAB_VALUES` at most."""
    steps = [max(1, min(n, c)) for n, c in zip(shape, chunks or [1] * len(shape), strict=True)]
    for axis in reversed(range(len(shape))):
        grown = steps[axis] * max(1, SLAB_VALUES // math.prod(steps))
        steps[axis] = max(1, min(shape[axis], grown))
    cuts = [
        [slice(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip(shape, steps, strict=True)
    ]
    return itertools.product(*cuts)


def chunks_of(variable: netCDF4.Variable) -> list[int] | None:
    chunking = variable.chunking()
    return list(chunking) if isinstance(chunking, list | tuple) else None


def attributes_of(holder: Any) -> dict[str, Any]:
    return {key: holder.getncattr(key) for key in holder.ncattrs()}


def as_attribute(value: Any) -> Any:
    """The value, or its text if netCDF cannot hold it. zarr's attributes can be any JSON."""
    try:
        array = np.asarray(value)
    except ValueError:
        return str(value)
    return value if array.dtype.kind in "fiuSU" and array.ndim < 2 else str(value)
