"""The mean, spread and quantiles of formulas, given the observations of the structure.

The sample is weighted by the likelihood, as in `time_invariants`. Its density is fitted to E[|h - h0| L] /
E[L] for each formula h, with h0 as its value at the posterior's peak. That covers both the spread and any
rare loss.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.conditioning.evidence.branch_locations import BranchLocations
from howsafe.conditioning.evidence.time_invariants import TimeInvariants
from howsafe.formulas.graph import Node, Program
from howsafe.model.cases import Cases
from howsafe.numerics import on_one_thread
from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling.adaptive.adaptation import Schedule, adapt
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Ratios, Terms, blocks
from howsafe.solvers.sampling.adaptive.tally import Tally
from howsafe.solvers.variance.moments import UNREACHED, Moments, weighted_moments
from howsafe.status import Notes, Status, note

# The first round of the fit and the final sample: for a single case, for each of many, and for a draw.
_SIZES, _SIZES_OF_MANY, _SIZES_OF_DRAWS = (4096, 2**17), (512, 2**13), (128, 2**8)
_MANY = 32
# The error of the mean distance from the centre that a sample must reach, and that its fit aims at.
_COV, _FIT_COV = 0.05, 0.01
_REMEDY = "check the readings' errors, and that the outputs have a mean"
_NUMBERS_AT_ONCE = 2**20


class _Outputs(Integrand):
    """The integrand: each formula's distance from its value at the peak."""

    def __init__(self, invariants: TimeInvariants, formulas: Sequence[Node], likeliest: Floats) -> None:
        self.invariants, self.rows = invariants, len(formulas)
        self._likelihood = invariants.likelihood(invariants.evidence)
        self._program = Program(invariants.in_standard_space(formulas))
        self._centres = np.nan_to_num(
            self._at(np.arange(len(likeliest)), likeliest[:, :, None])[1], posinf=0, neginf=0
        )
        self.latest: Floats = np.empty(0)

    def _at(self, cases: Integers, u: Floats) -> tuple[Floats, Floats]:
        values, logs = self.invariants.values(cases, u)
        return logs + self._likelihood(values)[0], np.array(
            [np.broadcast_to(x, logs.shape) for x in self._program(values)]
        )

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        logs, self.latest = self._at(cases, u)
        distances = np.nan_to_num(np.abs(self.latest - self._centres[:, cases]), posinf=0)
        return Terms(logs, {"distance": Ratios(distances, np.ones((1, *logs.shape)))})


@on_one_thread()
def updated_moments(
    cases: Cases, formulas: Sequence[Node], evidence: Sequence[Node], levels: Floats
) -> tuple[list[Moments], Floats, Notes]:
    """Gives the moments of each formula, the probability of the evidence, and notes on the cases."""
    is_thorough = cases.context.is_thorough
    first, count = (
        _SIZES_OF_DRAWS
        if cases.context.draws > 1
        else _SIZES
        if is_thorough and cases.size <= _MANY
        else _SIZES_OF_MANY
    )
    effort, variables = Effort(_FIT_COV, seed=cases.seed), cases.model.variables_of(*formulas, *evidence)
    invariants = TimeInvariants(cases, evidence, variables, variables)
    observed = invariants.observed(effort, is_thorough)
    branches = BranchLocations.of(invariants, observed, formulas if is_thorough else ())
    proposal = invariants.proposal(observed, branches.normals, effort)
    normals = proposal.fixed
    outputs = _Outputs(
        invariants, formulas, normals.means[np.arange(cases.size), normals.shares.argmax(axis=1)]
    )
    adapt(
        outputs, proposal, Schedule(first, count if is_thorough else first), effort.cov, effort.generator(11)
    )
    tally, random, parts = Tally(cases.size), effort.generator(12), []
    step = max(1, _NUMBERS_AT_ONCE // count)
    for start in range(0, cases.size, step):
        block = np.arange(start, min(start + step, cases.size))
        values, weights = np.empty((len(formulas), len(block), count)), np.empty((len(block), count))
        for drawn in blocks(outputs, proposal, block, count, random):
            here, logs = drawn.cases, drawn.log_weights
            done = tally.samples[here[0]]
            own = np.s_[here[0] - start : here[-1] - start + 1, done : done + logs.shape[1]]
            weights[own], values[:, *own] = tally.add(drawn), outputs.latest
        tally.errors(outputs, block)
        parts.append([weighted_moments(each, weights, levels) for each in values])
    log_evidence = tally.log_mean(tally.first.denominator[0])
    notes = invariants.notes(
        observed, tally, log_evidence, replace(effort, cov=_COV if is_thorough else 1.0), _REMEDY
    )
    notes += note(branches.unreached(log_evidence), Status.DOUBTFUL, f"an output {UNREACHED}")
    return (
        [Moments.joined(each) for each in zip(*parts, strict=True)],
        np.nan_to_num(np.exp(log_evidence)),
        notes,
    )
