"""What drives an answer: Sobol' indices of an output, or importance and elasticities of pf."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import PrivateAttr
from scipy.special import ndtr

from howsafe.analyses.common.base import Setup, Traits
from howsafe.analyses.common.limit_state import Sampling
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.settings import Formula, setting
from howsafe.analyses.sensitivity.elasticities import Variants, pf_drivers
from howsafe.analyses.sensitivity.sobol import Indices, Output, sobol_indices
from howsafe.arrays import Floats, Mask
from howsafe.conditioning.solution import own_functions
from howsafe.errors import InputError, at
from howsafe.formulas.graph import ordered, symbol, symbols
from howsafe.groups import connected_groups
from howsafe.learning.draws import TOLERATED, Draws
from howsafe.learning.predictive.wrapping import Priors
from howsafe.model.cases import Cases
from howsafe.model.inputs import Prior
from howsafe.model.outcome import END, Display, Labels, Outcome, Result, Role
from howsafe.model.random_formula import RandomFormula
from howsafe.solvers.modes.rare_branches import RareBranches, rare_branches
from howsafe.solvers.variance.moments import HEAVY_TAIL, UNREACHED
from howsafe.solvers.variance.tails import hides_variance
from howsafe.status import Status, note

# Posterior draws of two parameters count as dependent from this correlation on.
_DEPENDENT = 0.1


class Sensitivity(Sampling):
    """Which inputs matter: to the variance of an output, or to the pf of a limit state."""

    display = Display(
        says=("{weightiest} the result", "{results}"),
        headings={"first_order": "share alone", "total_order": "total share"},
        page_only=("first_order_interval", "total_order_interval", "elasticity_interval"),
        weightiest=("total_order", "importance", "elasticity", "narrowing"),
        by_label=True,
    )

    output: Formula | None = setting('A name or formula, or a result such as "goal.beta_target".', None)
    limit_state: Formula | None = setting("In place of output: find what drives its pf.", None)
    precision: float = setting(
        "The half-width to reach in the 95% interval of a Sobol' index.", 0.01, gt=0, lt=1
    )

    _priors: list[str] = PrivateAttr(default_factory=list)
    _variants: Variants | None = PrivateAttr(None)

    def prepare(self, setup: Setup) -> None:
        model, term = setup.scope.model, self.output or self.limit_state
        if term is None or (self.output and self.limit_state):
            raise InputError("give either output, for Sobol' indices, or limit_state, for what drives pf")
        if self.bounds == "free":
            with at("bounds"):
                raise InputError('the indices of the two envelopes bound nothing; use "parametric"')
        if model.evidence_on(term.node):
            raise InputError(
                "sensitivity cannot be conditioned on what was survived or measured; "
                "study it without that observation"
            )
        slow = [each for each in own_functions(node.operation for node in ordered([term.node])) if each.slow]
        if slow and self.max_calls is None:
            raise InputError(
                f"sensitivity takes tens of thousands of calls, and {slow[0].solver.name} is a slow solver; "
                'give the max_calls that you can afford, or read alpha from kind = "reliability"'
            )
        inputs, random = model.inputs_of(term.node), model.variables_of(term.node)
        if self.limit_state:
            if not random:
                raise InputError("the limit state has no random variable; give it as output")
            self._variants = Variants.of(model, term.node)
        elif not random:
            self._priors = [name for name in inputs if isinstance(model.inputs[name], Prior)]
            if all(name in model.fixed for name in inputs):
                raise InputError("nothing in the output is uncertain; give an input a prior or an interval")

    @property
    def batch(self) -> int:
        return 4096 if self.limit_state else 128

    @property
    def traits(self) -> Traits:
        rises_with = None if self.limit_state is None else -self.limit_state.node
        return Traits(
            rises_with,
            ranks_intervals=True,
            samples_priors=bool(self._priors),
            predictive=bool(self.limit_state),
            tail_means=("mean",),
            cov=2 * self.cov,
        )

    def run(self, cases: Cases) -> Outcome:
        if self.limit_state and self._variants:
            solution = self.solve(cases, self.limit_state.node, "auto")
            if cases.context.draws > 1:  # they give the spread of pf; what drives it is of the predictive one
                return Outcome(probability_results(solution.estimate), END, solution.estimate.notes)
            effort = self.effort(cases, float(cases[self.cov].min()))
            return pf_drivers(solution, self._variants, effort)
        assert self.output is not None
        names, groups, function, formula = self._output_of(cases)
        cheap, random = (
            formula is not None and not own_functions(formula.operations),
            np.random.default_rng(cases.seed),
        )
        rare = rare_branches(formula.pieces(), random, cheap) if formula else None
        found, calls, missed = self._indices(cases, function, groups, rare)
        heavy = found.heavy & (cases.context.draws == 1)
        if formula and cheap and cases.context.draws == 1:
            heavy |= hides_variance(formula, found.mean, found.std, rare, random)
        unreached = rare.unreached(formula, found.mean, found.std) if rare and formula else False
        unit = self.output.dimension.si
        results = {
            "mean": Result(found.mean, "mean of the output", unit, role=Role.HEADLINE),
            "std": Result(found.std, "its standard deviation", unit),
        }
        for name, text, index, error in (
            ("first_order", "share of the variance that it causes alone", found.first, found.first_error),
            ("total_order", "share that it takes part in", found.total, found.total_error),
        ):
            ends = np.stack([index - error, index + error], axis=-1)
            results[name] = Result(index, text, dims=("variable",))
            results[f"{name}_interval"] = Result(
                ends, "its 95% interval", "", ("variable", "end"), Role.DETAIL
            )
        results["calls"] = Result(np.full(cases.size, calls), "evaluations of the output", role=Role.COST)
        notes = (
            note(
                found.undefined,
                Status.FAILED,
                "the output is undefined or infinite in some samples; check its formula",
            )
            + note(
                missed & ~found.undefined,
                Status.DOUBTFUL,
                f"the calls ran out before the indices were within {self.precision:g}; raise max_calls",
            )
            + note(
                heavy & ~found.undefined,
                Status.DOUBTFUL,
                f"the output {HEAVY_TAIL}, so it has no sure indices",
            )
            + note(unreached, Status.DOUBTFUL, f"the output {UNREACHED}")
            + note(
                np.full(cases.size, len(groups) < len(names)),
                Status.OK,
                "dependent inputs have one index together",
            )
            + note(
                np.isnan(found.total).any(axis=1) & ~found.undefined,
                Status.OK,
                "the output does not vary, so it has no indices",
            )
        )
        labels = [" + ".join(names[index] for index in group) for group in groups]
        return Outcome(results, {"variable": Labels(np.array(labels, dtype=str)), **END}, notes)

    def _indices(
        self, cases: Cases, function: Output, groups: list[list[int]], rare: RareBranches | None
    ) -> tuple[Indices, int, Mask]:
        """On more and more points; also the calls, and the cases that did not reach the precision."""
        hurried = not cases.context.is_thorough
        budget = self.max_calls or 2**24
        count, calls = 2**4 if self.max_calls else 2**6 if hurried else 2**9, 0
        while count > 2**7 and count * self.precision > 2**9 * 0.02:  # less precision needs fewer points
            count //= 2
        while rare and count < 8 * len(rare.points):
            count *= 2
        while True:
            # A prior may allow a few impossible values, which every other analysis leaves out too.
            random, tolerated = np.random.default_rng([cases.seed, count]), TOLERATED * bool(self._priors)
            found = sobol_indices(function, groups, rare, count, random, tolerated)
            calls += found.calls
            missed = found.largest_error > (np.inf if hurried else self.precision)
            if not missed.any() or calls + 4 * found.calls > budget:
                return found, calls, missed
            count *= 4 if found.largest_error.max() > 1.7 * self.precision else 2

    def _output_of(self, cases: Cases) -> tuple[Sequence[str], list[list[int]], Output, RandomFormula | None]:
        """The uncertain inputs, their groups, and the output: also as a formula, if all are variables."""
        assert self.output is not None
        if isinstance(priors := cases.context.priors, Priors):
            if priors.weighted:
                return *self._of_priors(cases.in_context(priors=None), priors.draws.learned), None
            cases = priors.as_variables(cases)
        formula, model = cases.random(self.output.node), cases.model
        names = formula.variables
        fields = [symbols(*model.variables[name].formulas) for name in names]

        def dependent(i: int, j: int) -> bool:
            return (
                names[i] in fields[j] or names[j] in fields[i] or model.dependence.among([names[i], names[j]])
            )

        return names, connected_groups(len(names), dependent), formula.values, formula

    def _of_priors(
        self, cases: Cases, learned: Mapping[str, Floats]
    ) -> tuple[Sequence[str], list[list[int]], Output]:
        names, output = self._priors, self.output
        assert output is not None
        behind = [cases.model.inputs_of(symbol(name)) if name not in learned else [] for name in names]

        def dependent(i: int, j: int) -> bool:
            pair = [learned[names[index]] for index in (i, j) if names[index] in learned]
            return (
                names[i] in behind[j]
                or names[j] in behind[i]
                or (
                    len(pair) == 2
                    and abs(np.asarray(np.corrcoef(np.argsort(np.argsort(pair))))[0, 1]) > _DEPENDENT
                )
            )

        groups = connected_groups(len(names), dependent)

        def function(points: Floats) -> Floats:
            u = points[:, 0]
            picked: dict[str, Floats] = {}
            for group in filter(
                None, ([index for index in group if names[index] in learned] for group in groups)
            ):
                # A group takes whole draws, ranked by its first parameter so that the points stay even.
                order = np.argsort(learned[names[group[0]]])
                rows = order[np.minimum((ndtr(u[group[0]]) * len(order)).astype(int), len(order) - 1)]
                picked |= {names[index]: learned[names[index]][rows] for index in group}
            drawn = Draws(u.shape[1], picked, dict(zip(names, u, strict=True))).applied(cases, names)
            return drawn.in_context(draws=1)[output.node].reshape(cases.size, -1)

        return names, groups, function
