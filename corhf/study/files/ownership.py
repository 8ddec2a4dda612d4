"""Telling what corhf wrote from what it did not, before Snakemake deletes it to write it anew.

A job's log ends with a receipt for each output, and an output must still match its receipt.
Where there is none, as in a copy without the logs, an output is known by what it holds.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from corhf.errors import InputError
from corhf.study.files.outputs import Written
from corhf.study.files.signatures import is_our_file, is_our_log
from corhf.study.fingerprint import digest, sampled_hash

# What a `prepare` function writes. The truth is optional.
PREPARED = {"prior": "prior.nc", "observations": "observations.csv", "truth": "truth.nc"}

_CONTENTS, _TIMESTAMP = ".corhf_contents", ".snakemake_timestamp"
_LITTER = {_TIMESTAMP, ".DS_Store", "Thumbs.db"}  # Programs leave these in any folder.
_METADATA, _CHUNK = re.compile(r"\.z(array|attrs|group|metadata)"), re.compile(r"\d+(\.\d+)*")


def require_ours(job: Written) -> None:
    """Refuse a job that would delete anything which corhf did not write."""
    try:
        _require_ours(job)
    except OSError as error:
        raise InputError(
            f"Cannot read {error.filename} ({error.strerror}), which the study would write over. "
            "Change its permissions, or choose another folder for `results`."
        ) from None


def _require_ours(job: Written) -> None:
    for path in *job.outputs, job.log:
        folder = next(filter(os.path.lexists, Path(path).parents))
        if not folder.is_dir():
            raise _refusal(folder, folder)
    log = Path(job.log)
    if os.path.lexists(log) and not is_our_log(log, job.entry):
        raise _refusal(log, log)
    said = log.read_text(errors="replace") if log.exists() else None
    for output in map(Path, job.outputs):
        if os.path.lexists(output):
            for foreign in _foreign(output, said):
                raise _refusal(foreign, output)


def receipt(output: str | Path) -> str:
    """The line of a log that says what a job wrote."""
    path = Path(output)
    names = sorted(_metadata(path)) if path.is_dir() else None
    return f"Wrote {path.name} [{sampled_hash(path) if names is None else digest(names)}]."


def list_contents(folder: Path) -> None:
    """Record what a function has written in a folder, which may be any files."""
    sizes = {name: (folder / name).lstat().st_size for name in _names(folder)}
    (folder / _CONTENTS).write_text(json.dumps(sizes))


def _refusal(foreign: Path, output: Path) -> InputError:
    fate = "write over it" if foreign == output else f"delete it with {output}"
    return InputError(
        f"{foreign} was not written by corhf, or has been changed since, and the study would "
        f"{fate}. Move it elsewhere, or choose another folder for `results`."
    )


def _foreign(output: Path, log: str | None) -> Iterator[Path]:
    """The output itself if it is not ours, or else the files in it that are not."""
    if output.is_dir() and not any(_names(output)):
        return
    if output.is_dir() and output.name == "inputs":
        yield from _foreign_to_inputs(output)
        return
    receipts = re.findall(rf"Wrote {re.escape(output.name)} \[\w+\]\.$", log or "", re.M)
    if output.is_dir() and output.suffix == ".zarr":
        yield from _foreign_to_store(output, log is not None)
        if receipts and _metadata(output) and receipts[-1] != receipt(output):
            yield output
    elif not output.is_file() or not (
        receipts[-1] == receipt(output) if receipts else is_our_file(output, log is not None)
    ):
        yield output


def _foreign_to_store(store: Path, has_log: bool) -> Iterator[Path]:
    metadata = _metadata(store)
    attributes = metadata.get(".zattrs") or _read(store / ".zattrs")
    # Snakemake deletes a store file by file, so one may be left that no longer says whose it is.
    half_deleted = has_log and not any((store / n).exists() for n in (".zattrs", ".zmetadata"))
    if not (half_deleted or {"corhf_version", "format_version"} <= set(attributes)):
        yield store
    for name in _names(store):
        folder, slash, last = name.rpartition("/")
        if _CHUNK.fullmatch(last):
            ours = not metadata or f"{folder}{slash}.zarray" in metadata
        else:
            listed = not metadata or name in metadata or last == ".zmetadata"
            ours = listed and bool(_METADATA.fullmatch(last))
        if not ours:
            yield store / name


def _foreign_to_inputs(folder: Path) -> Iterator[Path]:
    if sizes := _read(folder / _CONTENTS):
        names = (name for name in _names(folder) if name != _CONTENTS)
        yield from (folder / n for n in names if sizes.get(n) != (folder / n).lstat().st_size)
    elif not (folder / _TIMESTAMP).exists():
        yield folder
    else:  # An earlier release wrote no list, but Snakemake dated the folder when it was whole.
        stamp = (folder / _TIMESTAMP).stat()
        copied = stamp.st_ctime > stamp.st_mtime + 1
        for name in set(_names(folder)) - set(PREPARED.values()):
            if copied or (folder / name).lstat().st_ctime > stamp.st_ctime:
                yield folder / name


def _names(folder: Path) -> Iterator[str]:
    """Of the files and links within it, at any depth."""
    for parent, folders, files in os.walk(folder):
        links = [name for name in folders if Path(parent, name).is_symlink()]
        inner = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        yield from (inner + name for name in sorted({*files, *links} - _LITTER))


def _metadata(store: Path) -> dict:
    return _read(store / ".zmetadata").get("metadata", {})


def _read(path: Path) -> dict:
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}
