"""Write the shipped studies into DIR/config, to edit and run. Files that exist are kept."""

import argparse
import shlex
from pathlib import Path

from corhf.bundle import ROOT
from corhf.io.atomic import atomic


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", metavar="DIR", nargs="?", type=Path, default=Path(), help="default: this folder"
    )


def run(arguments: argparse.Namespace) -> None:
    for source in sorted((ROOT / "config").glob("*.yaml")):
        content, target = source.read_bytes(), arguments.folder / "config" / source.name
        if b"\nrun:" not in b"\n" + content:  # Not a study: the workflow reads it from the package.
            continue
        if target.exists():
            print(f"Kept  {target}")
            continue
        with atomic(target) as temporary:
            temporary.write_bytes(content)
        print(f"Wrote {target}")
    go = "" if arguments.folder == Path() else f"cd {shlex.quote(str(arguments.folder))} && "
    print(f"Next: {go}corhf run --cores 2")
