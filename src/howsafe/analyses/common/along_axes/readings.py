"""The failure probability given readings on a field of many elements.

The default method solves the limit state on the linearised posterior of `posterior`, with all its checks.
That pf is then multiplied by E[w | failure] / E[w], which is 1 where the readings are linear.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from howsafe.analyses.common.along_axes.posterior import MANY_ELEMENTS, MOST_FOR_GENERAL, Posterior
from howsafe.arrays import Floats
from howsafe.conditioning.evidence.time_invariants import UNLIKELY
from howsafe.conditioning.solution import Solution, gathered
from howsafe.errors import InputError
from howsafe.formulas.graph import Node
from howsafe.model.cases import Cases
from howsafe.model.model import Model
from howsafe.numerics import on_one_thread
from howsafe.solvers.auto.routes import solve_case
from howsafe.solvers.estimate import Approximations, Effort, interval
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture
from howsafe.solvers.weights import effective_size
from howsafe.status import Notes, Status, note

# Of the error that is asked for: the share for the linearised pf, and that for each of the two means of w.
_LINEAR_SHARE, _WEIGHT_SHARE = 0.8, 0.4
_FEWEST_SAMPLES, _MOST_ROUNDS = 2000, 20
# The readings are too far from linear if w leaves less than this share of the effective samples.
LEAST_EFFECTIVE = 0.3
NOT_LINEAR = (
    "the readings are too far from linear in the field for so many elements; use fewer elements, or for a "
    "lognormal field give the logarithm of each reading"
)


def has_many_elements(model: Model, formulas: Sequence[Node], most: int = MANY_ELEMENTS) -> bool:
    return len(model.element_of) > most and len(model.elements_among(model.variables_of(*formulas))) > most


def refuse_priors_on_field(model: Model, formulas: Sequence[Node]) -> None:
    if has_many_elements(model, formulas, MOST_FOR_GENERAL) and (priors := model.priors_of(*formulas)):
        raise InputError(
            f"readings and the prior {priors[0]} together take at most {MOST_FOR_GENERAL} elements; "
            f"use fewer, or declare {priors[0]} under [variables]"
        )


def unlikely(posterior: Posterior, chance: float) -> Notes:
    text = f"what was observed has a probability below {UNLIKELY:g} in the model; check both"
    return note(min(posterior.plausibility, chance) < UNLIKELY, Status.OK, text)


@on_one_thread()
def solve_on_field(
    cases: Cases, limit_state: Node, evidence: Sequence[Node], effort: Effort
) -> Solution | None:
    """None where the readings are far from linear, and the general sampler can take them."""
    parts = []
    for index in np.arange(cases.size)[:, None]:
        solution, is_sound = _of_case(
            cases.take(index), limit_state, evidence, effort.reseeded(int(index[0]))
        )
        if not is_sound and not has_many_elements(cases.model, [limit_state, *evidence], MOST_FOR_GENERAL):
            return None
        parts.append((index, solution))
    return gathered(parts)


def _of_case(
    case: Cases, limit_state: Node, evidence: Sequence[Node], effort: Effort
) -> tuple[Solution, bool]:
    variables = case.model.variables_of(limit_state, *evidence)
    posterior = Posterior(case, variables, evidence, effort.generator(17))
    solved = solve_case(posterior.event(limit_state), replace(effort, cov=_LINEAR_SHARE * effort.cov))
    estimate, standard = solved.estimate, LowRankMixture.standard(len(variables))
    wanted = _WEIGHT_SHARE * effort.cov
    mean, mean_cov, evenness, calls = _mean_weight(posterior, standard, None, wanted)
    factor, factor_cov, is_even = mean, 0.0, evenness > LEAST_EFFECTIVE
    if estimate.pf[0] > 0:
        density = standard if solved.flipped else solved.mixture or posterior.failure_density(limit_state)
        factor, factor_cov, evenness, more = _mean_weight(posterior, density, limit_state, wanted)
        is_even, calls = is_even and evenness > LEAST_EFFECTIVE, calls + more
    is_sound = posterior.is_simple and is_even and max(mean_cov, factor_cov) <= wanted
    with np.errstate(all="ignore"):
        pf = np.minimum(estimate.pf * factor / mean, 1)
        cov = np.sqrt(estimate.cov**2 + mean_cov**2 + factor_cov**2)
        lower, upper = interval(pf, cov) if pf[0] > 0 else (estimate.lower, estimate.upper / mean)

    def placed(points: Floats) -> Floats:
        return posterior.placed(points.reshape(-1, len(variables)).T).T.reshape(points.shape)

    modes = estimate.details.modes
    estimate = replace(
        estimate,
        pf=pf,
        cov=cov,
        lower=lower,
        upper=upper,
        calls=estimate.calls + calls,
        design_point=placed(estimate.design_point),
        notes=estimate.notes + note(not is_sound, Status.DOUBTFUL, NOT_LINEAR) + unlikely(posterior, mean),
    ).with_details(
        modes=modes and replace(modes, points=placed(modes.points)),
        approximations=Approximations(),
        pf_check=None,
        trace=None,
    )
    chance = np.array([np.exp(posterior.log_mass) * mean])
    return Solution(estimate, case.random(limit_state, variables), case, chance), is_sound


def _mean_weight(
    posterior: Posterior, density: LowRankMixture, limit_state: Node | None, wanted: float
) -> tuple[float, float, float, int]:
    """The mean of w, or that among the failures; its relative error; how even w is; and the calls."""
    event = None if limit_state is None else posterior.event(limit_state)
    rows = []
    for rounds in range(1, _MOST_ROUNDS + 1):
        for v, importance, w in posterior.samples(density, _FEWEST_SAMPLES):
            rows.append([importance * (1 if event is None else event.values(v[:, None])[0] <= 0), w])
        importance, w = np.hstack(rows)
        with np.errstate(all="ignore"):
            mean = importance @ w / importance.sum()
            error = np.linalg.norm(importance * (w - mean)) / (importance @ w)
            evenness = effective_size(importance * w) / effective_size(importance * (w > 0))
        if error <= wanted or rounds == _MOST_ROUNDS:
            break
    return float(mean), float(np.nan_to_num(error, nan=np.inf)), float(evenness), len(w)
