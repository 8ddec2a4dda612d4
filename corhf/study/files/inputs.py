"""The files that an entry's jobs read: the user's own, and those that other entries write."""

import contextlib
import glob
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from corhf.errors import InputError
from corhf.study.files.naming import is_pattern, listed_in, possible_paths
from corhf.study.files.outputs import Written
from corhf.study.fingerprint import digest, file_hash, modules_beside

# `os.path` answers False for any text that is no path, where `Path` may raise.
_exists, _is_file, _is_folder = os.path.exists, os.path.isfile, os.path.isdir

_LARGEST_LIST = 2**24  # Bytes.


def real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))


class Claims:
    """All the paths at which a study's jobs write, whatever the links that lead to them."""

    def __init__(self, results: str, written: Iterable[Written], scratch: Iterable[str]) -> None:
        self.results, self.scratch = results, set(map(real, scratch))
        self.outputs: dict[Path, tuple[str, Written]] = {
            real(path): (path, job) for job in written for path in (*job.outputs, job.log)
        }
        self.folders = {Path(results, job.entry) for _, job in self.outputs.values() if job.entry}
        self.above = {folder for path in (*self.outputs, *self.scratch) for folder in path.parents}

    def on(self, path: str) -> tuple[str, Written] | None:
        """The output that a path is or lies in, and its job."""
        whole = Path(path).absolute()  # A link within an output is deleted with that output.
        places = [*_upwards(real(path)), *([] if ".." in whole.parts else map(real, whole.parents))]
        return next((self.outputs[place] for place in places if place in self.outputs), None)

    def matching(self, pattern: str) -> list[str]:
        """The outputs that a pattern will match, once they are written."""
        parts = Path(pattern).absolute().parts
        fixed = next((k for k, part in enumerate(parts) if glob.escape(part) != part), len(parts))
        whole = PurePath(glob.escape(str(real(Path(*parts[:fixed])))), *parts[fixed:])
        return [
            path
            for place, (path, _) in self.outputs.items()
            if place.match(str(whole))
            or (place.name == "inputs" and any(place.match(str(p)) for p in whole.parents))
        ]


class Inputs:
    """The files of one entry, by the key of the config that names them.

    It refuses a file that the study would delete or replace, unless another entry makes it.
    """

    def __init__(self, entry: str, claims: Claims) -> None:
        self.entry, self._claims = entry, claims
        self.files: dict[str, list[str]] = {}
        self.made_by_others: dict[str, tuple[str, Written]] = {}
        self._hashes: dict[str, str] = {}

    def add_file(self, key: str, path: str | None) -> None:
        self._add(key, [path] if path else [], required=True)

    def add_ensemble(self, key: str, source: str | None) -> None:
        """A file, a pattern or a `.txt` list."""
        found = self._expanded(source) if source else []
        self._add(key, found or filter(None, [source]), required=True)

    def add_named(self, key: str, reference: str, settings: Mapping[str, Any]) -> None:
        """The files and folders that the settings of `module:Name` mention, or its defaults."""
        words = possible_paths(reference, settings)
        paths = [path for word in words for path in self._perhaps_expanded(word)]
        paths += [found for path in paths if _is_file(path) for found in modules_beside(path)]
        self._add(key, (part for path in paths for part in self._parts(path)), required=False)

    def _expanded(self, source: str) -> list[str]:
        if _exists(source) or glob.escape(source) == source:
            return [source, *listed_in(source)]
        found = sorted(glob.glob(source))  # noqa: PTH207
        return found + self._claims.matching(source)

    def _perhaps_expanded(self, word: str) -> list[str]:
        """A text file that settings mention is more often data than a list of files."""
        if _is_file(word) and Path(word).stat().st_size > _LARGEST_LIST:
            return [word]
        with contextlib.suppress(InputError):
            found = self._expanded(word) if is_pattern(word) or _exists(word) else [word]
            if len(found) < 2 or any(_exists(p) or self._claims.on(p) for p in found[1:20]):
                return found
        return [word]

    def _parts(self, path: str) -> Iterator[str]:
        """A path itself. Of a folder that jobs write in, only what is not this entry's work."""
        place, claims = real(path), self._claims
        everyones = ".", claims.results, str(Path.home()), tempfile.gettempdir()
        if place in claims.scratch or place in (*map(real, everyones), *real(".").parents):
            return
        if place not in claims.above:
            yield path
            return
        made = [(p, job) for at, (p, job) in claims.outputs.items() if at.is_relative_to(place)]
        yield from (p for p, job in made if job.entry not in (self.entry, "") and p != job.log)
        for child in sorted(Path(path).iterdir()) if _is_folder(path) else []:
            if not child.name.startswith(".") and real(child) not in claims.outputs:
                yield from self._parts(str(child))

    def _add(self, key: str, paths: Iterable[str], required: bool) -> None:
        self.files[key] = []
        for path in dict.fromkeys(paths):
            claim = self._claims.on(path)
            if claim and (claim[1].entry in (self.entry, "") or claim[0] == claim[1].log):
                raise overwritten(key, path, claim[0])
            if required and real(path) in self._claims.above:
                raise overwritten(key, path, f"what lies in it ({self._claims.results})")
            if claim:
                self.made_by_others[path] = claim
            elif not (_is_file(path) or _is_folder(path)):
                if not required:
                    continue
                if not _exists(path):
                    raise InputError(
                        f"{key}: cannot find {path} from {Path.cwd()}. Correct the path."
                    )
            if not claim and path not in self._hashes:
                self._hashes[path] = file_hash(path)
            self.files[key].append(path)

    def awaited(self, *keys: str) -> bool:
        """Whether another entry writes any of these files, so that they cannot be checked yet."""
        return any(path in self.made_by_others for key in keys for path in self.files[key])

    def read(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """Another entry's file goes by its whole output, so that it is the same in a first run."""
        made = {path: output for path, (output, _) in self.made_by_others.items()}
        found = {key: [made.get(path, path) for path in self.files[key]] for key in keys}
        return {key: list(dict.fromkeys(paths)) for key, paths in found.items() if paths}

    def hashes(self, keys: Iterable[str]) -> dict[str, str]:
        """Of the user's files. Snakemake goes by dates, and would miss an older file put back."""
        own = {key: [p for p in self.files[key] if p not in self.made_by_others] for key in keys}
        return {key: digest([*map(self._hashes.get, paths)]) for key, paths in own.items() if paths}

    def of_rule(self, keys: Iterable[str]) -> dict[str, list[str]]:
        """As the inputs of a rule. Snakemake would take braces in a name for a wildcard."""
        paths = [path for files in self.read(keys).values() for path in files]
        spelt = [self._spelt(path) for path in paths if "{" not in path and "}" not in path]
        return {"files": list(dict.fromkeys(spelt))} if spelt else {}

    def _spelt(self, path: str) -> str:
        """A file among the results that no job makes is spelt so that no rule's pattern fits it."""
        path, results = str(Path(path)), self._claims.results
        if claim := self._claims.on(path):
            return claim[0]
        if not any(map(Path(path).is_relative_to, self._claims.folders)):
            return path
        return os.path.relpath(path) if Path(results).is_absolute() else str(Path(path).absolute())


def overwritten(key: str, path: str, output: str) -> InputError:
    return InputError(
        f"{key}: {path} is an input, and the study writes over {output}. "
        "Move the input elsewhere, or choose another folder for `results`."
    )


def _upwards(path: Path) -> list[Path]:
    return [path, *path.parents]
