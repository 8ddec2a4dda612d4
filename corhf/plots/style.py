"""The look that all figures share. It is set on each figure, and never in matplotlib's rcParams."""

import textwrap
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from corhf.io.atomic import atomic

INK, GREY, PALE = "#222222", "#777777", "#e8e8e8"
WIDTH = 9.0  # Inches.


class Look(NamedTuple):
    """How a filter is drawn. Markers differ too, for print and for colour-blind readers."""

    name: str
    colour: str
    marker: str


# The paper's filters have colours from the palette of Okabe and Ito.
FILTERS = {
    "corhf": Look("CoRHF", "#D55E00", "o"),
    "adaptive_corhf": Look("Adaptive CoRHF", "#882255", "*"),
    "rhf": Look("RHF", "#009E73", "^"),
    "qceff": Look("QCEFF", "#0072B2", "s"),
    "enkf": Look("EnKF", "#E69F00", "v"),
    "engmf": Look("EnGMF", "#CC79A7", "D"),
    "marhf": Look("MARHF", "#999933", "<"),
    "mrhf": Look("MRHF", "#225522", ">"),
    "etkf": Look("ETKF", "#56B4E9", "P"),
    "ienks": Look("iEnKS", "#117788", "^"),
    "letkf": Look("LETKF", "#332288", "X"),
    "eakf": Look("EAKF", "#8C510A", "p"),
    "denkf": Look("DEnKF", "#44AA99", "h"),
    "etpf": Look("ETPF", "#AA4499", "d"),
    "bootstrap": Look("Particle filter", INK, "H"),
    "none": Look("No assimilation", GREY, "8"),
}
_SPARE = ["#EE3377", "#7B52D6", "#66A61E", "#B2182B", "#00A5CF", "#556677", "#BB9955"]


def looks(labels: Iterable[str]) -> dict[str, Look]:
    """A look for each label. A user's own picks one by its spelling, unless that one is taken."""
    labels, markers = list(labels), "os^vD"
    chosen = dict(FILTERS)
    taken: set[int] = set()
    for label in sorted(set(labels) - FILTERS.keys()):
        if len(taken) == len(_SPARE):
            taken.clear()
        slot = zlib.crc32(label.encode()) % len(_SPARE)
        while slot in taken:
            slot = (slot + 1) % len(_SPARE)
        taken.add(slot)
        marker = markers[(slot + (len(chosen) - len(FILTERS)) // len(_SPARE)) % len(markers)]
        chosen[label] = Look(plain(label), _SPARE[slot], marker)
    return {label: chosen[label] for label in labels}


def plain(text: object) -> str:
    """Users' words, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(name: object, unit: object) -> str:
    """A label such as `flow (mm/day)`, or the name alone where no unit is known."""
    unit = str(unit or "").strip()
    return plain(f"{name} ({unit})" if unit not in ("", "1") else name)


def panels(
    rows: int, columns: int, height: float, width: float = WIDTH, **layout: object
) -> tuple[Figure, np.ndarray]:
    """A figure of that size in inches, and its (rows, columns) axes."""
    figure = Figure((width, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **layout)  # type: ignore[call-overload]
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        ax.set_axisbelow(True)
    return figure, axes


def heading(ax: Axes, text: str, colour: str = INK) -> None:
    ax.set_title(text, loc="left", fontsize=10, color=colour)


def side_label(ax: Axes, text: str, rows: int, size: float = 10) -> None:
    """The y label of one of so many rows. A long name is folded, so as not to reach the next."""
    inches = (ax.get_figure(root=True).get_figheight() - 0.9) / rows  # type: ignore[union-attr]
    letters = int(125 * inches / size)
    folded = textwrap.fill(text.replace("_", "_ "), letters, break_long_words=False)
    ax.set_ylabel(folded.replace("_ ", "_"), size=size)


def legend(figure: FigureBase, entries: Sequence[tuple[Artist, str]], columns: int = 4) -> None:
    """One legend under the whole figure."""
    handles, names = zip(*entries, strict=True)
    figure.legend(
        handles, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def logarithmic(ax: Axes, low: float, high: float) -> None:
    """A logarithmic y axis over that range, with plain numbers at its ticks."""
    decades = np.log10(high / low)
    ticks = (1, 2, 3, 5) if decades < 1.5 else (1, 3) if decades < 3 else (1,)
    ax.set(yscale="log", ylim=(low, high))
    ax.yaxis.set_major_locator(LogLocator(subs=ticks, numticks=8))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def time_axis(ax: Axes, times: np.ndarray) -> None:
    """An x axis of the model's times, or of dates that do not run into each other."""
    if times.dtype.kind != "M":
        ax.set_xlabel("Time")
        return
    ax.xaxis.set_major_locator(ticks := AutoDateLocator(minticks=3, maxticks=7))
    ax.xaxis.set_major_formatter(ConciseDateFormatter(ticks))


def save(figure: Figure, path: str | Path) -> None:
    """Write the figure whole, or not at all."""
    with atomic(path) as partial:
        figure.savefig(partial, format=Path(path).suffix[1:], dpi=150)
