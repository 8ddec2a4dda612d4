"""One analysis of a labelled ensemble: from xarray to the filters' arrays and back, on dask.

options        what the user chose
conventions    which dimension holds the members, and which coordinates place a variable
layout         the prior as numbered cells on grids
interpolation, locating, network     which cells each observation reads
blocks         the prior as dask blocks, and one pass over them that checks it
observables    which observations can be used, and what the members predict for them
tiles, step, graph                   the update: its geometry, its work, and its dask graph
checks, report, plan                 refusals, the account, and all of it put together
analysis, files                      the entry points: in memory, and from file to file
"""

# Kept here, so that the command's help needs none of the modules above.
DEFAULT_FILTER = "corhf"
