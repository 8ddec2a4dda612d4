"""Hashes of the code and the files that a result depends on, which decide what is run again."""

import ast
import hashlib
import json
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from corhf.study import Spec

_ROOT = Path(__file__).parents[2]
_INSTALLED = [Path(sysconfig.get_path(key)) for key in ("stdlib", "purelib", "platlib")]

# These hold no numerics, so that a new filter or a reworded message runs nothing again.
_NEUTRAL = {"corhf", "corhf.errors", "corhf.filters", "corhf.models", "corhf.io.atomic"}
_NEUTRAL |= {f"corhf.study.{name}" for name in ("fingerprint", "jobs", "sizes")} | {
    "corhf.config.reading"
}


def digest(value: Any) -> str:
    """A short hash of plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def settings_hash(spec: Spec) -> str:
    """A hash of what the config says of an analysis: not of its code, nor of what was tuned."""
    given = {key: value for key, value in spec.items() if key not in ("code", "tuned")}
    tuned = spec.get("tuned", [])
    return digest(
        given | {"settings": {k: v for k, v in spec["settings"].items() if k not in tuned}}
    )


def code_hash(modules: Iterable[str]) -> str:
    """A hash of these modules and of all that they import, but for comments and layout.

    Imports are followed within each module's own package, and into any code that is not installed.
    """
    pending, hashes = list(modules), {}
    packages = {name.partition(".")[0] for name in pending}
    while pending:
        name = pending.pop()
        if name in hashes or name in _NEUTRAL or (path := _source(name)) is None:
            continue
        if name.partition(".")[0] in packages or not any(map(path.is_relative_to, _INSTALLED)):
            hashes[name], imports = _scan(name, path, path.read_bytes())
            pending.extend(imports)
    return digest(hashes)


def file_hash(path: str | Path) -> str:
    """A hash of a file's content, or of a folder's. A large file goes by its size and date."""
    path = Path(path)
    if path.is_dir():
        files = sorted(file for file in path.rglob("*") if file.is_file())
        return digest([(str(f.relative_to(path)), *_stamp(f)) for f in files])
    if path.stat().st_size > 2**26:
        return digest(_stamp(path))
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, int(status.st_mtime)


def _source(name: str) -> Path | None:
    """Where a module's source lies, found without importing it."""
    package, *inner = name.split(".")
    origin = _origin(package, tuple(sys.path))
    if origin is None or not inner:
        return origin if origin and origin.is_file() else None
    stem = origin.parent.joinpath(*inner)
    options = (stem.with_suffix(".py"), stem / "__init__.py") if origin.stem == "__init__" else ()
    return next((path for path in options if path.is_file()), None)


@cache
def _origin(package: str, search: tuple[str, ...]) -> Path | None:
    if package == "corhf":
        return _ROOT / "corhf" / "__init__.py"
    spec = getattr(sys.modules.get(package), "__spec__", None)
    spec = spec or PathFinder.find_spec(package, list(search))
    if spec and spec.origin is None and spec.submodule_search_locations:  # A plain folder.
        return Path(next(iter(spec.submodule_search_locations)), "__init__.py")
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


@cache
def _scan(name: str, path: Path, source: bytes) -> tuple[str, list[str]]:
    """The hash of a module's statements, and the names that it imports."""
    if path.suffix != ".py":
        return hashlib.sha256(source).hexdigest(), []
    tree = ast.parse(source)
    package = name.split(".") if path.stem == "__init__" else name.split(".")[:-1]
    imports = list(_imports(tree, package))
    for node in ast.walk(tree):
        holds_text = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
        if holds_text and ast.get_docstring(node, clean=False) is not None:  # type: ignore[arg-type]
            del node.body[0]  # type: ignore[attr-defined]
    return digest(ast.unparse(tree)), imports


def _imports(tree: ast.AST, package: list[str]) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = package[: len(package) + 1 - node.level] if node.level else []
            module = ".".join([*parents, *filter(None, [node.module])])
            if module:
                yield module
                yield from (f"{module}.{alias.name}" for alias in node.names if alias.name != "*")
