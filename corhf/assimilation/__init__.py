"""One analysis of a labelled ensemble: from xarray to the filters' arrays and back, on dask.

options                             what the user chose
    conventions, layout                 the prior, as numbered cells on grids
    interpolation, locating, network    which cells each observation reads
    blocks, checks                      one pass over the prior's dask blocks, and what is refused
    observables                         which observations can be used, and what members predict
    tiles, step, tasks, graph           the update: its geometry, its work, and its dask graph
    plan, report                        all of that put together, and the account of it
    analysis, files                     the entry points: in memory, and from file to file
"""

# Kept here, so that the command's help needs none of the modules above.
DEFAULT_FILTER = "adaptive_corhf"
