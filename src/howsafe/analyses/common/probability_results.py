"""An estimate of a failure probability, as named results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from howsafe.analyses.common.along_axes.results import with_arrays_whole
from howsafe.arrays import Floats
from howsafe.conditioning.solution import Solution
from howsafe.model.outcome import BY_LABEL, END, Labels, Outcome, Result, Role
from howsafe.solvers.estimate import Details, Estimate
from howsafe.solvers.methods import Method, plain
from howsafe.solvers.modes.shares import MOST_LISTED, listed_modes

# Each result that only some methods have: its meaning, and where an estimate holds it.
_DETAILS: dict[str, tuple[str, Callable[[Details], Floats | None]]] = {
    "pf_form": ("pf by FORM", lambda x: x.approximations.form),
    "pf_breitung": ("pf by Breitung's formula", lambda x: x.approximations.breitung),
    "pf_hohenbichler": ("pf by Hohenbichler's formula", lambda x: x.approximations.hohenbichler),
    "pf_tvedt": ("pf by Tvedt's formula", lambda x: x.approximations.tvedt),
    "pf_undefined": ("probability that g is undefined", lambda x: x.pf_undefined),
    "pf_check": ("pf by a rough independent estimate", lambda x: x.pf_check),
    "effective_size": ("effective number of failed samples", lambda x: x.effective_size),
    "pareto_k": ("Hill's index of the tail of the weights; up to 0.7 is sound", lambda x: x.tail_index),
    "mode_count": ("failure modes found", lambda x: x.modes.count if x.modes else None),
}
_DETAILS_OF = {
    "auto": ("pf_form", "pf_undefined", "pf_check", "effective_size", "pareto_k", "mode_count"),
    "sorm": ("pf_form", "pf_breitung", "pf_hohenbichler", "pf_tvedt"),
    "is": ("pf_undefined", "effective_size", "pareto_k"),
    "line": ("pf_undefined", "effective_size", "pareto_k"),
    "mc": ("pf_undefined",),
    "surrogate": ("pf_undefined",),
}


def probability_results(estimate: Estimate) -> dict[str, Result]:
    """The results that every estimate has. They need the labels `END`."""
    ends = np.stack([estimate.lower, estimate.upper], axis=1)
    return {
        "pf": Result(estimate.pf, "failure probability", role=Role.HEADLINE),
        "beta": Result(estimate.beta, "reliability index"),
        "cov": Result(estimate.cov, "sampling error over pf", role=Role.DETAIL),
        "pf_interval": Result(ends, "95% sampling interval of pf", dims=("end",), role=Role.DETAIL),
        "calls": Result(estimate.calls, "calls of the limit state", role=Role.COST),
    }


def reliability_outcome(solution: Solution, method: Method) -> Outcome:
    estimate, alpha = solution.estimate, solution.alpha
    by_variable: dict[str, Any] = {"dims": ("variable",), "role": Role.DETAIL}
    results = probability_results(estimate)
    results["design_point"] = Result(solution.design_values, "design point", BY_LABEL, **by_variable)
    results["alpha"] = Result(alpha, "sensitivity factor; positive for a resistance", **by_variable)
    labels = {**END, "variable": Labels(solution.variables)}

    for name in _DETAILS_OF.get(plain(method), ()):
        meaning, values = _DETAILS[name][0], _DETAILS[name][1](estimate.details)
        results[name] = Result(
            np.full(len(alpha), np.nan) if values is None else values, meaning, role=Role.DETAIL
        )
    if solution.evidence is not None:
        results["evidence"] = Result(solution.evidence, "probability of what was observed", role=Role.DETAIL)
    if method == "auto":
        modes, strategy = listed_modes(estimate), estimate.details.strategy
        by_mode: dict[str, Any] = {"dims": ("failure_mode",), "role": Role.DETAIL}
        with np.errstate(all="ignore"):
            ratio = results["pf_form"].values / estimate.pf
        distance = np.linalg.norm(modes.points, axis=2) + 0 * modes.shares
        results |= {
            "form_ratio": Result(ratio, "pf by FORM over pf", role=Role.DETAIL),
            "strategy": Result(
                np.full(len(alpha), "exact") if strategy is None else strategy, "how pf was found"
            ),
            "mode_share": Result(modes.shares, "share of pf", **by_mode),
            "mode_distance": Result(distance, "distance of its design point from the median", **by_mode),
            "mode_point": Result(
                solution.values_at(modes.points),
                "its design point",
                BY_LABEL,
                ("failure_mode", "variable"),
                Role.DETAIL,
            ),
        }
        labels["failure_mode"] = Labels(np.arange(1, MOST_LISTED + 1), padded=True)
    return with_arrays_whole(Outcome(results, labels, estimate.notes), solution)
