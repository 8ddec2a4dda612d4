"""What one analysis hands to the next: its adaptive inflation, and what it knows of half-widths."""

import io
import math
import zipfile
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from corhf.analysis._self_test import Tested
from corhf.analysis._trial import Ladders
from corhf.analysis.method import Method
from corhf.analysis.screening import USED, screen, stand_in
from corhf.analysis.widths import Widths, _has_batch
from corhf.errors import InputError
from corhf.filters._influence import AT_ONCE, IN_TURN
from corhf.filters.adaptive_corhf._batch import gross
from corhf.filters.adaptive_corhf._redundancy import redundancy
from corhf.maths import local_inflation
from corhf.maths.inflation import evidence
from corhf.maths.jit import Array, Index
from corhf.maths.local_inflation import Departures, LocalInflation
from corhf.maths.localization import Points
from corhf.maths.network import Network, Observations


class Learnt(NamedTuple):
    """All that earlier analyses have taught. The default is nothing.

    Attributes:
        factor: the overall one that adaptive inflation has reached.
        departures: from it, where inflation is local.
        widths: the half-widths of the last analysis, if those are learnt.
        tested: what the self-test has found for each layer of the state.
    """

    factor: float = 1.0
    departures: Departures = Departures()
    widths: Widths = Widths()
    tested: Tested = Tested()

    @property
    def _half_widths(self) -> tuple[float, float]:
        """The horizontal and the vertical one of the last analysis."""
        chosen = self.tested if self.tested.influence.at_once and self.tested.looks else self.widths
        return chosen.horizontal, chosen.vertical

    def to_bytes(self) -> bytes:
        """An .npz file, which holds numbers alone."""
        parts = {"factor": self.factor} | self.departures._asdict() | self.widths._asdict()
        parts |= _flat("tested", self.tested)
        np.savez(file := io.BytesIO(), **parts)  # type: ignore[arg-type]
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Learnt":
        try:
            with np.load(io.BytesIO(content)) as file:
                parts = {k: array if array.ndim else array.item() for k, array in file.items()}
            departures = Departures(*(parts[name] for name in Departures._fields))
            widths = Widths(*(parts[name] for name in Widths._fields))
            return cls(parts["factor"], departures, widths, _nested("tested", Tested(), parts))
        except (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile):
            raise InputError(
                "This is not what an analysis has learnt. Give the file that --save-learnt wrote, "
                "or in Python the report of the last analysis."
            ) from None


def _flat(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, tuple):
        return {name: value}
    pairs = zip(value._fields, value, strict=True)  # type: ignore[attr-defined]
    return {k: v for key, inner in pairs for k, v in _flat(f"{name}.{key}", inner).items()}


def _nested(name: str, default: Any, parts: dict[str, Any]) -> Any:
    """The reverse of `_flat`. A file of release 0.2.0 lacks these parts, and gives the default."""
    if not isinstance(default, tuple):
        return parts.get(name, default)
    pairs = zip(default._fields, default, strict=True)  # type: ignore[attr-defined]
    return type(default)(*(_nested(f"{name}.{key}", inner, parts) for key, inner in pairs))


def settled(
    method: Method,
    given: Observations,
    standing: Index,
    sample: Callable[[Index], Array],
    learnt: Learnt,
) -> tuple[Method, Learnt]:
    """The method of this one analysis, with its half-widths and its local inflation filled in.

    The observables are not yet screened, and `standing` is what their places say of them.
    `sample` gives the members of some cells.
    """
    (y, z, network), asked, read = given, method, {}

    def with_the_test(cells: Index) -> Array:
        """A large ensemble is read once for both."""
        own = asked._test.sample(network.domain.points).cells if asked._test else cells[:0]
        x, read["test"] = np.split(sample(np.append(cells, own)), [len(cells)])
        return x

    if (learner := method.learner) is not None:
        widths = learnt.widths
        if widths.due or not learner.knows(widths):
            usable = screen(y, z, network, standing, None).codes == USED
            widths = learner.look(widths, with_the_test, given, usable)
        learnt = Learnt(*learnt[:2], widths._replace(analyses=widths.analyses + 1), learnt.tested)
        method = method.with_widths(widths.horizontal, widths.vertical)
    if asked._test:
        members = (lambda _: read["test"]) if read else sample
        method, tested = _tested(asked, method, given, standing, members, learnt.tested)
        learnt = Learnt(*learnt[:3], tested)
    if method.inflates_locally and (learnt.factor > 1 or len(learnt.departures.log)):
        points = method.network(network).domain.points
        log = _departures(learnt, points, method)
        if local := LocalInflation.of(points, learnt.factor, log, z, standing[1], method.scope):
            influence = getattr(method.filter, "_influence", None)
            if influence is not None and len(influence.share) > 1:
                # A layer that takes little from the observations is not narrowed by them again.
                taken = np.maximum(influence.share, influence.curved.any(axis=1))
                local = replace(local, _taken=taken**2)
            method = method.inflating(local)
    return method, learnt


def _tested(
    asked: Method,
    serial: Method,
    given: Observations,
    standing: Index,
    sample: Callable[[Index], Array],
    tested: Tested,
) -> tuple[Method, Tested]:
    """The method with what the self-test has learnt. `serial` has the learner's half-widths."""
    (y, z, network), test, at_once = given, asked._test, False
    assert test is not None
    if not (usable := (standing[1] == USED) & np.isfinite(y)).any():
        return serial, tested
    if _has_batch(asked.filter):
        error = np.where(usable, stand_in(network.errors, y, z)[1], np.nan)
        found = redundancy(z, error, serial.network(network).domain.points, serial.half_width)
        at_once = found > test.redundant(tested)
    analyses, observed = tested.analyses + 1, test.observed(network.domain, usable)
    if not test.is_needed(at_once, z.shape[1], serial.half_width):
        tested = Tested(AT_ONCE if at_once else IN_TURN, analyses=analyses, observed=observed)
        return serial._under(tested.influence), tested

    ladders = _ladders(asked, serial)
    known = tested.influence.at_once == at_once and np.array_equal(tested.influence.kind, test.kind)
    known = (
        known and tested.horizontal in ladders.horizontal and tested.vertical in ladders.vertical
    )
    if not known or (observed & ~tested.observed).any() or Widths(analyses=tested.analyses).due:
        rows = np.flatnonzero(screen(y, z, network, standing, asked.reject_outliers).codes == USED)
        if not len(rows):
            return serial, tested
        used = Network(network.domain.take(rows), network.errors.take(rows))
        if asked.learner:
            room = asked.learner._room(used.domain.points.take(used.domain.points.placed))
            ladders = ladders._replace(
                horizontal=ladders.horizontal[: max(room, ladders.across) + 1]
            )
        cells = test.sample(network.domain.points).among(rows)
        seen = sample(cells.cells), Observations(y[rows], z[rows], used), observed
        tested = test.look(tested, cells, *seen, ladders, at_once)
    method = asked.with_widths(*tested[1:3]) if at_once and asked.learner else serial
    influence = tested.influence._replace(cycled=tested.analyses > 0)
    return method._under(influence), tested._replace(analyses=analyses)


def _ladders(asked: Method, serial: Method) -> Ladders:
    """A half-width that is not learnt has a ladder of one rung."""
    own = serial.half_width or np.inf, serial.vertical_scale
    both = np.array(own[:1]), np.array(own[1:])
    both = (asked.learner.horizontal, asked.learner.vertical) if asked.learner else both
    across, up = (int(np.searchsorted(*pair)) for pair in zip(both, own, strict=True))
    return Ladders(both[0], both[1], across, up, serial.scope.cap)


def taught(learnt: Learnt, method: Method, observed: Observations) -> Learnt:
    """The inflation for the next analysis, given the observations that this one's filter saw."""
    y, z, network = observed
    if not (method.inflation.adaptive_inflation and len(y)):
        return learnt
    if not method.inflates_locally:
        return learnt._replace(factor=method.inflation.learn(learnt.factor, y, z, network.errors))
    share, square = evidence(y, z, network.errors, plain=True)
    if learnt.tested.influence.at_once and method._test and method._test.whole:
        share = share * (square < gross(square))
    square = local_inflation.with_margin(learnt.factor, share, square)
    factor, step = local_inflation.overall_step(learnt.factor, share, square)
    if method.half_width is None:
        return Learnt(factor, Departures(), *learnt[2:])
    points = network.domain.points
    log = _departures(learnt, points, method)
    log = local_inflation.local_steps(log, factor, step, share, square, points, method.scope)
    places = _places(points, method)
    departures = learnt.departures.renewed(places, log, method.half_width, method.vertical_scale)
    return Learnt(factor, departures, *learnt[2:])


def _departures(learnt: Learnt, points: Points, method: Method) -> Array:
    known = learnt.departures
    if method.half_width is None or not len(known.log):
        return np.zeros(len(points))
    if known.position.shape[1] != points.position.shape[1]:
        raise InputError("What was learnt comes from a grid of another kind. Start without it.")
    return known.at(_places(points, method), method.half_width, method.vertical_scale)


def _places(points: Points, method: Method) -> Points:
    """With their heights as they were before a learnt vertical half-width scaled them."""
    if points.height is None or method.vertical_scale == 1:
        return points
    scale = method.vertical_scale
    return replace(points, height=None if math.isinf(scale) else points.height * scale)
