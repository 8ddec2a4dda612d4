"""A model that is a program of its own, with which states are exchanged as netCDF files."""

import contextlib
import os
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import psutil

from corhf.errors import InputError
from corhf.maths.domain import Domain
from corhf.maths.jit import Array
from corhf.models.base import Model
from corhf.models.template import Template
from corhf.registry import require


@dataclass(frozen=True, kw_only=True)
class External(Model):
    """Each forecast writes a file, runs the program on it, and reads the file that this writes.

    Attributes:
        command: the program and its arguments, which no shell sees. In them {input}, {output},
            {folder} (an empty one), {time}, {duration} and {member} are filled in. With no
            {output}, the program changes {input} in place.
        file: a netCDF file with one state, which gives the layout and starts the truth.
        variables: those of the file that make up the state. None: those with the most dimensions.
        member_dim: run the program once for all members, along a first dimension of this name.
            None: once for each member.
        lower, upper: a bound for each of the variables, or None where it has none.
        period: for each dimension, its length where it wraps and 0 where it does not.
        timeout: the seconds after which one run of the program is stopped.
    """

    command: tuple[str | int | float, ...]
    file: str
    variables: tuple[str, ...] | None = None
    member_dim: str | None = None
    lower: tuple[float | None, ...] | None = None
    upper: tuple[float | None, ...] | None = None
    period: tuple[float, ...] | None = None
    timeout: float = 3600.0

    def __post_init__(self) -> None:
        words = [str(word) for word in self.command]
        require("{input}" in " ".join(words), "command", words, "a list that mentions {input}")
        found = shutil.which(words[0]) is not None
        require(found, "command", words[0], "a program on PATH, or the path of an executable file")
        require(self.timeout > 0, "timeout", self.timeout, "a positive number of seconds")
        new = self.member_dim not in self._template.dataset.dims
        require(new, "member_dim", self.member_dim, f"a name that is no dimension of {self.file}")
        state, domain = self._template.state, self.domain
        if ((state < domain.lower) | (state > domain.upper)).any():
            raise InputError(f"The state in {self.file} is out of bounds. Check lower and upper.")

    @cached_property
    def _template(self) -> Template:
        return Template(self.file, self.variables)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return self._template.coords

    @cached_property
    def domain(self) -> Domain:
        lower, upper = self._bound("lower", -np.inf), self._bound("upper", np.inf)
        require(bool((lower < upper).all()), "lower", self.lower, "below upper")
        return Domain.of(self._template.points(self.period), lower, upper)

    def _bound(self, key: str, absent: float) -> Array:
        names = self._template.names
        given = getattr(self, key) or [None] * len(names)
        require(len(given) == len(names), key, given, f"a list with an entry for each of {names}")
        bounds = np.array([absent if bound is None else bound for bound in given])
        return np.repeat(bounds, len(self._template.state) // len(names))

    def initial(self, rng: np.random.Generator) -> Array:
        """The file's state, with noise of 1% of each variable's scale so that free runs differ."""
        fields = self._template.state.reshape(len(self._template.names), -1)
        sd, size = fields.std(axis=1, keepdims=True), np.abs(fields[:, :1])
        scale = np.where(np.ptp(fields, axis=1, keepdims=True) > 0, sd, size)
        state = fields + 0.01 * scale * rng.standard_normal(fields.shape)
        return np.clip(state.ravel(), self.domain.lower, self.domain.upper)

    def advance(self, members: Array, time: float, duration: float) -> Array:
        if self.member_dim is not None:
            return self._exchange(members, time, duration, 0)
        columns = range(members.shape[1])
        return np.hstack([self._exchange(members[:, [e]], time, duration, e) for e in columns])

    def _exchange(self, members: Array, time: float, duration: float, member: int) -> Array:
        """One run of the program. Its folder is kept only if it fails."""
        folder = Path(tempfile.mkdtemp(prefix="corhf-model-"))
        given, result, log = folder / "input.nc", folder / "output.nc", folder / "log.txt"
        if not any("{output}" in str(word) for word in self.command):
            result = given
        # A duration is a difference of times, and so its last digits are round-off.
        values = {"time": f"{time:.15g}", "duration": f"{duration:.12g}", "member": str(member)}
        values |= {"input": str(given), "output": str(result), "folder": str(folder / "work")}
        words = [str(word) for word in self.command]
        for key, value in values.items():
            words = [word.replace(f"{{{key}}}", value) for word in words]
        try:
            (folder / "work").mkdir()
            times = {"start_time": float(values["time"]), "duration": float(values["duration"])}
            self._template.write(given, members, self.member_dim, times)
            os.utime(given, (0, 0))  # So that any change to it shows, however coarse the clock.
            _run(words, log, self.timeout)
            if not result.exists():
                raise InputError("It wrote no {output}.")
            if result == given and given.stat().st_mtime == 0:
                raise InputError("It left {input} as it was. Does the command lack {output}?")
            forecast = self._template.read(result, members.shape[1], self.member_dim)
        except (InputError, OSError) as error:
            raise InputError(
                f"The model's program failed: {shlex.join(words)}\n{error}\n{_ending(log)}"
                f"Its files are kept in {folder}, so that you can run it by hand."
            ) from error
        shutil.rmtree(folder, ignore_errors=True)
        return forecast


def _run(words: list[str], log: Path, timeout: float) -> None:
    with log.open("wb") as output:
        process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        status = process.wait(timeout)
    except subprocess.TimeoutExpired:
        raise InputError(f"It was stopped after {timeout:g} s. Raise timeout if need be.") from None
    finally:
        if process.poll() is None:
            _stop(process.pid)
            process.wait()
    if status:
        raise InputError(f"It ended with {'signal' if status < 0 else 'status'} {abs(status)}.")


def _stop(pid: int) -> None:
    """End a program and all that it started: it is often a script around the real one."""
    program = psutil.Process(pid)
    for process in [program, *program.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def _ending(log: Path) -> str:
    """The last lines that the program printed."""
    if not log.exists() or not (size := log.stat().st_size):
        return ""
    with log.open("rb") as file:
        file.seek(max(size - 2000, 0))
        lines = file.read().decode(errors="replace").splitlines()[-10:]
    return "".join(f"  | {line}\n" for line in lines)
