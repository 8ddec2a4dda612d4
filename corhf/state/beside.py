"""The variables that lie beside a field in its dataset, brought onto the field's own cells."""

import math
import re
import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import xarray as xr

# A variable is read at once if neither it nor the field has more values, and otherwise by dask.
WHOLE_VALUES = 2**22
_BLOCK_COLUMNS = 2**16


@dataclass(frozen=True, eq=False)
class Beside:
    """A dataset, as seen from a field that has these `sizes` and `horizontal` dimensions."""

    dataset: xr.Dataset
    member: str
    sizes: Mapping[str, int]
    horizontal: Collection[str]

    @property
    def numeric(self) -> dict[str, xr.Variable]:
        variables = self.dataset.variables.items()
        return {str(name): v for name, v in variables if v.dtype.kind in "fiub"}

    def own_dims(self, name: str) -> list[str]:
        """A variable's dimensions, but for the members and those of length 1."""
        sizes = self.dataset.variables[name].sizes.items()
        return [str(dim) for dim, size in sizes if size != 1 and dim != self.member]

    def fits(self, name: str) -> bool:
        """Whether the field has all of a variable's dimensions."""
        return all(dim in self.sizes for dim in self.own_dims(name))

    def dims(self, name: str) -> list[str] | None:
        """The field's dimension for each of a variable's: the same, or one staggered against it."""
        found = []
        for dim in self.own_dims(name):
            near = [d for d, n in self.sizes.items() if abs(n - self.dataset.sizes[dim]) <= 1]
            partners = [dim] if dim in self.sizes else [d for d in near if _stem(d) == _stem(dim)]
            if len(partners) != 1:
                return None
            found += partners
        return found if len(set(found)) == len(found) else None

    def opened(self, name: str) -> xr.Variable:
        """A variable with its members, if it has any, and without dimensions of length 1."""
        variable, dims = self.dataset.variables[name].to_base_variable(), self.own_dims(name)
        variable = variable.isel({d: 0 for d, n in variable.sizes.items() if n == 1})
        across = [dim for dim in dims if _stem(dim) in map(_stem, self.horizontal)]
        if not across or max(variable.size, math.prod(self.sizes.values())) <= WHOLE_VALUES:
            return variable.compute()
        if variable.chunks is not None:
            return variable
        chunks = dict.fromkeys(across, round(_BLOCK_COLUMNS ** (1 / len(across))))
        chunks |= {self.member: 1} if self.member in variable.dims else {}
        return variable.chunk(chunks, name=f"beside-{uuid.uuid4().hex}")

    def mean(self, name: str) -> xr.Variable:
        """The mean of a variable's members, on the field's cells. `dims` must have found those."""
        values = self.opened(name).astype(float)
        values = values.where(abs(values) < 1e19)  # Fill values that were not declared.
        values = values.mean(self.member) if self.member in values.dims else values
        dims = self.dims(name) or self.own_dims(name)
        values = xr.Variable(dims, values.data)
        for dim in self.sizes.keys() & {*dims}:
            values = _staggered(values, dim, self.sizes[dim])
        return values


def _stem(dim: str) -> str:
    """Without what WRF, ROMS and MPAS add to the name of a staggered dimension."""
    return re.sub(r"(_stag|_rho|_psi|_[uvw]|P1)$", "", dim)


def _staggered(values: xr.Variable, dim: str, size: int) -> xr.Variable:
    """At the midpoints along a dimension, and half a step beyond its ends if `size` is larger."""

    def part(start: int | None, stop: int | None) -> xr.Variable:
        return values.isel({dim: slice(start, stop)})

    if size > values.sizes[dim]:
        before, after = 2 * part(0, 1) - part(1, 2), 2 * part(-1, None) - part(-2, -1)
        values = xr.Variable.concat([before, values, after], dim)
    return values if size == values.sizes[dim] else (part(None, -1) + part(1, None)) / 2
