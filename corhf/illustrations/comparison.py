"""Five filters on the examples in the plane: their members, and their scores."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial.distance import cdist, pdist

from corhf.filters.base import Filter
from corhf.filters.corhf import CoRHF
from corhf.filters.etkf import ETKF
from corhf.filters.etpf import ETPF
from corhf.filters.qceff import QCEFF
from corhf.filters.rhf import RHF
from corhf.illustrations.examples import EXAMPLES, Example
from corhf.maths.jit import Array
from corhf.plots import style

# As in the paper: flat tails for the three rank histogram filters, and no noise after the ETPF.
FILTERS: dict[str, Filter] = {
    "etkf": ETKF(),
    "etpf": ETPF(rejuvenation=0.0),
    "rhf": RHF(tail="flat"),
    "qceff": QCEFF(tail="flat"),
    "corhf": CoRHF(tail="flat", bandwidth=0.1),
}
MEMBERS, SEEDS = 500, 40


def ensembles(example: Example, members: int, seed: int) -> dict[str, Array]:
    """A prior, each filter's analysis of it, and as many draws from the exact posterior."""
    prior_seed, exact_seed, filter_seed = np.random.SeedSequence(seed).spawn(3)
    prior = example.prior_sample(np.random.default_rng(prior_seed), members)
    found = {"prior": prior}
    for name, filter in FILTERS.items():
        found[name] = example.analysis(filter, prior, np.random.default_rng(filter_seed))
    return found | {"exact": example.posterior_sample(np.random.default_rng(exact_seed), members)}


class EnergyDistance:
    """2 E‖X − Y‖ − E‖X − X′‖ − E‖Y − Y′‖, for X a member and Y a draw of the `reference` (2, M).

    Each variable is in units of its `scale`. The members count as a distribution of their own, and
    the reference as a sample of one.
    """

    def __init__(self, reference: Array, scale: Array) -> None:
        self._scale, self._reference = scale, reference.T / scale
        self._within = pdist(self._reference).mean()

    def __call__(self, members: Array) -> float:
        x = members.T / self._scale
        return 2 * cdist(x, self._reference).mean() - cdist(x, x).mean() - self._within


def scores(sizes: Iterable[int] = (100, MEMBERS), seeds: int = SEEDS) -> pd.DataFrame:
    """Means over the seeds, with their standard errors, for each example, size and filter."""
    rows, sizes = [], list(sizes)
    for name, example in EXAMPLES.items():
        rng = np.random.default_rng(0)
        scale = example.prior_sample(rng, 10_000).std(axis=1)
        distance = EnergyDistance(example.posterior_sample(rng, 4000), scale)
        rows += [
            (name, members, filter, distance(x), 1 - example.supports(x).mean())
            for members in sizes
            for seed in range(seeds)
            for filter, x in ensembles(example, members, seed).items()
        ]
    keys = ["example", "members", "filter"]
    table = pd.DataFrame(rows, columns=[*keys, "distance", "outside"]).groupby(keys, sort=False)
    return table.agg(
        seeds=("distance", "size"),
        energy_distance=("distance", "mean"),
        energy_distance_se=("distance", "sem"),
        outside_support=("outside", "mean"),
        outside_support_se=("outside", "sem"),
    ).reset_index()


def figure(example: Example) -> Figure:
    """The set-up, then each filter's members over the exact posterior, for the first seed."""
    found = ensembles(example, MEMBERS, seed=0)
    grid = np.array(np.meshgrid(*(np.linspace(*ends, 300) for ends in example.view)))
    prior = example.prior_density(grid)
    picture, axes = style.panels(2, 3, 6.4, sharex=True, sharey=True)
    setup, *others = axes.flat

    _shade(setup, grid, prior)
    setup.scatter(*found["prior"], 4, "#444444", linewidths=0)
    band = example.y - example.error_sd, example.y + example.error_sd
    observation = setup.axvspan(*band, color="#F0E442", alpha=0.45, linewidth=0, zorder=0)
    style.heading(setup, "Prior and observation")
    for ax, name in zip(others, FILTERS, strict=True):
        look, x = style.FILTERS[name], found[name]
        inside = example.supports(x)
        _shade(ax, grid, prior * example.likelihood(grid))
        ax.scatter(*x[:, inside], 5, look.colour, linewidths=0)
        ax.scatter(*x[:, ~inside], 9, style.INK, marker="x", linewidths=0.6)
        style.heading(ax, f"{look.name}: {np.sum(~inside)} of {MEMBERS} outside")
    for ax in axes.flat:
        ax.set(xlim=example.view[0], ylim=example.view[1], xlabel="$x_1$", ylabel="$x_2$")
        ax.label_outer()
        for bound in filter(np.isfinite, (example.lower[1], example.upper[1])):
            ax.axhline(bound, color=style.INK, linewidth=0.6)
    entries = [
        (Patch(color="#c4c4c4"), "Exact prior or posterior: 50, 90, 99%"),
        (observation, "Observation ± 1 sd"),
        (Line2D([], [], color=style.INK, linestyle="", marker="."), "Member"),
        (Line2D([], [], color=style.INK, linestyle="", marker="x"), "Outside the support"),
    ]
    style.legend(picture, entries)
    return picture


def _shade(ax: Axes, grid: Array, density: Array) -> None:
    """The smallest regions that hold 99, 90 and 50% of the mass."""
    ordered = np.sort(density, axis=None)
    levels = np.interp([0.01, 0.1, 0.5, 1], ordered.cumsum() / ordered.sum(), ordered)
    ax.contourf(*grid, density, levels, colors=["#e6e6e6", "#cccccc", "#adadad"])
