"""Where the tiles of an analysis run: on threads, or on a dask cluster."""

import contextlib
import warnings
from collections.abc import Iterator

import dask
from threadpoolctl import threadpool_limits

from corhf.errors import InputError


@contextlib.contextmanager
def running_on(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """`scheduler` is a cluster's address, or "local" for so many processes. None: threads."""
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
