"""A user's table of observations, sorted into the cycles of an experiment."""

import re
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corhf.errors import InputError
from corhf.maths.jit import Array
from corhf.models.base import Model
from corhf.observations.locating import USED, numbers
from corhf.observations.network import Interpolation, network_from_table
from corhf.observations.table import read_observations
from corhf.registry import require
from corhf.state.files import open_prior
from corhf.study import Spec
from corhf.study.parts import operator_of, stream
from corhf.study.states import as_states

HELD_OUT = "held out"


class Clock:
    """From a file's times, which are numbers or dates, to the model's."""

    def __init__(self, settings: Spec, times: pd.Series) -> None:
        self.dated = not pd.api.types.is_numeric_dtype(times)
        unit, start = settings.get("time_unit"), settings.get("start", times.min())
        if self.dated:
            self.origin, self.unit = _date(start), _duration(unit)
        else:
            unit = 1 if unit is None else unit
            for key, value in ("time_unit", unit), ("start", start):
                require(not isinstance(value, str), key, value, "a number, as the file's times are")
            self.origin, self.unit = 0.0, unit
        self.start = 0.0 if self.dated else float(start / unit)

    def __call__(self, times: Any) -> Array:
        times = pd.Index(times)
        if isinstance(times, pd.DatetimeIndex) != self.dated:
            raise InputError("Give the truth and the observations both dates, or both numbers.")
        return np.asarray((times - self.origin) / self.unit, float)

    def dates(self, times: Array) -> np.ndarray:
        return (self.origin + pd.Index(times) * self.unit).round("ms").to_numpy("datetime64[ns]")


def _date(start: Any) -> pd.Timestamp:
    rule = "a date such as 2024-01-31T06:00, as the file's times are"
    is_iso = isinstance(start, str) and re.match(r"\d{4}-\d\d-\d\d", start)
    require(bool(is_iso) or isinstance(start, pd.Timestamp), "start", start, rule)
    date = pd.to_datetime(start, utc=True, errors="coerce")
    require(date is not pd.NaT, "start", start, rule)
    return date.tz_localize(None)


def _duration(unit: Any) -> pd.Timedelta:
    length = pd.to_timedelta(unit, errors="coerce") if isinstance(unit, str) else pd.NaT
    rule = "the real time that one unit of the model's stands for, such as 6h or 5 days"
    require(bool(length > pd.Timedelta(0)), "With dates in the file, time_unit", unit, rule)
    return length


class Record:
    """The usable rows of a table, each placed on the model's state and given to a cycle.

    Attributes:
        times: of the cycles, in the model's unit.
        status: of each row of the table.
        rows: those that are assimilated or held out, in order of cycle.
        first: where each cycle begins in `rows`, and where the last one ends.
        network: of `rows`. With a user's operator, it acts on that operator's observables.
    """

    def __init__(self, spec: Spec, model: Model) -> None:
        self.spec, self.model, self.settings = spec, model, spec["observations"]
        self.table = table = read_observations(self.settings["file"])
        if "time" not in table or table["time"].isna().all():
            raise InputError(f"{self.settings['file']} has no times. Give it a column 'time'.")
        _, self.status = self._place(table)
        self._reject(table["time"].isna().to_numpy(), "no time")
        self.clock = Clock(self.settings, table["time"].iloc[self._usable()])
        self.times, cycle = self._cycles(self.clock(table["time"]))
        self.rows = (usable := self._usable())[np.argsort(cycle[usable], kind="stable")]
        self.cycle = cycle[self.rows].astype(np.int64)
        self.first = np.searchsorted(self.cycle, np.arange(len(self.times) + 1))
        self.network, _ = self._place(table.iloc[self.rows])
        draws = stream({"seed": spec["seed"], "stage": "study"}, "hold_out").random(len(self.rows))
        self.status[self.rows[draws < self.settings.get("hold_out", 0)]] = HELD_OUT
        self._usable()

    def _place(self, table: pd.DataFrame) -> tuple[Any, np.ndarray]:
        if "operator" not in self.settings:
            return network_from_table(table, self.model.coords, self.model.domain)
        if "index" not in table:
            raise InputError(
                "With an operator, the column 'index' must say which observable it is."
            )
        domain = operator_of(self.settings["operator"]).domain(self.model.domain)
        return network_from_table(table, {"variable": np.arange(len(domain))}, domain)

    def _reject(self, rows: np.ndarray, reason: str) -> None:
        self.status[rows & (self.status == USED)] = reason

    def _usable(self) -> np.ndarray:
        if not (self.status == USED).any():
            raise InputError(
                f"No observation in {self.settings['file']} can be used: {self.tally}."
            )
        return np.flatnonzero(self.status == USED)

    def _cycles(self, when: Array) -> tuple[Array, Array]:
        """The times of the cycles, and each row's cycle: its own time, or the nearest on a grid."""
        start, limit = self.clock.start, self.spec.get("cycles", 10_000_000)
        self._reject(when < start, "before the start")
        if "interval" in self.spec:
            cycle = np.floor((when - start) / self.spec["interval"] + 0.5)
            count = cycle[self._usable()].max() + 1
            fits = count <= limit or "cycles" in self.spec
            require(fits, "interval", self.spec["interval"], f"long enough for {limit:,} cycles")
            times = start + self.spec["interval"] * np.arange(min(count, limit), dtype=float)
        else:
            times = np.unique(when[self._usable()])
            times, cycle = times[:limit], np.searchsorted(times, when).astype(float)
        self._reject(cycle >= len(times), "after the last cycle")
        return times, cycle

    @property
    def tally(self) -> str:
        return ", ".join(f"{n} {status}" for status, n in Counter(self.status).most_common(6))

    @property
    def most(self) -> int:
        """The most observations in one cycle."""
        return int(np.diff(self.first).max())

    @property
    def interval(self) -> float:
        """The mean time between cycles."""
        return (self.times[-1] - self.clock.start) / len(self.times)

    @property
    def weights(self) -> Any:
        assert isinstance(self.network.operator, Interpolation)
        return self.network.operator.weights

    @cached_property
    def truth(self) -> Array | xr.DataArray | None:
        """The states at `times`: from a file, or from a column that gives the whole of each."""
        if "truth" in self.settings:
            states = as_states(open_prior(self.settings["truth"]), self.model, "time")
            return states.isel(time=self._among(states))
        n, direct = len(self.model.domain), np.diff(self.weights.indptr) == 1
        if (
            "operator" in self.settings
            or "interval" in self.spec
            or direct.sum() < n * len(self.times)
        ):
            return None
        truth = np.full((len(self.times), n), np.nan)
        cells = self.weights.indices[self.weights.indptr[:-1][direct]]
        truth[self.cycle[direct], cells] = numbers(self.table, "truth")[self.rows[direct]]
        return truth if np.isfinite(truth).all() else None

    def _among(self, states: xr.DataArray) -> np.ndarray:
        if "time" not in states.coords:
            raise InputError("The truth has no coordinate 'time'. Give it the observations' times.")
        time = states["time"].variable.to_base_variable()
        if self.clock.dated:
            time = xr.coders.CFDatetimeCoder().decode(time)
        given = pd.Index(self.clock(time.values))
        if not (given.is_unique and given.is_monotonic_increasing):
            raise InputError("The truth's times do not rise. Sort it, with one state at each time.")
        tolerance = 1e-4 * (self.interval or 1)
        index = given.get_indexer(pd.Index(self.times), method="nearest", tolerance=tolerance)
        if (index < 0).any():
            raise InputError(
                f"The truth has no state at the model time {self.times[index < 0][0]:g}, when "
                "there is a cycle. Give one for each cycle."
            )
        return index
