"""Analysis stores of known quality, made without running a filter."""

import numpy as np
import xarray as xr

from corhf.diagnostics.arrays import cycle_scores

SPINUP = 10


def made_store(
    members=8, trajectories=3, cycles=60, grid=(), diverge=(), floor=-np.inf, variables="xyz"
):
    """A store and its truth. The truth is drawn like one more member, so they are calibrated."""
    rng = np.random.default_rng(3)
    state = {"variable": list(variables)} | {f"g{i}": np.arange(n) for i, n in enumerate(grid)}
    shape = tuple(len(labels) for labels in state.values())
    n, time = int(np.prod(shape)), 0.1 * np.arange(cycles + 1)
    centre = 2 * np.sin(time[:, None] + np.arange(n))
    truth = np.maximum(centre + rng.normal(size=centre.shape), floor)
    runs = []
    for trajectory in range(trajectories):
        x = np.maximum(centre[1:, :, None] + rng.normal(size=(2, cycles, n, members)), floor)
        if trajectory in diverge:
            x[:, 2 * cycles // 3 :] = np.nan
        run = xr.Dataset({"diverged": trajectory in diverge})
        for name, score in cycle_scores(*x, truth[1:]).items():
            whole = score.ndim == 1
            run[name] = ("time", score) if whole else (("time", *state), score.reshape(-1, *shape))
        for stage, values in zip(("forecast", "analysis"), x.swapaxes(-1, -2), strict=True):
            run[stage] = ("time", "member", *state), values.reshape(cycles, members, *shape)
        runs.append(run)
    store = xr.concat(runs, "trajectory").assign_coords(
        trajectory=np.arange(trajectories),
        time=time[1:],
        member=np.arange(members),
        spinup=("time", (np.arange(cycles) < SPINUP).astype(np.int8)),
        **state,
    )
    true = xr.Dataset({"state": (("time", *state), truth.reshape(-1, *shape))}, state)
    return store.assign_attrs(members=members, state_size=n), true.assign_coords(time=time)
