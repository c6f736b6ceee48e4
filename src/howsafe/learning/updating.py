"""From priors and observations to the draws that the analyses run on, and to the groups that are stored."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from howsafe.arrays import Floats
from howsafe.errors import InputError
from howsafe.execution.library_caches import use_writable_caches
from howsafe.formulas.graph import constant, evaluate, is_result, ordered, substituted, symbol, symbols
from howsafe.groups import connected_groups
from howsafe.learning import diagnostics
from howsafe.learning.chains import Chains
from howsafe.learning.density import PosteriorDensity
from howsafe.learning.draws import TOLERATED, Draws
from howsafe.learning.measured import Measured, learnable_priors, own_name, priors_of, seen_by, unknowns_of
from howsafe.learning.own.origin import origin_remarks
from howsafe.learning.own.trace import Trace
from howsafe.learning.posterior import as_dataset, checked, fitted, without_statistics
from howsafe.learning.reading.observations import Learning
from howsafe.learning.summary import stored_groups
from howsafe.model.cases import Cases
from howsafe.model.inputs import Fixed, Prior
from howsafe.model.model import Model
from howsafe.model.requirements import violation
from howsafe.solvers.variance.moments import sobol_normals
from howsafe.status import Status

Remarks = list[tuple[frozenset[str], Status, str]]

# A start need only be possible, so it is picked from so many draws of the priors, on so many rows.
_START_DRAWS, _START_ROWS = 512, 30
# A censored or inexact row rules no start out, and counts as at most so many standard deviations off.
_MOST_MISFIT = 5


@dataclass
class _Part:
    """Observations that share priors, and so must be sampled together."""

    priors: frozenset[str]
    observed: list[Measured] = field(default_factory=list)


def learn(
    learning: Learning, model: Model, needed: set[str], seed: int, out: Path | None
) -> tuple[Draws, dict[str, xr.Dataset]]:
    """`needed` are the priors that some analysis rests on."""
    if not needed and not learning.measured:
        return Draws(), {}
    if learning.measured or learning.posterior is not None:
        use_writable_caches()
    learning, model = _with_results_known(learning, model)
    priors = [name for name, given in model.inputs.items() if isinstance(given, Prior)]
    improper = [x for x in priors if isinstance(given := model.inputs[x], Prior) and given.marginal.improper]
    parts = _parts(learning.measured, model)
    before, prior_values = _prior_draws(learning, model, seed)
    remarks: Remarks = [
        (part.priors, *each) for part in parts for each in _prior_remarks(part, model, prior_values)
    ]
    if learning.posterior is not None:
        trace = Trace.of(learning.posterior)
        given_chains = trace.chains(priors)
        if lacking := [name for name in improper if name not in given_chains.draws]:
            raise InputError(
                f"learning.posterior: it has no draws of {lacking[0]}, which has no prior to draw from; "
                "add them, or remove it"
            )
        if own := _of_this_study(trace, learning, model, prior_values):
            posterior = checked(own, model, [part.observed for part in parts], seed)
        else:
            posterior, parts = as_dataset(given_chains), [_Part(frozenset(given_chains.draws))]
            remarks = [(parts[0].priors, *each) for each in origin_remarks(trace, learning.measured, model)]
    elif parts:
        posterior = _sampled(model, parts, prior_values, learning, seed, out and out / "cache")
    else:
        posterior = xr.Dataset()

    names = [name for name in map(str, posterior) if not name.endswith(":")]
    flat = {name: posterior[name].values.reshape(-1, *posterior[name].shape[2:]) for name in names}
    count = len(next(iter(flat.values()))) if flat else before.count
    observed = [measured for part in parts for measured in part.observed]
    checks = _checks_of_fit(observed, model, flat, count, seed)
    remarks += [(part.priors, *each) for part in parts for each in _fit_remarks(part, posterior, checks)]
    draws = replace(
        Draws(*_scores(priors, count, seed)),
        learned=_learned(observed, flat, priors),
        remarks=tuple(dict.fromkeys(remarks)),
        densities=tuple(_density(part, model, posterior, flat) for part in parts if part.observed),
    )
    prior_values |= dict.fromkeys(improper, np.full(before.count, np.nan))
    return draws, stored_groups(
        model, observed, posterior, prior_values, _values(model, draws, priors), checks, draws
    )


def as_pymc_model(learning: Learning, model: Model, seed: int) -> Any:
    """The `pm.Model` of the observations, with every prior that could be learned too."""
    use_writable_caches()
    from howsafe.learning.pymc_model.building import build

    learning, model = _with_results_known(learning, model)
    if not (priors := learnable_priors(model)):
        raise InputError(
            "the study has nothing for PyMC to sample; give a parameter a continuous prior of one of the "
            "study format's own families, and add [observations] of a variable that uses it"
        )
    starts = _starts(_parts(learning.measured, model), model, _prior_draws(learning, model, seed)[1])
    return build(model, learning.measured, starts, priors)


def _prior_draws(learning: Learning, model: Model, seed: int) -> tuple[Draws, dict[str, Floats]]:
    priors = [name for name, given in model.inputs.items() if isinstance(given, Prior)]
    chains = learning.sampler.chains
    draws = Draws(*_scores(priors, -(-learning.sampler.draws // chains) * chains, seed))
    return draws, _values(model, draws, priors)


def _of_this_study(
    trace: Trace, learning: Learning, model: Model, prior_values: Mapping[str, Floats]
) -> Chains | None:
    """The trace's chains, if they were sampled from the study's PyMC model as it stands.

    Only then may the exact density stand in for the draws, as it does for a pf far in their tail.
    """
    observed, priors = learning.measured, learnable_priors(model)
    unknowns = [unknown.name for unknown in unknowns_of(observed, model)]
    if not observed or not all(name in trace.posterior for name in unknowns):
        return None
    chains = trace.chains(priors, unknowns)
    if "lp" not in chains.statistics:
        return None
    from howsafe.learning.pymc_model.building import build
    from howsafe.learning.pymc_model.comparison import agreement_remarks, was_sampled_from

    try:
        starts = _starts(_parts(observed, model), model, prior_values)
    except InputError:  # the priors rule the data out, so these draws come from another model
        return None
    if not was_sampled_from(build(model, observed, starts, priors), chains.draws, chains.statistics["lp"]):
        return None
    text = "the posterior is the one given under [learning], which was sampled from this study's PyMC model"
    remarks = agreement_remarks(build(model, observed, starts), model, observed, chains.draws)
    draws = {name: chains.draws[name] for name in unknowns}
    return replace(chains, draws=draws, remarks=[(Status.OK, text), *remarks])


def _learned(
    observed: Sequence[Measured], flat: Mapping[str, Floats], priors: Sequence[str]
) -> dict[str, Floats]:
    """What varies by group is learned only where the analyses are about one of the groups."""
    learned = {name: values for name, values in flat.items() if name in priors}
    for measured in (each for each in observed if each.predict is not None):
        learned |= {name: flat[own_name(name, measured)][:, measured.predict] for name in measured.varying}
    return learned


def _density(
    part: _Part, model: Model, posterior: xr.Dataset, flat: Mapping[str, Floats]
) -> PosteriorDensity:
    peaks = posterior[unknowns_of(part.observed, model)[0].name].attrs["peaks"]
    return PosteriorDensity(model, part.observed, flat, json.loads(peaks))


def _checks_of_fit(
    observed: Sequence[Measured], model: Model, flat: Mapping[str, Floats], count: int, seed: int
) -> dict[str, diagnostics.Check]:
    random, picks = (
        np.random.default_rng([seed, 7]),
        np.linspace(0, count - 1, diagnostics.REPLICATES).astype(int),
    )
    given = model.fixed | {name: values[picks].reshape(len(picks), -1) for name, values in flat.items()}
    return {each.name: diagnostics.predictive_check(each, seen_by(each, given), random) for each in observed}


def _fit_remarks(
    part: _Part, posterior: xr.Dataset, checks: Mapping[str, diagnostics.Check]
) -> list[tuple[Status, str]]:
    remarks = _chain_remarks(part, posterior)
    for measured in part.observed:
        remarks += [(Status.OK, text) for text in measured.warnings]
        remarks += checks[measured.name].remarks(measured)
    return remarks


def _with_results_known(learning: Learning, model: Model) -> tuple[Learning, Model]:
    """The results of analyses that priors and observations use, as the numbers that they are."""
    priors = {name: given.marginal for name, given in model.inputs.items() if isinstance(given, Prior)}
    groups = [*(each.formulas for each in priors.values()), *(each.formulas for each in learning.measured)]
    nodes = ordered(node for group in groups for node in group)
    results = [node for node in nodes if is_result(node) and symbols(node) <= model.fixed.keys()]
    if not learning.measured or not results:
        return learning, model
    known = {node: constant(evaluate(node, model.fixed)) for node in results}
    measured = [
        replace(
            each,
            marginal=each.marginal.substituted(known),
            error=None if each.error is None else substituted([each.error], known)[0],
        )
        for each in learning.measured
    ]
    inputs = model.inputs | {name: Prior(marginal.substituted(known)) for name, marginal in priors.items()}
    return replace(learning, measured=measured), replace(model, inputs=inputs)


def _scores(priors: Sequence[str], count: int, seed: int) -> tuple[int, dict[str, Floats], dict[str, Floats]]:
    """Sobol' points, since a prior without data needs no chain and is covered far more evenly so."""
    points = sobol_normals(len(priors), 2 ** int(np.ceil(np.log2(count))), np.random.default_rng([seed, 8]))
    return count, {}, dict(zip(priors, points[:, :count], strict=True))


def _values(model: Model, draws: Draws, priors: Sequence[str]) -> dict[str, Floats]:
    """The draws of each prior that is the same in every case."""
    alone = [
        x
        for x in priors
        if all(isinstance(model.inputs[y], Fixed | Prior) for y in model.inputs_of(symbol(x)))
    ]
    cases = draws.applied(Cases(model, 1, model.fixed), alone)
    return {name: cases.values[name] for name in alone}


def _parts(observed: Sequence[Measured], model: Model) -> list[_Part]:
    priors = [frozenset(priors_of(measured, model)) for measured in observed]
    groups = connected_groups(len(observed), lambda i, j: bool(priors[i] & priors[j]))
    return [
        _Part(frozenset().union(*(priors[i] for i in group)), [observed[i] for i in group])
        for group in sorted(groups, key=max)
    ]


def _sampled(
    model: Model,
    parts: list[_Part],
    prior_values: Mapping[str, Floats],
    learning: Learning,
    seed: int,
    cache: Path | None,
) -> xr.Dataset:
    """All parts in one model, since compiling takes longest; apart only to see whose fault a bad fit is."""
    starts = _starts(parts, model, prior_values)
    posterior = fitted(model, [part.observed for part in parts], starts, learning.sampler, seed, cache)
    troubled = any(status > Status.OK for part in parts for status, _ in _chain_remarks(part, posterior))
    if len(parts) == 1 or not troubled:
        return posterior
    apart = [
        without_statistics(fitted(model, [part.observed], starts, learning.sampler, seed + i, cache))
        for i, part in enumerate(parts)
    ]
    diverging = xr.concat([each["diverging:"] for each in apart], "part").max("part")
    return xr.merge([each.drop_vars("diverging:") for each in apart]).assign({"diverging:": diverging})


def _starts(parts: Sequence[_Part], model: Model, prior_values: Mapping[str, Floats]) -> dict[str, float]:
    return {name: value for part in parts for name, value in _start(part, model, prior_values).items()}


def _start(part: _Part, model: Model, prior_values: Mapping[str, Floats]) -> dict[str, float]:
    """The draw of the priors that the data contradict least. A chain cannot start where they rule it out."""
    values: dict[str, Any] = {name: prior_values[name][:_START_DRAWS, None] for name in part.priors}
    # A draw's rank stands in for its score under the prior, from -2 to 2.
    misfit = sum(((np.argsort(np.argsort(x[:, 0])) / len(x) - 0.5) * 4) ** 2 for x in values.values())
    for measured in part.observed:
        rows = np.argsort(measured.values)[np.linspace(0, len(measured.values) - 1, _START_ROWS).astype(int)]
        given = {**model.fixed, **values, **{name: x[rows] for name, x in measured.covariates.items()}}
        scores = evaluate(measured.marginal.parent_score(symbol(":")), {**given, ":": measured.values[rows]})
        exact = (measured.sides[rows] == 0) & (measured.error is None)
        if measured.marginal.has_steps:  # the greatest count and an extra zero have no finite score
            exact = (
                exact
                & (measured.values[rows] != 0)
                & ~(measured.marginal.family.discrete & (scores == np.inf))
            )
        scores = np.where(
            exact, np.where(np.isinf(scores), np.nan, scores), np.clip(scores, -_MOST_MISFIT, _MOST_MISFIT)
        )
        misfit = misfit + np.mean(
            np.where(evaluate(measured.marginal.possible, given) == 1, scores**2, np.nan), axis=-1
        )
    if np.isnan(misfit).all():
        names = ", ".join(measured.name for measured in part.observed)
        raise InputError(
            f"observations {names}: no likely value of the priors allows these data; "
            "check their unit, or widen the priors"
        )
    return {name: float(x[np.nanargmin(misfit), 0]) for name, x in values.items()}


def _prior_remarks(part: _Part, model: Model, prior_values: Mapping[str, Floats]) -> list[tuple[Status, str]]:
    given, remarks = {**model.fixed, **prior_values}, []
    concerned = {measured.variable for measured in part.observed} | {
        measured.name for measured in part.observed
    }
    for requirement in model.requirements:
        used = symbols(*requirement.formulas)
        if requirement.key[1] in concerned | part.priors and used & part.priors and used <= given.keys():
            share = np.mean(evaluate(requirement.holds, given) != 1)
            if share > TOLERATED:
                text = (
                    f"the prior of {', '.join(sorted(used & part.priors))} gives {100 * share:.2g}% "
                    f"to impossible values ({'.'.join(map(str, requirement.key))}: "
                    f"{violation(requirement, given)}); "
                    "truncate it with lower or upper, or choose a family such as lognormal"
                )
                remarks.append((Status.DOUBTFUL, text))
    return remarks


def _chain_remarks(part: _Part, posterior: xr.Dataset) -> list[tuple[Status, str]]:
    names = {*part.priors, *(own_name(name, each) for each in part.observed for name in each.varying)}
    remarks = []
    for name in sorted(names & set(map(str, posterior))):
        attrs, count = posterior[name].attrs, posterior.sizes["chain"] * posterior.sizes["draw"]
        remarks += diagnostics.chain_remarks(name, attrs["r_hat"], attrs["effective_size"], count)
        remarks += diagnostics.divergence_remarks(attrs["diverging"])
        remarks += [(Status(level), text) for level, text in json.loads(attrs.get("remarks", "[]"))]
    return remarks
