"""What differs between the filters that iterate: how an analysis is undone, and how they finish.

Each pass analyses the prior with some observables z, and runs the model again from the start of
the window. If the model were linear, that would give the observables' own analysis. The next z are
those whose analysis is what the model did give.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache

import numpy as np

from corhf.analysis.learning import Learnt
from corhf.analysis.step import Step
from corhf.cycling.analyst import Analyst
from corhf.filters.base import Update
from corhf.filters.ienks import IEnKS, Transform, transformed
from corhf.maths.domain import Domain
from corhf.maths.jit import Array
from corhf.maths.network import Network, Observations

# A pass must leave no more than this share of the least misfit so far, or it is the last.
PROGRESS = 0.9
# The power of the likelihood that closes the misfit of an observation which the rerun missed.
CLOSING = 0.5
# After a misfit below this, the model is smooth enough for a longer window.
CONVERGING = 0.4
# The steps in which an analysis of the observables is undone.
UNDOING = 6


class Linearisation(ABC):
    """One cycle's filter, which draws the same random numbers in every pass.

    Attributes:
        tolerance: a misfit below this has converged.
    """

    tolerance: float

    def __init__(
        self, analyst: Analyst, observed: Observations, adapted: Learnt, rng: np.random.Generator
    ) -> None:
        self.analyst, self.observed, self.adapted, self.rng = analyst, observed, adapted, rng
        self.domain, self._unrotated = _as_states(observed.network), _unrotated(analyst)

    def given(self, z: Array) -> Observations:
        """The observations, with other observables."""
        if len(self.domain.bounded):
            z = np.clip(z, self.domain.lower[:, None], self.domain.upper[:, None])
        return self.observed._replace(observables=np.ascontiguousarray(z))

    def analysed(self, step: Step, z: Array) -> Array:
        """The analysis of some observables, as if they were states."""
        return step.inflation.relax(z, step.analyse(z, self.domain, []), self.domain)

    @abstractmethod
    def reach(self, misfit: float) -> int:
        """How many cycles back the next cycle's reruns start, given the misfit of this one's."""

    @abstractmethod
    def step(self, z: Array) -> Step:
        """The filter, once it has seen the observations with these observables."""

    @abstractmethod
    def undone(self, step: Step, z: Array, analysed: Array, rerun: Array) -> Array:
        """The observables that a step takes to `rerun`, given some that it takes to `analysed`."""

    @abstractmethod
    def judge(self, misfit: float, least: float) -> tuple[bool, bool]:
        """Whether a pass is the best so far, and whether another may be better."""

    @abstractmethod
    def closing(self, step: Step, z: Array, misfits: Array, unmoved: Array) -> Step | None:
        """What is left to do to the best pass, whose members have the observables z."""


class AnyFilter(Linearisation):
    """A filter is undone by fixed-point steps, so it keeps its own taper, marginals and bounds."""

    tolerance = 0.01

    def reach(self, misfit: float) -> int:
        """Two, where the passes converge and there is room for three of that length."""
        return 2 if misfit < CONVERGING and self.analyst.smoothing.iterations >= 7 else 1

    def step(self, z: Array) -> Step:
        return self._unrotated.step(self.given(z), self.adapted, copy.deepcopy(self.rng))

    def undone(self, step: Step, z: Array, analysed: Array, rerun: Array) -> Array:
        z = self.given(z + rerun - analysed).observables
        for _ in range(UNDOING - 1):
            z = self.given(z + rerun - self.analysed(step, z)).observables
        return z

    def judge(self, misfit: float, least: float) -> tuple[bool, bool]:
        return misfit < least, misfit < PROGRESS * least

    def closing(self, step: Step, z: Array, misfits: Array, unmoved: Array) -> Step | None:
        """Where the rerun missed, as among several modes, the observation acts on it once more.

        It acts in full where the start had no hold on it, as when the flow outruns the taper.
        """
        if misfits.mean() < self.tolerance and self._unrotated is self.analyst:
            return None
        y, _, network = self.observed
        errors = network.errors.tempered(np.maximum(CLOSING * misfits, unmoved).clip(1e-9))
        again = Observations(y, z, Network(network.domain, errors))
        return self.analyst.step(again, self.adapted, self.rng.spawn(1)[0])


class GaussNewton(Linearisation):
    """`ienks`, whose analysis is a matrix that can be inverted."""

    tolerance = 1e-3

    def reach(self, misfit: float) -> int:
        """The lag, as far as that leaves room for two passes, unless these did not converge."""
        smoothing = self.analyst.smoothing
        longest = max(min(smoothing.lag, (smoothing.iterations - 1) // 2), 1)
        return longest if misfit < 30 * self.tolerance else 1

    def step(self, z: Array) -> Step:
        return self._transform(self._matrix(self._unrotated, z))

    def undone(self, step: Step, z: Array, analysed: Array, rerun: Array) -> Array:
        return transformed(rerun, self._inverse(step))

    def judge(self, misfit: float, least: float) -> tuple[bool, bool]:
        return True, True

    def closing(self, step: Step, z: Array, misfits: Array, unmoved: Array) -> Step:
        """One more Gauss-Newton step, which is taken linearly, and any rotation."""
        inverse = self._inverse(step)
        return self._transform(inverse @ self._matrix(self.analyst, transformed(z, inverse)))

    def _matrix(self, analyst: Analyst, z: Array) -> Array:
        assert isinstance(filter := analyst.method.filter, IEnKS)
        return filter.matrix(self.given(z), copy.deepcopy(self.rng))

    def _transform(self, matrix: Array) -> Step:
        inflation = replace(self.analyst.method.inflation, relaxation=0.0)
        return Step(Transform(), inflation, Update(self.domain.points, (), matrix))

    @staticmethod
    def _inverse(step: Step) -> Array:
        assert isinstance(step.seen, Update)
        return np.linalg.inv(step.seen.shared)


@lru_cache(maxsize=16)  # Networks hash by identity, and their neighbours are cached.
def _as_states(network: Network) -> Domain:
    domain = network.domain
    if domain.points.half_width is None:
        return domain
    return replace(domain, points=replace(domain.points, half_width=None))


def _unrotated(analyst: Analyst) -> Analyst:
    """A rotation would part each member from its rerun, so it waits for the closing step."""
    method = analyst.method
    if not getattr(method.filter, "rotate", False):
        return analyst
    plain = replace(method, filter=replace(method.filter, rotate=False))  # type: ignore[call-arg]
    influence = getattr(method.filter, "_influence", None)
    return analyst.using(plain if influence is None else plain._under(influence))
