"""What the two kinds of schedule share."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from corhf.config.experiment import Component
from corhf.config.options import INTERPOLATIONS, Options
from corhf.cycling.clock import Clock
from corhf.cycling.loop import Batch
from corhf.errors import InputError
from corhf.io.stores import Coordinate, Store
from corhf.maths.jit import Array, Index, Mask
from corhf.maths.network import Network, Operator
from corhf.observations.network import Placed, place
from corhf.observations.operators import OPERATORS, operator_named
from corhf.observations.statuses import MISSING, reject
from corhf.state.layout import Layout


class Schedule(ABC):
    """The cycles of an experiment.

    Attributes:
        times: of the cycles, in the model's unit.
        network: of all that is ever observed.
        most: the most observations in one cycle.
        observed_cycles: the count of cycles up to the last that has observations.
    """

    clock: Clock
    times: Array
    network: Network
    most: int
    observed_cycles: int

    @property
    def coords(self) -> dict[str, np.ndarray | Coordinate]:
        if not self.clock.dated:
            return {"time": self.times}
        return {"time": self.times, "date": self.clock.dates(self.times)}

    @property
    def interval(self) -> float:
        """The mean time between cycles."""
        return float(self.times[-1] - self.clock.start) / len(self.times)

    @abstractmethod
    def batches(self, observations: Store, trajectory: int, span: slice) -> list[Batch]:
        """What each of these cycles assimilates."""

    def compared(self, number: int, batch: Batch) -> tuple[Batch, Mask]:
        """All that a cycle is scored against, given its batch, and which of it is in that batch."""
        return batch, np.ones(len(batch.value), bool)

    def in_slots(self, values: Index) -> tuple[tuple[str, ...], Index]:
        """A whole number for each row of `network`, laid out as in a store. −1 is an empty slot."""
        return ("observation",), values

    @abstractmethod
    def fingerprint(self, observations: Store, trajectory: int, span: slice) -> bytes:
        """All that decides these cycles' observations. Those of two spans join into one."""


def calendar_of(layout: Layout, options: Options, times: pd.Series | None = None) -> str:
    """That of a run with dates: the option's, or else the state's, or else a table's."""
    own = layout.main.time and layout.main.time.calendar
    calendar = (
        options.calendar or own or getattr(times is not None and times.iloc[0], "calendar", None)
    )
    if calendar == "":
        raise InputError(
            "The table has dates that only a model has, such as 30 February, and the state names "
            "no calendar. Give one with `calendar`."
        )
    return calendar or "proleptic_gregorian"


def placed(
    table: pd.DataFrame,
    layout: Layout,
    missing: Mask | None,
    options: Options,
    operator: Component | None,
) -> Placed:
    """`place`, for a cycled state: its time is each cycle's, and its land is known beforehand."""
    table = table.drop(columns=["observables", "time"], errors="ignore")
    options = options.but(window=None)
    if operator is not None:
        own = operator.name not in OPERATORS and "index" not in table and not operator.settings
        own = own and not isinstance(operator.instance, Operator | type)
        if not (own or operator.name in INTERPOLATIONS):
            built = operator_named(operator.name, operator.settings, operator.instance)
            return place(table, layout, options, built)
        options = options.but(operator=operator.instance or operator.name)
    status, network = place(table, layout, options)
    if missing is not None:
        lost = np.isnan(network.weighting(np.where(missing, np.nan, 0)[:, None])[:, 0])
        reject(status, network.rows[lost & ~network.supplied], MISSING)
    return Placed(status, network)
