"""One call of a user's solver, as a worker makes it: a Python function, or a command in its own folder."""

import contextlib
import errno
import functools
import importlib.util
import math
import os
import re
import shutil
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from howsafe.errors import InputError, shown
from howsafe.execution.worker import ATTEMPTS, ending

GROUP_SECONDS = 0.005  # calls quicker than this report back together
FIELD_WIDTH = 20  # CalculiX and Abaqus read no more of a number
ROOM = 2**20  # free bytes under which the disk counts as full
PROBED_POINTS = 16  # of a batch in which a vectorised function raised
OUTPUT_BYTES = 50_000_000
# SIGHUP, SIGINT, SIGKILL and SIGTERM; and Windows' status for Ctrl-C, Ctrl-Break or a closed console.
ENDED_FROM_OUTSIDE = (-1, -2, -9, -15, 0xC000013A)


@dataclass(frozen=True)
class Outcome:
    """A call's values, for each of its points and outputs, or why there are none."""

    values: Any
    seconds: float
    failure: str = ""
    details: str = ""


class CallFailed(Exception):
    """The arguments are the reason and perhaps details. `values` are those of a batch that partly failed."""

    def __init__(self, *arguments: str, values: Any = None) -> None:
        super().__init__(*arguments)
        self.values = values


class _Raised(CallFailed):
    """The user's function raised an exception."""


@dataclass(frozen=True)
class PythonProgram:
    """A function in a file. It runs with the file's folder as the working directory."""

    file: Path
    function: str
    vectorised: bool = False
    names: tuple[str, ...] = ()  # of its outputs, if it has several

    def load(self) -> Callable[..., Any]:
        function = getattr(_module(self.file), self.function, None)
        if not callable(function):
            raise InputError(f"{self.file.name} has no function {shown(self.function)}")
        os.chdir(self.file.parent)
        return function

    def call(self, arguments: Sequence[Any], folder: Path) -> Any:
        try:
            return self._call(arguments)
        except _Raised as error:
            if not self.vectorised or len(arguments[0]) == 1:
                raise
            raise CallFailed(*error.args, values=self._by_halves(arguments)) from None

    def _by_halves(self, arguments: Any) -> Any:
        """The values of a batch in which the function raised, with NaN at just the points that make it raise.

        None if it raises at each of a few scattered points, since it then seems to raise everywhere.
        """
        import numpy as np

        count = len(arguments[0])
        values = np.full((len(self.names) or 1, count), np.nan)

        def succeeds(start: int, stop: int) -> bool:
            try:
                values[:, start:stop] = self._call(arguments[:, start:stop])
            except CallFailed:
                return False
            return True

        if not any(
            succeeds(i, i + 1) for i in np.unique(np.linspace(0, count - 1, PROBED_POINTS, dtype=int))
        ):
            return None
        failed = [(0, count)]
        while failed:
            start, stop = failed.pop()
            halves = (start, (start + stop) // 2), ((start + stop) // 2, stop)
            failed += [half for half in halves if not succeeds(*half) and half[1] - half[0] > 1]
        return values

    def _call(self, arguments: Sequence[Any]) -> Any:
        # A function may change its arrays in place before it raises, and they are needed again then.
        given = [each.copy() for each in arguments] if self.vectorised else arguments
        try:
            result = getattr(_module(self.file), self.function)(*given)
        except (Exception, SystemExit) as error:
            raise _Raised(f"it raised {shown(error, 200)}", _trace(error)) from None
        if not self.names:
            return self._numbers(result, arguments)
        result = result._asdict() if hasattr(result, "_asdict") else result
        if isinstance(result, Mapping) and all(name in result for name in self.names):
            result = [result[name] for name in self.names]
        elif not self.vectorised and getattr(result, "ndim", 0) == 1:
            result = list(result)
        # A table of a vectorised function is refused, since a square one could be read either way.
        if not isinstance(result, list | tuple) or len(result) != len(self.names):
            raise CallFailed(
                f"it returned {shown(result)}, and not a dict or a tuple of {', '.join(self.names)}"
            )
        return [self._numbers(each, arguments) for each in result]

    def _numbers(self, result: Any, arguments: Sequence[Any]) -> Any:
        if not self.vectorised and isinstance(result, float):
            return float(result)
        import numpy as np

        size = len(arguments[0]) if self.vectorised else 1
        with contextlib.suppress(TypeError, ValueError):
            values = np.asarray(result)
            if values.size == size and values.dtype.kind in "fiub":
                return values.astype(float).ravel() if self.vectorised else float(values.item())
        wanted = f"an array of {size} numbers" if self.vectorised else "one number"
        raise CallFailed(f"it returned {shown(result)}, and not {wanted}")


@functools.cache
def _module(file: Path) -> Any:
    if not file.is_file():
        raise InputError(f"a worker cannot see {file}; workers need the study's folder at the same path")
    os.chdir(file.parent)
    sys.path.insert(0, str(file.parent))
    sys.dont_write_bytecode = True  # cached bytecode misses an edit within the same second
    spec = importlib.util.spec_from_file_location(file.stem, file)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(file.stem, module)
    try:
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {file.name} raised {shown(error, 300)}; correct the file") from None
    return module


def _trace(error: BaseException) -> str:
    own = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, own))


@dataclass(frozen=True)
class CommandProgram:
    """A command and its files. `template` holds bytes as Latin-1, so that any encoding passes through."""

    command: tuple[str, ...]
    arguments: tuple[str, ...]
    template: str | None = None
    input: str = ""
    files: tuple[tuple[Path, str], ...] = ()  # each with its name in the call's folder
    outputs: tuple[tuple[str | None, str | None], ...] = ((None, None),)  # each one's file and pattern
    names: tuple[str, ...] = ()  # of those, if it has several
    vectorised = False

    def load(self) -> None:
        if not shutil.which(self.command[0]):
            raise InputError(
                f"there is no program {shown(self.command[0], 200)} to run; install it, or give its path"
            )

    def call(self, arguments: Sequence[Any], folder: Path) -> list[float]:
        if not folder.parent.is_dir():
            raise InputError(
                f"a worker cannot see {folder.parent}; workers need this folder at the same path"
            )
        values = dict(zip(self.arguments, arguments, strict=True))
        for _ in range(ATTEMPTS):
            self._furnish(folder, values)
            if (status := self._run(folder, values)) not in ENDED_FROM_OUTSIDE:
                break
        require_room(folder.parent)
        if status:
            raise CallFailed(f"it {ending(status)}")
        found = [read_output(folder / (file or "stdout.txt"), pattern) for file, pattern in self.outputs]
        if not any(map(math.isnan, found)):
            shutil.rmtree(folder, ignore_errors=True)
        return found

    def _furnish(self, folder: Path, values: Mapping[str, float]) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        for source, name in self.files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, folder / name)
        if self.template is not None:
            as_bytes = {name.encode().decode("latin-1"): value for name, value in values.items()}
            (folder / self.input).write_bytes(filled(self.template, as_bytes).encode("latin-1"))

    def _run(self, folder: Path, values: Mapping[str, float]) -> int:
        # Windows itself tries only .exe, and so misses abaqus.bat.
        program = shutil.which(self.command[0]) or self.command[0]
        command = [os.path.abspath(program), *(filled(word, values) for word in self.command[1:])]
        with open(folder / "stdout.txt", "wb") as out, open(folder / "stderr.txt", "wb") as errors:
            try:
                return subprocess.call(
                    command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=errors
                )
            except OSError as error:
                raise InputError(
                    f"{shown(command[0], 200)} cannot be started ({error.strerror}); "
                    "for a script, put its interpreter first in the command"
                ) from None


Program = PythonProgram | CommandProgram

# {name}, {name:.6e} or {{name}}. Braces around anything but an argument's name are left alone.
FIELD = re.compile(r"\{(\{ *)?([^{}: \n]+)(?::([^{}\n]{1,20}?))?(?(1) *\})\}")


def filled(template: str, values: Mapping[str, float]) -> str:
    """The template with its fields filled in.

    >>> filled("{E}, {{ load:.2f }} {other}", {"E": 2.1e5, "load": 1 / 3})
    '210000.0, 0.33 {other}'
    """

    def field(match: re.Match[str]) -> str:
        if match[2] not in values:
            return match[0]
        value = values[match[2]]
        if match[3]:
            return format(value, match[3])
        return repr(value) if len(repr(value)) <= FIELD_WIDTH else f"{value:.12e}"

    return FIELD.sub(field, template)


def require_room(folder: Path) -> None:
    """On a full disk a solver crashes or cuts its output short, and neither must be kept as its answer."""
    if shutil.disk_usage(folder).free < ROOM:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))


def read_output(file: Path, pattern: str | None) -> float:
    """The number in the pattern's last match, or else on the file's last line."""
    try:
        with open(file, "rb") as stream:
            stream.seek(max(file.stat().st_size - OUTPUT_BYTES, 0))
            raw = stream.read()
    except OSError:
        raise CallFailed(f"it wrote no {file.name}") from None
    wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = raw.decode("utf-16" if wide else "utf-8-sig", "replace").replace("\r\n", "\n")
    found = re.findall(pattern, text, re.MULTILINE) if pattern else text.strip().splitlines()
    if not found:
        raise CallFailed(f"{file.name} has no match of the pattern" if pattern else f"{file.name} is empty")
    # Fortran writes 1.09D+01, and 1.09+01 where the field is narrow. Without a point, 2024-01 is a date.
    fortran = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", found[-1].strip())
    fortran = re.sub(r"^([-+]?\d*\.\d*)([-+]\d{1,3})$", r"\1e\2", fortran)
    try:
        return float(fortran)
    except ValueError:
        where = "the pattern's match in" if pattern else "the last line of"
        raise CallFailed(f"{where} {file.name} is {shown(found[-1])}, and not a number") from None


def make_calls(program: Program, calls: Sequence[tuple[str, Sequence[Any]]], running: Path) -> list[Outcome]:
    """Make the first call, and as many more as fit in GROUP_SECONDS. Each comes with its folder's name."""
    outcomes, begun = [], time.perf_counter()
    for name, arguments in calls:
        start = time.perf_counter()
        try:
            folder = running / name if isinstance(program, CommandProgram) else running
            values, failure = program.call(arguments, folder), ()
        except CallFailed as error:
            values, failure = error.values, error.args
        outcomes.append(Outcome(values, time.perf_counter() - start, *failure))
        if time.perf_counter() - begun > GROUP_SECONDS:
            break
    return outcomes
