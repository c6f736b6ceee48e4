"""Importance sampling of pf from a fixed proposal q, for all cases at once.

    pf = mean of w,    w = 1(g(u) <= 0) phi(u) / q(u),    cov^2 = sum of w^2 / (sum of w)^2 - 1 / n

Groups of cases share their random numbers and run on threads, unlike those of `adaptive.estimate`. Line
sampling is one such proposal.
"""

from dataclasses import dataclass, replace

import numpy as np

from howsafe import progress
from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.estimate import Details, Effort, Estimate, interval
from howsafe.solvers.problem import Problem, threaded
from howsafe.solvers.sampling.convergence import SIZES, Trace
from howsafe.solvers.sampling.proposals import Proposal
from howsafe.solvers.sampling.stopping import SHARING, more_samples
from howsafe.solvers.weights import MOST_TAIL_INDEX, TAIL, effective_size_of_sums, greatest, hill_index

# The first sample gives a plane a cov of about 0.07. It is smaller, down to the second figure, if a larger
# cov was asked for.
_FIRST_SAMPLES, _FEWEST_SAMPLES = 1000, 400
_NUMBERS_A_BLOCK = 2**18


@dataclass(frozen=True)
class MixtureEstimate:
    """`shares` splits pf by the regions that the samples were sorted into."""

    pf: Floats
    cov: Floats
    undefined: Floats
    samples: Integers
    effective_size: Floats
    tail_index: Floats
    shares: Floats
    trace: Floats | None = None

    def sound(self, effort: Effort) -> Mask:
        return (self.cov <= effort.cov) & (self.tail_index <= MOST_TAIL_INDEX)

    def estimate(self, calls: Integers, design_point: Floats) -> Estimate:
        pf = np.minimum(self.pf, 1)
        lower, upper = interval(pf, self.cov)
        details = Details(effective_size=self.effective_size, tail_index=self.tail_index, trace=self.trace)
        return Estimate(pf, self.cov, lower, upper, calls, design_point, details=details)


class _Tally:
    """Sums of the weights of failed samples, in units of a typical weight so that squares do not vanish."""

    def __init__(
        self, size: int, regions: int, traced: bool = False, log_unseen: Floats | None = None
    ) -> None:
        self.log_unseen = np.full(size, -np.inf) if log_unseen is None else log_unseen
        self.trace = Trace(size) if traced else None
        self.log_unit = np.full(size, -np.inf)
        self.total, self.squares, self.undefined = np.zeros((3, size))
        self.samples = np.zeros(size, dtype=int)
        self.largest = np.zeros((size, TAIL))
        self.by_region = np.zeros((size, regions))

    def add(self, cases: Integers, g: Floats, log_weights: Floats, regions: Integers) -> None:
        failed = g <= 0
        unit = self.log_unit[cases]
        if not np.isfinite(unit).all():
            unit = np.where(
                np.isfinite(unit), unit, np.max(log_weights, axis=1, where=failed, initial=-np.inf)
            )
            self.log_unit[cases] = unit
        weights = np.exp(np.minimum(log_weights - unit[:, None], 300)) * failed
        if self.trace:
            self._record(self.trace, cases, weights)
        self.total[cases] += weights.sum(axis=1)
        self.squares[cases] += np.einsum("ij,ij->i", weights, weights)
        count = self.by_region.shape[1]
        places = (regions + count * np.arange(len(cases))[:, None]).ravel() if count > 1 else None
        self.by_region[cases] += (
            weights.sum(axis=1, keepdims=True)
            if places is None
            else np.bincount(places, weights.ravel(), len(cases) * count).reshape(-1, count)
        )
        self.samples[cases] += g.shape[1]
        self.largest[cases] = greatest(self.largest[cases], weights)
        if (undefined := np.isnan(g)).any():
            self.undefined[cases] += np.sum(np.exp(log_weights), axis=1, where=undefined)

    def _record(self, trace: Trace, cases: Integers, weights: Floats) -> None:
        done, count = int(self.samples[cases[0]]), weights.shape[1]
        mixed = np.random.default_rng(0).permutation(weights, axis=1)  # a block is drawn part by part
        for end in [*SIZES[(done < SIZES) & (done + count > SIZES)].astype(int), done + count]:
            part = mixed[:, : end - done]
            total, squares = self.total[cases] + part.sum(axis=1), self.squares[cases] + (part**2).sum(axis=1)
            trace.record(cases, end, total, squares + self._unseen(cases), np.exp(self.log_unit[cases]))

    @np.errstate(all="ignore")
    def _unseen(self, cases: Integers | slice) -> Floats:
        """The square of one more weight."""
        return np.exp(2 * (self.log_unseen[cases] - self.log_unit[cases]))

    def summary(self, cases: Integers | slice) -> MixtureEstimate:
        total, squares, largest = self.total[cases], self.squares[cases], self.largest[cases]
        samples = self.samples[cases]
        with np.errstate(all="ignore"):
            return MixtureEstimate(
                total / samples * np.exp(self.log_unit[cases]),
                np.sqrt(np.maximum((squares + self._unseen(cases)) / total**2 - 1 / samples, 0)),
                self.undefined[cases] / samples,
                samples,
                effective_size_of_sums(total, squares),
                hill_index(largest),
                self.by_region[cases] / total[:, None],
            )


def usual_budget(effort: Effort) -> int:
    """Enough to reach the error where one sample has a variance of 2,500 times pf squared."""
    return effort.budget(max(int(2500 / effort.cov**2), effort.min_samples))


def sample(
    problem: Problem,
    proposal: Proposal,
    effort: Effort,
    budget: int,
    first_samples: int = 0,
    log_unseen: Floats | None = None,
) -> MixtureEstimate:
    """Sample until the error is reached with a sound tail, or until that is out of the budget's reach.

    A short sample may have missed a weight as great as `log_unseen`, and its error then allows for one.
    """
    tally = _Tally(problem.size, proposal.regions, effort.traced, log_unseen)
    first_samples = first_samples or int(np.clip(5 / effort.cov**2, _FEWEST_SAMPLES, _FIRST_SAMPLES))
    width = max(problem.dimension, proposal.regions)

    def sample_group(first: int) -> None:
        """It has its own stream and its own rows of the tally, so threads do not change the result."""
        random = effort.generator(first)
        active = np.arange(first, min(first + SHARING, problem.size))
        done, wanted = 0, min(max(first_samples, effort.min_samples), budget)
        while active.size:
            part = problem.take(active)
            while done < wanted:
                length = min(wanted - done, max(256, _NUMBERS_A_BLOCK // (active.size * width)))
                points, log_weights, regions = proposal.draw(active, length, random)
                g = part.values(points)
                tally.add(active, g, np.broadcast_to(log_weights, g.shape), regions)
                done += length
            so_far = tally.summary(active)
            needed = np.maximum(
                more_samples(done, so_far.cov, effort.cov), 2 * done * (so_far.tail_index > MOST_TAIL_INDEX)
            )
            unfinished = (needed > done) & (done < budget)
            if problem.size > 1:  # with company, a hopeless case is better handed back early
                unfinished &= done * (so_far.cov / effort.cov) ** 2 < 4 * budget
            if unfinished.any():
                wanted = int(min(np.median(needed[unfinished]), budget))
            active = active[unfinished]

    firsts = range(0, problem.size, SHARING)
    with threaded(problem, None if len(firsts) > 1 else 1) as spread:
        for first, _ in zip(firsts, spread(sample_group, firsts), strict=True):
            progress.report(first / problem.size)
    return replace(tally.summary(slice(None)), trace=tally.trace.values if tally.trace else None)
