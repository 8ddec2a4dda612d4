"""The files of a single analysis: those that the user names, or that a function prepares."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from corhf.errors import InputError
from corhf.io.atomic import atomic
from corhf.registry import load
from corhf.study.files.ownership import PREPARED, list_contents


def preparer(name: str, arguments: Mapping[str, Any]) -> Callable[[Path], Any]:
    function = load("prepare function", name, {})
    try:
        inspect.signature(function).bind(None, **arguments)
    except TypeError as error:
        raise InputError(f"Cannot call {name}(folder, ...): {error}.") from error
    return partial(function, **arguments)


def prepare(name: str, arguments: Mapping[str, Any], folder: str) -> None:
    with atomic(folder) as temporary:
        temporary.mkdir()
        preparer(name, arguments)(temporary)
        for file in PREPARED["prior"], PREPARED["observations"]:
            if not (temporary / file).exists():
                raise InputError(f"{name} must write {file} in the folder it is given.")
        list_contents(temporary)


def files_of(settings: Mapping[str, Any], inputs: Mapping[str, Any]) -> dict[str, Path]:
    """The prior, the observations and any truth, as given or as prepared."""
    if "prepared" not in inputs:
        return {key: Path(path) for key, path in settings["paths"].items()}
    paths = {key: Path(inputs["prepared"], name) for key, name in PREPARED.items()}
    return {key: path for key, path in paths.items() if path.exists()}
