"""`corhf assimilate`: one analysis, from file to file."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from corhf.errors import InputError
from corhf.filters import DEFAULT_FILTER


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("prior", help="netCDF or zarr; or, for a file a member, a quoted pattern or a .txt list")
    add("observations", help="CSV, netCDF, zarr or DART obs_seq")
    add("-o", "--output", required=True, metavar="OUT", help="the posterior: .nc or .zarr")
    add("--report", metavar="FILE", help="a row for each observation: .csv, .tsv or .nc")
    add("--plot", metavar="FILE", help="prior, posterior, increment and spread: .png, .pdf or .svg")

    add = parser.add_argument_group("the filter").add_argument
    many: dict[str, Any] = {"action": "append", "default": []}
    add("--filter", default=DEFAULT_FILTER, metavar="NAME", help="default: %(default)s")
    add("--option", metavar="KEY=VALUE", help="a setting, such as inflation=1.1", **many)
    add("--half-width", metavar="LENGTH", help="of the localization: 1000km, 5deg, 20, or none")
    add("--vertical-half-width", type=float, metavar="LENGTH", help="in the vertical's unit")
    add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")

    add = parser.add_argument_group("the prior").add_argument
    add("--bounds", metavar="VARIABLE=LOW:HIGH", help="leave out either end: snow=0:", **many)
    add("--clip", action="store_true", help="clip a prior that is beyond its bounds")
    add("--variables", metavar="A,B", help="update only these")
    add("--member-dim", metavar="NAME", help="the dimension of the members, if it is not found")
    add("--drop-members", action="store_true", help="leave out members that have no values")
    add("--coordinates", metavar="X,Y", help="the horizontal coordinates, if they are not found")
    add("--period", metavar="COORDINATE=LENGTH", help="of a Cartesian axis that wraps", **many)

    add = parser.add_argument_group("the observations").add_argument
    add("--operator", default="nearest", help="nearest (default), linear or module:function")
    add("--observables", metavar="FILE", help="precomputed (observation, member): netCDF or zarr")
    add("--rename", metavar="OLD=NEW", help="a variable or a column of the table", **many)
    add(
        "--reject-outliers", type=float, metavar="SD", help="those further than this from the prior"
    )

    add = parser.add_argument_group("where it runs").add_argument
    add("--workers", type=int, metavar="N", help="default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="of a dask cluster; 'local' starts processes here")


def run(arguments: argparse.Namespace) -> None:
    from corhf.analysis.files import assimilate_files, inputs_of
    from corhf.analysis.report import summary
    from corhf.config.options import Options
    from corhf.state.outputs import check_outputs

    if "" not in sys.path:  # For the user's own operator or filter. Installed modules come first.
        sys.path.append("")
    options = Options(
        filter=arguments.filter,
        settings=_pairs("--option", "KEY=VALUE", arguments.option, _setting),
        half_width=arguments.half_width,
        vertical_half_width=arguments.vertical_half_width,
        bounds=_pairs("--bounds", "VARIABLE=LOW:HIGH", arguments.bounds, _interval),
        operator=arguments.operator,
        observables=arguments.observables,
        variables=_names(arguments.variables),
        rename=_pairs("--rename", "OLD=NEW", arguments.rename, str),
        member_dim=arguments.member_dim,
        coordinates=_names(arguments.coordinates),
        period=_pairs("--period", "COORDINATE=LENGTH", arguments.period, float),
        clip=arguments.clip,
        drop_members=arguments.drop_members,
        reject_outliers=arguments.reject_outliers,
        seed=arguments.seed,
    )
    prior, observations, output = arguments.prior, arguments.observations, arguments.output
    outputs = {"posterior": output, "report": arguments.report, "plot": arguments.plot}
    check_outputs(outputs, inputs_of(prior, observations, options))
    report = assimilate_files(
        prior,
        observations,
        output,
        options,
        report=arguments.report,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
    )
    print(summary(report))
    if arguments.plot:
        from corhf.plots.maps import save_maps

        save_maps(prior, output, report, arguments.plot, options)
    print("Wrote", ", ".join(filter(None, outputs.values())))


def _pairs(flag: str, form: str, given: list[str], parse: Callable[[str], Any]) -> dict[str, Any]:
    pairs = {}
    for text in given:
        key, _, value = (part.strip() for part in text.partition("="))
        if key in pairs:
            raise InputError(f"{flag} names {key} twice. Give it once.")
        try:
            if not (key and value):
                raise ValueError
            pairs[key] = parse(value)
        except ValueError:
            raise InputError(f"Write {flag} as {form}, not {text!r}.") from None
    return pairs


def _setting(text: str) -> object:
    """Numbers stay as text, which the filter's own settings convert."""
    words = {"true": True, "false": False, "null": None, "none": None}
    return words.get(text.lower(), text)


def _interval(text: str) -> tuple[float | None, float | None]:
    low, high = (float(end) if end.strip() else None for end in text.split(":"))
    return low, high


def _names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]
