"""The rows of an observation table, as the network that a cycling run needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from corhf.config.options import Options
from corhf.maths.domain import Domain
from corhf.maths.jit import Array, Index
from corhf.maths.network import Network, Operator
from corhf.maths.noise import Errors
from corhf.observations.interpolation import offsets
from corhf.observations.locating import USED, locate, numbers, texts
from corhf.state.layout import lay_out


@dataclass(frozen=True, eq=False)
class Interpolation(Operator):
    """Weighted means of cells: `weights` is (m, n), and each of its rows sums to 1."""

    weights: sparse.csr_array

    def __call__(self, members: Array) -> Array:
        return self.weights @ members

    def jacobian(self, members: Array) -> Array:
        return np.broadcast_to(self.weights.toarray(), (members.shape[1], *self.weights.shape))

    def domain(self, states: Domain) -> Domain:
        """Each observable lies at the weighted mean of its cells' places, and has their bounds."""
        weights, main = self.weights.tocoo(), states.take(heaviest(self.weights))
        position = main.points.position.astype(float)
        apart = offsets(states.points, weights.col[:, None], position[weights.row])[:, 0]
        np.add.at(position, weights.row, weights.data[:, None] * apart)
        return Domain.of(replace(main.points, position=position), main.lower, main.upper)


def heaviest(weights: sparse.csr_array) -> Index:
    """The cell to which each row, none of them empty, gives most weight."""
    rows = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    return weights.indices[np.lexsort((-weights.data, rows))[weights.indptr[:-1]]].astype(np.int64)


def errors_of(table: pd.DataFrame) -> Errors:
    return Errors.of(list(texts(table, "error", "normal")), numbers(table, "error_sd"), len(table))


def network_from_table(
    table: pd.DataFrame, coords: Mapping[str, np.ndarray], domain: Domain, operator: str = "nearest"
) -> tuple[Network | None, np.ndarray]:
    """The network of a table's usable rows, if it has any, and the status of every row.

    `coords` and `domain` are a model's. Its grid wraps where the domain's points do.
    """
    shape = [len(labels) for labels in coords.values()]
    state = xr.DataArray(np.broadcast_to(0.0, (*shape, 1)), dict(coords), [*coords, "member"])
    dataset = state.to_dataset(name="state")
    axes = [name for name in coords if name != "variable"] or list(coords)
    period = {}
    for name in axes:
        if dataset[name].dtype.kind in "fiu" and dataset[name].size > 1:
            span = float(np.ptp(coords[name])) * len(coords[name]) / (len(coords[name]) - 1)
            if domain.points.period and np.isclose(domain.points.period, span).any():
                period[name] = span
    layout = lay_out(dataset, Options(period=period), table.columns)
    status, weights = locate(table, layout, operator, {})
    used = np.flatnonzero(status == USED)
    if not len(used):
        return None, status
    interpolation, table = Interpolation(weights[used]), table.iloc[used]
    observed, widths = interpolation.domain(domain), numbers(table, "half_width")
    if np.isfinite(widths).any():
        observed = replace(observed, points=replace(observed.points, half_width=widths))
    return Network(observed, errors_of(table), interpolation), status
