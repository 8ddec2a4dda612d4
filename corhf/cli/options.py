"""The flags of the options of an analysis, for the subcommands that take them."""

import argparse
from collections.abc import Collection
from typing import Any

from corhf.config.flags import GROUPS, flags_of


def add_flags(parser: argparse.ArgumentParser, only: Collection[str] | None = None) -> None:
    """Add the flag of every option, or `only` of some."""
    from corhf.config.options import Options

    groups = {title: parser.add_argument_group(title) for title in GROUPS}
    for name, flag in flags_of(Options).items():
        if only is not None and name not in only:
            continue
        field = Options.model_fields[name]
        text = str(field.description).replace("`", "").replace("%", "%%")
        text = text[0].lower() + text[1:]
        how: dict[str, Any] = {"action": "store_true"}
        if flag.form:
            how = {"action": "append" if flag.repeats else "store", "metavar": flag.form}
            text += f" (default: {field.default})" if isinstance(field.default, str | int) else ""
        groups[flag.group].add_argument(flag.word(name), dest=name, default=None, help=text, **how)


def given_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """The value of each option whose flag was given."""
    from corhf.config.options import Options

    flags = flags_of(Options).items()
    given = ((name, flag, getattr(arguments, name, None)) for name, flag in flags)
    return {name: flag.read(name, text) for name, flag, text in given if text is not None}
