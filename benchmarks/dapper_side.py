"""DAPPER's half of `speed.py`, which runs this in DAPPER's own environment.

    python dapper_side.py SETUP METHOD SETTINGS TWINS.npz RESULT.npz

DAPPER is given the same observations and first ensembles as corhf. Its statistics are replaced by
a record of the analysis means, and the time that this takes is left out.
"""

import importlib
import json
import sys
import time
from collections import defaultdict
from unittest import mock

import dapper
import dapper.da_methods
import dapper.tools.progressbar
import numpy as np

MODULES = {"sakov2008": "Lorenz96.sakov2008", "sakov2012": "Lorenz63.sakov2012"}


class Means:
    """Stands in for `dapper.stats.Stats`, and ignores whatever else is written to it."""

    def __init__(self) -> None:
        self.means: list[np.ndarray] = []
        self.seconds = 0.0
        self._ignored: dict[str, dict] = defaultdict(dict)

    def assess(self, k, ko=None, stage=None, E=None, w=None) -> None:
        if ko is not None and stage != "f":
            start = time.process_time()
            self.means[ko:] = [np.average(E, axis=0, weights=w)]
            self.seconds += time.process_time() - start

    def new_series(self, *_) -> None:
        pass

    write = new_series

    def __getattr__(self, name: str) -> dict:
        return self._ignored[name]


def main(setup: str, method: str, settings: str, twins: str, result: str) -> None:
    dapper.tools.progressbar.disable_progbar = True
    model = importlib.import_module(f"dapper.mods.{MODULES[setup]}").HMM
    given, means, seconds = np.load(twins), [], []
    for seed, (members, values) in enumerate(zip(given["members"], given["values"], strict=True)):
        dapper.set_seed(seed + 1)
        model.tseq.Ko = len(values) - 1
        run = getattr(dapper.da_methods, method)(N=members.shape[1], **json.loads(settings))
        run.stats = Means()
        with mock.patch.object(model.X0, "sample", return_value=members.T.copy()):
            start = time.process_time()
            type(run).assimilate.__wrapped__(run, model, None, values)
            seconds.append(time.process_time() - start - run.stats.seconds)
        means.append(run.stats.means)
    np.savez(result, means=means, seconds=seconds, version=dapper.__version__)


if __name__ == "__main__":
    main(*sys.argv[1:])
