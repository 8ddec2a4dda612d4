"""One analysis from file to file, out of core."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import dask
import pandas as pd
from dask.diagnostics import ProgressBar
from threadpoolctl import threadpool_limits

from corhf.analysis.plan import plan
from corhf.config.options import Options
from corhf.errors import InputError
from corhf.io.atomic import atomic
from corhf.io.tables import write_table
from corhf.observations.table import read_observations
from corhf.registry import require
from corhf.state.files import member_files, open_prior
from corhf.state.posteriors import check_outputs, require_disk, write_posterior

Name = str | os.PathLike[str]


def assimilate_files(
    prior: Name,
    observations: Name,
    output: Name,
    options: Options,
    *,
    report: Name | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Write the posterior, and the report if asked. Both appear whole, or not at all.

    `scheduler` is the address of a dask scheduler, or "local" for a cluster of `workers`
    processes. Without it, `workers` threads do the work: by default, one for each core.
    """
    require(workers is None or workers >= 1, "workers", workers, "at least 1")
    outputs: dict[str, Name | None] = {"posterior": output, "report": report}
    check_outputs(outputs, inputs_of(prior, observations, options))
    if isinstance(options.observables, str | os.PathLike):
        with open_prior(options.observables) as given:
            options = replace(options, observables=given.load())
    table = read_observations(observations)

    with contextlib.ExitStack() as stack:
        dataset = stack.enter_context(open_prior(prior))
        require_disk(dataset, Path(output))
        stack.enter_context(_running_on(workers, scheduler))
        planned = plan(dataset, table, options)
        written = stack.enter_context(atomic(output))
        with ProgressBar(2, out=sys.stderr) if sys.stderr.isatty() else contextlib.nullcontext():
            write_posterior(planned.posterior, written, Path(output).suffix, scheduler is not None)
        with open_prior(written) as posterior, dask.config.set(scheduler="threads"):
            rows = planned.report(posterior)
        if report is not None:
            write_table(rows, report)
    return rows


def inputs_of(prior: Name, observations: Name, options: Options) -> list[Name]:
    given = [options.observables] if isinstance(options.observables, str | os.PathLike) else []
    return [prior, *member_files(prior), observations, *given]


@contextlib.contextmanager
def _running_on(workers: int | None, scheduler: str | None) -> Iterator[None]:
    with threadpool_limits(1):  # The tiles are what runs in parallel.
        if scheduler is None:
            with dask.config.set(scheduler="threads", num_workers=workers):
                yield
            return
        from distributed import Client

        try:
            if scheduler == "local":
                client = Client(n_workers=workers, threads_per_worker=1, dashboard_address=None)
            else:
                client = Client(scheduler)
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot reach the dask scheduler {scheduler!r}: {error}. Give the address that "
                "it prints (tcp://HOST:PORT), or 'local'."
            ) from error
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It holds the grid's places.
            yield
