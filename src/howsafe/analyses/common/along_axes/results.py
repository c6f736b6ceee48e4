"""Results that say where: the design point and the shares of pf along an axis, and alpha of an array."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from howsafe.analyses.common.along_axes.posterior import Posterior
from howsafe.arrays import Floats
from howsafe.conditioning.solution import Solution
from howsafe.formulas.composite.stacks import stacked
from howsafe.formulas.derivatives import gradient
from howsafe.formulas.graph import Node, Program, constant, evaluate, ordered, symbols
from howsafe.model.model import Model
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.numerics import on_one_thread
from howsafe.solvers.weights import effective_size

# The dimensions and results of the kinds that give results along an axis. An axis so named gets a suffix.
_TAKEN = frozenset(
    ("variable", "component", "failure_mode", "end", "bound", "draw", "quantile", "interval", "method"),
) | {"status", "pf", "beta", "alpha", "cov", "calls", "strategy", "evidence", "verdict", "ratio"}
# The sample for the shares has about so many numbers, within these limits on its points.
_NUMBERS, _FEWEST, _MOST = 2**22, 4000, 40_000
_LEAST_FAILURES = 50


def dimensions(axes: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{name}_axis" if name in _TAKEN else name for name in axes)


def axis_labels(model: Model, axes: Sequence[str]) -> dict[str, Labels]:
    """The coordinates. Where the ends of an axis vary from case to case, the share of its length."""
    labels = {}
    for name, dimension in zip(axes, dimensions(axes), strict=True):
        axis = model.axes[name]
        if axis.row_names and len({*axis.row_names}) == len(axis):
            labels[dimension] = Labels(np.array(axis.row_names))
        elif symbols(axis.start, axis.scale) <= model.fixed.keys():
            start, scale = (evaluate(each, model.fixed) for each in (axis.start, axis.scale))
            points = start + scale * axis.positions
            is_count = not axis.is_mesh and (points == np.arange(1, len(axis) + 1)).all()
            labels[dimension] = Labels(points.astype(int) if is_count else points, axis.unit.dimension.si)
        else:
            labels[dimension] = Labels(axis.positions)
    return {name: replace(each, is_axis=True) for name, each in labels.items()}


def shape_of(model: Model, axes: Sequence[str]) -> tuple[int, ...]:
    return tuple(len(model.axes[name]) for name in axes)


def by_declared_name(model: Model, variables: Sequence[str]) -> dict[str, list[int]]:
    """The places of the variables, with the elements of an array together under its name."""
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(variables):
        groups.setdefault(model.declared_name(name), []).append(index)
    return groups


def with_arrays_whole(outcome: Outcome, solution: Solution) -> Outcome:
    """An array is one entry along `variable`, and has its design point along its own axes.

    Its alpha is the length of its part of the design point over beta, so the squares still add to 1. Its
    entry in any other result is that of the element that is furthest from its median.
    """
    model, variables = solution.cases.model, solution.variables
    if not model.elements_among(variables):
        return outcome
    groups, results = by_declared_name(model, variables), dict(outcome.results)
    labels = {**outcome.labels, "variable": Labels(list(groups))}

    def furthest(values: Floats, scores: Floats) -> Floats:
        picks = [np.array(x)[np.nan_to_num(np.abs(scores[..., x])).argmax(axis=-1)] for x in groups.values()]
        return np.take_along_axis(values, np.stack(picks, axis=-1), axis=-1)

    u, values = solution.estimate.design_point, outcome["design_point"]
    alpha = furthest(outcome["alpha"], outcome["alpha"])
    for column, (name, places) in enumerate(groups.items()):
        if name in model.arrays:
            with np.errstate(all="ignore"):
                share = np.linalg.norm(u[:, solution.priors :][:, places], axis=1) / np.linalg.norm(u, axis=1)
            alpha[:, column] = np.sign(alpha[:, column]) * share
            array, own = model.arrays[name], {variables[index]: values[:, index] for index in places}
            along = np.column_stack([own.get(each, np.full(len(u), np.nan)) for each in array.elements])
            results[f"{name}_design_point"] = Result(
                along.reshape(-1, *shape_of(model, array.axes)),
                f"{name} at the design point",
                model.terms[name].dimension.si,
                dimensions(array.axes),
                Role.DETAIL,
                model.terms[name].unit,
            )
            labels |= axis_labels(model, array.axes)
    for name, result in outcome.results.items():
        if result.dims == ("variable",):
            results[name] = replace(
                result, values=alpha if name == "alpha" else furthest(result.values, outcome["alpha"])
            )
    if "mode_point" in results:
        points = outcome["mode_point"]
        modes = solution.estimate.details.modes
        scores = points if modes is None else _marginal_scores(solution, modes.points)
        results["mode_point"] = replace(results["mode_point"], values=furthest(points, scores))
    return Outcome(results, labels, outcome.notes)


def _marginal_scores(solution: Solution, points: Floats) -> Floats:
    scores = solution.problem.marginal_scores(points.transpose(2, 0, 1))
    return scores.transpose(1, 2, 0)[..., solution.priors :]


def extremes_in(model: Model, formula: Node) -> dict[tuple[str, ...], list[Node]]:
    """The random minima and maxima of arrays that a formula has, by their axes."""
    found: dict[tuple[str, ...], list[Node]] = {}
    for node in ordered([formula]) if model.extremes else ():
        if node in model.extremes and model.variables_of(node):
            found.setdefault(model.extremes[node].axes, []).append(node)
    return found


@on_one_thread()
def share_results(solution: Solution, formula: Node, evidence: Sequence[Node]) -> Outcome:
    """Each element's share of pf: that of the failures in which it is the extreme on which g rests."""
    cases, model = solution.cases, solution.cases.model
    extremes = extremes_in(model, formula)
    shares = {axes: np.full((2, cases.size, *shape_of(model, axes)), np.nan) for axes in extremes}
    for index in np.flatnonzero(solution.estimate.pf > 0):
        random = np.random.default_rng([cases.seed, int(index)])
        posterior = Posterior(cases.take(np.array([index])), solution.problem.variables, evidence, random)
        count = int(np.clip(_NUMBERS // len(posterior.variables), _FEWEST, _MOST))
        for axes, found in _shares(posterior, formula, extremes, count).items():
            shares[axes][:, index] = found.reshape(2, *shape_of(model, axes))
    results, labels = {}, dict[str, Labels]()
    for number, (axes, (share, error)) in enumerate(shares.items()):
        name, dims = "_".join(["pf_share", *axes * bool(number)]), dimensions(axes)
        results[name] = Result(share, "share of pf in which this element governs", "", dims, Role.DETAIL)
        results[f"{name}_error"] = Result(error, "its sampling error", "", dims, Role.DETAIL)
        labels |= axis_labels(model, axes)
    return Outcome(results, labels)


def _shares(
    posterior: Posterior, formula: Node, extremes: dict[tuple[str, ...], list[Node]], count: int
) -> dict[tuple[str, ...], Floats]:
    """The shares and their errors along each set of axes; nothing if too few failures were sampled."""
    model, nodes = posterior.case.model, [node for each in extremes.values() for node in each]
    problem = posterior.case.random(formula, posterior.variables)
    slopes = dict(zip(nodes, gradient(formula, nodes) or [constant(1)] * len(nodes), strict=True))
    programs = {node: Program([slopes[node], *model.extremes[node].elements]) for node in nodes}
    density, weights = posterior.failure_density(formula), []
    governing: dict[tuple[str, ...], list[np.ndarray]] = {axes: [] for axes in extremes}
    for v, importance, w in posterior.samples(density, count):
        fails = posterior.problem(formula).values(v[:, None])[0] <= 0
        weights.append((importance * w)[fails])
        values = posterior.values(problem, v[:, fails])
        for axes, own in extremes.items():
            places = np.full(fails.sum(), -1)  # where g rests on none of them
            for node in own:
                slope, *elements = programs[node](values)
                place = model.extremes[node].index(stacked(elements, places.shape))
                places = np.where((slope != 0) & (places < 0), place, places)
            governing[axes].append(places)
    weight = np.concatenate(weights)
    if not weight.any() or effective_size(weight) < _LEAST_FAILURES:
        return {}
    weight, found = weight / weight.sum(), {}
    for axes, parts in governing.items():
        bins, size = np.concatenate(parts) + 1, int(np.prod(shape_of(model, axes))) + 1
        share, squares = (np.bincount(bins, each, size)[1:] for each in (weight, weight**2))
        variance = squares * (1 - 2 * share) + share**2 * (weight @ weight)
        found[axes] = np.array([share, np.sqrt(variance.clip(0))])
    return found
