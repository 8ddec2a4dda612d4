"""Users' ensembles: netCDF or zarr, in one file or in one for each member."""

import codecs
import contextlib
import glob
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from corhf.errors import InputError
from corhf.io.netcdf import LOCK, netcdf_store
from corhf.state.agreement import agreeing, places_of, same_labels, same_variable
from corhf.state.conventions import is_named
from corhf.state.packing import (
    FILLS,
    PACKING,
    as_floats,
    as_integers,
    is_masked,
    is_packed,
    is_whole,
)
from corhf.state.stacking import stacked


def member_files(source: str | os.PathLike[str]) -> list[Path]:
    """The files behind a path, a pattern such as `mem*.nc`, or a `.txt` list as DART's is."""
    path = Path(source)
    if path.suffix == ".txt" and path.is_file():
        paths = listed_files(path)
    elif path.exists():
        paths = [path]
    else:  # In natural order: member 2 before member 10.
        found = glob.glob(str(path))  # noqa: PTH207
        found.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
        paths = [Path(name) for name in found]
    for missing in [p for p in paths if not os.path.exists(p)] if paths else [path]:  # noqa: PTH110
        raise InputError(f"There is no ensemble at {missing}. Check the path.")
    return paths


def listed_files(path: Path) -> list[Path]:
    """The files that a text names, one on each line, from the folder that it lies in."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text or "\ufffd" in text:
        raise InputError(f"{path} is not UTF-8 text. Save it as that, with a file on each line.")
    lines = [re.sub(r'^"(.*)"$', r"\1", line.strip()) for line in text.splitlines()]
    return [path.parent / line for line in lines if line]


def open_prior(source: str | os.PathLike[str], member: str | None = None) -> xr.Dataset:
    """An ensemble in one file or in many, opened without reading its members.

    Of many files, the variables and labels that differ are stacked along `member`, and the rest
    are the first file's. Times stay as they are stored, so any unit will do.
    """
    return open_joined(member_files(source), member)


def open_joined(paths: list[Path], member: str | None, group: str | None = None) -> xr.Dataset:
    """`open_prior`, for files that are known, or for a group in them."""
    if len(paths) == 1:
        return open_state(paths[0], group=group)
    with _opened(paths, group) as datasets:
        return _joined(paths, datasets, member)


def _joined(paths: list[Path], datasets: list[xr.Dataset], member: str | None) -> xr.Dataset:
    member = member or _member_dimension(datasets[0])
    first, *others = agreeing(paths, datasets, member)
    grid = places_of(first, member)
    shared = [name for name in first.variables if all(name in other for other in others)]
    compared = [name for name in shared if name not in grid and member not in first[name].dims]
    if first.sizes.get(member, 1) > 1:
        compared = []
    names = [name for name in compared if not all(same_variable(first, o, name) for o in others)]
    ensemble = _stacked(paths, [first, *others], names, member)
    labels = [name for name in names if not first[name].ndim and is_label(name, first[name].attrs)]
    return _closing(ensemble.set_coords(labels), datasets)


def is_label(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable says which member is which."""
    return is_named("member", name) or attrs.get("standard_name") == "realization"


def _member_dimension(first: xr.Dataset) -> str:
    """The one that the files have already, or else a new one."""
    named = [str(dim) for dim in first.dims if is_named("member", dim)]
    return named[0] if len(named) == 1 else "member"


def open_members(
    paths: Sequence[str | os.PathLike[str]], names: Iterable[str], member: str = "member"
) -> xr.Dataset:
    """A file for each member: `names` stacked along `member`, and all else from the first file.

    No value of theirs is read. A block of a stacked variable reads just that block of each file.
    """
    files = [Path(path) for path in paths]
    with _opened(files) as datasets:
        return _closing(_stacked(files, datasets, list(names), member), datasets)


def _stacked(
    paths: list[Path], datasets: list[xr.Dataset], names: Sequence[Hashable], member: str
) -> xr.Dataset:
    first = datasets[0]
    own = [name for name, v in first.variables.items() if member in v.dims or name == member]
    variables = dict(first.variables)
    for name in dict.fromkeys([*names, *own]):
        for path, dataset in zip(paths, datasets, strict=True):
            _require_like(first, paths[0], dataset, path, name, member)
        variables[name] = stacked([dataset.variables[name] for dataset in datasets], member)
    coords = {name: variables.pop(name) for name in first.coords}
    ensemble = xr.Dataset(variables, coords, first.attrs)
    ensemble.encoding = {"unlimited_dims": first.encoding.get("unlimited_dims", set())}
    return ensemble


def _require_like(
    first: xr.Dataset, first_path: Path, other: xr.Dataset, path: Path, name: Hashable, member: str
) -> None:
    if name not in other.variables:
        raise InputError(f"{path} has no variable {name}. Each member must hold the whole state.")
    ours, theirs = (
        {
            dim: size
            for dim, size in one.variables[name].sizes.items()
            if size != 1 and dim != member
        }
        for one in (first, other)
    )
    if ours != theirs:
        raise InputError(
            f"In {path}, {name} has the sizes {theirs}, and in {first_path} {ours}. "
            "Give all members one grid."
        )
    for dim in ours.keys() & first.xindexes.keys() & other.xindexes.keys():
        if not same_labels(first.variables[dim].values, other.variables[dim].values):
            raise InputError(
                f"The coordinate {dim} of {path} is not that of {first_path}. "
                "Give all members one grid."
            )


@contextlib.contextmanager
def _opened(paths: list[Path], group: str | None = None) -> Iterator[list[xr.Dataset]]:
    """The files, which are closed only if the block raises."""
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(open_state(path, group=group, cached=False)) for path in paths]
        stack.pop_all()


def _closing(ensemble: xr.Dataset, datasets: list[xr.Dataset]) -> xr.Dataset:
    ensemble.set_close(partial(_close, datasets))
    return ensemble


def _close(datasets: list[xr.Dataset]) -> None:
    for dataset in datasets:
        dataset.close()


def open_state(
    path: str | os.PathLike[str], *, group: str | None = None, cached: bool = True
) -> xr.Dataset:
    """One netCDF file or zarr store, opened lazily, with its times as they are stored.

    Unless `cached`, the netCDF library keeps none of the chunks that it has read.
    """
    path = Path(path)
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    try:
        if path.is_dir():
            return xr.open_dataset(path, engine="zarr", group=group, consolidated=False, **options)
        with LOCK:
            dataset = xr.open_dataset(netcdf_store(path, cached, group), **options)
        dataset.encoding["source"] = str(path.absolute())
        _require_whole(dataset, path)
        return dataset
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        raise InputError(
            f"Cannot read {path} as {'zarr' if path.is_dir() else 'netCDF'}: {error}. "
            "Give a whole netCDF file, or a zarr store written by xarray."
        ) from error


def _require_whole(dataset: xr.Dataset, path: Path) -> None:
    """The netCDF library reads zeros past the end of a classic file."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    variables = dataset.variables.values()
    stored = sum(v.size * np.dtype(v.encoding.get("dtype", "S1")).itemsize for v in variables)
    if classic and path.stat().st_size < stored:
        dataset.close()
        raise OSError("it is cut short")


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """With fill values masked and packed integers scaled, if it was opened without.

    The encodings then tell which variables are integers, as they do when it is read from a file.
    """
    if any(key in v.attrs for v in dataset.variables.values() for key in PACKING + FILLS):
        dataset = xr.decode_cf(
            dataset, decode_times=False, decode_timedelta=False, decode_coords=False
        )
    dataset = dataset.copy()
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        if variable.dtype.kind in "iu" and not is_whole(variable):
            variable.encoding["dtype"] = variable.dtype
        elif variable.dtype.kind == "f" and is_whole(variable) and not is_masked(variable):
            variable.encoding = as_floats(variable).encoding  # It was made floats since.
    return dataset


def unpacked(variable: xr.Variable) -> xr.Variable:
    """A posterior variable, which has the prior's encoding, as it is to be stored.

    What was packed becomes floats, since the packing may not span the posterior's values. Plain
    integers are rounded.
    """
    if is_packed(variable):
        return as_floats(variable)
    return as_integers(variable) if is_whole(variable) else variable
