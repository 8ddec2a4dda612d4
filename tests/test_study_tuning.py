"""The search for settings, and the use of its winners."""

import itertools
import json
import math

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from hypothesis import given
from hypothesis import strategies as st
from studies import contender, run, small

from corhf.study.tuning.search import search, work
from corhf.study.tuning.winners import write_tuned


def steady(error):
    return lambda settings: itertools.repeat(error(**settings))


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=27, unique=True), st.integers(1, 200))
def test_the_best_of_a_grid_wins_and_runs_to_the_end(errors, cycles):
    ranked = search({"e": errors}, 27, cycles, steady(lambda e: e), np.random.default_rng(0))
    assert len(ranked) == len(errors)
    assert math.isclose(ranked[0].settings["e"], min(errors))
    assert ranked[0].cycles == cycles


def test_ranges_are_sampled_within_the_budget_and_poor_settings_dropped_early(rng):
    ranges = {"a": {"from": 0.01, "to": 100, "log": True}, "b": [0, 1, 2]}
    ranked = search(ranges, 27, 900, steady(lambda a, b: 1 + math.log(a / 3) ** 2 + b), rng)
    assert len({json.dumps(candidate.settings) for candidate in ranked}) == 27
    assert ranked[0].settings["b"] == 0
    assert 1.5 < ranked[0].settings["a"] < 6
    assert sum(candidate.cycles for candidate in ranked) < work(27, 900) < 27 * 900 / 3


def test_settings_that_lose_the_truth_late_do_not_win(rng):
    def errors(settings):
        x = settings["x"]  # The smaller, the better it starts, but the four best fail at last.
        late = x if x > 4 else math.nan if x == 1 else 1000
        return itertools.chain(itertools.repeat(x, 60), itertools.repeat(late))

    assert search({"x": list(range(1, 10))}, 9, 90, errors, rng)[0].settings == {"x": 5}


def test_a_study_uses_the_winner_and_can_ship_it(tmp_path):
    ranges = {"eakf": {"half_width": [0.1, 4], "inflation": [1.05, 3], "relaxation": [0.9]}}
    keys = {"cycles": 100, "settings": {"eakf": {"relaxation": 0}}}
    study = small(tmp_path, "sakov2008", tuning={"ranges": ranges}, **keys)
    used = json.loads(run(study).loc["eakf", "settings"])
    assert used == {"half_width": 4, "inflation": 1.05, "relaxation": 0}
    table = pd.read_csv(tmp_path / "e/tuning/eakf/n8.csv")
    assert (len(table), table["status"][0]) == (4, "winner")
    truths = [xr.open_zarr(tmp_path / f"{name}/truth.zarr")["state"] for name in ("e", "e/tuning")]
    assert abs(truths[0] - truths[1]).mean() > 1

    job, shipped = study.tuned(), tmp_path / "shipped.yaml"
    write_tuned(json.loads(job.spec), job.inputs["tables"], shipped)
    assert "lorenz96" in yaml.safe_load(shipped.read_text())
    later = small(tmp_path, "sakov2008", {"tuned": str(shipped)}, **keys)
    assert later.analysis(contender()).task.settings["settings"] == used
