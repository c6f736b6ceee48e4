"""Real runs that are killed, starved of disk, or spread over workers, beside an unbroken run."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter

import psutil
import pytest

import howsafe
from howsafe.execution import resources
from howsafe.model.outcome import Outcome
from howsafe.status import Code, Status, note
from howsafe.study import chunks, plan

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these send POSIX signals")
slow = pytest.mark.slow

SOLVER = """
import os, pathlib, sys, time
folder = pathlib.Path(sys.argv[1])
if (folder / "hang").exists():
    (folder / f"pid-{os.getpid()}").touch()
    time.sleep(100)
time.sleep(0.01)
with open(folder / "made.txt", "a") as made:
    print(*sys.argv[2:], file=made)
print(2.5 - float(sys.argv[2]) + 0.1 * float(sys.argv[3]) ** 2)
"""
VARIABLES = """
[variables]
x = { dist = "normal", mean = 0, std = 1 }
y = { dist = "normal", mean = 0, std = 1 }
"""
SWEEP = f"""{VARIABLES}
[parameters]
limit = {{ from = 2, to = 3, count = 200 }}
[analyses.a]
kind = "reliability"
limit_state = "limit - x + 0.1 * y**2"
method = "mc"
cov = 0.2
"""


def with_solver(folder):
    folder.mkdir(exist_ok=True)
    (folder / "solver.py").write_text(SOLVER)
    command = json.dumps([sys.executable, "-S", "solver.py", str(folder), "{x}", "{y}"])
    (folder / "study.toml").write_text(
        f'{VARIABLES}[functions.f]\ncommand = {command}\narguments = ["x", "y"]\n'
        '[analyses.a]\nkind = "reliability"\nlimit_state = "f(x, y)"\n'
    )
    return folder


def start(folder, *options, prelude=""):
    # A test runner in the background hands down an ignored Ctrl-C.
    listen = "import signal; signal.signal(2, signal.default_int_handler)"
    code = f"{listen}; {prelude}import howsafe.cli; howsafe.cli.main()"
    command = [sys.executable, "-c", code, "run", "study.toml", "--json", "--allow-code", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, start_new_session=True, **pipes)


def result(run):
    out, errors = run.communicate(timeout=120)
    assert run.returncode == 0, errors
    return json.loads(out)


def made(folder):
    return Counter((folder / "made.txt").read_text().splitlines() if (folder / "made.txt").exists() else ())


def until(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def hanging(folder, count=1):
    """Let some calls finish, then hold the next ones, and return their processes."""
    until(lambda: len(made(folder)) >= 6)
    (folder / "hang").touch()
    until(lambda: len(list(folder.glob("pid-*"))) >= count)
    (folder / "hang").unlink()
    return [psutil.Process(int(file.name[4:])) for file in folder.glob("pid-*")]


def are_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return until(lambda: all(map(is_gone, processes)))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = with_solver(tmp_path_factory.mktemp("unbroken"))
    return result(start(folder)), made(folder)


@slow
@pytest.mark.parametrize(("sent", "workers"), [("SIGKILL", 1), ("SIGKILL", 2), ("SIGINT", 2)])
def test_a_killed_run_leaves_no_child_and_resumes(tmp_path, unbroken, sent, workers):
    run = start(with_solver(tmp_path), "--workers", str(workers))
    hanging(tmp_path, workers)
    children = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.Signals[sent])
    assert "Traceback" not in run.communicate(timeout=30)[1]
    assert are_gone(children)
    assert (result(start(tmp_path)), made(tmp_path)) == unbroken


@slow
def test_a_killed_worker_loses_nothing(tmp_path, unbroken):
    run = start(with_solver(tmp_path), "--workers", "2")
    first, second = hanging(tmp_path, 2)
    first.parent().kill()
    second.kill()
    assert (result(run), made(tmp_path)) == unbroken


@slow
def test_a_run_that_cannot_write_says_so_and_resumes(tmp_path, unbroken):
    limit = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (30_000, 30_000)); "
    run = start(with_solver(tmp_path), prelude=limit)
    errors = run.communicate(timeout=120)[1]
    assert (run.returncode, "make room" in errors, "Traceback" in errors) == (2, True, False)
    assert 0 < len(made(tmp_path)) < len(unbroken[1])
    assert result(start(tmp_path)) == unbroken[0]
    assert (made(tmp_path) - unbroken[1]).total() == 1  # the call that could not be kept


@slow
def test_two_runs_into_one_folder(tmp_path, unbroken):
    runs = [start(with_solver(tmp_path)), start(tmp_path)]
    for run in runs:
        out, errors = run.communicate(timeout=120)
        assert json.loads(out) == unbroken[0] if out else "in use by another run" in errors
    assert made(tmp_path) == unbroken[1]
    stored = howsafe.open_results(tmp_path / "results" / "study")
    assert stored["a"]["pf"].item() == unbroken[0]["analyses"]["a"]["pf"]


def test_a_folder_in_use_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "PATIENCE", 0)
    with resources.Resources(tmp_path), pytest.raises(howsafe.InputError, match="in use"):
        howsafe.run("starter", out=tmp_path)


@pytest.fixture
def sweep(tmp_path):
    (tmp_path / "study.toml").write_text(SWEEP)
    return tmp_path / "study.toml"


def test_finished_chunks_are_not_repeated(sweep, tmp_path, monkeypatch):
    whole, run, started = howsafe.run(sweep), plan.Plan.run, []

    def interrupted_once(self, chunk, *rest):
        started.append(chunk.start)
        if len(started) == 4:
            raise KeyboardInterrupt
        return run(self, chunk, *rest)

    monkeypatch.setattr(chunks, "WORTH_KEEPING", 0)
    monkeypatch.setattr(plan.Plan, "run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        howsafe.run(sweep, out=tmp_path / "out")
    other = shutil.copytree(tmp_path / "out", tmp_path / "other")
    assert howsafe.run(sweep, out=tmp_path / "out").identical(whole)
    assert [start for start, times in Counter(started).items() if times > 1] == [started[3]]
    assert howsafe.run(sweep, out=other, seed=2).identical(howsafe.run(sweep, seed=2))


def test_kept_chunks_cannot_run_code():
    with pytest.raises(howsafe.InputError, match="damaged"):
        chunks._thawed(b"cos\ngetcwd\n(tR.")


@slow
def test_a_killed_sweep_resumes_on_workers(sweep, tmp_path):
    sweep.write_text(SWEEP + "samples = 1_500_000")
    run, log = start(tmp_path), tmp_path / "results" / "study" / "chunks.sqlite-wal"
    until(lambda: log.exists() and b"Outcome" in log.read_bytes())
    run.kill()
    run.communicate()
    assert run.returncode == -9
    assert result(start(tmp_path, "--workers", "2")) == result(start(tmp_path, "--out", "whole"))


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(
        2, threads_per_worker=1, host="127.0.0.1", silence_logs=50, **quiet
    ) as made:
        yield made


@slow
def test_a_dask_cluster_gives_the_same_whatever_dies(cluster, sweep, tmp_path, unbroken):
    assert howsafe.run(sweep, scheduler=cluster.scheduler_address).identical(howsafe.run(sweep))

    folder = with_solver(tmp_path / "solver")
    run = start(folder, "--scheduler", cluster.scheduler_address)
    calls = hanging(folder, 2)
    run.kill()
    run.communicate()
    assert are_gone(calls)

    for file in folder.glob("pid-*"):
        file.unlink()
    run = start(folder, "--scheduler", cluster.scheduler_address)
    (call, *_) = hanging(folder, 2)
    dask_workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
    assert set(call.parents()) & set(dask_workers)
    for worker in dask_workers:
        worker.kill()
    assert result(run) == unbroken[0]
    assert made(folder).keys() == unbroken[1].keys()


def test_a_kept_outcome_with_notes_is_read_back():
    outcome = Outcome({}, notes=note(True, Status.DOUBTFUL, "a text", Code.UNDEFINED))
    (read,) = chunks._thawed(pickle.dumps(outcome, 4)).notes
    assert (read.status, read.text, read.code) == (Status.DOUBTFUL, "a text", Code.UNDEFINED)
