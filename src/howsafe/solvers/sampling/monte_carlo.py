"""Plain Monte Carlo: pf = failures / n, with cov^2 = (1 - pf) / failures.

It runs on all cores. Each block of samples has its own random stream, so the threads do not change the
result.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv

from howsafe import progress
from howsafe.arrays import Integers
from howsafe.solvers.estimate import Effort, Estimate
from howsafe.solvers.problem import Problem, threaded
from howsafe.solvers.sampling.convergence import Trace
from howsafe.solvers.sampling.fused import WORTH_COMPILING, Counter, fused
from howsafe.solvers.sampling.stopping import SHARING, more_samples, with_sampling_notes

# Reaches a coefficient of variation of 5% at a pf of 4e-6.
MOST_CALLS = 100_000_000
_NUMBERS_A_BLOCK = 2**18  # stays in the processor's cache
_SHORTEST_BLOCK = 256  # a shorter one costs more in Python than in arithmetic
_FUSED_BLOCK = 2**18  # of a compiled loop, which holds no arrays
_BLOCKS_A_ROUND = 1024  # between two looks at the error and the progress
# The first samples, which tell how many are needed; fewer where they may be calls of a user's solver.
_FIRST_SAMPLES, _FIRST_IF_COSTLY = 1000, 100


def monte_carlo(problem: Problem, effort: Effort, threads: int | None = None) -> Estimate:
    budget = effort.budget(max(MOST_CALLS, effort.min_samples))
    # Once it has freed a large block, glibc keeps smaller ones, and each array no longer costs page faults.
    np.empty(2**21)
    counts = np.zeros((3, problem.size), dtype=np.int64)
    trace = Trace(problem.size) if effort.traced else None
    group = SHARING if effort.shared else 1
    with threaded(problem, threads) as spread:
        for first in range(0, problem.size, group):
            with progress.step(first // group, -(-problem.size // group)):
                cases = np.arange(first, min(first + group, problem.size))
                counts[:, cases] = _sample_group(problem.take(cases), effort, budget, first, spread, trace)
    estimate = counted(counts, problem.dimension, effort)
    return estimate.with_details(trace=trace.values) if trace else estimate


def counted(counts: Integers, dimension: int, effort: Effort) -> Estimate:
    """From the rows of `counts`: the samples that failed, those that were undefined, and all."""
    failed, undefined, samples = counts
    pf = failed / samples
    with np.errstate(all="ignore"):
        cov = np.where(failed > 0, np.sqrt((1 - pf) / failed), np.nan)
    # The interval of Clopper and Pearson (1934), which holds for any count.
    lower = np.where(failed > 0, betaincinv(failed, samples - failed + 1, 0.025), 0)
    upper = np.where(failed < samples, betaincinv(failed + 1, samples - failed, 0.975), 1)
    nowhere = np.full((len(pf), dimension), np.nan)
    estimate = Estimate(pf, cov, lower, upper, samples, nowhere)
    return with_sampling_notes(estimate, undefined / samples, effort)


def _sample_group(
    problem: Problem,
    effort: Effort,
    budget: int,
    stream: int,
    spread: Callable[..., Any],
    trace: Trace | None,
) -> Integers:
    counts = np.zeros((3, problem.size), dtype=np.int64)
    active, done, block = np.arange(problem.size), 0, 0
    wanted = min(
        max(effort.min_samples, _FIRST_IF_COSTLY if problem.evaluation.is_opaque else _FIRST_SAMPLES), budget
    )
    kernel, may_compile, expected = None, True, float(wanted)
    while active.size:
        length = max(_SHORTEST_BLOCK, _NUMBERS_A_BLOCK // max(problem.dimension, 4 * active.size))
        if may_compile and active.size == 1 and (expected - done) * problem.dimension >= WORTH_COMPILING:
            kernel, may_compile = fused(problem.take(active)), False
        length = _FUSED_BLOCK if kernel else length
        more = min(wanted - done, _BLOCKS_A_ROUND * length)
        blocks = [(block + i, min(length, more - start)) for i, start in enumerate(range(0, more, length))]
        count = partial(_of_block, kernel or partial(_count, problem.take(active)), effort, stream)
        for (_, size), found in zip(blocks, spread(count, blocks), strict=True):
            counts[:2, active] += found
            done += size
            if trace:
                failed = counts[0, active].astype(float)
                trace.record(stream + active, done, failed, failed, np.ones(1))
        block += len(blocks)
        counts[2, active] = done
        with np.errstate(all="ignore"):
            cov = np.sqrt(1 / counts[0, active] - 1 / done)
        needed = np.maximum(more_samples(done, cov, effort.cov), effort.min_samples)
        progress.report(done / min(max(needed.max(), done), budget))
        unfinished = (needed > done) & (done < budget) & (counts[1, active] < done)
        # Three more failures than were seen allow for bad luck so far.
        expected = min(max(needed.max(), done / effort.cov**2 / (counts[0, active].min() + 3)), budget)
        active, wanted = active[unfinished], int(min(needed[unfinished].min(initial=budget), budget))
    return counts


def _of_block(count: Counter, effort: Effort, stream: int, block: tuple[int, int]) -> Integers:
    return count(effort.generator(stream, block[0]), block[1])


def _count(problem: Problem, random: np.random.Generator, length: int) -> Integers:
    g = problem.sample(random, length)
    # Row by row, since counting along an axis is ten times slower.
    failed, safe = (np.array([np.count_nonzero(row) for row in side]) for side in (g <= 0, g > 0))
    return np.array([failed, length - failed - safe])
