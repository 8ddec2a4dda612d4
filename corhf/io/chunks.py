"""The chunks of a store's arrays: their shapes, and writing them."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numcodecs import Blosc, blosc

# Chaotic doubles hardly compress, but runs of NaN do. This codec is nearly as fast as a copy.
CODEC = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE)
blosc.use_threads = False

# The most values in a chunk, and the most times: of members, and of anything else.
_OF_MEMBERS, _OF_OTHERS = (2**21, 500), (2**18, 4096)


def chunk_shape(sizes: Mapping[str, int]) -> tuple[int, ...]:
    """One trajectory, all members, and as much of the rest as fits.

    It does not depend on the count of times, so that a run can be made longer.
    """
    most, longest = _OF_MEMBERS if "member" in sizes else _OF_OTHERS
    room, chunks = most // sizes.get("member", 1), {**sizes, "trajectory": 1}
    for dim in reversed([dim for dim in sizes if dim not in ("trajectory", "member")]):
        size = longest if dim == "time" else max(sizes[dim], 1)
        chunks[dim] = -(-size // -(-size // max(room, 1)))  # Nearly equal parts.
        room //= size
    return tuple(chunks[dim] for dim in sizes)


def regions(
    start: tuple[int, ...], shape: tuple[int, ...], chunks: tuple[int, ...]
) -> Iterator[tuple[slice, ...]]:
    """The parts into which the chunks cut a box, in C order."""
    cuts = [
        [slice(max(k, at), min(k + step, at + n)) for k in range(at - at % step, at + n, step)]
        for at, n, step in zip(start, shape, chunks, strict=True)
    ]
    return itertools.product(*cuts)


class ChunkWriter:
    """Writes any box of an array. It holds each array's latest chunk until it moves on or syncs.

    In zarr's format 2 a chunk is one compressed file. Writing that here is twenty times as fast as
    through zarr, which would cost as much as the cycles of a cheap filter. A file is always
    replaced and never changed, since a published store may share it.
    """

    def __init__(self, folder: Path, metadata: Mapping[str, Any]) -> None:
        self._folder, self._metadata = folder, metadata
        self._held: dict[str, tuple[str, np.ndarray]] = {}
        self._changed: set[str] = set()
        self._unsynced: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        if error is None:
            self.sync()

    def write(self, name: str, start: tuple[int, ...], values: np.ndarray) -> None:
        """Put `values`, which has all the array's dimensions, at `start` along the first ones."""
        layout = self._metadata[f"{name}/.zarray"]
        chunks, start = layout["chunks"], start + (0,) * (values.ndim - len(start))
        for region in regions(start, values.shape, chunks):
            key = ".".join(str(part.start // n) for part, n in zip(region, chunks, strict=True))
            source = [slice(p.start - at, p.stop - at) for p, at in zip(region, start, strict=True)]
            target = [
                slice(p.start % n, p.start % n + p.stop - p.start)
                for p, n in zip(region, chunks, strict=True)
            ]
            self._chunk(name, key, layout)[tuple(target)] = values[tuple(source)]
            self._changed.add(name)

    def sync(self) -> None:
        """Return only when all that was written is on the disk."""
        for name in list(self._changed):
            self._put(name)
        while self._unsynced:
            folder = os.open(self._folder / self._unsynced.pop(), os.O_RDONLY)
            with contextlib.suppress(OSError):  # Not all file systems can sync a folder.
                os.fsync(folder)
            os.close(folder)

    def _chunk(self, name: str, key: str, layout: Mapping[str, Any]) -> np.ndarray:
        if name not in self._held or self._held[name][0] != key:
            if name in self._changed:
                self._put(name)
            path, dtype = self._folder / name / key, np.dtype(layout["dtype"])
            chunk = np.full(math.prod(layout["chunks"]), np.nan if dtype.kind == "f" else 0, dtype)
            if path.exists():
                CODEC.decode(path.read_bytes(), chunk)
            self._held[name] = key, chunk.reshape(layout["chunks"])
        return self._held[name][1]

    def _put(self, name: str) -> None:
        key, chunk = self._held[name]
        with (new := self._folder / name / f".{key}.new").open("wb") as file:
            file.write(CODEC.encode(chunk))
            file.flush()
            os.fsync(file.fileno())
        new.replace(new.with_name(key))
        self._changed.remove(name)
        self._unsynced.add(name)
