"""The RMSE of each variable in the experiment `shallow_water`, as a mean over some truths.

./run python benchmarks/storms.py
"""

import warnings

import numpy as np

import corhf

SEEDS = range(5000, 5008)


def main() -> None:
    warnings.simplefilter("ignore")
    found: dict[str, list[np.ndarray]] = {}
    for seed in SEEDS:
        results = corhf.run("shallow_water", seed=seed, progress=False)
        for name, node in results["analyses"].children.items():
            error = node["n10"]["analysis_mean"][0] - results["truth"]["state"]
            squares = (error**2).where(node["n10"]["spinup"] == 0, drop=True)
            rmse = np.sqrt(squares.mean(["time", "x"], skipna=False))
            found.setdefault(name, []).append(rmse.values)
    print("| Filter | `u` | `h` | `r` | Diverged |\n|---|---|---|---|---|")
    for name, each in found.items():
        lost = np.isnan(each).any(axis=1).sum()
        print(
            f"| `{name}` |", *(f"{v:.3g} |" for v in np.mean(each, 0)), f"{lost} of {len(each)} |"
        )


if __name__ == "__main__":
    main()
