"""Telling a zarr store that is a posterior of ours, and may be replaced, from a user's own."""

import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from corhf.errors import InputError
from corhf.io.atomic import is_zarr
from corhf.state.agreement import same_variable
from corhf.state.files import open_state
from corhf.state.packing import is_packed

# The attribute that marks a store as ours. xarray hands attributes on to stores that users derive
# from ours, and users add to ours, so its value is a digest of what we put in the store.
MARK = "corhf_contents"
_CHUNK = re.compile(r"c|(c[./])?\d+([./]\d+)*")


def mark_of(store: Path) -> str:
    return hashlib.sha256(json.dumps(sorted(_contents(store, store))).encode()).hexdigest()[:16]


def _contents(store: Path, folder: Path) -> Iterator[str]:
    """The name of all that is in a folder but for chunks, and the shape of each array."""
    shape = (_json(folder / ".zarray") or _json(folder / "zarr.json")).get("shape")
    if shape is not None:
        yield f"{folder.relative_to(store).as_posix()} {shape}"
    for part in folder.iterdir() if shape is None else folder.rglob("*"):
        if shape is None and part.is_dir() and not part.is_symlink():
            yield from _contents(store, part)
        if shape is None or not _CHUNK.fullmatch(part.relative_to(folder).as_posix()):
            yield part.relative_to(store).as_posix()


def _json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def require_ours(path: Path, prior: xr.Dataset, member: str) -> None:
    """Refuse to replace a folder, unless it is empty or holds a posterior and nothing else."""
    if not path.is_dir() or not any(path.iterdir()):
        return
    if not is_zarr(path):
        raise InputError(f"{path} is a folder with other files in it. Choose another output.")
    attrs = _json(path / ".zattrs") or _json(path / "zarr.json").get("attributes", {})
    if not (attrs[MARK] == mark_of(path) if MARK in attrs else _is_unmarked(path, prior, member)):
        raise InputError(
            f"{path} holds something that corhf did not write there as a posterior, and would be "
            "lost. Choose another output, or remove it yourself."
        )


def _is_unmarked(store: Path, prior: xr.Dataset, member: str) -> bool:
    """Whether it has the form that version 0.1 gave to a posterior of a prior like this one.

    That is zarr's format 2, consolidated, with no groups and zarr's own compression. It has the
    prior's variables and grid, and some floats with members that are not just the prior's.
    """
    metadata = _json(store / ".zmetadata").get("metadata", {})
    arrays = {k.removesuffix("/.zarray"): v for k, v in metadata.items() if k.endswith("/.zarray")}
    expected = {".zgroup", ".zattrs", ".zmetadata"}
    for name, array in arrays.items():
        expected |= {name, f"{name} {array.get('shape')}", f"{name}/.zarray", f"{name}/.zattrs"}
        compressor = array.get("compressor") or {}
        if (compressor.get("cname"), compressor.get("clevel")) != ("lz4", 5):
            return False
    if set(_contents(store, store)) != expected or not arrays.keys() <= prior.variables.keys():
        return False
    with open_state(store) as old:
        names = [name for name, v in prior.data_vars.items() if member in v.dims and v.ndim > 1]
        if not all(name in old for name in names) or member not in old.dims:
            return False
        if any(size != prior.sizes.get(dim) for dim, size in old.sizes.items() if dim != member):
            return False
        return any(
            member in array.dims
            and array.dtype.kind == "f"
            and not is_packed(array.variable)
            and not same_variable(prior, old, name)
            for name, array in old.data_vars.items()
        )
