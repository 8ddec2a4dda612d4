"""Run the packaged workflow in this folder, on config/config.yaml or on a --configfile."""

import argparse
import os
import sys
from importlib.util import find_spec

from corhf.bundle import ROOT, SNAKEFILE
from corhf.config.reading import check_file
from corhf.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "snakemake",
        metavar="ARGUMENT",
        nargs="*",
        help="any of Snakemake's, such as --cores 2, --dry-run, --configfile config/paper.yaml, "
        "--config members=[40] or --profile slurm",
    )


def run(arguments: argparse.Namespace) -> None:
    words = list(arguments.snakemake)
    for path in _config_files(words):  # Snakemake reads them before the Snakefile can.
        check_file(path)
    for position, word in enumerate(words):
        if word == "--profile=slurm":
            words[position] = f"--profile={_slurm_profile()}"
        elif word == "slurm" and words[position - 1] == "--profile":
            words[position] = _slurm_profile()
    # Snakemake takes this process over, so that signals reach it and its status is ours.
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE, *words])


def _config_files(words: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="*", default=[])
    return parser.parse_known_args(words)[0].configfile


def _slurm_profile() -> str:
    """A profile of that name that Snakemake can find, such as the site's, or else ours."""
    from snakemake.cli import get_profile_dir

    if get_profile_dir("slurm"):
        return "slurm"
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise InputError(
            "The SLURM profile needs Snakemake's plugin. "
            "Run: pip install snakemake-executor-plugin-slurm"
        )
    return str(ROOT / "workflow/profiles/slurm")
