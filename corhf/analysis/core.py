"""The steps of one analysis. `corhf.assimilate` and every cycle of a run go through `analyse`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from corhf.analysis.learning import Learnt, settled, taught
from corhf.analysis.method import Method
from corhf.analysis.screening import HELD_OUT, USED, Screened, by_place, screen
from corhf.analysis.seeds import seed_of
from corhf.analysis.step import Step
from corhf.maths.jit import Array, Index
from corhf.maths.network import Network, Observations
from corhf.observations.network import in_one_place, taken

T = TypeVar("T")


class Ensemble(ABC):
    """A prior, however it is held: `Whole` in memory, or `Tiled` on dask."""

    # The largest code of the observations that the filter is given.
    accepts = USED
    method: Method

    def adopt(self, method: Method) -> None:
        """Take up a method, and with it any local inflation. That is given only once."""
        self.method = method

    @abstractmethod
    def sample(self, cells: Index) -> Array:
        """(k, N) the members of some cells, NaN where there are none."""

    @abstractmethod
    def predict(self, network: Network) -> Array:
        """(m, N) observables of the clipped and inflated members, NaN where there are none."""

    @abstractmethod
    def update(self, observed: Observations, rng: np.random.Generator) -> Any:
        """The posterior, held as the prior is."""

    @abstractmethod
    def follow(self, step: Step) -> Any:
        """The posterior under a filter that has seen its observations, perhaps of another time.

        The ensemble is inflated as its own method says, and relaxed as the step says.
        """

    def meanwhile(self, work: Callable[[], T]) -> Callable[[], T]:
        """Work that may go on during `update`. What is returned gives its result."""
        return work

    def standing(self, network: Network, half_width: float | None) -> Index:
        """What each observation's place says of it."""
        return by_place(network, half_width)


class Outcome(NamedTuple):
    """What one analysis gives.

    Attributes:
        screened, observed: what became of each observation, and those that the filter was given.
        method, learnt: how this analysis was made, and what the next one can start from.
    """

    posterior: Any
    screened: Screened
    observed: Observations
    method: Method
    learnt: Learnt


def analyse(
    prior: Ensemble, y: Array, network: Network, learnt: Learnt, rng: np.random.Generator | None
) -> Outcome:
    """Predict the observations y, screen them, update the prior with those that pass, and learn.

    With no generator, those give the seed.
    """
    method = prior.method
    network, standing = judged(prior, network, method)
    z = prior.predict(network)
    if method.learner or method.inflates_locally or method._test:
        given = Observations(y, z, network)
        method, learnt = settled(method, given, standing, prior.sample, learnt)
        prior.adopt(method)
        network = method.network(network)
        standing = prior.standing(network, method.half_width)
        z = prior.predict(network) if method.local else z
    screened = screen(y, z, network, standing, method.reject_outliers)
    if screened.worst > USED:
        codes = screened.columns[0]
        if not (passed := (codes <= prior.accepts) & (codes != HELD_OUT)).all():
            y, z, network = y[passed], z[passed], _passed(network, passed.tobytes())
    observed = Observations(y, z, network)
    rng = rng or np.random.default_rng(seed_of(observed))
    learning = prior.meanwhile(lambda: taught(learnt, method, observed))
    return Outcome(prior.update(observed, rng), screened, observed, method, learning())


def judged(prior: Ensemble, network: Network, method: Method) -> tuple[Network, Index]:
    """The network as the method sees it, and what each observation's place says of it."""
    network = network if method.localized else _in_one_place(network)
    return network, prior.standing(network, method.half_width)


# Filters keep the neighbours of the networks that they have met, so a cycled one must stay itself.
_in_one_place = lru_cache(maxsize=16)(in_one_place)


@lru_cache(maxsize=16)
def _passed(network: Network, passed: bytes) -> Network:
    return taken(network, np.flatnonzero(np.frombuffer(passed, bool)))
