"""The copula rank histogram filter, and the ensemble filters that it is compared with."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from corhf.analysis.assimilate import assimilate

__version__ = "0.1.0"
__all__ = ["assimilate"]


def __getattr__(name: str) -> object:
    """Import xarray, dask and numba only when they are needed."""
    if name != "assimilate":
        raise AttributeError(f"module 'corhf' has no attribute {name!r}")
    from corhf.analysis.assimilate import assimilate

    return assimilate


def __dir__() -> list[str]:
    return [*globals(), *__all__]
