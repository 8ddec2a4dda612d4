"""The one way from a table of observations to the network that a filter is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from corhf.config.options import Options
from corhf.errors import InputError, warn
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.named_laws import KINDS
from corhf.maths.network import Network, Operator
from corhf.observations import locating
from corhf.observations.interpolation import offsets
from corhf.observations.laws import errors_of, identities
from corhf.observations.measures import in_units_of
from corhf.observations.places import places
from corhf.observations.readers.found import REJECTED
from corhf.observations.rows import half_widths, numbers, texts
from corhf.observations.statuses import OUTSIDE, USED, first_status, reject
from corhf.observations.timing import require_in_time
from corhf.observations.weighting import Interpolation, Picked, some_of
from corhf.state.layout import Field, Layout


@dataclass(frozen=True, eq=False, kw_only=True)
class TableNetwork(Network):
    """The network of some rows of a table.

    Attributes:
        table, rows: the whole table, in the units of the state, and which of its rows these are.
        supplied: the rows whose observables come ready made, or from the user's `function`.
        held_out: the rows that the table marks to be scored, but not assimilated.
        apart, rise: from each row to the cell that counts most in it: horizontally, and in
            vertical half-widths.
    """

    table: pd.DataFrame
    rows: Index
    supplied: Mask
    held_out: Mask
    function: Callable[..., Any] | None
    apart: Array
    rise: Array

    @cached_property
    def weighting(self) -> Interpolation:
        """The weights that each row gives to the cells, or to the observables of an operator."""
        weighting = self.operator.pick if isinstance(self.operator, Picked) else self.operator
        assert isinstance(weighting, Interpolation)
        return weighting

    @cached_property
    def signatures(self) -> np.ndarray:
        """A hash of each row, equal for rows that observe the same thing in the same way."""
        weights, points = self.weighting.weights, self.domain.points
        row = np.repeat(np.arange(len(self.rows)), np.diff(weights.indptr))
        mixed = np.bincount(row, weights.data * np.sin(weights.indices + 1.0), len(self.rows))
        columns = [self.weighting.anchor, mixed, *points.position.T, points.widths(None)]
        columns += [self.rise] + ([] if points.height is None else [points.height])
        columns += [
            getattr(self.errors, f.name) for f in fields(self.errors) if f.name != "function"
        ]
        frame = pd.DataFrame(dict(enumerate([*columns, identities(self.errors), self.held_out])))
        if self.supplied.any():  # A function may read any column.
            frame = frame.join(self.table.iloc[self.rows].astype(str).reset_index(drop=True))
        return pd.util.hash_pandas_object(frame, index=False).to_numpy()


class Placed(NamedTuple):
    """The status of every row of a table so far, and the network of those that are still USED."""

    status: np.ndarray
    network: TableNetwork


def place(
    table: pd.DataFrame, layout: Layout, options: Options, operator: Operator | None = None
) -> Placed:
    """Find the cells that each row reads, and where it lies.

    Given an `operator`, each row's `index` names one of its observables, in place of a cell.
    """
    function, supplied = options.function, np.zeros(len(table), bool)
    if operator is not None:
        status, reading, domain = _of_observables(table, layout, operator)
    else:
        supplied = is_ready(table) | (function is not None and texts(table, "operator", "") == "")
        status, owner = first_status(table), locating.owners(table, layout, options.rename)
        for field, rows in _by_time(layout, owner, status):
            require_in_time(table, rows, field, options.window, status)
        table = in_units_of(table, layout, np.where(supplied, -1, owner), status)
        supplied &= status == USED
        status[supplied] = "supplied"
        how = "nearest" if function else str(options.operator)
        weights = locating.locate(table, layout, owner, how, status)
        status[supplied] = USED
        reading = Interpolation(weights[np.flatnonzero(status == USED)])

    rows = np.flatnonzero(status == USED)
    used, supplied, apart, rise = table.iloc[rows], supplied[rows], *np.zeros((2, len(rows)))
    if operator is None:
        domain, apart, rise = _domain(used, layout, owner[rows], reading, supplied)
    if not np.isnan(widths := half_widths(used)).all():
        domain = replace(domain, points=replace(domain.points, half_width=widths))
    network = TableNetwork(
        domain,
        errors_of(used),
        reading if operator is None else Picked(reading, operator),
        table=table,
        rows=rows,
        supplied=supplied,
        held_out=numbers(used, "held_out") > 0,
        function=function,
        apart=apart,
        rise=rise,
    )
    return _within_bounds(Placed(status, network))


def _by_time(layout: Layout, owner: Index, status: np.ndarray) -> list[tuple[Field, Index]]:
    """The usable rows, in groups whose fields share their times. Each has one of those fields."""
    groups: dict[object, tuple[Field, list[int]]] = {}
    for number in np.unique(owner[status == USED]).tolist():
        field = layout.main if number < 0 else layout.fields[number]
        groups.setdefault(field.time, (field, []))[1].append(number)
    return [
        (f, np.flatnonzero(np.isin(owner, own) & (status == USED))) for f, own in groups.values()
    ]


def _within_bounds(placed: Placed) -> Placed:
    """Reject the values of truncated normals that lie beyond the bounds of what they observe."""
    status, network = placed
    errors, cut = network.errors, network.errors.kind == KINDS["truncated_normal"]
    if count := (cut & np.isinf(errors.lower) & np.isinf(errors.upper)).sum():
        warn(
            f"{count:,} truncated_normal errors are plain normal ones, since what they observe has "
            "no bounds. Give them with --bounds (bounds=)."
        )
    if not cut.any() or "value" not in network.table:
        return placed
    reasons = errors.impossible(numbers(network.table, "value")[network.rows])
    wrong = reasons != ""
    status[network.rows[wrong]] = REJECTED + reasons[wrong]
    return Placed(status, taken(network, np.flatnonzero(~wrong)))


def taken(network: Network, rows: Index) -> Any:
    """The network of some of another's observations, numbered afresh."""
    domain = replace(network.domain.take(rows), ids=np.arange(len(rows)))
    operator = network.operator and some_of(network.operator, rows, len(network.domain))
    changes: dict[str, Any] = {"errors": network.errors.take(rows), "operator": operator}
    if isinstance(network, TableNetwork):
        each = "rows", "supplied", "held_out", "apart", "rise"
        changes |= {name: getattr(network, name)[rows] for name in each}
    return replace(network, domain=domain, **changes)


def with_weights(network: TableNetwork, weights: sparse.csr_array) -> TableNetwork:
    """The same rows, reading other cells, or other observables of their operator."""
    reading, operator = Interpolation(weights.sorted_indices()), network.operator
    if isinstance(operator, Picked):
        return replace(network, operator=Picked(reading, operator.operator))
    return replace(network, operator=reading)


def joined(networks: Sequence[TableNetwork]) -> TableNetwork:
    """Networks of one table, one after another."""

    def stacked(parts: list[Any], **changes: Any) -> Any:
        first = parts[0]
        names = [f.name for f in fields(first) if isinstance(getattr(first, f.name), np.ndarray)]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return replace(first, **arrays | changes)

    points = stacked([network.domain.points for network in networks])
    ids = np.arange(len(points))
    domain = stacked([network.domain for network in networks], points=points, ids=ids)
    whole = stacked([*networks], domain=domain, errors=stacked([n.errors for n in networks]))
    return with_weights(whole, sparse.vstack([n.weighting.weights for n in networks], "csr"))


def in_one_place(network: Network) -> Any:
    """The same network, for an analysis in which places do not matter."""
    domain = network.domain
    return replace(network, domain=domain._at(len(domain)))


def observed_by(operator: Operator, layout: Layout) -> Domain:
    """The places and bounds of an operator's observables."""
    cells, local = operator.local(layout.size) or (np.arange(layout.size), operator)
    return local.domain(layout.domain(cells, layout.ruler))


def is_ready(table: pd.DataFrame) -> Mask:
    """The rows that bring their own observables."""
    if "observables" not in table:
        return np.zeros(len(table), bool)
    return np.array([np.ndim(entry) > 0 for entry in table["observables"]], bool)


def _of_observables(
    table: pd.DataFrame, layout: Layout, operator: Operator
) -> tuple[np.ndarray, Interpolation, Domain]:
    if "index" not in table:
        raise InputError("With an operator, the column 'index' must say which observable it is.")
    observed = observed_by(operator, layout)
    status, index = first_status(table), numbers(table, "index")
    reject(status, ~locating.is_index(index, len(observed)), OUTSIDE)
    reading = Interpolation.picking(index[status == USED].astype(np.int64), len(observed))
    return status, reading, reading.domain(observed)


def _domain(
    table: pd.DataFrame,
    layout: Layout,
    owner: Index,
    reading: Interpolation,
    supplied: Mask,
) -> tuple[Domain, Array, Array]:
    """The places and bounds of the rows, and how far each lies from its cell."""
    m = len(table)
    limits, nearby = layout.limits(reading.anchor), np.zeros(m)
    if layout.own is not None:  # The table's coordinates are not those in which it measures.
        if supplied.any():
            raise InputError(
                "This model gives its own places, so a function of the table cannot be placed. "
                "Give the table a column 'index', and an operator that has a `domain`."
            )
        return observed_by(reading, layout), nearby, nearby
    index = np.nan_to_num(numbers(table, "index"), nan=-1).astype(np.int64)
    which, distinct = pd.factorize(np.where(supplied, index, reading.anchor))
    cells = layout.domain(distinct, layout.ruler).points.take(which)
    points, placeless = places(table, layout, owner, reading, cells)
    apart = offsets(cells, np.arange(m)[:, None], points.position)[:, 0]
    apart[placeless & supplied] = 0  # Such as a mean over the domain, which acts everywhere.
    for field in (field for field in layout.updated if field.size == 1):
        own = field.holds(reading.anchor)
        apart[own] = np.nan_to_num(apart[own])  # A single number needs no place to be observed.
    if points.height is not None and cells.height is not None:
        nearby = np.nan_to_num(points.height - cells.height)
    # A supplied observable belongs to no layer. Below −1, the number tells the field that it names.
    layers = np.where(supplied, -2 - np.maximum(owner, -1), layout._layers_of(reading.anchor))
    domain = replace(Domain.of(points, *limits), layers=layers)
    return domain, points.arc(np.linalg.norm(apart, axis=1)), nearby
