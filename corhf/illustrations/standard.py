"""The illustrations as files."""

from pathlib import Path

from corhf.illustrations import comparison, kernels, scalar
from corhf.illustrations.examples import EXAMPLES
from corhf.io.atomic import atomic
from corhf.plots.style import save


def write_illustrations(folder: str | Path) -> None:
    """Write `<name>.png` for each of `FIGURES`, and `scores.csv`."""
    figures = {
        "rhf_steps": scalar.rhf_steps(),
        "scalar_example": scalar.scalar_example(),
        "kernels": kernels.figure(),
    } | {name: comparison.figure(example) for name, example in EXAMPLES.items()}
    for name, figure in figures.items():
        save(figure, Path(folder, f"{name}.png"))
    with atomic(Path(folder, "scores.csv")) as path:
        comparison.scores().to_csv(path, index=False, float_format="%.4g")
