"""Single analyses of random fields by the default filter, beside a LETKF at its best half-width.

    ./run python benchmarks/fields.py [PROBLEM ...]     The table of docs/method/fields.md.
    ./run python benchmarks/fields.py --random 1000     Whether any random problem goes wrong.

`seen` is observed, `related` shares half its latent variance, and `unrelated` none. The scores are
CRPS: over that of the best clipped LETKF for the first two, and over the prior's for the third.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import corhf

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_fields import NAMES, Problem, crps, faults  # noqa: E402

WIDTHS = 1, 1.5, 2, 3, 4, 6, 8, 12
PROBLEMS = {
    "few": Problem(observations=15),
    "ordinary": Problem(),
    "dense": Problem(observations=1200),
    "accurate": Problem(observations=500, error=0.01),
    "weak": Problem(observations=500, error=3),
    "smooth": Problem(observations=400, error=0.003, roughness=np.inf, members=20),
    "small": Problem(observations=300, members=8),
    "large": Problem(observations=300, members=100),
    "cauchy": Problem(observations=400, error=0.1, law="cauchy"),
    "lognormal": Problem("lognormal", observations=300, error=0.2, law="lognormal"),
    "rain": Problem("rain", observations=300, error=0.2),
    "ice": Problem("ice", observations=300, error=0.1),
}


def scores(problem: Problem, seed: int) -> np.ndarray:
    """(prior, default, each LETKF), (CRPS, squared error, variance), field."""
    prior, table, truth = problem.drawn(seed)
    options = {"bounds": problem.bounds, "seed": seed}
    found = [prior, corhf.assimilate(prior, table, **options).posterior]
    for width in WIDTHS:
        posterior = corhf.assimilate(prior, table, "letkf", half_width=width, **options).posterior
        found.append(posterior.assign(seen=posterior["seen"].clip(*problem.limits)))
    members = np.array([each[NAMES].to_dataarray().values for each in found])
    each = crps(members, truth), (members.mean(-1) - truth) ** 2, members.var(-1, ddof=1)
    return np.mean(each, axis=(-2, -1)).swapaxes(0, 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("problems", nargs="*", default=[*PROBLEMS])
    parser.add_argument("--seed", type=int, default=5000, help="the first")
    parser.add_argument("--seeds", type=int, default=8, help="how many")
    parser.add_argument("--random", type=int, help="draw so many problems in place of the table")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.random:
        found = []
        for seed in range(given.seed, given.seed + given.random):
            found.append(faults(seed))
            print(end=f"{seed}: {found[-1][0]}\n" if found[-1][0] else "", flush=True)
        wrong, ratios = zip(*found, strict=True)
        print(f"{sum(map(bool, wrong))} of {given.random} went wrong. CRPS over the prior's:")
        print(f"median {np.nanmedian(ratios):.2f}, greatest {np.nanmax(ratios):.2f}")
        return
    print("| Problem | `seen` | `related` | `unrelated` | Spread / RMSE of `seen` |")
    print("|---|---|---|---|---|")
    for name in given.problems:
        seeds = range(given.seed, given.seed + given.seeds)
        prior, default, *rivals = np.mean([scores(PROBLEMS[name], k) for k in seeds], axis=0)
        ratios = default[0] / [*np.min(rivals, axis=0)[0, :2], prior[0, 2]]
        figures = [*ratios, np.sqrt(default[2, 0] / default[1, 0])]
        print(f"| `{name}` |", *(f"{figure:.2f} |" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
