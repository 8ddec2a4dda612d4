"""What an external program's `file` says of its state, and checks of the files that it writes."""

from pathlib import Path

import numpy as np
import xarray as xr

from corhf.config.options import Options
from corhf.cycling.couplings.program import Program
from corhf.cycling.initial import FirstEnsemble
from corhf.errors import InputError, unknown, warn
from corhf.maths.jit import Mask
from corhf.registry import require
from corhf.state import conventions
from corhf.state.agreement import same_labels
from corhf.state.files import open_members, open_state
from corhf.state.layout import Layout, lay_out
from corhf.state.missing import FILL, UNWRITTEN
from corhf.state.restarts import write_restart
from corhf.state.vectors import aligned, to_vectors


class Template:
    """One state in the program's own form.

    Attributes:
        own_files: the first ensemble's file for each member, if the program can read those.
        carried: where it cannot, what the first ensemble's members hold outside the state.
    """

    def __init__(self, program: Program, options: Options, first: FirstEnsemble | None) -> None:
        self.file, self._member = program.file, program.member_dim or "member"
        if not Path(self.file).is_file():
            raise InputError(f"There is no file {self.file}. Give a netCDF file with one state.")
        with open_state(self.file) as one:
            new = program.member_dim not in one.dims and one.sizes.get(self._member, 1) == 1
            rule = f"a name that is no dimension of {self.file}, which must hold one state"
            require(new, "member_dim", program.member_dim, rule)
            with_members = first.with_members if first else []
            self.names = _state_of(one, program, with_members)
            self.layout = self._lay_out(program, options)
            own = (
                first
                and not program.member_dim
                and len(first.files) == first.dataset.sizes[first.member]
            )
            self.own_files = (
                first.files if first and own and self._fits(one, first.files[0]) else []
            )
            others = [name for name in with_members if name in one and name not in self.names]
            self.carried = (
                [] if self.own_files else [n for n in others if one[n].dtype.kind in "fiu"]
            )
        state = to_vectors(self.layout, self.layout.dataset)
        if np.isnan(state).all():
            raise InputError(f"The state in {self.file} has only missing values. Check the file.")
        if not options.clip and (np.abs(self.layout.clipped(state) - state) > 0).any():
            raise InputError(f"The state in {self.file} is out of bounds. Check them, or set clip.")

    def _lay_out(self, program: Program, options: Options) -> Layout:
        dataset = aligned(open_members([self.file], self.names, self._member), self.names)
        bounds = {}
        if program.lower or program.upper:
            for key, given in ("lower", program.lower), ("upper", program.upper):
                rule = f"a list with an entry for each of {self.names}"
                require(not given or len(given) == len(self.names), key, given, rule)
            none = [None] * len(self.names)
            pairs = zip(program.lower or none, program.upper or none, strict=True)
            bounds = dict(zip(self.names, pairs, strict=True))
        dims = [str(dim) for dim, size in dataset[self.names[0]].sizes.items() if size > 1]
        period, rule = program.period, f"a list with a length, or 0, for each of {dims}"
        fits = period is None or (len(period) == len(dims) and min(period, default=-1) >= 0)
        require(fits, "period", period, rule)
        options = options.but(
            variables=self.names, member_dim=self._member, bounds=bounds | {**options.bounds}
        )
        if not lay_out(dataset, options.but(period={})).has_places:  # Distances count cells.
            unlabelled = {d for name in self.names for d in dataset[name].dims} - {*dataset.coords}
            counts = {d: np.arange(dataset.sizes[d]) for d in unlabelled - {self._member}}
            dataset = dataset.assign_coords({d: k for d, k in counts.items() if len(k) > 1})
        wrapping = {dim: length for dim, length in zip(dims, period or (), strict=False) if length}
        return lay_out(dataset, options.but(period=wrapping | {**options.period}))

    def _fits(self, one: xr.Dataset, path: Path) -> bool:
        """Whether a member's file has all that the model's has, on the same grid."""
        if not path.is_file():
            return False
        with open_state(path) as member:
            try:
                self._require_state(one, member)
            except InputError:
                return False
            return _holds_all(member, one, self.names)

    def adopt(self, given: Path, result: Path, target: Path, missing: Mask | None) -> list[int]:
        """Make `target` the forecast in `result`, and say which of its members blew up.

        What the program left out of its file is taken from the one that it was `given`.
        """
        with open_state(given) as before, open_state(result, cached=False) as after:
            self._require_state(before, after)
            lost = self._lost(after, missing)
            if result.is_symlink() or result.stat().st_nlink > 1:  # The program may change that.
                write_restart(result, target, {})
            if not _holds_all(after, before, self.names):
                values = {
                    str(name): variable
                    for name, variable in after.variables.items()
                    if variable.dtype.kind in "fiu" and name in before.variables
                    if _sizes(variable) == _sizes(before.variables[name])
                }
                write_restart(given, target, values)
        if not target.exists():
            result.rename(target)
        return lost

    def _require_state(self, before: xr.Dataset, after: xr.Dataset) -> None:
        """Dimensions go by name, and those of length 1, such as a time, are ignored."""
        for name in self.names:
            if name not in after or after[name].dtype.kind not in "fiu":
                raise InputError(f"Its file has no numbers called {name}. Write the whole state.")
            ours, theirs = _sizes(before.variables[name]), _sizes(after.variables[name])
            if ours != theirs:
                raise InputError(f"Its {name} must have the sizes {ours}, not {theirs}.")
            for dim in ours.keys() & before.indexes.keys() & after.indexes.keys():
                moves = conventions.is_time(dim, before.variables[dim])
                if not (moves or same_labels(before[dim].to_numpy(), after[dim].to_numpy())):
                    raise InputError(
                        f"Its {dim} coordinate is not that of {self.file}. Keep it as it is."
                    )

    def _lost(self, forecast: xr.Dataset, missing: Mask | None) -> list[int]:
        """Reads one field of one member at a time."""
        lost = set()
        for field in self.layout.fields:
            variable = forecast.variables[field.name]
            dims = [dim for dim, size in zip(field.dims, field.shape, strict=True) if size > 1]
            for e in range(variable.sizes.get(self._member, 1)):
                one = variable.isel({self._member: e}, missing_dims="ignore").compute()
                values = one.squeeze().transpose(*dims).values.ravel()
                values = values if missing is None else values[~missing[field.cells]]
                if (values == UNWRITTEN).any():
                    raise InputError("It left values unwritten in its file. Write the whole state.")
                if not float(np.abs(values).max(initial=0)) < FILL:
                    lost.add(e)
        return sorted(lost)


def _sizes(variable: xr.Variable) -> dict[str, int]:
    return {str(dim): size for dim, size in variable.sizes.items() if size != 1}


def _holds_all(dataset: xr.Dataset, other: xr.Dataset, names: list[str]) -> bool:
    """Whether it has all the other's variables, and those of the state with the same dimensions."""
    alike = all(set(dataset[name].dims) == set(other[name].dims) for name in names)
    return alike and other.variables.keys() <= dataset.variables.keys()


def _state_of(one: xr.Dataset, program: Program, with_members: list[str]) -> list[str]:
    numeric = [str(name) for name, array in one.data_vars.items() if array.dtype.kind in "fiu"]
    names = list(program.variables or ())
    for name in set(names) - {*numeric}:
        raise unknown(f"variable of {program.file}", name, numeric)
    if program.variables is None:
        floats = [name for name in numeric if conventions.is_field(one, name)]
        rank = max((one[name].ndim for name in floats), default=0)
        names = [name for name in floats if one[name].ndim == rank]
        others = [name for name in floats if name not in names and one[name].size > 1]
        if not (program.lower or program.upper):
            names += [name for name in others if name in with_members]
        if left := [name for name in others if name not in names]:
            warn(
                f"The state is {', '.join(names)}. Each member keeps its own {', '.join(left)}, "
                "which no analysis changes. To choose, list the model's `variables`."
            )
    distinct = 0 < len(names) == len(set(names))
    require(distinct, "variables", names, f"one or more of those in {program.file}, each once")
    return names
