"""What a filter has learnt at each cycle: its localization, its errors and its inflation."""

import numpy as np

from corhf.analysis.report import _warn_of_added_errors
from corhf.cycling.analyst import Analyst
from corhf.cycling.loop import Cycle
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Node, Store, Variable

_SERIES, _LAYER, _KIND = ("trajectory", "time"), "learnt_layer", "observed_kind"
_TESTED = {
    "at_once": ((), "1 where the observations were redundant, and so were taken at once"),
    "layer_half_width": ((_LAYER,), "half-width of each layer, counted from the surface"),
    "increment_share": ((_LAYER, _KIND), "share of the increment that the layer takes"),
    "added_error": ((_KIND,), "variance added to the stated errors, over that of the members"),
}


class LearntRecorder:
    """Only what the filter does learn gets a variable."""

    def __init__(self, analyst: Analyst | None) -> None:
        self.variables: dict[str, Variable] = {}
        self._test = None if analyst is None else analyst.method._test
        if analyst is None:
            return
        self._given = analyst.method.half_width
        learner, unit = analyst.method.learner, analyst.layout.main.grid.unit
        names = {}
        if analyst.method.inflation.adaptive_inflation:
            names["inflation"] = "overall factor that adaptive inflation has reached"
        if learner and len(learner.horizontal) > 1:
            names["half_width"] = f"learnt half-width, in {unit or 'the unit of the coordinates'}"
        if learner and len(learner.vertical) > 1:
            names["vertical_half_width"] = (
                "learnt vertical half-width, in levels; infinite for none"
            )
        self.variables = {name: Variable(_SERIES, text) for name, text in names.items()}

    def _add_to(self, node: Node) -> None:
        """The results of a self-test, for a state that has places."""
        if (test := self._test) is None or not test.layout.has_places:
            self._test = None
            return
        counts = zip(test.layout.names, np.diff(test.layout._first_layers), strict=True)
        layers = [f"{name}[{k}]" if n > 1 else name for name, n in counts for k in range(n)]
        node.coords[_LAYER], node.coords[_KIND] = np.array(layers), np.array(test.kinds)
        for name, (dims, text) in _TESTED.items():
            node.variables[name] = Variable((*_SERIES, *dims), text, "float32")

    def _warn(self, store: Store, trajectory: int) -> None:
        if self._test:
            added = np.nan_to_num(store.read("added_error", trajectory))
            _warn_of_added_errors(self._test.kinds, np.median(added, axis=0))

    def record(self, writer: ChunkWriter, trajectory: int, first: int, cycles: list[Cycle]) -> None:
        if self._test:
            self._record_tests(writer, trajectory, first, cycles)
        if not self.variables:
            return
        found = np.full((3, 1, len(cycles)), np.nan)
        for k, state in enumerate(cycle.state for cycle in cycles):
            if state.members is not None:
                factor, _, widths, _ = learnt = state.adapted
                found[:, 0, k] = factor, *(learnt._half_widths if widths.analyses else [np.nan] * 2)
        for name, values in zip(
            ("inflation", "half_width", "vertical_half_width"), found, strict=True
        ):
            if name in self.variables:
                writer.write(name, (trajectory, first), values)

    def _record_tests(
        self, writer: ChunkWriter, trajectory: int, first: int, cycles: list[Cycle]
    ) -> None:
        assert (test := self._test) is not None
        shapes = (), (test.layers,), (test.layers, len(test.kinds)), (len(test.kinds),)
        found, known = [np.full((1, len(cycles), *shape), np.nan) for shape in shapes], {}
        for k, state in enumerate(cycle.state for cycle in cycles):
            if state.members is not None and (tested := state.adapted.tested).analyses:
                learnt = state.adapted._half_widths[0] if state.adapted.widths.analyses else None
                width = learnt or self._given
                if (key := (id(tested.influence), tested.observed.tobytes(), width)) not in known:
                    known[key] = test.described(tested, width)
                for series, value in zip(found, known[key], strict=True):
                    series[0, k] = value
        for name, series in zip(_TESTED, found, strict=True):
            writer.write(name, (trajectory, first), series)
