"""Random numbers that depend on nothing but the seed and what they are for."""

import numpy as np

# A place in one of these is part of a stream's key, so add new ones at the end.
_STAGES = "study", "tuning"
_PURPOSES: tuple[str, ...] = (
    "truth",
    "observations",
    "initial",
    "filter",
    "search",
    "hold_out",
    "model",
)
_PURPOSES += "parameters", "true_parameters", "scores"


def stream(
    seed: int, stage: str, purpose: str, trajectory: int = 0, *cycle: int
) -> np.random.Generator:
    key = _STAGES.index(stage), _PURPOSES.index(purpose), trajectory, *cycle
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
