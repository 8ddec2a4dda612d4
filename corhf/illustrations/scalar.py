"""How one variable is updated: the RHF step by step, and the CoRHF on a scalar state."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import stats
from scipy.special import softmax

from corhf.filters.base import Prior, Update
from corhf.filters.corhf import CoRHF, sample_observables
from corhf.filters.rhf import RHF
from corhf.maths.domain import Domain
from corhf.maths.jit import Array
from corhf.maths.marginals import Histogram, histogram, scaled_cdf, tail_weight
from corhf.maths.network import Network, Observations
from corhf.maths.noise import Errors
from corhf.maths.sampling import new_key
from corhf.plots import style

PRIOR, LIKELIHOOD, COPULA, POSTERIOR = style.GREY, "#0072B2", "#009E73", "#D55E00"


def binned(prior: Histogram, g: Array) -> Array:
    """The value that the filter gives g in each bin, from its value at each member."""
    return np.diff(scaled_cdf(prior.order, g, tail_weight(prior.normal)))


def density(prior: Histogram, g: Array | None = None) -> Array:
    """The height of the prior in each bin, or of the prior scaled by g."""
    mass = np.ones(len(prior.knots) - 1) if g is None else binned(prior, g)
    return mass / mass.sum() / np.diff(prior.knots)


def rhf_steps() -> Figure:
    """The six steps of the rank histogram filter, for six members."""
    z, y, sd = np.array([-1.9, -1.1, -0.5, 0.1, 1.0, 2.0]), 0.9, 0.8
    rhf, domain = RHF(tail="flat", tail_length=1.0), Domain.of(1)
    network = Network(domain, Errors.of("normal", sd, 1))
    observations = Observations(np.array([y]), z[None], network)
    (analysis,) = rhf.analyse(Prior(z[None], domain), observations, np.random.default_rng(0))
    prior, g = histogram(z, -np.inf, np.inf, rhf.tails), stats.norm.pdf(y, z, sd)
    line = np.linspace(prior.knots[0], prior.knots[-1], 300)

    figure, axes = style.panels(2, 3, 5.2, sharex=True, sharey=True)
    steps = dict(enumerate(axes.flat, start=1))
    titles = [
        "Order the members",
        "Put 1/(N+1) in each bin",
        "Evaluate the likelihood",
        "Average it over each bin",
        "Multiply, and normalise",
        "Sample at quantiles e/(N+1)",
    ]
    for (step, ax), title in zip(steps.items(), titles, strict=True):
        style.heading(ax, f"{step}. {title}")
        _members(ax, z if step < 6 else analysis, PRIOR if step < 6 else POSTERIOR, 0)
        ax.set(xlabel="$z$", ylabel="Density", ylim=(-0.03, 0.6))
        ax.label_outer()
    for e, value in enumerate(z, start=1):
        steps[1].text(value, 0.03, str(e), ha="center", size=9)
    _bins(steps[2], prior, density(prior), PRIOR)
    for step in (3, 4):
        steps[step].plot(line, stats.norm.pdf(y, line, sd), color=LIKELIHOOD, linestyle=":")
        steps[step].plot(z, g, "o", color=LIKELIHOOD, markersize=4)
    steps[3].vlines(z, 0, g, LIKELIHOOD, linewidth=0.8)
    _bins(steps[4], prior, binned(prior, g), LIKELIHOOD)
    steps[5].stairs(density(prior), prior.knots, color=PRIOR)
    _bins(steps[5], prior, density(prior, g), POSTERIOR)
    steps[6].stairs(density(prior, g), prior.knots, color=POSTERIOR, fill=True, alpha=0.3)
    heights = density(prior, g)[np.searchsorted(prior.knots, analysis) - 1]
    steps[6].vlines(analysis, 0, heights, POSTERIOR, linewidth=0.8)
    names = {"Prior": PRIOR, "Likelihood": LIKELIHOOD, "Posterior": POSTERIOR}
    style.legend(figure, [(Patch(color=c, alpha=0.5), name) for name, c in names.items()])
    return figure


class Step(NamedTuple):
    """The CoRHF's update of one variable.

    Attributes:
        likelihood: (N,) at each prior member. 1 for the state.
        copula: (N, N) the conditional copula density of each analysis member, at each prior member.
    """

    members: Array
    prior: Histogram
    likelihood: Array
    copula: Array
    analysis: Array


# The state is normal, and both |x| and sin x are observed with a normal error.
PRIOR_SD, MEMBERS = 1.5, 30
Y, ERROR_SD = np.array([1.2, 0.6]), np.array([0.4, 0.4])


def corhf_steps(seed: int = 0) -> list[Step]:
    """The updates of z₁ = |x|, of z₂ = sin x given z₁, and of x given both."""
    rng, corhf = np.random.default_rng(seed), CoRHF(bandwidth=0.3, tail_length=0.5)
    quantiles = (np.arange(MEMBERS) + 0.25) / MEMBERS  # Off centre, so that no two |x| tie.
    x = rng.permutation(stats.norm.ppf(quantiles, 0, PRIOR_SD))[None]
    z, estimator = np.vstack([np.abs(x), np.sin(x)]), corhf.estimator(MEMBERS)
    network = Network(Domain.of(2, [0, -1], [np.inf, 1]), Errors.of("normal", ERROR_SD, 2))
    observed = corhf.observed(Observations(Y, z, network), rng)
    observables, (features, coefficients) = sample_observables(observed, estimator, corhf.tails)
    update = Update(network.domain.points, (features, coefficients), new_key(rng))
    state = corhf.update_states(Prior(x, Domain.of(1)), update)

    steps = []
    likelihoods = [*stats.norm.pdf(Y[:, None], z, ERROR_SD[:, None]), np.ones(MEMBERS)]
    lower, upper = [*network.domain.lower, -np.inf], [*network.domain.upper, np.inf]
    for i, (members, analysis) in enumerate(zip([*z, *x], [*observables, *state], strict=True)):
        prior, copula = histogram(members, lower[i], upper[i], corhf.tails), np.ones((MEMBERS,) * 2)
        if i > 0:
            gamma = softmax(np.einsum("jse,jsp->ep", coefficients[:i], features[:i]), axis=1)
            copula[:, prior.order] = gamma[:, prior.order] @ estimator.table.T
        steps.append(Step(members, prior, likelihoods[i], copula, analysis))
    return steps


def scalar_example() -> Figure:
    """A scalar state observed through |x| and sin x, with one analysis member followed through."""
    steps = corhf_steps()
    followed = np.argsort(steps[0].analysis)[MEMBERS // 2]
    figure, axes = style.panels(2, 3, 5.4, sharex="col", height_ratios=[1, 1.7])
    titles = ["$z_1 = |x|$", r"$z_2 = \sin x$, given $z_1$", "$x$, given $z_1$ and $z_2$"]
    for i, ((above, below), step) in enumerate(zip(axes.T, steps, strict=True)):
        prior, copula = step.prior, step.copula[followed]
        style.heading(above, titles[i])
        if i < 2:
            _bins(above, prior, binned(prior, step.likelihood), LIKELIHOOD)
        if i > 0:
            _bins(above, prior, binned(prior, copula), COPULA)
        heights = density(prior, step.likelihood * copula)
        below.stairs(density(prior), prior.knots, color=PRIOR, linewidth=0.8)
        below.stairs(heights, prior.knots, color=POSTERIOR, fill=True, alpha=0.45)
        top = min(1.1 * heights.max(), 4.0)  # Members that nearly tie make tall, thin bins.
        below.set_yticks(np.arange(0, top, 0.5 if top < 2 else 1))
        below.set(ylim=(-0.19 * top, top), xlabel=["$z_1$", "$z_2$", "$x$"][i])
        _members(below, step.members, PRIOR, -0.05 * top)
        _members(below, step.analysis, POSTERIOR, -0.13 * top)
        if i > 0:
            below.scatter(step.analysis[followed], -0.13 * top, 70, "none", ec=style.INK, zorder=4)
    line = np.linspace(steps[2].prior.knots[0], steps[2].prior.knots[-1], 400)
    exact = stats.norm.pdf(line, 0, PRIOR_SD)
    exact *= stats.norm.pdf(Y[:, None], [np.abs(line), np.sin(line)], ERROR_SD[:, None]).prod(0)
    (curve,) = axes[1, 2].plot(line, exact / np.trapezoid(exact, line), "--", c=style.INK, lw=1)
    axes[0, 0].set_ylabel("Scaling")
    axes[1, 0].set_ylabel("Density")
    entries = [
        (Line2D([], [], color=PRIOR, marker="o", markersize=4), "Prior, and its members"),
        (Line2D([], [], color=POSTERIOR, marker="o", markersize=4, ls=""), "Analysis members"),
        (Patch(color=LIKELIHOOD, alpha=0.4), "Likelihood"),
        (Patch(color=COPULA, alpha=0.4), "Conditional copula density"),
        (Patch(color=POSTERIOR, alpha=0.45), "(Conditional) posterior"),
        (Line2D([], [], color=style.INK, marker="o", mfc="none", ls=""), "The member followed"),
        (curve, "Exact posterior of $x$"),
    ]
    style.legend(figure, entries)
    return figure


def _bins(ax: Axes, prior: Histogram, heights: Array, colour: str) -> None:
    widths = np.diff(prior.knots)
    ax.bar(prior.knots[:-1], heights, widths, align="edge", fc=(colour, 0.3), ec=colour, lw=0.6)


def _members(ax: Axes, values: Array, colour: str, level: float) -> None:
    size = 30 if len(values) < 10 else 14
    ax.scatter(values, np.full(len(values), level), size, colour, linewidths=0, zorder=3)
