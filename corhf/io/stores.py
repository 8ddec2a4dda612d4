"""The zarr stores of a study: laid out once, filled chunk by chunk, then published whole."""

import json
import os
import shutil
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import zarr
from numcodecs import Blosc, blosc

from corhf.errors import InputError
from corhf.io.atomic import atomic

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1

# Chaotic doubles hardly compress, but runs of NaN do. This codec is nearly as fast as a copy.
_CODEC = Blosc("lz4", clevel=1, shuffle=Blosc.SHUFFLE)
blosc.use_threads = False

StorePath = str | os.PathLike[str]


class Variable(NamedTuple):
    """An array that is to be filled. Floats read as NaN where nothing was written."""

    dims: tuple[str, ...]
    long_name: str
    dtype: str = "float64"


class Coordinate(NamedTuple):
    """An array of labels, which is known from the start."""

    dims: tuple[str, ...]
    values: np.ndarray


def create_store(
    path: StorePath,
    variables: Mapping[str, Variable],
    coords: Mapping[str, np.ndarray | Coordinate],
    time_chunk: int,
    settings: Mapping[str, Any],
    **attributes: Any,
) -> None:
    """Lay out a store whose chunks hold `time_chunk` times of one trajectory."""
    labels = {
        name: value if isinstance(value, Coordinate) else Coordinate((name,), np.asarray(value))
        for name, value in coords.items()
    }
    sizes = {d: n for c in labels.values() for d, n in zip(c.dims, c.values.shape, strict=True)}
    attributes |= {
        "format_version": FORMAT_VERSION,
        "corhf_version": version("corhf"),
        "seed": settings["seed"],
        "settings": json.dumps(settings, sort_keys=True),
        "coordinates": " ".join(name for name, c in labels.items() if c.dims != (name,)),
    }
    group = zarr.create_group(Path(path), zarr_format=2, attributes=attributes)
    for name, (dims, values) in labels.items():
        group.create_array(
            name,
            data=values.astype(str) if values.dtype == object else values,
            chunks=tuple(max(n, 1) for n in values.shape),
            fill_value=None,
            compressors=_CODEC,
            attributes={"_ARRAY_DIMENSIONS": list(dims)},
            config={"write_empty_chunks": True},
        )
    chunks = sizes | {"trajectory": 1, "time": time_chunk}
    for name, (dims, long_name, dtype) in variables.items():
        group.create_array(
            name,
            shape=tuple(sizes[d] for d in dims),
            chunks=tuple(chunks[d] for d in dims),
            dtype=dtype,
            fill_value=np.nan if np.dtype(dtype).kind == "f" else None,
            compressors=_CODEC,
            attributes={"_ARRAY_DIMENSIONS": list(dims), "long_name": long_name},
        )
    zarr.consolidate_metadata(Path(path), zarr_format=2)


class Store:
    """A store as plain arrays. Threads may share one."""

    def __init__(self, path: StorePath) -> None:
        self.path = Path(path)
        try:
            self._metadata = json.loads((self.path / ".zmetadata").read_text())["metadata"]
            found = int(self._metadata[".zattrs"]["format_version"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} is not a store that the workflow wrote. Name a folder such as "
                "results/lorenz63/truth.zarr."
            ) from error
        if found > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {found}, and this corhf reads up to version "
                f"{FORMAT_VERSION}. Upgrade corhf to read it."
            )
        self._group = zarr.open_consolidated(self.path, mode="r", zarr_format=2)

    @property
    def attributes(self) -> dict[str, Any]:
        return self._metadata[".zattrs"]

    def __contains__(self, name: str) -> bool:
        return f"{name}/.zarray" in self._metadata

    def read(self, name: str, *index: int | slice) -> np.ndarray:
        array = self._group[name]
        assert isinstance(array, zarr.Array)
        return np.asarray(array[index or ...])

    def write(self, name: str, chunk: tuple[int, ...], values: np.ndarray | float) -> None:
        """Write the chunk with these leading indices. The last in time may be short.

        In zarr's format 2 a chunk is one compressed file. Writing that here is twenty times as
        fast as through zarr, which would cost as much as the cycles of a cheap filter.
        """
        layout = self._metadata[f"{name}/.zarray"]
        size = int(np.prod(layout["chunks"]))
        flat = np.ascontiguousarray(values, layout["dtype"]).reshape(-1)
        if len(flat) < size:
            flat = np.concatenate([flat, np.zeros(size - len(flat), flat.dtype)])
        assert len(flat) == size
        key = ".".join(map(str, chunk + (0,) * (len(layout["chunks"]) - len(chunk))))
        (self.path / name / key).write_bytes(_CODEC.encode(flat))


def publish(parts: Iterable[StorePath], path: StorePath) -> None:
    """Make one store appear at `path`, from parts with one layout that hold different chunks."""
    with atomic(path) as temporary:
        for part in parts:
            ignore = shutil.ignore_patterns(".snakemake_timestamp")
            shutil.copytree(part, temporary, ignore=ignore, copy_function=_link, dirs_exist_ok=True)


def _link(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except FileExistsError:  # The layout, which all parts share.
        pass
    except OSError:  # A file system without hard links.
        shutil.copyfile(source, target)


def open_store(path: StorePath, **options: Any) -> "xr.Dataset":
    """`xr.open_zarr`, after a check that the store's format is one that this version knows."""
    import xarray as xr

    return xr.open_zarr(Store(path).path, **options)
