"""The chunks of an analysis's cases: spread over workers, and kept until the results are written."""

import contextlib
import datetime
import hashlib
import io
import json
import pickle
import time
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from howsafe import progress
from howsafe.errors import InputError
from howsafe.execution.resources import Resources
from howsafe.execution.store import Kept
from howsafe.execution.worker import Job, Lost
from howsafe.formulas.graph import digest
from howsafe.learning.draws import Draws
from howsafe.model.outcome import Outcome, trimmed
from howsafe.study.loading import Loaded
from howsafe.study.plan import Plan
from howsafe.version import __version__

WORTH_KEEPING = 0.1  # seconds; a quicker chunk is computed again about as fast as it is read


def content_of(study: Loaded) -> str | None:
    """A text that tells the study from any other; None if it holds objects whose content cannot be told."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.number | range | datetime.date):
            return str(np.asarray(value).tolist())
        raise TypeError

    loading = study.loading
    with contextlib.suppress(TypeError):
        return json.dumps(
            [__version__, study.seed, loading.document.tables, loading.data_hashes], default=plain
        )
    return None


def run_chunks(
    plan: Plan, study: Loaded, draws: Draws, resources: Resources, content: str | None
) -> list[Outcome]:
    """The outcome of each chunk, in order.

    In a study with a user's function, it is the calls that are spread and kept.
    """
    chunks, seed = plan.chunks(draws), study.seed
    plain = not study.loading.code
    store = resources.chunks if plain and content else None
    keys = _keys(plan, chunks, draws, content or "") if store else []
    known = store.get(keys) if store else {}
    outcomes = {index: _thawed(known[key].content) for index, key in enumerate(keys) if key in known}
    missing = [index for index in range(len(chunks)) if index not in outcomes]
    works = {index: partial(_timed, plan, chunks[index], seed, draws) for index in missing}
    spread = plain and resources.is_shared and len(missing) > 1
    for index, (outcome, seconds) in _by_workers(works, resources) if spread else _here(works, len(chunks)):
        outcomes[index] = outcome = trimmed(outcome) if len(chunks) > 1 else outcome
        if store and seconds > WORTH_KEEPING:
            store.put([(keys[index], Kept(pickle.dumps(outcome, 4), seconds))])
        progress.report(len(outcomes) / len(chunks))
    return [outcomes[index] for index in range(len(chunks))]


def _timed(plan: Plan, chunk: range, seed: int, draws: Draws) -> tuple[Outcome, float]:
    start = time.perf_counter()
    return plan.run(chunk, seed, draws), time.perf_counter() - start


def _here(works: dict[int, Any], count: int) -> Iterator[tuple[int, Any]]:
    for done, (index, work) in enumerate(works.items(), count - len(works)):
        with progress.step(done, count):
            result = work()
        yield index, result


def _by_workers(works: dict[int, Any], resources: Resources) -> Iterator[tuple[int, Any]]:
    jobs = deque(works.items())

    def next_job() -> tuple[int, Job] | None:
        return (jobs[0][0], Job(jobs.popleft()[1])) if jobs else None

    for index, result in resources.pool.completed(next_job):
        if isinstance(result, Lost):
            raise InputError(
                f"a chunk of cases failed at every attempt: {result.reason}; if memory ran out, use fewer "
                "workers. Finished work is kept"
            )
        yield index, result


def _keys(plan: Plan, chunks: list[range], draws: Draws, content: str) -> list[bytes]:
    whole = hashlib.sha256(f"{content}\n{plan.name}\n{digest(*plan.analysis.formulas())}".encode())
    for name, values in (*draws.learned.items(), *draws.scores.items()):
        whole.update(name.encode() + values.tobytes())
    return [hashlib.sha256(whole.digest() + repr(chunk).encode()).digest() for chunk in chunks]


class _OutcomeReader(pickle.Unpickler):
    """Builds arrays and outcomes only, so that a folder from someone else can run no code."""

    def find_class(self, module: str, name: str) -> Any:
        of_numpy = name in ("_reconstruct", "ndarray", "dtype", "scalar") and module.split(".")[0] == "numpy"
        of_outcome = name in ("Outcome", "Result", "Role", "Labels", "Note", "Status", "Code")
        is_range = (module, name) == ("builtins", "range")
        if of_numpy or is_range or (of_outcome and module in ("howsafe.model.outcome", "howsafe.status")):
            return super().find_class(module, name)
        raise pickle.UnpicklingError(f"{module}.{name}")


def _thawed(content: bytes) -> Outcome:
    try:
        return _OutcomeReader(io.BytesIO(content)).load()
    except (pickle.UnpicklingError, EOFError, ValueError, TypeError):
        raise InputError("chunks.sqlite in the output folder is damaged; delete it to start afresh") from None
