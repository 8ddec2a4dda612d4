"""An earlier import path, which is kept for programs that use it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from corhf.config.options import Options
from corhf.cycling.couplings.external import ExternalCoupling
from corhf.cycling.couplings.program import Program
from corhf.maths.domain import Domain
from corhf.maths.jit import Array
from corhf.models.base import Model


@dataclass(frozen=True, kw_only=True)
class External(Program, Model):
    """A program as a `Model` of arrays. Its members hold nothing but the state."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._coupling  # noqa: B018

    @cached_property
    def _coupling(self) -> ExternalCoupling:
        return ExternalCoupling(self, Options())

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return dict(self._coupling.groups[0].coords)

    @cached_property
    def domain(self) -> Domain:
        return self._coupling.layout.domain(np.arange(self._coupling.layout.size))

    def initial(self, rng: np.random.Generator) -> Array:
        return self._coupling.draw(rng)

    def advance(self, members: Array, time: float, duration: float) -> Array:
        coupling, labels = self._coupling, np.arange(members.shape[1])
        files = coupling.members_of(members.T, len(labels))
        forecast, _ = coupling.advance(files, time, duration, np.random.default_rng(0), labels)
        return coupling.vectors(forecast)
