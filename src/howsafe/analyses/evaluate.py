"""The values of formulas; of a random one, its mean, spread and quantiles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr

from howsafe.analyses.common.along_axes.moments import as_array, element_moments, updated_on_field
from howsafe.analyses.common.along_axes.readings import has_many_elements, refuse_priors_on_field
from howsafe.analyses.common.along_axes.results import axis_labels, dimensions, shape_of
from howsafe.analyses.common.base import Analysis, Setup, Traits
from howsafe.analyses.common.settings import setting
from howsafe.arrays import Floats
from howsafe.bounds.envelopes import has_pbox
from howsafe.conditioning.evidence.updated_moments import updated_moments
from howsafe.conditioning.solution import own_functions, pointwise_solvers
from howsafe.display import Display, Overview, Wording
from howsafe.errors import Faults, InputError, shown
from howsafe.formulas.compiler import Term
from howsafe.formulas.composite.stacks import STACK, stacked
from howsafe.formulas.derivatives import jumps
from howsafe.formulas.graph import Node, Program, calls_out, constant, is_result, ordered, symbol
from howsafe.formulas.sides import has_sides
from howsafe.learning.predictive.wrapping import Priors
from howsafe.model.cases import Cases
from howsafe.model.declarations import listed
from howsafe.model.inputs import Interval, Prior
from howsafe.model.model import Model
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.solvers.modes.rare_branches import rare_branches
from howsafe.solvers.variance.moments import HEAVY_TAIL, Moments, moments
from howsafe.status import Code, Notes, Status, note

# The error up to which the mean of an output with a branch is left to the draws.
_COV_OF_DRAWS = 0.1
# A quantile beyond this level rests on the rarest few draws of a posterior, so it is weighted instead.
_FAR_LEVEL, _WEIGHTED_POINTS = 0.025, 16_384
_RESERVED = ("status", "dims", "units", "warnings", "coords", "kind", "bound", "draw", "end", "quantile")


class Evaluate(Analysis):
    """Named values; of a random one its mean, standard deviation and quantiles."""

    display = Display(wording=Wording(named_by_user=True), overview=Overview(governing=""))

    outputs: Annotated[list[str], BeforeValidator(listed)] = setting(
        "Names of parameters, variables, expressions or limit states.", min_length=1
    )
    quantiles: list[Annotated[float, Field(ge=1e-4, le=1 - 1e-4)]] = setting(
        "The levels at which to give the quantiles of a random output.", [0.05, 0.5, 0.95], min_length=1
    )

    updated: bool = setting("Whether the outputs are conditioned on what was survived or measured.", False)

    _evidence: tuple[Node, ...] = PrivateAttr(())
    _terms: dict[str, Term] = PrivateAttr(default_factory=dict)
    # The outputs that are arrays, and their axes. The term of one is the stack of its elements.
    _axes: dict[str, tuple[str, ...]] = PrivateAttr(default_factory=dict)
    _random: list[str] = PrivateAttr(default_factory=list)
    _branching: list[str] = PrivateAttr(default_factory=list)
    # Under a reference prior, a few tests give sound quantiles and often no variance. That is then no doubt.
    _unbounded: list[str] = PrivateAttr(default_factory=list)

    def prepare(self, setup: Setup) -> None:
        faults, model = Faults(), setup.scope.model
        for index, name in enumerate(self.outputs):
            with faults.at("outputs", index):
                if name in _RESERVED:
                    raise InputError(f"the results use the name {name} themselves; give the output another")
                if not name.isidentifier():
                    raise InputError(
                        f"{shown(name)} is no name; declare the formula under [expressions] and name it here"
                    )
                self._terms[name] = term = setup.scope.term(name, setup.key, arrays=True)
                if axes := setup.scope.arrays.axes_of(term.node):
                    self._axes[name] = axes
                    self._terms[name] = replace(term, node=STACK(*setup.scope.arrays.elements(term.node)))
                if name in model.axes:
                    raise InputError(f"{name} is an axis, which the results have as labels; leave it out")
        faults.refuse()
        self._random = [name for name, term in self._terms.items() if model.variables_of(term.node)]
        self._branching = [
            name
            for name, term in self._terms.items()
            if name not in self._axes and _branches_on_priors(model, term.node)
        ]
        self._unbounded = [
            name for name in self._random if _has_reference_prior(model, self._terms[name].node)
        ]
        taken = {f"{name}_{part}" for name in self._random for part in ("std", "quantiles", "error")}
        inputs = model.inputs_of(*self.formulas())
        if any(isinstance(model.inputs[name], Prior) for name in inputs):
            taken |= {f"{name}_{part}" for name in self._terms for part in ("draws", "credible")}
        if any(isinstance(model.inputs[name], Interval) for name in inputs):
            taken.add("interval")
        if clash := sorted(taken & self._terms.keys()):
            raise InputError(f"{clash[0]} is an output and also a name in the results; rename it")
        for name in (each for each in self._random if each in self._axes):
            node = self._terms[name].node
            if jumps(node, [*map(symbol, model.variables_of(node))]):
                setup.warn(
                    f"{name} may jump, and in an array a rare side is not searched for; "
                    "for one that matters, evaluate that element with at(...)"
                )
        self._read_evidence(setup)

    def _read_evidence(self, setup: Setup) -> None:
        model = setup.scope.model
        bearing = {name: model.evidence_on(term.node) for name, term in self._terms.items()}
        if not self.updated:
            for name in (name for name, evidence in bearing.items() if evidence):
                setup.warn(
                    f"{name} is not conditioned on what was survived or measured; for that, "
                    "add updated = true"
                )
            return
        self._evidence = tuple(dict.fromkeys(each for evidence in bearing.values() for each in evidence))
        if not self._evidence:
            setup.warn(
                "nothing that was survived or measured bears on the outputs, so updated changes nothing"
            )
        elif self.bounds == "free" or has_pbox(model, self.formulas()):
            raise InputError("free bounds and a pbox cannot be conditioned; use a family with intervals")
        elif pointwise_solvers(node.operation for node in ordered(self.formulas())):
            raise InputError(
                "updated takes over 100,000 calls, so a solver of your own must be vectorised for it"
            )
        elif "evidence" in self._terms:
            raise InputError("evidence is an output and also a name in the results; rename it")
        if self._evidence:
            refuse_priors_on_field(model, self.formulas())

    def offered(self) -> Mapping[str, str]:
        return {name: term.dimension.si for name, term in self._terms.items() if name not in self._axes}

    @property
    def traits(self) -> Traits:
        if self._evidence:
            return Traits(predictive=True, tail_means=(), sampled=True)
        return Traits(
            predictive=bool(self._branching) or self._has_far_quantiles,
            tail_means=tuple(self._branching),
            sampled=bool(self._random),
            cov=constant(_COV_OF_DRAWS),
        )

    @property
    def _has_far_quantiles(self) -> bool:
        return bool(self._random) and any(min(level, 1 - level) < _FAR_LEVEL for level in self.quantiles)

    def run(self, cases: Cases) -> Outcome:
        if self._evidence:
            return self._updated(cases)
        if cases.context.priors:
            return self._predictive(cases)
        results: dict[str, Result] = {}
        notes: Notes = ()
        for name, term in self._terms.items():
            if not cases.wants(name):
                continue
            if name in self._random:
                found = self._of_random(name, cases)
                results, notes = results | {**found.results}, notes + found.notes
                continue
            axes = self._axes.get(name, ())
            values = stacked(Program(self._formulas_of(name))(cases.values), (cases.size,)).T
            shaped = values.reshape(-1, *shape_of(cases.model, axes))
            results[name] = Result(shaped, name, term.dimension.si, dimensions(axes), Role.HEADLINE)
            notes += note(
                np.isnan(values).any(axis=1), Status.FAILED, f"{name} is undefined; check its formula"
            )
            notes += note(np.isinf(values).any(axis=1), Status.OK, f"{name} is infinite")
        return Outcome(results, self._labels(cases.model), notes)

    def _formulas_of(self, name: str) -> Sequence[Node]:
        node = self._terms[name].node
        return node.arguments if name in self._axes else [node]

    def _labels(self, model: Model) -> dict[str, Labels]:
        labels = axis_labels(model, list(dict.fromkeys(x for axes in self._axes.values() for x in axes)))
        return labels | ({"quantile": Labels(self.quantiles)} if self._random else {})

    def _whole(self, name: str, parts: Sequence[Moments], model: Model) -> Moments:
        return as_array(parts, shape_of(model, self._axes[name])) if name in self._axes else parts[0]

    def _updated(self, cases: Cases) -> Outcome:
        formulas = [each for name in self._terms for each in self._formulas_of(name)]
        asked, on_field = (cases, formulas, self._evidence, np.array(self.quantiles)), None
        is_plain = not cases.context.priors and cases.context.draws == 1
        if is_plain and has_many_elements(cases.model, [*formulas, *self._evidence]):
            on_field = updated_on_field(*asked)
        moments, evidence, notes = on_field or updated_moments(*asked)
        results: dict[str, Result] = {}
        for name in self._terms:
            count = len(self._formulas_of(name))
            found, moments = self._whole(name, moments[:count], cases.model), moments[count:]
            own = self._shown(name, found, is_drawn=bool(cases.context.priors) or cases.context.draws > 1)
            results |= (
                own.results if name in self._random else {name: replace(own.results[name], description=name)}
            )
            notes += own.notes * (name in self._random)
        results["evidence"] = Result(evidence, "probability of what was observed", role=Role.DETAIL)
        return Outcome(results, self._labels(cases.model), notes)

    def _predictive(self, cases: Cases) -> Outcome:
        """The outputs with a branch that may be rare in their priors, where all of those are variables."""
        results: dict[str, Result] = {}
        model, plain = cases.model, cases.in_context(priors=None)
        for name in self._branching:
            if model.priors_of(self._terms[name].node):
                continue
            found = self._of_random(name, plain)
            if not found.notes:  # else the draws stand, which leave out what a prior makes impossible
                results[name] = found.results[name]
                if name in self._random:
                    results |= {
                        x: replace(each, role=Role.DETAIL) for x, each in found.results.items() if x != name
                    }
        return Outcome(results | self._far_quantiles(cases))

    def _far_quantiles(self, cases: Cases) -> dict[str, Result]:
        """Of the outputs with learned parameters, on points of those that reach into the posterior's tail."""
        priors, results = cases.context.priors, {}
        assert isinstance(priors, Priors)
        for name in self._random if self._has_far_quantiles and not cases.context.exploratory else ():
            node = self._terms[name].node
            if name in self._axes:
                continue
            is_learned = priors.draws.learned.keys() & {*priors.model.inputs_of(node)}
            is_dear = calls_out([node]) or any(map(is_result, ordered([node])))
            if not is_learned or is_dear or not cases.wants(name) or not priors.space(priors.weighted).exact:
                continue
            draws, shares = priors.space(priors.weighted).evenly(
                _WEIGHTED_POINTS, np.random.default_rng([cases.seed, 2])
            )
            found = self._of_random(
                name, draws.applied(cases.in_context(priors=None), priors.weighted), shares
            )
            quantiles = found.results[f"{name}_quantiles"]
            results[f"{name}_quantiles"] = replace(quantiles, values=quantiles.values[:: draws.count])
        return results

    def _of_random(self, name: str, cases: Cases, shares: Floats | None = None) -> Outcome:
        if name in self._axes:
            is_cheap = not pointwise_solvers(node.operation for node in ordered([self._terms[name].node]))
            parts = element_moments(cases, self._formulas_of(name), np.array(self.quantiles), is_cheap)
            return self._shown(name, self._whole(name, parts, cases.model), cases.context.draws > 1)
        formula = cases.random(self._terms[name].node)
        cheap = not own_functions(formula.operations)
        rare = rare_branches(formula.pieces(), np.random.default_rng([cases.seed, 1]), cheap)
        found = moments(
            formula, rare, np.array(self.quantiles), cases.seed, cases.context.draws, cheap, shares
        )
        return self._shown(name, found, is_drawn=cases.context.draws > 1)

    def _shown(self, name: str, found: Moments, is_drawn: bool) -> Outcome:
        if name in self._unbounded:
            found = _without_infinite_spread(found)
        unit, role = self._terms[name].dimension.si, Role.DETAIL if is_drawn else Role.HEADLINE
        dims = dimensions(self._axes.get(name, ()))
        results = {name: Result(found.mean, f"mean of {name}", unit, dims, Role.HEADLINE)}
        if self.bounds != "free":  # the envelopes' own spreads are no bounds of it
            results[f"{name}_std"] = Result(found.std, f"standard deviation of {name}", unit, dims, role)
        results[f"{name}_quantiles"] = Result(
            found.quantiles, f"quantiles of {name}", unit, (*dims, "quantile"), role
        )
        results[f"{name}_error"] = Result(
            found.error, f"sampling error of the mean of {name}", unit, dims, Role.DETAIL
        )
        notes = tuple(replace(each, text=f"{name} {each.text}") for each in found.notes)
        text = f'{name} had one value in every sample; a rare event needs kind = "reliability"'
        is_constant = (found.std == 0).reshape(len(found.std), -1).all(axis=1)
        return Outcome(results, {}, notes + note(is_constant, Status.OK, text))

    def conclude(self, outcome: Outcome) -> Outcome:
        """An output that happens to be called beta is the user's own formula."""
        results = dict(outcome.results)
        for name in (each for each in self._unbounded if f"{each}_std" in results):
            mean = np.where(np.isnan(outcome[f"{name}_std"]), np.nan, outcome[name])
            results[name] = replace(results[name], values=mean)
        return replace(outcome, results=results)


def _has_reference_prior(model: Model, formula: Node) -> bool:
    inputs = (model.inputs[name] for name in model.inputs_of(formula))
    return any(isinstance(given, Prior) and given.marginal.improper for given in inputs)


def _without_infinite_spread(found: Moments) -> Moments:
    std, notes = found.std.copy(), []
    for each in found.notes:
        if each.code is Code.HEAVY_TAIL:
            std[each.cases] = np.nan
            each = replace(
                each, status=Status.OK, text=f"{HEAVY_TAIL}, so it is given by its quantiles alone"
            )
        notes.append(each)
    return replace(found, std=std, notes=tuple(notes))


def _branches_on_priors(model: Model, formula: Node) -> bool:
    """Whether a prior has a say in the side that a jump or a kink takes, or in another analysis's result."""
    fields = [node for name in model.variables_of(formula) for _, node in model.variables[name].fields]
    branches = [node for node in ordered([formula, *fields]) if has_sides(node) or is_result(node)]
    return bool(model.priors_of(*branches))
