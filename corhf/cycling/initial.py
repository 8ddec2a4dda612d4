"""A first ensemble that the user gives."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from corhf.analysis.checks import ROUND_OFF
from corhf.analysis.suspicions import of_land
from corhf.config.options import Options
from corhf.errors import InputError, warn
from corhf.maths.jit import Array, Index, Mask
from corhf.state.conventions import member_dimension
from corhf.state.files import decoded, member_files, open_prior
from corhf.state.layout import Layout
from corhf.state.missing import Zeros
from corhf.state.vectors import Group, matched, without_land

# So many values are read at once.
_BATCH = 2**22


class FirstEnsemble:
    """Members in a dataset or in files, which are read a few at a time.

    Attributes:
        files: those behind it, if any.
        usable: the members that are not dropped, once `check` has looked.
        missing: the cells that are missing in any member, which `check` finds too.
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
        self._layout: Layout | None = None
        self._faults: dict[int, str] = {}

    @property
    def with_members(self) -> list[str]:
        return [str(name) for name, v in self.dataset.data_vars.items() if self.member in v.dims]

    def check(self, layout: Layout, groups: list[Group], options: Options) -> None:
        """Read each member once, for what is missing and for faults, which `rows` will report."""
        missing, every = np.zeros(layout.size, bool), self.usable
        present = np.zeros((len(layout.fields), len(every)), bool)
        self._layout, always, ever = layout, np.ones(layout.size, bool), missing.copy()
        for e, state in enumerate(self.states(groups, every)):
            always, ever = always & (state == 0), ever | (state == 0)
            for number, field in enumerate(layout.fields):
                absent = np.isnan(state[field.cells])
                present[number, e] = not absent.all()
                missing[field.cells] |= absent & present[number, e]
            if not options.clip and (fault := _beyond_bounds(layout, state)):
                self._faults[e] = f"In member {e} of {self.label}, {fault}"
        wanted = present.any(axis=1, keepdims=True)
        for number in np.flatnonzero(~wanted).tolist():
            missing[layout.fields[number].cells] = True
        for number, e in np.argwhere(wanted & ~present).tolist():
            fault = f"In {self.label}, {layout.names[number]} is missing everywhere in member {e}."
            if options.drop_members:
                warn(f"{fault} It is dropped.")
            else:
                self._faults.setdefault(e, f"{fault} Mend it, or set drop_members.")
        if missing.all():
            raise InputError(f"No cell of {self.label} has a value in every member. Check it.")
        if options.drop_members:
            self.usable = every[(present == wanted).all(axis=0)]
        _warn_of_land(layout, always, ever, missing)
        self.missing, self._limits = missing, layout

    def rows(self, count: int) -> Index:
        """The first `count` members that can be used."""
        if len(self.usable) < count:
            raise InputError(
                f"{self.label} has {len(self.usable)} members. "
                f"Ask for no more than that, not {count}."
            )
        for e in sorted(self._faults.keys() & self.usable[:count].tolist()):
            raise InputError(self._faults[e])
        return self.usable[:count]

    def states(self, groups: list[Group], rows: Index) -> Iterator[Array]:
        """Each of these members as an (n,) state, within its bounds once they have been checked."""
        step = max(1, _BATCH // sum(group.size for group in groups))
        for first in range(0, len(rows), step):
            some = self.dataset.isel({self.member: rows[first : first + step]})
            x = matched(some, groups, self.member)
            x = x if self._layout is None else without_land(self._layout, x)
            yield from x.T if self._limits is None else self._limits.clipped(x).T


def _warn_of_land(layout: Layout, always: Mask, ever: Mask, missing: Mask) -> None:
    """Given the cells that are 0 in all members, that are so in any, and that have no value."""
    zeros, varies = [], []
    for field in layout.fields:
        axes = [field.dims.index(dim) for dim in (*field.grid.dims, *field.stacked)]
        masks = (mask[field.cells].reshape(field.shape) for mask in (always, ever, ~missing))
        zeros.append(Zeros.of(*(mask.transpose(axes).reshape(-1, field.layers) for mask in masks)))
        varies.append(not (always | missing)[field.cells].all())
    of_land(layout.fields, zeros, varies)


def _beyond_bounds(layout: Layout, state: Array) -> str:
    """The words for a value that lies beyond them by more than round-off, if there is one."""
    if not layout.has_bounds:
        return ""
    distance = np.nan_to_num(np.abs(state - layout.clipped(state[:, None])[:, 0]))
    for field in layout.fields:
        beyond = distance[field.cells]
        if beyond.any() and beyond.max() > ROUND_OFF * np.nanmax(np.abs(state[field.cells])):
            cell = field.start + int(beyond.argmax())
            return (
                f"{field.name} is {state[cell]:.6g} at index {cell}, beyond its bounds. "
                "Widen the bounds, or set clip."
            )
    return ""
