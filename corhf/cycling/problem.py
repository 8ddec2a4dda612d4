"""What every filter of an experiment is given: the model, a first ensemble and the observations."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from corhf.analysis.checks import LARGE, require_horizontal, require_vertical
from corhf.analysis.method import Method
from corhf.analysis.widths import WidthLearner
from corhf.config import FREE_RUN
from corhf.config.experiment import Contender, Experiment
from corhf.config.lengths import AUTO, LEVELS, Length, Thickness, is_word
from corhf.config.options import Options
from corhf.config.reading import within
from corhf.cycling import parameters
from corhf.cycling.analyst import Analyst, is_vector, uses_tiles
from corhf.cycling.couplings.base import Coupling
from corhf.cycling.couplings.choosing import couple
from corhf.cycling.couplings.extended import extended
from corhf.cycling.initial_arrays import first_ensemble
from corhf.cycling.loop import State, Streams, without
from corhf.cycling.schedules.base import Schedule
from corhf.cycling.schedules.recorded import Recorded
from corhf.cycling.schedules.simulated import Simulated
from corhf.cycling.streams import stream
from corhf.errors import InputError, warn
from corhf.filters import configure_cycled, filter_class, learns_half_width
from corhf.maths.jit import Array
from corhf.registry import require, setting_names
from corhf.state.layout import Layout


class Problem:
    """An experiment, built and so checked. Its `stage`, study or tuning, keys its random numbers.

    Attributes:
        coupling: the model of the ensemble.
        cycled: that model with the experiment's noise, sums and unknown parameters.
        layout: its state, of which the experiment's `variables` are updated.
    """

    def __init__(self, experiment: Experiment, stage: str = "study") -> None:
        self.experiment, self.stage, initial = experiment, stage, experiment.initial
        self.options = Options(**experiment.shared() | {"half_width": None})
        with within("initial"):
            first = first_ensemble(initial)
        with within("model"):
            self.coupling = coupling = couple(
                experiment.model, self.options, first, experiment.parameters
            )
        with within("initial"):
            if first is not None:
                first.check(coupling.layout, coupling.groups, self.options)
        with within("variables"):
            self.layout = coupling.layout.updating(experiment.variables or coupling.layout.names)
        self.cycled = extended(coupling, experiment, experiment.model_noise, walks=True)

    @cached_property
    def schedule(self) -> Schedule:
        kind = Simulated if self.experiment.is_twin else Recorded
        with within("observations"):
            return kind(self.experiment, self.layout, self.coupling.missing, self.options)

    @cached_property
    def true_coupling(self) -> Coupling:
        """The model that makes a twin's truth."""
        if self.experiment.true_model is None:
            return self.coupling
        with within("true_model"):
            model, unknown = self.experiment.true_model, self.experiment.parameters
            true = couple(model, self.options, self.coupling.first, unknown)
            ours, theirs = ([(g.names, g.shape) for g in c.groups] for c in (self.coupling, true))
            if ours != theirs:
                raise InputError(f"Its state is {theirs}, and the model's {ours}. Give both one.")
        return true

    @cached_property
    def true_parameters(self) -> Array:
        """In a twin: the true model's own value of each, or else a draw like any member's."""
        unknown = self.experiment.parameters
        drawn = parameters.drawn(unknown, 1, self.stream("true_parameters"))[:, 0]
        own = np.array([self.true_coupling.setting(name) for name in unknown], float)
        return np.where(np.isnan(own), drawn, own)

    def stream(self, purpose: str, trajectory: int = 0, *cycle: int) -> np.random.Generator:
        return stream(self.experiment.seed, self.stage, purpose, trajectory, *cycle)

    def streams(self, trajectory: int) -> Streams:
        return Streams(self.stream("filter", trajectory), self.stream("model", trajectory))

    def start(self, count: int, trajectory: int, truth: Array | None) -> State:
        """A trajectory's first ensemble. A spread is drawn about the (n,) state `truth`."""
        coupling, rng = self.coupling, self.stream("initial", trajectory)
        unknown, labels = self.experiment.parameters, np.arange(count)
        values = parameters.drawn(unknown, count, self.stream("parameters", trajectory))
        if coupling.first is not None:
            members = coupling.given(coupling.first.rows(count))
        elif (spread := self.experiment.initial.spread) is None:
            return self.on_attractor(coupling, self.cycled, rng, values)
        else:
            if (mean := self.experiment.initial.mean) is not None:
                truth = np.full(coupling.layout.size, mean)
            assert truth is not None
            noisy = (truth + spread * rng.standard_normal(len(truth)) for _ in labels)
            states = (self.layout.clipped(state[:, None])[:, 0] for state in noisy)
            members = coupling.members_of(states, count)
        return State(self.cycled.joined(members, values), self.schedule.clock.start, labels)

    def on_attractor(
        self, model: Coupling, cycled: Coupling, rng: np.random.Generator, values: Array
    ) -> State:
        """Independent states, each at the end of a free run of the bare model that lasts `warmup`.

        There is one for each column of the parameters' `values`. They are members of `cycled`.
        """
        time, warmup = self.schedule.clock.start, self.experiment.warmup
        labels = np.arange(values.shape[1])
        members = model.members_of((model.draw(rng) for _ in labels), len(labels))
        if warmup:
            own = model.with_settings(dict(zip(self.experiment.parameters, values, strict=True)))
            members, failed = own.advance(members, -warmup, warmup, rng, labels)
            members, labels = without(
                model, members, labels, failed, time, self.options.drop_members
            )
        members = None if members is None else cycled.joined(members, values[:, labels])
        return State(members, time, labels)

    def seen_by(self, contender: Contender) -> "Problem":
        """The same problem or, for a filter that learns its vertical half-width, one in levels."""
        searched = contender.ranges.get("half_width", ())
        tried = [{"half_width": width} for width in searched] or [{}]
        learns = any(self._learns(contender, contender.settings | trial) for trial in tried)
        if self.layout.ruler or not (
            self.layout.has_levels and self.options.learns_vertical(learns)
        ):
            return self
        return self._in_levels if self._takes_width(contender) else self

    @cached_property
    def _in_levels(self) -> "Problem":
        problem = copy.copy(self)
        problem.layout = self.layout.ruled(Thickness.parse(LEVELS), self.layout.names)
        vars(problem).pop("schedule", None)
        return problem

    def analyst(self, contender: Contender, trial: Mapping[str, Any] = {}) -> Analyst | None:
        """What makes a contender's analyses, with any settings on trial. None for a free run."""
        if (problem := self.seen_by(contender)) is not self:
            return problem.analyst(contender, trial)
        name, members, coupling = contender.filter, contender.members, self.cycled
        settings = {**contender.settings, **trial}
        if coupling.first is not None:
            coupling.first.rows(members)
        if name == FREE_RUN:
            require(not settings, "The settings of a free run", dict(settings), "empty")
            return None
        learns = self._learns(contender, settings)
        if settings.get("half_width") is not None:
            settings = {**settings, "half_width": self._half_width(settings["half_width"])}
        filter, inflation, smoothing = configure_cycled(contender.instance or name, settings)
        updated = [*(field.name for field in self.layout.updated), *self.experiment.parameters]
        layout, network = coupling.layout.updating(updated), self.schedule.network
        width = getattr(filter, "half_width", 0)
        own_widths = network.domain.points.half_width is not None
        localized = bool(width) or learns or own_widths or is_vector(coupling, layout)
        if width is None and layout.size > LARGE and not (own_widths or learns):
            warn(
                f"With no half-width, {members} members spread noise over the state's "
                f"{layout.size:,} cells. Give {name} a half_width."
            )
        layout = layout.localizable(layout.names) if localized else layout
        method = Method(filter, inflation, localized, None, self.options.reject_outliers)
        if width != 0:
            layout, method = self._localized(layout, method, learns)
        method = method._tested_on(layout, cycling=True)
        tiled = uses_tiles(coupling, layout, method, network, members, self.experiment.tiles)
        return Analyst(coupling, layout, method, tiled, smoothing)

    def _localized(self, layout: Layout, method: Method, learns: bool) -> tuple[Layout, Method]:
        """With the vertical half-width, and with a learner for any half-width that is `auto`."""
        options, width, vertical = self.options, method.half_width, False
        if options.thickness or options.vertical_half_width == AUTO:
            require_horizontal(learns or width)
        if options.thickness:
            require_vertical(layout)
            method = replace(method, vertical_half_width=options.vertical_half_width)
        elif self.layout.ruler:
            layout = layout.ruled(Thickness.parse(LEVELS), self.layout.names)
            vertical = options.learns_vertical(learns)
            scale = 1.0 if vertical else math.inf  # A search may try fixed half-widths too.
            method = replace(method, vertical_half_width=LEVELS, vertical_scale=scale)
        if learns or vertical:
            method = replace(method, learner=WidthLearner(layout, method.filter, vertical))
        return layout, method

    def _learns(self, contender: Contender, settings: Mapping[str, Any]) -> bool:
        """Whether the filter learns its horizontal half-width."""
        if contender.filter == FREE_RUN or not self.layout.has_places:
            return False
        if "half_width" in settings:
            return is_word(settings["half_width"], AUTO)
        return learns_half_width(contender.instance or contender.filter) and self.layout.all_placed

    @staticmethod
    def _takes_width(contender: Contender) -> bool:
        filter = contender.instance or contender.filter
        return filter != FREE_RUN and "half_width" in setting_names(filter_class(filter))

    def _half_width(self, given: float | str) -> float | None:
        """In the unit of the state's distances. None for `auto` too.

        One that cannot act is warned of.
        """
        if not isinstance(given, str) and given <= 0:
            return given  # For the filter to refuse.
        length = None if is_word(given, AUTO) else Length.parse(given)
        points, size = self.schedule.network.domain.points, length.size if length else None
        if size == math.inf:
            return None
        if not self.layout.has_places:
            warn(
                f"The half_width {given} has no effect, since the state has no places. Give the "
                "model coordinates such as x and y, or a `domain`."
            )
            return size
        if np.isinf(points.widths(size or 1.0)).all():
            warn(
                f"The half_width {given} does not limit the observations, since their operator "
                "gives them no places. Subclass corhf.Operator, and give it a `domain`."
            )
        return length and self.layout.measured(length)
