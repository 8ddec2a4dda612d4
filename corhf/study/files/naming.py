"""The paths that settings may name: the words in their values, and in the defaults of the rest."""

import contextlib
import dataclasses
import inspect
import os
import re
import shlex
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from corhf.errors import InputError
from corhf.registry import load

_LONGEST = 4096  # Of a path.


def possible_paths(reference: str, settings: Mapping[str, Any]) -> list[str]:
    """All that could be a path or a pattern, when `module:Name` is given these settings.

    A setting called `command` names a program first, which may lie on PATH.
    """
    values = _defaults(reference) | dict(settings)
    words = [word for text in _texts(values, 0) for word in _words(text)]
    if command := next(_texts(values.get("command"), 0), "").strip():
        words += filter(None, [shutil.which(command) or shutil.which(command.split()[0])])
        texts = " ".join(_texts(values["command"], 0))
        for module in re.findall(r"(?:^| )-m ([\w.]+)", texts):  # As in `python -m module`.
            words += [module.replace(".", "/") + end for end in (".py", "/__main__.py")]
    return sorted({word for word in words if 0 < len(word) < _LONGEST and "\0" not in word})


def is_pattern(word: str) -> bool:
    """A bare `*`, as in a formula, is none."""
    return all(re.search(part, word) for part in (r"[*?[]", r"[./_]", r"\w"))


def listed_in(path: str) -> list[str]:
    """The paths in a `.txt` list of files, whether they exist or not."""
    if not (path.endswith(".txt") and Path(path).is_file()):
        return []
    from corhf.state.files import listed_files  # Only now is xarray needed.

    return [str(file) for file in listed_files(Path(path))]


def _defaults(reference: str) -> dict[str, Any]:
    """Of a function's arguments, or of a class's fields and attributes."""
    try:
        found = load("", reference, {})
    except InputError:  # Whoever builds it says so, in better words.
        return {}
    defaults: dict[str, Any] = {}
    for cls in reversed(getattr(found, "__mro__", [])):
        defaults |= {name: value for name, value in vars(cls).items() if name[:2] != "__"}
    with contextlib.suppress(TypeError, ValueError):  # Not everything has a signature.
        parameters = inspect.signature(found).parameters.values()
        defaults |= {p.name: p.default for p in parameters if p.default is not p.empty}
    if dataclasses.is_dataclass(found):
        for field in dataclasses.fields(found):
            if callable(field.default_factory):
                defaults[field.name] = field.default_factory()
    return defaults


def _texts(value: Any, depth: int) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        yield os.fsdecode(value)
        return
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple | set | frozenset) and depth < 16:
        for item in value:
            yield from _texts(item, depth + 1)


def _words(text: str) -> Iterator[str]:
    """The text, its words as a shell or a formula would cut them, and what follows an `=`."""
    words = {text, *text.split(), *re.split(r"""[\s'"(),;<>|&]+""", text)}
    with contextlib.suppress(ValueError):
        words.update(shlex.split(text))
    for word in words | {word.partition("=")[2] for word in words}:
        word = re.sub(r"\{(member|time|duration)?(:[^{}]*)?\}", "*", word)
        yield os.path.expanduser(word)  # noqa: PTH111
