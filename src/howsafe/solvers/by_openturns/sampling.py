"""OpenTURNS' Monte Carlo, importance sampling and subset simulation.

Each is run for a set number of samples. When to stop, and what to say of the end, is decided as for ours:
OpenTURNS stops on a few lucky samples, and says nothing when its budget is spent.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import logsumexp

from howsafe import progress
from howsafe.arrays import Floats
from howsafe.solvers.by_openturns.event import Failure
from howsafe.solvers.estimate import Effort, Estimate
from howsafe.solvers.problem import Problem
from howsafe.solvers.sampling.mixture_sampling import MixtureEstimate
from howsafe.solvers.sampling.monte_carlo import MOST_CALLS, counted
from howsafe.solvers.sampling.proposals import AboutPoints
from howsafe.solvers.sampling.stopping import more_samples
from howsafe.solvers.sampling.subset import CHAIN_LENGTH, Run
from howsafe.solvers.weights import MOST_TAIL_INDEX, TAIL, effective_size_of_sums, hill_index

_FIRST_SAMPLES = 1000
_NUMBERS_A_BLOCK = 2**18
# Twenty levels reach a pf of 1e-20. A run that takes more is stuck on a plateau of g.
_MOST_LEVELS = 20


class _Simulation:
    """Plain samples of one case, or samples about the columns of `centres` in the given shares."""

    def __init__(self, problem: Problem, centres: Floats | None = None, shares: Floats | None = None) -> None:
        self.failure, self.centres, self.shares = Failure(problem, watch=self._watch), centres, shares
        # Sums of the weights: of the failures, of their squares, and where g is undefined.
        self.total = self.squares = self.undefined = 0.0
        self.samples, self.largest = 0, np.zeros(TAIL)

    @property
    def cov(self) -> float:
        return (
            float(np.sqrt(max(self.squares / self.total**2 - 1 / self.samples, 0))) if self.total else np.nan
        )

    def run(self, effort: Effort, budget: int, random: np.random.Generator) -> "_Simulation":
        wanted = max(_FIRST_SAMPLES, effort.min_samples)
        while self.samples < (wanted := min(wanted, budget)):
            while self.samples < wanted:
                self._add(
                    min(wanted - self.samples, _NUMBERS_A_BLOCK // self.failure.problem.dimension), random
                )
            if np.isnan(self.total) or self.undefined >= self.samples:
                break
            heavy = self.centres is not None and hill_index(self.largest[None])[0] > MOST_TAIL_INDEX
            wanted = max(int(more_samples(self.samples, np.array(self.cov), effort.cov)), 2 * wanted * heavy)
        return self

    def _add(self, count: int, random: np.random.Generator) -> None:
        import openturns as ot

        pf = variance = np.nan
        with self.failure.event(random) as event:
            algorithm = ot.ProbabilitySimulationAlgorithm(event, self._experiment())
            algorithm.setBlockSize(count)
            algorithm.setMaximumOuterSampling(1)
            algorithm.run()
            pf = algorithm.getResult().getProbabilityEstimate()
            variance = max(algorithm.getResult().getVarianceEstimate(), 0)
        self.total += count * pf
        self.squares += count * (pf if self.centres is None else count * variance + pf**2)
        self.samples += count

    def _experiment(self) -> Any:
        import openturns as ot

        if self.centres is None:
            return ot.MonteCarloExperiment()
        parts = [ot.Normal(centre, np.ones(len(centre))) for centre in self.centres.T]
        return ot.ImportanceSamplingExperiment(
            parts[0] if len(parts) == 1 else ot.Mixture(parts, self.shares)
        )

    def _watch(self, rows: Floats, g: Floats) -> None:
        if self.centres is None:
            self.undefined += np.count_nonzero(np.isnan(g))
            return
        logs = rows @ self.centres - (self.centres**2).sum(axis=0) / 2
        weights = np.exp(-logsumexp(logs, axis=1, b=self.shares))
        self.undefined += weights[np.isnan(g)].sum()
        self.largest = np.sort(np.append(self.largest, weights[g <= 0]))[-TAIL:]


def _each_case(problem: Problem) -> Iterator[tuple[int, Problem]]:
    for case in range(problem.size):
        progress.report(case / problem.size)
        yield case, problem.take(np.array([case]))


def monte_carlo(problem: Problem, effort: Effort) -> Estimate:
    budget = effort.budget(max(MOST_CALLS, effort.min_samples))
    runs = [_Simulation(one).run(effort, budget, effort.generator(case)) for case, one in _each_case(problem)]
    counts = np.array([(run.total, run.undefined, run.samples) for run in runs])
    return counted(np.round(counts).astype(np.int64).T, problem.dimension, effort)


def sample(problem: Problem, proposal: AboutPoints, effort: Effort, budget: int) -> MixtureEstimate:
    runs = []
    for case, one in _each_case(problem):
        used = proposal.shares[:, case] > 0
        simulation = _Simulation(one, proposal.points[used, :, case].T, proposal.shares[used, case])
        runs.append(simulation.run(effort, budget, effort.generator(case)))
    total, squares, undefined, samples, cov, largest = (
        np.array([getattr(run, name) for run in runs])
        for name in ("total", "squares", "undefined", "samples", "cov", "largest")
    )
    effective = effective_size_of_sums(total, squares)
    return MixtureEstimate(
        total / samples, cov, undefined / samples, samples, effective, hill_index(largest), proposal.shares.T
    )


def subset_run(problem: Problem, count: int, random: np.random.Generator) -> Run:
    """One run on one case. Its own error is not used, since that takes the levels for independent."""
    import openturns as ot

    count -= count % CHAIN_LENGTH
    u = random.standard_normal((problem.dimension, 1, CHAIN_LENGTH))
    sizes = np.abs(problem.values(u)[0])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    failed: list[Floats] = [np.empty((problem.dimension, 0))]
    failure = Failure(
        problem,
        float(np.median(sizes)) if sizes.size else 1.0,
        _MOST_LEVELS * count,
        lambda rows, g: failed.append(rows[g <= 0].T),
    )
    pf, levels = np.nan, 1
    with failure.event(random) as event:
        algorithm = ot.SubsetSampling(event, 2.0, 1 / CHAIN_LENGTH)
        algorithm.setBlockSize(count // CHAIN_LENGTH)
        algorithm.setMaximumOuterSampling(CHAIN_LENGTH)
        algorithm.run()
        pf, levels = algorithm.getResult().getProbabilityEstimate(), algorithm.getStepsNumber()
    calls = failure.calls + CHAIN_LENGTH
    if failure.is_spent or not pf > 0:
        return Run(1.0, levels, failed[0], calls)
    return Run(pf, levels, np.hstack(failed), calls)
