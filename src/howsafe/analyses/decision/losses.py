"""What each option of one case would cost, at samples of everything that is uncertain.

total = cost * P(it stands until the payment) + failure cost * discounted P(first failure)
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.conditioning.evidence.branch_locations import BranchLocations
from howsafe.conditioning.evidence.time_invariants import TimeInvariants
from howsafe.conditioning.life.curve import sample_sizes
from howsafe.conditioning.life.lives import Life, Lives
from howsafe.formulas.graph import Node, Program
from howsafe.model.cases import Cases
from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling.adaptive.adaptation import Schedule, adapt
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture, DenseProposal
from howsafe.solvers.sampling.adaptive.integrand import Integrand, Ratios, Terms
from howsafe.solvers.variance.moments import UNREACHED
from howsafe.status import Status, note

# A row below this share of the greatest needs no precision.
_SLIGHT = 1e-3


@dataclass(frozen=True)
class Timing:
    """For each option: the discount factor of a failure in each year, the year by whose end its cost is paid
    if it still stands, and the discount factor of that payment.
    """

    failure: Floats
    paid_after: Integers
    payment: Floats


@dataclass(frozen=True)
class Sample:
    """Arrays end in (options, n). Each is multiplied by the probability of having stood until now,
    `standing`.
    """

    values: dict[str, Any]
    standing: Floats
    paid: Floats
    risk: Floats
    deaths: Floats
    first: Floats
    before: Floats

    @property
    def total(self) -> Floats:
        return self.paid + self.risk


class Losses:
    """`options` are the case under each option. `stakes` are its cost, its failure cost and its deaths."""

    def __init__(
        self,
        life: Life,
        options: Cases,
        stakes: Sequence[Node],
        timing: Timing,
        beside: Sequence[Node],
        effort: Effort,
    ) -> None:
        self.effort, self.timing, self.options = effort, timing, np.arange(options.size)
        self.lives = lives = Lives(life, options, effort, [*stakes, *beside])
        own = lives.invariants
        self.invariants = TimeInvariants(
            options.take(self.options[:1]), life.evidence, own.variables, own.sampled, own.counts
        )
        self.observed = self.invariants.observed(effort, lives.observed.thorough)
        self.failures = self.observed.covering(lives.located.normals)
        self._locate_branches(life, stakes)
        self._stakes = Program(own.in_standard_space(stakes))
        first, budget = sample_sizes(lives, effort)
        self.first, self.budget = first, max(budget // (1 if effort.max_calls is None else options.size), 4)

    def _locate_branches(self, life: Life, stakes: Sequence[Node]) -> None:
        """A cost may be great on a rare branch. A failure's cost counts only where it fails as well."""
        lives, own = self.lives, self.lives.invariants
        last_year = own.cases.with_values({life.time: 1.0 * lives.years})
        cost, *of_failure = stakes
        paid = BranchLocations.of(own, lives.observed, [cost])
        lost = BranchLocations.of(own, lives.observed, of_failure, own.problem(life.limit_state, last_year))
        self.branches = [
            self.observed.covering(each) for each in (*paid.normals, *lost.normals) if each.shares.any()
        ]
        is_unreached = paid.unreached(lives.observed.log_readings) | lost.unreached(
            lives.located.total[:, -1]
        )
        self.notes = note(is_unreached.any(), Status.DOUBTFUL, f"a cost {UNREACHED}")

    @property
    def calls(self) -> int:
        return int(self.lives.calls.sum()) + self.invariants.counts["calls"]

    def proposal(self, more: Sequence[DenseMixture] = ()) -> DenseProposal:
        return self.invariants.proposal(self.observed, [self.failures, *self.branches, *more], self.effort)

    def at(self, u: Floats, random: np.random.Generator) -> tuple[Floats, Sample]:
        """The log of the likelihood of (1, dimension, n) points, and the losses there."""
        lives, options = self.lives, self.options
        values, logs, history = lives.run(
            options, np.broadcast_to(u, (len(options), *u.shape[1:])), random, False
        )
        before = lives.standing(history)
        first = history.first * lives.assessed()[:, :, None]
        now = before[lives.age[0], 0]
        failure = np.einsum("yon,oy->on", first, self.timing.failure)
        is_due = np.arange(len(first))[:, None] < self.timing.paid_after
        paying = (now - np.einsum("yon,yo->on", first, is_due)) * self.timing.payment[:, None]
        cost, failure_cost, deaths = self._stakes(values)
        # A cost may have no value where nothing fails, or where the likelihood is zero.
        paid, risk, dead = (
            np.nan_to_num(x) for x in (paying * cost, failure * failure_cost, failure * deaths)
        )
        return logs[:1], Sample(values, now, paid, risk, dead, first, before)


@dataclass
class Rows(Integrand):
    """An integrand whose rows follow from the losses. `latest` is the sample of the last block."""

    losses: Losses
    aimed_at: Callable[[Sample], Floats]
    beside: Callable[[Sample], Floats] | None = None
    # Whether each row needs its error for itself, and not just as a part of the greatest.
    is_each: bool = False

    def __post_init__(self) -> None:
        self.rows = len(self.losses.options) * max(self.losses.lives.life.horizon, 4)

    def terms(self, cases: Integers, u: Floats, random: np.random.Generator, fitting: bool) -> Terms:
        logs, self.latest = self.losses.at(u, random)
        denominator = self.latest.standing[None, None]
        terms = Terms(logs, {"aimed": Ratios(self.aimed_at(self.latest)[:, None], denominator)})
        if fitting or self.beside is None:
            return terms
        return replace(
            terms, groups={**terms.groups, "beside": Ratios(self.beside(self.latest)[:, None], denominator)}
        )

    def needs_precision(self, cases: Integers, ratios: Floats, denominators: Floats) -> Mask:
        sizes = np.abs(np.nan_to_num(ratios))
        return sizes > (0 if self.is_each else _SLIGHT * sizes.max(axis=0))

    def fit(self, proposal: DenseProposal, effort: Effort, budget: int) -> None:
        adapt(self, proposal, Schedule(self.losses.first, budget), effort.cov, effort.generator(11))
