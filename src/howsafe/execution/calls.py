"""A user's solver on arrays: each call is looked up, or else made by a worker and kept at once."""

import hashlib
import math
import shutil
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.errors import InputError
from howsafe.execution.pool import Pool
from howsafe.execution.programs import GROUP_SECONDS, Outcome, Program, make_calls, require_room
from howsafe.execution.store import Kept, Store
from howsafe.execution.worker import LATE, Job, Lost

POINTS_A_CALL = 10_000  # of a vectorised function
POINTS_AT_ONCE = 50_000
WORTH_KEEPING = 2e-6  # seconds a point; under this, the disk is slower than the function
MOST_NOTES = 100  # folders written for the failed calls of a Python function


@dataclass(frozen=True)
class Solver:
    """`digest` changes with anything that could change a value. `stamps` are of the files that it covers."""

    name: str
    program: Program
    digest: bytes
    timeout: float
    stamps: tuple[tuple[Path, object], ...] = ()

    @property
    def width(self) -> int:
        """How many numbers it gives for a point."""
        return len(self.program.names) or 1

    def require_unchanged(self) -> None:
        """A value from an edited file must not be kept under the digest of the old one."""
        for path, before in self.stamps:
            if stamp(path) != before:
                raise InputError(f"{path.name} changed while {self.name} was in use; run the study again")


def stamp(path: Path) -> object:
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_mtime_ns, facts.st_size


class Caller:
    """Makes the calls of one run. Under `folder`, `running/` holds their folders and `failed/` keeps some.

    `failures` has the solver and the reason of each call without a number, whether made now or earlier.
    `latest` has the seconds a point that each solver took for its latest points.
    """

    def __init__(self, pool: Pool, store: Store, folder: Path) -> None:
        self.pool, self.store = pool, store
        self.running, self.failed = folder.absolute() / "running", folder.absolute() / "failed"
        self.failures: dict[bytes, tuple[str, str]] = {}
        self.latest: dict[str, float] = {}
        self._notes = 0
        self._last: tuple[bytes, Floats, Floats] | None = None
        self._lock = threading.Lock()
        shutil.rmtree(self.running, ignore_errors=True)
        if not self.failed.exists():
            store.forget_failures()

    def values(self, solver: Solver, *arguments: Any, output: int = 0) -> Floats:
        """The solver at each point of the broadcast arguments; NaN where it gave no number."""
        stacked = np.stack(np.broadcast_arrays(*arguments), axis=-1).astype(float)
        points = stacked.reshape(-1, len(arguments))
        with self._lock:
            # A formula asks for the outputs one after another, and a quick call is not stored.
            last = self._last
            if last and last[0] == solver.digest and np.array_equal(last[1], points, equal_nan=True):
                values = last[2]
            else:
                values = np.full((len(points), solver.width), np.nan)
                defined = np.flatnonzero(np.isfinite(points).all(axis=1))
                for start in range(0, len(defined), POINTS_AT_ONCE):
                    some = defined[start : start + POINTS_AT_ONCE]
                    values[some] = self._values(solver, points[some])
                if solver.width > 1 and solver.program.vectorised:
                    self._last = solver.digest, points, values
        return values[:, output].reshape(stacked.shape[:-1])

    def _values(self, solver: Solver, points: Floats) -> Floats:
        size = POINTS_A_CALL if solver.program.vectorised else 1
        calls = [points[start : start + size] for start in range(0, len(points), size)]
        salt = solver.digest + bytes([points.shape[1] % 256])
        keys = [hashlib.blake2b(salt + call.tobytes(), digest_size=16).digest() for call in calls]
        wanted = dict(zip(keys, calls, strict=True))
        known = self.store.get(list(wanted))
        # A call that ran out of time is made again under a longer limit.
        known = {
            k: v for k, v in known.items() if not v.failure.startswith(LATE) or v.seconds >= solver.timeout
        }
        known |= self._make(solver, {key: call for key, call in wanted.items() if key not in known})
        self.latest[solver.name] = sum(kept.seconds for kept in known.values()) / len(points)
        self.failures |= {key: (solver.name, kept.failure) for key, kept in known.items() if kept.failure}
        return np.frombuffer(b"".join(known[key].content for key in keys)).reshape(-1, solver.width)

    def _make(self, solver: Solver, calls: dict[bytes, Floats]) -> dict[bytes, Kept]:
        """Quick calls travel in groups. A lost group is made again one by one, to find the culprit."""
        program, waiting, group = solver.program, deque(calls), 1
        alone: deque[bytes] = deque()
        made: dict[bytes, Kept] = {}
        if calls:
            self.running.mkdir(parents=True, exist_ok=True)

        def next_job() -> tuple[list[bytes], Job] | None:
            keys = (
                [alone.popleft()] if alone else [waiting.popleft() for _ in range(min(group, len(waiting)))]
            )
            named: list[tuple[str, Any]] = [
                (
                    _folder_name(solver, key),
                    calls[key].T.copy() if program.vectorised else calls[key][0].tolist(),
                )
                for key in keys
            ]
            work = partial(make_calls, program, named, self.running)
            return (keys, Job(work, solver.timeout, program.load)) if keys else None

        for keys, outcomes in self.pool.completed(next_job):
            solver.require_unchanged()
            if isinstance(outcomes, Lost):
                if not outcomes.started:
                    raise InputError(f"{solver.name} cannot be loaded: {outcomes.reason}")
                if len(keys) > 1:
                    alone.extend(keys)
                    continue
                outcomes = [Outcome(None, solver.timeout if outcomes.late else 0.0, outcomes.reason)]
            waiting.extendleft(keys[len(outcomes) :])
            done = {k: self._kept(solver, k, calls[k], each) for k, each in zip(keys, outcomes, strict=False)}
            made |= done
            seconds = sum(each.seconds for each in outcomes)
            if not program.vectorised or seconds > WORTH_KEEPING * len(calls[keys[0]]):
                self.store.put(done.items())
            if not program.vectorised:
                group = max(1, min(int(GROUP_SECONDS * len(outcomes) / (seconds + 1e-9)), 2000))
        return made

    def _kept(self, solver: Solver, key: bytes, points: Floats, outcome: Outcome) -> Kept:
        values = np.full((len(points), solver.width), math.nan)
        if outcome.values is not None:
            values[:] = np.reshape(outcome.values, (solver.width, -1)).T
        failure = outcome.failure or ("it gave NaN" if np.isnan(values).any() else "")
        if failure:
            rows = points[np.isnan(values).any(axis=1)][:100].tolist()
            self._keep_folder(_folder_name(solver, key), solver.name, rows, f"{failure}\n\n{outcome.details}")
        return Kept(values.tobytes(), outcome.seconds, failure)

    def _keep_folder(self, name: str, function: str, points: Sequence[Any], reason: str) -> None:
        require_room(self.running)
        kept = self.failed / name
        self.failed.mkdir(exist_ok=True)
        if (self.running / name).exists():
            shutil.rmtree(kept, ignore_errors=True)
            (self.running / name).rename(kept)
        elif (count := self._notes) < MOST_NOTES:
            self._notes = count + 1
            kept.mkdir(exist_ok=True)
        else:
            return
        calls = "".join(f"{function}({', '.join(map(repr, point))})\n" for point in points)
        (kept / "why.txt").write_text(f"{calls}{reason}", encoding="utf-8", errors="replace")


def _folder_name(solver: Solver, key: bytes) -> str:
    return f"{solver.name[:40]}-{key[:8].hex()}"
