"""The compiled Monte Carlo loop: its random numbers, and its counts against closed forms."""

import ctypes

import numpy as np
import pytest
from problems import standard, study
from scipy import stats
from scipy.special import ndtr

import howsafe
from howsafe.execution.compiling import compiled
from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling import generators
from howsafe.solvers.sampling.fused import fused
from howsafe.solvers.sampling.monte_carlo import monte_carlo

DRAW = """
def kernel(count, seed, drawn):
    state = (seed[0], seed[1], seed[2], seed[3])
    for i in range(count):
        drawn[i], state = {}(state)
"""


def problem(given, g):
    plan = howsafe.Study(study(given, g))._loaded.plans["a"]
    return plan.cases(np.arange(1), 1).random(plan.model.terms["g"].node)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "law"),
    [("standard_normal", stats.norm), ("standard_exponential", stats.expon), ("random", stats.uniform)],
)
def test_the_numbers_follow_their_law_into_the_tails(method, law):
    kernel = compiled(
        DRAW.format(method), "void(int64, CPointer(uint64), CPointer(float64))", generators
    ).ctypes
    tail = np.geomspace(1e-6, 4e-3, 12)
    levels = np.array([0, *tail, *np.linspace(0.005, 0.995, 300), *(1 - tail[::-1]), 1])
    drawn, counts = np.empty(5_000_000), 0
    for stream in range(4):
        seed = Effort().generator(stream).bit_generator.state["state"]["state"]
        pointers = seed.ctypes.data_as(ctypes.POINTER(ctypes.c_uint64)), np.ctypeslib.as_ctypes(drawn)
        kernel(len(drawn), *pointers)
        counts += np.histogram(drawn, law.ppf(levels))[0]
    assert stats.chisquare(counts, counts.sum() * np.diff(levels)).pvalue > 1e-3
    assert abs(np.corrcoef(drawn[1:], drawn[:-1])[0, 1]) < 4 / np.sqrt(len(drawn))


def test_it_counts_failed_and_undefined_samples_alike_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("howsafe.solvers.sampling.monte_carlo.WORTH_COMPILING", 0)
    given = standard(1) | {
        "S": {"dist": "gumbel", "loc": 0, "scale": 1},
        "U": {"dist": "uniform", "lower": 0, "upper": 1},
    }
    one, effort = (
        problem(given, "min(sqrt(x1 + 2), 4 - S, where(U > 0.99, -1, 1))"),
        Effort(min_samples=10**6),
    )
    assert fused(one)
    first, second = (monte_carlo(one, effort, threads) for threads in (1, 3))
    assert first.pf == second.pf == pytest.approx(ndtr(2) * (1 - 0.99 * stats.gumbel_r.cdf(4)), rel=0.02)
    assert first.details.pf_undefined == pytest.approx(ndtr(-2), rel=0.02)


def test_what_it_cannot_compile_stays_on_arrays():
    assert fused(problem({"S": {"dist": "gamma", "mean": 1, "std": 0.2}}, "2 - S")) is None
