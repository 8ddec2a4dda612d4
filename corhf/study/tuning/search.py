"""Successive halving: many settings get a short run, and only the promising ones a long one."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# A list of values, or a mapping with `from`, `to` and perhaps `log`, for each setting.
Ranges = Mapping[str, Any]
Settings = dict[str, Any]

_FACTOR = 3  # Each round keeps a third of the candidates, and runs them three times as long.
_ROUNDS = 3
_NEARBY = 0.12  # How far, as a share of each range, late candidates lie from the best early ones.
_SECOND_CHANCES = 3


@dataclass(eq=False)
class Candidate:
    """Some settings, and their run: it yields each scored cycle's loss, such as a squared error."""

    settings: Settings
    errors: Iterator[float]
    place: np.ndarray = field(default_factory=lambda: np.empty(0))  # In the unit cube.
    cycles: int = 0
    total: float = 0.0

    @property
    def mean(self) -> float:
        return self.total / self.cycles

    def run(self, cycles: int, hopeless: float) -> None:
        """Go on until `cycles` are scored, or the errors sum to more than `hopeless`."""
        while self.cycles < cycles and self.total <= hopeless and self.total < math.inf:
            error = next(self.errors)
            self.cycles += 1
            self.total += error if math.isfinite(error) else math.inf


def search(
    ranges: Ranges,
    budget: int,
    cycles: int,
    errors: Callable[[Settings], Iterator[float]],
    rng: np.random.Generator,
    ran: Callable[[int], None] = lambda _: None,
    signed: bool = False,
) -> list[Candidate]:
    """Up to `budget` candidates, the winner first. `ran` is told of each share of `work(...)`.

    If the losses are `signed`, a run may yet make up for a bad start, and is not stopped early.
    """
    everyone: list[Candidate] = []
    runners = _proposals(ranges, budget, errors, rng, everyone)
    for length, keep in _rounds(budget, cycles):
        runners = iter(_race(runners, length, keep, ran, signed))
    winner = next(runners)
    # Settings that do well in a short run can lose the truth in a long one. If all finalists
    # did, others that were dropped now look better.
    better = winner.mean if signed else 0.8**2 * winner.mean
    dropped = [c for c in everyone if c.cycles < cycles and c.mean < better]
    for candidate in sorted(dropped, key=lambda c: c.mean)[:_SECOND_CHANCES]:
        candidate.run(cycles, math.inf if signed else winner.total)
        winner = min(winner, candidate, key=lambda c: _standing(c, cycles))
    return sorted(everyone, key=lambda c: (c is not winner, -c.cycles, c.mean))


def work(budget: int, cycles: int) -> int:
    """About the most cycles that a search takes."""
    lengths, keeps = zip(*_rounds(budget, cycles), strict=True)
    return int(np.diff([0, *lengths]) @ [budget, *keeps[:-1]])


def _rounds(budget: int, cycles: int) -> Iterator[tuple[int, int]]:
    """The cycles that each round ends at, and how many candidates go on from it."""
    for k in range(1, _ROUNDS + 1):
        keep = max(2, math.ceil(budget / _FACTOR**k)) if k < _ROUNDS else 1
        yield math.ceil(cycles / _FACTOR ** (_ROUNDS - k)), keep


def _race(
    runners: Iterator[Candidate], cycles: int, keep: int, ran: Callable[[int], None], signed: bool
) -> list[Candidate]:
    """The best `keep`. A run stops once it has summed more error than these have in all."""
    best: list[Candidate] = []
    for candidate in runners:
        before = candidate.cycles
        candidate.run(cycles, best[-1].total if len(best) == keep and not signed else math.inf)
        best = sorted([*best, candidate], key=lambda c: _standing(c, cycles))[:keep]
        ran(cycles - before)
    return best


def _standing(candidate: Candidate, cycles: int) -> tuple[int, float]:
    return cycles - candidate.cycles, candidate.total


def _proposals(
    ranges: Ranges,
    budget: int,
    errors: Callable[[Settings], Iterator[float]],
    rng: np.random.Generator,
    tried: list[Candidate],
) -> Iterator[Candidate]:
    """The whole grid if the budget allows. Else a Latin hypercube, then points near its best."""
    sizes = [len(r) if isinstance(r, list) else math.inf for r in ranges.values()]
    if math.prod(sizes) <= budget:
        for values in itertools.product(*ranges.values()):
            settings = dict(zip(ranges, values, strict=True))
            tried.append(Candidate(settings, errors(settings)))
            yield tried[-1]
        return
    spread_out = math.ceil(2 * budget / 3)
    strata = np.array([rng.permutation(spread_out) for _ in ranges]).T
    places = list((strata + rng.random(strata.shape)) / spread_out)
    for attempt in range(100 * budget):
        if len(tried) == budget:
            return
        if attempt < spread_out:
            place = places[attempt]
        else:  # Further and further afield, where a coarse grid gives nothing new nearby.
            leaders = sorted(tried, key=lambda c: (-c.cycles, c.total))[:2]
            reach = _NEARBY * max(1, attempt / budget)
            place = leaders[attempt % len(leaders)].place + reach * rng.standard_normal(len(ranges))
            place = 1 - np.abs(1 - place % 2)  # Reflected into the unit cube.
        settings = settings_at(ranges, place)
        if all(settings != candidate.settings for candidate in tried):
            tried.append(Candidate(settings, errors(settings), place))
            yield tried[-1]


def settings_at(ranges: Ranges, place: np.ndarray) -> Settings:
    """The settings at a point of the unit cube."""
    return {key: _value(r, float(u)) for (key, r), u in zip(ranges.items(), place, strict=True)}


def _value(choice: Any, u: float) -> Any:
    if isinstance(choice, list):
        return choice[min(int(u * len(choice)), len(choice) - 1)]
    low, high = choice["from"], choice["to"]
    value = low * (high / low) ** u if choice.get("log") else low + u * (high - low)
    return min(max(float(f"{value:.4g}"), low), high)
