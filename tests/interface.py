"""The public interface of a package, as plain data.

Each interface.json in tests/reference is what this file prints in the environment of its release.
"""

import ast
import contextlib
import dis
import importlib
import inspect
import io
import itertools
import json
import re
from pathlib import Path

import yaml

import corhf
from corhf.bundle import ROOT
from corhf.cli import main

_PLAIN = bool, int, float, str, tuple, type(None)


def arguments(function):
    """Such as ["x", "*", "seed=0"]. Of a default that is an object, only its type is given."""
    words = []
    for p in inspect.signature(function).parameters.values():
        if p.kind == p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        shown = repr(p.default) if isinstance(p.default, _PLAIN) else "..."
        words.append(stars + p.name + ("" if p.default is p.empty else f"={shown}"))
    return words


def set_on_self(cls):
    """The attributes that a class and its bases declare, or give to an instance."""
    found = set()
    for base in (base for base in cls.__mro__ if base.__module__.startswith("corhf")):
        found |= set(inspect.get_annotations(base))
        for method in filter(inspect.isfunction, vars(base).values()):
            for before, step in itertools.pairwise(dis.get_instructions(method)):
                if step.opname == "STORE_ATTR" and "self" in str(before.argval):
                    found.add(step.argval)
    return found


def described(value):
    """A function's arguments; those of a class and of its methods, by name; or else None."""
    if not inspect.isclass(value):
        function = getattr(value, "py_func", value)
        return arguments(function) if inspect.isroutine(function) else None
    if not value.__module__.startswith("corhf") or issubclass(value, Exception):
        return None
    found = dict.fromkeys(set_on_self(value))
    for base in reversed(value.__mro__):
        for name in vars(base) if base.__module__.startswith("corhf") else ():
            member = getattr(value, name, None)
            is_method = inspect.isroutine(member) and callable(member)
            found[name] = arguments(member) if is_method else None
    public = {name: found[name] for name in sorted(found) if name[0] != "_" or name == "__call__"}
    return {"": arguments(value)} | public


def names_in(path):
    """Those that a file defines, and those that it lists in `__all__`."""
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (n.id for n in ast.walk(target) if _is_assigned(n))


def _is_assigned(node):
    return isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)


def interface():
    root, found = Path(corhf.__file__).parent, {}
    for path in sorted(root.rglob("*.py")):
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        if path.stem != "__main__":
            module = importlib.import_module(name := name.removesuffix(".__init__"))
            names = sorted({*names_in(path), *getattr(module, "__all__", ())})
            found[name] = {n: described(getattr(module, n)) for n in names if n[0] != "_"}
    return found


def flags():
    """Such as "assimilate --seed", from the help of the release's commands."""
    for command in [], ["run"], ["init"], ["assimilate"]:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([*command, "--help"])
        for line in re.findall(r"(?m)^  (-.*?)(?:  |$)", text.getvalue()):
            yield from {" ".join([*command, flag]) for flag in re.findall(r"(?<!\S)-[\w-]+", line)}


def keys_of(schema):
    """Such as "experiments.*.observations.file", from the JSON schema of a config."""

    def below(node, path):
        if "$ref" in node:
            yield from below(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for choice in node.get("anyOf", []) + node.get("oneOf", []):
            yield from below(choice, path)
        for key, inner in node.get("properties", {}).items():
            yield path + key
            yield from below(inner, f"{path}{key}.")
        for inner in node.get("additionalProperties"), *node.get("patternProperties", {}).values():
            yield from below(inner, f"{path}*.") if isinstance(inner, dict) else ()

    return set(below(schema, ""))


def as_lines(mapping):
    """JSON with a line for each key."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items())
    return "{\n" + ",\n".join(lines) + "\n}"


if __name__ == "__main__":
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())
    print(as_lines(interface() | {"flags": sorted(flags()), "keys": sorted(keys_of(schema))}))
