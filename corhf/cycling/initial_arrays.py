"""A first ensemble in any form: files, a Dataset, a DataArray, or a plain (n, N) array."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from corhf.config.parts import Initial
from corhf.cycling.initial import FirstEnsemble
from corhf.errors import InputError
from corhf.maths.jit import Array, Index
from corhf.state.missing import masked
from corhf.state.vectors import Group


class FirstField(FirstEnsemble):
    """A DataArray, which a model's function is given as such.

    Attributes:
        name: of the state's one variable.
    """

    def __init__(self, array: xr.DataArray, member_dim: str | None) -> None:
        self.name = "state" if array.name is None else str(array.name)
        super().__init__(array.to_dataset(name=self.name), member_dim)


class FirstArray(FirstEnsemble):
    """A row for each cell of the state, and a column for each member."""

    def __init__(self, x: np.ndarray) -> None:
        if x.ndim != 2 or x.dtype.kind not in "fiu" or not x.size:
            raise InputError(
                f"The array has the shape {x.shape} and the type {x.dtype}. Give numbers, with a "
                "row for each variable and a column for each member."
            )
        self.x = masked([x])
        super().__init__(xr.Dataset({"state": (("variable", "member"), self.x)}))

    def states(self, groups: list[Group], rows: Index) -> Iterator[Array]:
        if (size := sum(group.size for group in groups)) != len(self.x):
            raise InputError(
                f"The array has {len(self.x)} rows, and the model's state {size} numbers. Give it "
                "a row for each of those, and a column for each member."
            )
        x = self.x[:, rows]
        yield from x.T if self._limits is None else self._limits.clipped(x).T


def first_ensemble(initial: Initial) -> FirstEnsemble | None:
    source: Any = initial.file
    if isinstance(source, str) and Path(source).suffix == ".npy":
        try:
            source = np.load(source)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read {source}: {error}. Write it with np.save.") from None
    if isinstance(source, np.ndarray):
        return FirstArray(source)
    if isinstance(source, xr.DataArray):
        return FirstField(source, initial.member_dim)
    if not isinstance(source, str | xr.Dataset | None):
        kind = type(source).__name__
        raise InputError(f"Give an xarray Dataset, a NumPy array or a path, not a {kind}.")
    return None if source is None else FirstEnsemble(source, initial.member_dim)
