"""The netCDF files of an external model, which are all laid out like one that the user gives."""

import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from corhf.errors import InputError, unknown
from corhf.maths.jit import Array
from corhf.maths.localization import Points
from corhf.registry import require

# Trajectories run on threads, and the netCDF library cannot serve two at once.
_NETCDF = threading.Lock()
# What netCDF leaves in a float or a double that was defined but never written.
_UNWRITTEN = 9.969209968386869e36


class Template:
    """One state, whose variables share their dimensions. The rest of the file is passed on."""

    def __init__(self, file: str, variables: Sequence[str] | None) -> None:
        self.file, self.dataset = file, _load(file)
        arrays = {str(k): v for k, v in self.dataset.data_vars.items() if v.dtype.kind in "fiu"}
        if variables is None:
            rank = max((array.ndim for array in arrays.values()), default=0)
            variables = [k for k, v in arrays.items() if v.ndim == rank and v.dtype.kind == "f"]
        self.names = list(variables)
        for name in set(self.names) - arrays.keys():
            raise unknown(f"variable of {file}", name, arrays)
        distinct = 0 < len(self.names) == len(set(self.names))
        require(distinct, "variables", self.names, f"one or more of those in {file}, each once")
        first = arrays[self.names[0]]
        self.sizes = {str(dim): size for dim, size in first.sizes.items() if size != 1}
        for name in self.names:
            if set(arrays[name].dims) != set(first.dims) or "variable" in first.dims:
                raise InputError(
                    f"In {file}, {name} has the dimensions {arrays[name].dims}. List as "
                    "`variables` those that share their dimensions, none of them called 'variable'."
                )
        self.state = self._flatten(self.dataset, 1, None)[:, 0]
        if not len(self.state) or not np.isfinite(self.state).all():
            raise InputError(f"The state in {file} has missing values. Give every cell a number.")

    @property
    def coords(self) -> dict[str, np.ndarray]:
        grid = {dim: self.dataset[dim].to_numpy() for dim in self.sizes}
        return {"variable": np.array(self.names), **grid}

    def points(self, period: Sequence[float] | None) -> Points:
        """On the sphere where there are longitudes and latitudes, and else along the dimensions."""
        lon, lat = self._angle("lon", "longitude"), self._angle("lat", "latitude")
        if lon is not None and lat is not None:
            require(period is None, "period", period, "left out on a sphere, which wraps by itself")
            return Points.on_sphere(self._per_state(lon), self._per_state(lat))
        rule = f"a list with a length, or 0, for each of {list(self.sizes)}"
        fits = period is None or (len(period) == len(self.sizes) and min(period, default=-1) >= 0)
        require(fits, "period", period, rule)
        axes = [self.dataset[dim].variable for dim in self.sizes] or [xr.Variable((), 0.0)]
        # Labels that are not numbers have no distance between them.
        axes = [a if a.dtype.kind in "fiu" else xr.Variable((), 0.0) for a in axes]
        position = np.column_stack([self._per_state(axis) for axis in axes])
        return Points(position, None if period is None else tuple(period))

    def _angle(self, *names: str) -> xr.Variable | None:
        for name, variable in self.dataset.variables.items():
            named = str(name).lower() in names or variable.attrs.get("standard_name") in names
            if named and set(variable.squeeze().dims) <= set(self.sizes):
                return variable.squeeze()
        return None

    def _per_state(self, variable: xr.Variable) -> Array:
        return np.tile(
            variable.set_dims(self.sizes).to_numpy().astype(float).ravel(), len(self.names)
        )

    def write(self, path: Path, members: Array, member_dim: str | None, attrs: dict) -> None:
        """The template, with these members for its state, unpacked and in double precision."""
        dataset = self.dataset.assign_attrs(attrs)
        fields = members.reshape(len(self.names), *self.sizes.values(), -1)
        for name, field in zip(self.names, fields, strict=True):
            like, along = self.dataset[name], member_dim or "\0member"
            variable = xr.Variable([*self.sizes, along], field)
            variable = variable.set_dims({along: members.shape[1]} | dict(like.sizes))
            dataset[name] = variable if member_dim else variable[0]
            # A valid range may be in packed units, and would make readers mask the rest.
            dataset[name].attrs = {
                k: v for k, v in like.attrs.items() if not k.startswith("valid_")
            }
        with _NETCDF:
            dataset.to_netcdf(path, engine="netcdf4")

    def read(self, path: Path, count: int, member_dim: str | None) -> Array:
        """(n, count), from a file that the program wrote."""
        dataset = _load(path)
        for dim in self.sizes.keys() & dataset.indexes.keys() & self.dataset.indexes.keys():
            ours, theirs = self.dataset[dim].to_numpy(), dataset[dim].to_numpy()
            if ours.shape == theirs.shape and not _same(ours, theirs):
                raise InputError(
                    f"Its {dim} coordinate is not that of {self.file}. Keep it as it is."
                )
        members = self._flatten(dataset, count, member_dim)
        if (members == _UNWRITTEN).any():
            raise InputError("It left values unwritten in its file. Write the whole state.")
        return members

    def _flatten(self, dataset: xr.Dataset, count: int, member_dim: str | None) -> Array:
        """Dimensions go by name, and those of length 1, such as a time, are ignored."""
        sizes = self.sizes | ({member_dim: count} if member_dim and count > 1 else {})
        fields = []
        for name in self.names:
            if name not in dataset or dataset[name].dtype.kind not in "fiu":
                raise InputError(f"Its file has no numbers called {name}. Write the whole state.")
            field = dataset[name].variable.squeeze()
            if dict(field.sizes) != sizes:
                raise InputError(
                    f"Its {name} must have the sizes {sizes}, not {dict(field.sizes)}."
                )
            fields.append(field.transpose(*sizes).to_numpy().reshape(-1, count))
        return np.ascontiguousarray(np.concatenate(fields), float)


def _same(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether labels are equal, numbers to single precision."""
    if ours.dtype.kind in "fiu" and theirs.dtype.kind in "fiu":
        return np.allclose(ours, theirs, rtol=0, atol=2e-7 * np.abs(ours).max())
    return np.array_equal(ours.astype(str), theirs.astype(str))


def _load(path: str | Path) -> xr.Dataset:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}. Give the model a netCDF file with one state.")
    try:
        with _NETCDF:
            return xr.load_dataset(
                path, engine="netcdf4", decode_times=False, decode_timedelta=False
            )
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. It must be a netCDF file.") from error
