"""Users' ensembles: netCDF or zarr, in one file or in one for each member."""

import contextlib
import glob
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from corhf.errors import InputError

_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_FILLS = ("_FillValue", "missing_value")


def member_files(source: str | os.PathLike[str]) -> list[Path]:
    """The files behind a path, a pattern such as `mem*.nc`, or a `.txt` list as DART's is."""
    path = Path(source)
    if path.suffix == ".txt" and path.is_file():
        lines = path.read_text("utf-8-sig", errors="replace").splitlines()
        paths = [path.parent / line.strip() for line in lines if line.strip()]
    elif path.exists():
        paths = [path]
    else:  # In natural order: member 2 before member 10.
        found = glob.glob(str(path))  # noqa: PTH207
        found.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
        paths = [Path(name) for name in found]
    for missing in [p for p in paths if not os.path.exists(p)] if paths else [path]:  # noqa: PTH110
        raise InputError(f"There is no ensemble at {missing}. Check the path.")
    return paths


def open_prior(source: str | os.PathLike[str]) -> xr.Dataset:
    """Open it without reading it. Times stay as they are stored, so any unit will do."""
    paths = member_files(source)
    datasets = [_open(path) for path in paths]
    if len(datasets) == 1:
        return datasets[0]
    first, *others = (dataset.chunk("auto") for dataset in datasets)
    for path, other in zip(paths[1:], others, strict=True):
        same_grid = all(
            name in other.coords and other[name].variable.equals(index.variable)
            for name, index in first.coords.items()
            if index.ndim
        )
        if (
            set(other.data_vars) != set(first.data_vars)
            or other.sizes != first.sizes
            or not same_grid
        ):
            raise InputError(
                f"{path} has other variables or coordinates than {paths[0]}. "
                "Give one file for each member, all on one grid and of one time."
            )
    if first.sizes.get("member", 1) > 1:
        differing = [name for name, array in first.data_vars.items() if "member" in array.dims]
    else:
        differing = [
            name
            for name, array in first.data_vars.items()
            if "member" in array.dims
            or not all(other[name].variable.equals(array.variable) for other in others)
        ]
    ensemble = xr.concat(
        [first, *others],
        "member",
        data_vars=differing,
        coords="minimal",
        compat="override",
        join="override",
    )
    files = contextlib.ExitStack()
    for dataset in datasets:
        files.enter_context(dataset)
    ensemble.set_close(files.close)
    return ensemble


def _open(path: Path) -> xr.Dataset:
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    try:
        if path.is_dir():
            return xr.open_dataset(path, engine="zarr", consolidated=False, **options)
        dataset = xr.open_dataset(path, engine="netcdf4", **options)
        _require_whole(dataset, path)
        return dataset
    except (OSError, ValueError, KeyError) as error:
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
    """With fill values masked and packed integers scaled, if it was opened without."""
    if not any(key in v.attrs for v in dataset.variables.values() for key in _PACKING + _FILLS):
        return dataset
    return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False, decode_coords=False)


def unpacked(variable: xr.Variable) -> xr.Variable:
    """To be stored as floats. The prior's packing may not span the posterior's values."""
    encoding, attrs = dict(variable.encoding), dict(variable.attrs)
    packed = any(key in encoding for key in _PACKING)
    if packed or str(encoding.get("dtype", "float")).startswith(("int", "uint")):
        for key in *_PACKING, *_FILLS, "dtype", "filters":
            encoding.pop(key, None)
        for key in ("valid_range", "valid_min", "valid_max") if packed else ():
            attrs.pop(key, None)  # They are in packed units.
    return xr.Variable(variable.dims, variable.data, attrs, encoding)
