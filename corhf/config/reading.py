"""The form of a config: its limits, its types, and one clear message for its first fault."""

import contextlib
import datetime
import json
import math
import reprlib
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from corhf.errors import InputError, unknown

MAX_DEPTH = 16
MAX_VALUES = 100_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

# `--config` passes all that is inside a list or a mapping as text.
_WORDS = {"true": True, "True": True, "false": False, "False": False, "null": None}


@contextlib.contextmanager
def within(where: str) -> Iterator[None]:
    """Say where in the config an input error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except MemoryError as error:
        raise InputError(
            f"{where}: This does not fit in memory: {error}. Make it smaller."
        ) from None


@contextlib.contextmanager
def one_message() -> Iterator[None]:
    """End Snakemake on an input error with the message alone, and no traceback."""
    try:
        yield
    except InputError as error:
        raise SystemExit(f"Error in the config. {error}") from None


def check_file(path: str | Path) -> None:
    """Refuse what Snakemake would crash on, and a repeated key, of which it would keep the last."""
    try:
        text = Path(path).read_text("utf-8")
        pending, seen = [yaml.compose(text, _LOADER)], set()
    except UnicodeDecodeError:
        raise InputError(f"{path} is not in UTF-8. Save it in that encoding.") from None
    except OSError:
        return  # Snakemake reports this itself.
    except yaml.YAMLError as error:
        with contextlib.suppress(ValueError):
            json.loads(text)  # Snakemake takes JSON too, which may have tabs.
            return
        fault = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise InputError(f"{path} is not YAML: {fault}. Mend that line.") from None
    while pending:
        node = pending.pop()
        if id(node) in seen or not isinstance(node, yaml.CollectionNode):
            continue
        seen.add(id(node))
        if isinstance(node, yaml.SequenceNode):
            pending += node.value
            continue
        lines: dict[str, int] = {}
        for key, value in node.value:
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines and name != "<<":
                raise InputError(
                    f"{path} has {name!r} on line {lines[name]} and again on line {line}. Keep one."
                )
            lines[name] = line
            pending.append(value)


def read_yaml(path: Path) -> Any:
    try:
        return yaml.load(path.read_bytes(), _LOADER)
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"Cannot read {path} as YAML: {error}") from error


def checked(config: Any, schema: Mapping[str, Any]) -> dict[str, Any]:
    """A plain copy of `config` that fits `schema`, with text turned into the types it asks for."""
    config = _typed(_plain(config, 0, count()), schema, schema["$defs"])
    # A misspelt key comes first: it is often the cause of the other faults.
    faults = Draft202012Validator(schema).iter_errors(config)
    fault = min(faults, key=lambda f: f.validator != "additionalProperties", default=None)
    if fault is not None:
        raise InputError(_message(fault))
    return config


def _plain(value: Any, depth: int, counter: Iterator[int]) -> Any:
    if depth > MAX_DEPTH:
        raise InputError(f"The config is nested more than {MAX_DEPTH} deep. Flatten it.")
    if next(counter) > MAX_VALUES:
        raise InputError(f"The config has more than {MAX_VALUES:,} values. Split the study.")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1, counter) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth + 1, counter) for item in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value if isinstance(value, int | float | None) else str(value)


def _typed(value: Any, schema: Any, definitions: Mapping[str, Any]) -> Any:
    schema = schema or {}
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    types = schema.get("type", [])
    types = [types] if isinstance(types, str) else types
    if types == ["object"] and value is None:  # A key whose entries are all commented out.
        return {}
    if types == ["array"] and isinstance(value, str | int):
        value = [value]
    if isinstance(value, dict):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        return {k: _typed(v, known.get(k, other), definitions) for k, v in value.items()}
    if isinstance(value, list):
        return [_typed(item, schema.get("items"), definitions) for item in value]
    if types == ["string"] and type(value) is int:
        return str(value)
    if isinstance(value, str) and "string" not in types:
        value = _WORDS.get(value, value)
    if "integer" in types or "number" in types:
        return _number(value, whole="integer" in types)
    return value


def _number(value: Any, whole: bool) -> Any:
    """The number that `value` spells. What is not finite stays text, for the schema to refuse."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = int(value) if value.isdecimal() else float(value)
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return str(value)
    return int(value) if whole and value.is_integer() else value


def _message(fault: ValidationError) -> str:
    where = ".".join(str(key) for key in fault.absolute_path if isinstance(key, str))
    schema, value = dict(fault.schema), fault.instance  # type: ignore[arg-type]
    prefix = f"{where}: " if where else ""
    if fault.validator == "additionalProperties":
        key = next(key for key in value if key not in schema["properties"])
        return f"{prefix}{unknown('key', key, schema['properties'])}"
    if fault.validator in ("required", "dependentRequired"):
        return f"{prefix}{fault.message}. Add it."
    subject = where or "The config"
    if "propertyNames" in fault.absolute_schema_path:
        subject = f"Each key of {subject}"
    elif fault.absolute_path and isinstance(fault.absolute_path[-1], int):
        subject = f"Each entry of {subject}"
    return f"{subject} must be {schema['description']}, not {reprlib.repr(value)}."
