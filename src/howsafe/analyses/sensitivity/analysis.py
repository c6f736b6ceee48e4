"""What drives an answer: Sobol' indices of an output, or importance and elasticities of pf."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
from pydantic import PrivateAttr
from scipy.special import ndtr, ndtri

from howsafe.analyses.common.along_axes.results import by_declared_name
from howsafe.analyses.common.base import Setup, Traits
from howsafe.analyses.common.limit_state import Sampling
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.settings import Formula, setting
from howsafe.analyses.sensitivity.elasticities import Variants, pf_drivers
from howsafe.analyses.sensitivity.shapley import MOST_INPUTS, Inputs, shapley_shares
from howsafe.analyses.sensitivity.sobol import Indices, Output, sobol_indices
from howsafe.arrays import Floats, Mask
from howsafe.conditioning.solution import own_functions
from howsafe.display import Display, Emphasis, Overview, Wording
from howsafe.distributions.dependence import Dependence
from howsafe.errors import InputError, at
from howsafe.formulas.graph import constant, ordered, symbol, symbols
from howsafe.groups import connected_groups
from howsafe.learning.draws import TOLERATED, Draws
from howsafe.learning.predictive.wrapping import Priors
from howsafe.model.cases import Cases
from howsafe.model.inputs import Prior
from howsafe.model.outcome import END, Labels, Outcome, Result, Role
from howsafe.model.random_formula import RandomFormula
from howsafe.solvers.modes.rare_branches import RareBranches, rare_branches
from howsafe.solvers.variance.moments import HEAVY_TAIL, UNREACHED
from howsafe.solvers.variance.tails import hides_variance
from howsafe.status import Status, note

# Posterior draws of two parameters count as dependent from this correlation on.
_DEPENDENT = 0.1
# The most numbers in one sample of a model with arrays, which keeps it within memory.
_MOST_NUMBERS = 2**24
# Beyond its sampling error, the variance behind Shapley's shares may differ from the output's by this share.
_SAME_VARIANCE = 0.25


class Sensitivity(Sampling):
    """Which inputs matter: to the variance of an output, or to the pf of a limit state."""

    display = Display(
        wording=Wording(
            says=("{weightiest} the result", "{results}"),
            headings={"first_order": "share alone", "total_order": "total share", "shapley": "Shapley share"},
        ),
        emphasis=Emphasis(
            page_only=(
                "first_order_interval",
                "total_order_interval",
                "elasticity_interval",
                "shapley_interval",
            ),
            weightiest=("total_order", "importance", "elasticity", "narrowing", "shapley"),
        ),
        overview=Overview(by_label=True),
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
        inputs, groups, function, formula = self._output_of(cases)
        names = inputs.names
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
                f"the calls ran out before the indices were within {self.precision:g}; "
                + ("raise precision or max_calls" if cases.model.axes else "raise max_calls"),
            )
            + note(
                heavy & ~found.undefined,
                Status.DOUBTFUL,
                f"the output {HEAVY_TAIL}, so it has no sure indices",
            )
            + note(unreached, Status.DOUBTFUL, f"the output {UNREACHED}")
            + note(
                np.full(cases.size, len(groups) < len(by_declared_name(cases.model, names))),
                Status.OK,
                "dependent inputs have one index together",
            )
            + note(
                np.isnan(found.total).any(axis=1) & ~found.undefined,
                Status.OK,
                "the output does not vary, so it has no indices",
            )
        )
        outcome = Outcome(results, {"variable": _labels(cases, names, groups), **END}, notes)
        if len(groups) < len(inputs.groups) and cases.wants():
            return self._with_shapley(outcome, cases, inputs, found)
        return outcome

    def _with_shapley(self, outcome: Outcome, cases: Cases, inputs: Inputs, indices: Indices) -> Outcome:
        if len(inputs.groups) > MOST_INPUTS:
            text = f"Shapley's shares are given for at most {MOST_INPUTS} inputs"
            return replace(outcome, notes=outcome.notes + note(np.ones(cases.size), Status.OK, text))
        is_hurried = cases.context.draws > 1 or cases.context.exploratory
        found = shapley_shares(
            inputs, cases, np.inf if is_hurried else self.precision, self.max_calls or 2**24
        )
        # Unlike the Sobol' indices, they are not sampled on rare branches, and join draws by a normal copula.
        gap = np.abs(found.variance - indices.std**2)
        differs = (gap > _SAME_VARIANCE * indices.std**2 + 2 * found.variance_error) & (not is_hurried)
        shares = np.where((differs | np.isnan(indices.total).any(axis=1))[:, None], np.nan, found.shares)
        ends = np.stack([shares - found.errors, shares + found.errors], axis=-1)
        results = {
            **outcome.results,
            "shapley": Result(shares, "its share of the variance by Shapley's rule", dims=("input",)),
            "shapley_interval": Result(ends, "its 95% interval", "", ("input", "end"), Role.DETAIL),
            "calls": replace(outcome.results["calls"], values=outcome["calls"] + found.calls),
        }
        text = "Shapley's shares are left empty, since their sample does not give the variance of the output"
        notes = note(differs, Status.OK, text)
        text = (
            f"the calls ran out before Shapley's shares were within {self.precision:g}; read their intervals"
        )
        notes += note(found.missed(self.precision) & ~differs & (not is_hurried), Status.OK, text)
        labels = {**outcome.labels, "input": _labels(cases, inputs.names, inputs.groups)}
        return Outcome(results, labels, outcome.notes + notes)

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
        # A prior may allow a few impossible values, which every other analysis leaves out too.
        tolerated, found = TOLERATED * bool(self._priors), None
        while True:
            found = sobol_indices(function, groups, rare, cases.size, count, cases.seed, tolerated, found)
            calls += found.calls
            missed = found.largest_error > (np.inf if hurried else self.precision)
            if not missed.any() or calls + 4 * found.points > budget:
                return found, calls, missed
            count *= 4 if found.largest_error.max() > 1.7 * self.precision else 2
            if cases.model.axes and count * sum(map(len, groups)) > _MOST_NUMBERS:
                return found, calls, missed

    def _output_of(self, cases: Cases) -> tuple[Inputs, list[list[int]], Output, RandomFormula | None]:
        """The uncertain inputs, their independent groups, and the output; also as a formula of variables."""
        assert self.output is not None
        if isinstance(priors := cases.context.priors, Priors):
            if priors.weighted:
                return *self._of_priors(cases.in_context(priors=None), priors.draws.learned), None
            cases = priors.as_variables(cases)
        formula, model = cases.random(output := self.output.node), cases.model
        names = formula.variables
        places = list(by_declared_name(model, names).values())
        members = [{names[index] for index in each} for each in places]
        fields = [symbols(*(x for name in each for x in model.variables[name].formulas)) for each in members]

        def nested(i: int, j: int) -> bool:
            return bool(members[i] & fields[j] or members[j] & fields[i])

        def groups(linked: Callable[[int, int], bool]) -> list[list[int]]:
            return [
                sorted(x for i in group for x in places[i]) for group in connected_groups(len(places), linked)
            ]

        dependence = model.dependence
        unpaired = replace(
            cases, model=replace(model, dependence=Dependence(fields=dependence.fields)), layouts={}
        )
        inputs = Inputs(
            names,
            groups(nested),
            replace(dependence, fields=()),
            lambda z: unpaired.random(output, names).values(z),
        )
        independent = groups(lambda i, j: nested(i, j) or dependence.joins(members[i], members[j]))
        return inputs, independent, formula.values, formula

    def _of_priors(
        self, cases: Cases, learned: Mapping[str, Floats]
    ) -> tuple[Inputs, list[list[int]], Output]:
        names, output = self._priors, self.output
        assert output is not None
        behind = [cases.model.inputs_of(symbol(name)) if name not in learned else [] for name in names]

        def nested(i: int, j: int) -> bool:
            return names[i] in behind[j] or names[j] in behind[i]

        def dependent(i: int, j: int) -> bool:
            pair = [learned[names[index]] for index in (i, j) if names[index] in learned]
            return nested(i, j) or (
                len(pair) == 2
                and abs(np.asarray(np.corrcoef(np.argsort(np.argsort(pair))))[0, 1]) > _DEPENDENT
            )

        groups = connected_groups(len(names), dependent)

        def function(groups: list[list[int]], points: Floats) -> Floats:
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

        alone = partial(function, [[index] for index in range(len(names))])
        copula = _normal_copula({name: learned[name] for name in names if name in learned})
        inputs = Inputs(names, connected_groups(len(names), nested), copula, alone)
        return inputs, groups, partial(function, groups)


def _normal_copula(draws: Mapping[str, Floats]) -> Dependence:
    """That with the correlations of the draws' normal scores."""
    scores = {name: ndtri((np.argsort(np.argsort(x)) + 0.5) / len(x)) for name, x in draws.items()}
    return Dependence(
        {
            frozenset((a, b)): constant(np.corrcoef(scores[a], scores[b])[0, 1])
            for a, b in combinations(scores, 2)
        }
    )


def _labels(cases: Cases, names: Sequence[str], groups: Sequence[Sequence[int]]) -> Labels:
    declared = (dict.fromkeys(cases.model.declared_name(names[index]) for index in group) for group in groups)
    return Labels(np.array([" + ".join(each) for each in declared], dtype=str))
