"""`corhf assimilate`: one analysis, from file to file."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from corhf.config.flags import GROUPS, flags_of

if TYPE_CHECKING:
    from corhf.config.options import Options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    from corhf.config.options import Options

    add = parser.add_argument
    add("prior", help="netCDF or zarr; or, for a file a member, a quoted pattern or a .txt list")
    add("observations", help="CSV, netCDF, zarr or DART obs_seq")
    add("-o", "--output", required=True, metavar="OUT", help="the posterior: .nc or .zarr")
    add("--report", metavar="FILE", help="a row for each observation: .csv, .tsv or .nc")
    add("--plot", metavar="FILE", help="prior, posterior, increment and spread: .png, .pdf or .svg")

    groups = {title: parser.add_argument_group(title) for title in GROUPS}
    for name, flag in flags_of(Options).items():
        field = Options.model_fields[name]
        text = str(field.description).replace("`", "").replace("%", "%%")
        text = text[0].lower() + text[1:]
        how: dict[str, Any] = {"action": "store_true"}
        if flag.form:
            how = {"action": "append" if flag.repeats else "store", "metavar": flag.form}
            text += f" (default: {field.default})" if isinstance(field.default, str | int) else ""
        groups[flag.group].add_argument(flag.word(name), dest=name, default=None, help=text, **how)

    add = parser.add_argument_group("where it runs").add_argument
    add("--workers", type=int, metavar="N", help="default: one for each core")
    add("--scheduler", metavar="ADDRESS", help="of a dask cluster; 'local' starts processes here")


def run(arguments: argparse.Namespace) -> None:
    from corhf.analysis.files import assimilate_files, inputs_of
    from corhf.analysis.report import summary
    from corhf.state.outputs import check_outputs

    if "" not in sys.path:  # For the user's own operator or filter. Installed modules come first.
        sys.path.append("")
    options = options_of(arguments)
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


def options_of(arguments: argparse.Namespace) -> "Options":
    from corhf.config.options import Options

    flags = flags_of(Options).items()
    given = ((name, flag, getattr(arguments, name)) for name, flag in flags)
    return Options(
        **{name: flag.read(name, text) for name, flag, text in given if text is not None}
    )
