"""What a filter has learnt at each cycle: its half-widths, and its overall inflation."""

import numpy as np

from corhf.cycling.analyst import Analyst
from corhf.cycling.loop import Cycle
from corhf.io.chunks import ChunkWriter
from corhf.io.stores import Variable

_SERIES = "trajectory", "time"


class LearntRecorder:
    """Only what the filter does learn gets a variable."""

    def __init__(self, analyst: Analyst | None) -> None:
        self.variables: dict[str, Variable] = {}
        if analyst is None:
            return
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

    def record(self, writer: ChunkWriter, trajectory: int, first: int, cycles: list[Cycle]) -> None:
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
