"""The kernels of the copula density's estimate."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType

from corhf.maths import copula
from corhf.maths.jit import Array
from corhf.plots import style

LOOKS: dict[copula.KernelName, tuple[str, str, LineStyleType]] = {
    "corrected_beta": ("Boundary-corrected beta", style.FILTERS["corhf"].colour, "-"),
    "beta": ("Beta", "#0072B2", "--"),
    "gaussian": ("Truncated Gaussian", style.GREY, ":"),
}
MEMBERS = 999  # Their quantiles, 0.001 to 0.999, are the points of each curve.


def curves(name: copula.KernelName, h: float) -> tuple[Array, Array]:
    """The quantiles u, and σ′(u; v) with u in the rows and v in the columns."""
    alpha = h / copula.bandwidth(1.0, MEMBERS)
    u = np.arange(1, MEMBERS + 1) / (MEMBERS + 1)
    return u, copula.estimator(name, alpha, MEMBERS, False).table


def figure() -> Figure:
    """σ′(u; v) against u, for the paper's members v and bandwidths h."""
    picture, axes = style.panels(2, 3, 5.0, sharex=True, sharey="row")
    for row, h in zip(axes, (0.1, 0.01), strict=True):
        for name, (_, colour, line) in LOOKS.items():
            u, table = curves(name, h)
            for ax, v in zip(row, (0.1, 0.3, 0.5), strict=True):
                ax.plot(u, table[:, np.abs(u - v).argmin()], color=colour, linestyle=line)
                style.heading(ax, f"$u^{{[e]}}$ = {v}, $h$ = {h}")
        # The Gaussian's h is an sd, and the beta kernels' is like a variance: its peak is cut off.
        row[0].set_ylim(0, 1.15 * max(line.get_ydata().max() for line in row[0].lines[:2]))
    for ax in axes.flat:
        ax.set(xlim=(0, 1), xlabel="$u$", ylabel=r"$\sigma'(u;\ u^{[e]})$")
        ax.label_outer()
    entries = [(Line2D([], [], color=c, linestyle=line), name) for name, c, line in LOOKS.values()]
    style.legend(picture, entries)
    return picture
