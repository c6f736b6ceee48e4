import sys
from contextlib import closing

import numpy as np
import psutil
import pytest
from pytest import approx

from howsafe.errors import InputError
from howsafe.execution.calls import Caller, Solver
from howsafe.execution.pool import LocalPool
from howsafe.execution.programs import CallFailed, CommandProgram, PythonProgram, filled, read_output
from howsafe.execution.store import Store

MODEL = """
import math, os, signal, subprocess, sys, time

def note(x):
    with open("made.txt", "a") as made:
        print(x, file=made)

def product(x, y):
    note(x)
    print("chatter")
    return x * y

def moody(x):
    if x == 1: raise ZeroDivisionError("singular")
    if x == 2: os.kill(os.getpid(), signal.SIGSEGV)
    if x == 3: time.sleep(60)
    if x == 4: return math.nan
    if x == 5: return "five"
    if x == 6: sys.exit(0)
    return x

def singular(x):
    x -= 1  # in place
    if (x < 0).any(): raise ZeroDivisionError("singular")
    return x

def dies_once(x):
    if x == 3 and not os.path.exists("died"):
        open("died", "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    return x

def detaches(x):
    note(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"], start_new_session=True).pid)
    return x
"""


@pytest.fixture
def caller(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    with closing(LocalPool(2)) as pool, closing(Store(tmp_path / "work.sqlite")) as store:
        yield Caller(pool, store, tmp_path)


def python(folder, function, timeout=30, vectorised=False):
    return Solver(
        function, PythonProgram(folder / "model.py", function, vectorised), function.encode(), timeout
    )


def command(code, timeout=30, **rest):
    return Solver(
        "f", CommandProgram((sys.executable, "-Sc", code, "{x}"), ("x",), **rest), code.encode(), timeout
    )


def test_each_point_is_called_once(caller, tmp_path):
    solver, x = python(tmp_path, "product"), np.arange(500.0)
    assert (caller.values(solver, np.tile(x, (2, 1)), 2) == 2 * x).all()
    again = caller.values(solver, [7, 500, np.nan], 2)
    assert again == approx([14, 1000, np.nan], nan_ok=True)
    assert sorted(map(float, (tmp_path / "made.txt").read_text().split())) == list(range(501))


def test_a_vectorised_function_gets_arrays(caller, tmp_path):
    x = np.arange(25_000.0)
    assert (caller.values(python(tmp_path, "product", vectorised=True), x, x) == x**2).all()
    assert (tmp_path / "made.txt").read_text().count("[") == 3


def test_a_point_at_which_a_vectorised_function_raises_spoils_no_other(caller, tmp_path):
    solver, x = python(tmp_path, "singular", vectorised=True), np.linspace(1, 9, 3000)
    x[[7, 2000]] = 0
    assert caller.values(solver, x) == approx(np.where(x > 0, x - 1, np.nan), nan_ok=True)
    assert np.isnan(caller.values(solver, -x)).all()
    assert all("singular" in reason for _, reason in caller.failures.values())


def test_a_bad_call_costs_only_its_own_point(caller, tmp_path):
    x = np.arange(40.0)[::-1]
    values = caller.values(python(tmp_path, "moody", timeout=0.5), x)
    assert values == approx(np.where((x >= 1) & (x <= 6), np.nan, x), nan_ok=True)
    kept = sorted(file.read_text() for file in caller.failed.glob("*/why.txt"))
    causes = ["singular", "SIGSEGV", "time limit", "NaN", "five", "SystemExit"]
    assert [cause in text for cause, text in zip(causes, kept, strict=True)] == [True] * 6
    assert len(caller.failures) == 6


def test_a_worker_that_dies_loses_nothing(caller, tmp_path):
    assert caller.values(python(tmp_path, "dies_once"), np.arange(9)).tolist() == list(range(9))
    assert (tmp_path / "died").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets the guard adopt a detached process")
def test_a_detached_child_ends_with_the_pool(caller, tmp_path):
    caller.values(python(tmp_path, "detaches"), 1)
    child = psutil.Process(int((tmp_path / "made.txt").read_text()))
    caller.pool.close()
    assert not child.is_running() or child.status() == psutil.STATUS_ZOMBIE


def test_a_command_reads_its_template_and_leaves_only_failed_folders(caller):
    code = "x = float(open('in.txt').read()); print('u =', 0); print('u =', 2 * x); assert x > 0"
    solver = command(code, template="{x}", input="in.txt", outputs=((None, r"u = (\S+)"),))
    assert caller.values(solver, [1.5, -1]) == approx([3, np.nan], nan_ok=True)
    (kept,) = caller.failed.iterdir()
    assert (kept / "in.txt").read_text() == "-1.0"
    assert "status 1" in (kept / "why.txt").read_text()
    assert not list(caller.running.iterdir())


def test_a_late_call_is_made_again_under_a_longer_limit(caller):
    code = "import time; time.sleep(0.4); print(1)"
    assert np.isnan(caller.values(command(code, timeout=0.1), 1))
    assert len(list(caller.failed.iterdir())) == 1
    assert caller.values(command(code), 1) == 1


def test_failed_calls_are_made_again_once_their_folder_is_deleted(caller, tmp_path):
    solver = command(f"print(open({str(tmp_path / 'licence')!r}).read())")
    assert np.isnan(caller.values(solver, 1))
    (tmp_path / "licence").write_text("7")
    assert np.isnan(Caller(caller.pool, caller.store, tmp_path).values(solver, 1))
    caller.failed.rename(tmp_path / "old")
    assert Caller(caller.pool, caller.store, tmp_path).values(solver, 1) == 7


def test_a_function_that_cannot_be_imported_is_refused(caller, tmp_path):
    (tmp_path / "model.py").write_text("import no_such_solver")
    with pytest.raises(InputError, match="no_such_solver"):
        caller.values(python(tmp_path, "product"), 1, 2)


def test_a_damaged_store_is_named(tmp_path):
    (tmp_path / "work.sqlite").write_text("not a database" * 100)
    with closing(Store(tmp_path / "work.sqlite")) as store, pytest.raises(InputError, match="delete it"):
        store.get([b"key"])


def test_a_number_fits_the_field_of_a_fortran_reader():
    text = filled("{x}", {"x": -1.2345678901234567e-105})
    assert len(text) <= 20
    assert float(text) == approx(-1.2345678901234567e-105, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "value"), [("log\r\n 1.5D+03 \r\n\r\n", 1500), ("1.25-100", 1.25e-100), ("\ufeff-2e-3", -0.002)]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_output_as_solvers_write_it(tmp_path, text, value, encoding):
    (tmp_path / "out").write_bytes((text if encoding == "utf-8" else text.lstrip("\ufeff")).encode(encoding))
    assert read_output(tmp_path / "out", None) == value


@pytest.mark.parametrize(("text", "value"), [("1.09+01", 10.9), ("-.5-3", -5e-4), ("2.-02", 0.02)])
def test_an_exponent_without_its_letter(tmp_path, text, value):
    (tmp_path / "out").write_text(text)
    assert read_output(tmp_path / "out", None) == value


@pytest.mark.parametrize("text", ["", "2024-01", "stopped at step 12", "1,5", "*******"])
def test_output_without_a_number_is_a_failure(tmp_path, text):
    (tmp_path / "out").write_text(text)
    with pytest.raises(CallFailed):
        read_output(tmp_path / "out", None)
