"""A first ensemble that the user gives."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from corhf.analysis.checks import ROUND_OFF
from corhf.config.options import Options
from corhf.errors import InputError, warn
from corhf.maths.jit import Array, Index, Mask
from corhf.state.conventions import member_dimension
from corhf.state.files import decoded, member_files, open_prior
from corhf.state.layout import Layout
from corhf.state.vectors import Group, matched

# So many values are read at once.
_BATCH = 2**22


class FirstEnsemble:
    """Members in a dataset or in files, which are read a few at a time.

    Attributes:
        files: those behind it, if any.
        usable: the members that have values, once `check` has looked.
        missing: the cells that are missing in any of those, which `check` finds too.
    """

    missing: Mask

    def __init__(self, source: str | xr.Dataset, member_dim: str | None = None) -> None:
        self.label, self.files = "the first ensemble", list[Path]()
        if isinstance(source, xr.Dataset):
            self.dataset = decoded(source)
        else:
            self.label, self.files, self.dataset = (
                source,
                member_files(source),
                open_prior(source, member_dim),
            )
        self.member = member_dimension(self.dataset, member_dim)
        self.usable = np.arange(self.dataset.sizes[self.member])
        self._limits: Layout | None = None

    @property
    def with_members(self) -> list[str]:
        return [str(name) for name, v in self.dataset.data_vars.items() if self.member in v.dims]

    def check(self, layout: Layout, groups: list[Group], options: Options) -> None:
        """Refuse, or else drop, members that have no values; and refuse those out of bounds."""
        missing = np.zeros(layout.size, bool)
        present = np.zeros((len(layout.fields), len(self.usable)), bool)
        for e, state in enumerate(self.states(groups, self.usable)):
            present[:, e] = [not np.isnan(state[field.cells]).all() for field in layout.fields]
        wanted = present.any(axis=1, keepdims=True)
        for field, e in np.argwhere(wanted & ~present):
            fault = f"In {self.label}, {layout.names[field]} is missing everywhere in member {e}."
            if not options.drop_members:
                raise InputError(f"{fault} Mend it, or set drop_members.")
            warn(f"{fault} It is dropped.")
        usable = self.usable[(present == wanted).all(axis=0)]
        for e, state in zip(usable, self.states(groups, usable), strict=True):
            missing |= np.isnan(state)
            if not options.clip:
                self._require_within_bounds(layout, state, e)
        if missing.all():
            raise InputError(f"No cell of {self.label} has a value in every member. Check it.")
        self.usable, self.missing, self._limits = usable, missing, layout

    def rows(self, count: int) -> Index:
        """The first `count` members that can be used."""
        if len(self.usable) < count:
            raise InputError(
                f"{self.label} has {len(self.usable)} members. "
                f"Ask for no more than that, not {count}."
            )
        return self.usable[:count]

    def states(self, groups: list[Group], rows: Index) -> Iterator[Array]:
        """Each of these members as an (n,) state, within its bounds once they have been checked."""
        step = max(1, _BATCH // sum(group.size for group in groups))
        for first in range(0, len(rows), step):
            some = self.dataset.isel({self.member: rows[first : first + step]})
            x = matched(some, groups, self.member)
            yield from x.T if self._limits is None else self._limits.clipped(x).T

    def _require_within_bounds(self, layout: Layout, state: Array, member: int) -> None:
        distance = np.abs(state - layout.clipped(state[:, None])[:, 0])
        for field in layout.fields:
            beyond = np.nan_to_num(distance[field.cells])
            if beyond.any() and beyond.max() > ROUND_OFF * np.nanmax(np.abs(state[field.cells])):
                cell = field.start + int(beyond.argmax())
                raise InputError(
                    f"In {self.label}, {field.name} is {state[cell]:.6g} in member {member}, at "
                    f"index {cell}, beyond its bounds. Widen the bounds, or set clip."
                )
