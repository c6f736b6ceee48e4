"""A density to sample the failures of a series system from, however many members it has.

    q(u) = sum of s_i phi(u - p_i)  +  sum of t_k phi(u - c_k e)

The first sum has a unit normal at the design point p_i of each member. It suits members that fail one at a
time. Where they share a load or a common part of their strength, most failures lie much nearer than any p_i:
among many members, the weakest is weak without any shift. The second sum covers that, at several distances
c_k along the mean direction e of the design points. Trial samples set the shares t_k, by the cross-entropy
method. A fixed share stays on the design points, so a poor fit costs samples but hides no member.
"""

import numpy as np
from scipy.special import softmax

from howsafe.arrays import Floats
from howsafe.solvers.design_point.search import norm
from howsafe.solvers.modes.failure_modes import Modes
from howsafe.solvers.modes.multimodal import SHARE_POWER, weighty
from howsafe.solvers.problem import Problem
from howsafe.solvers.sampling.low_rank_mixture import LowRankMixture, Normal, tempered

# The distances c_k, as shares of that of the nearest design point.
_RUNGS = np.linspace(0, 1.2, 13)
_LEAST_ON_MEMBERS, _ROUNDS, _TRIALS = 0.25, 2, 600


def member_points(modes: Modes) -> tuple[Floats, Floats]:
    """The design points of one case that matter, as columns, and the logs of their first-order pf."""
    kept = weighty(modes)[:, 0]
    return modes.points[kept, :, 0].T, modes.logs[kept, 0]


def member_mixture(problem: Problem, modes: Modes, random: np.random.Generator) -> LowRankMixture:
    """For one case with at least one mode."""
    points, logs = member_points(modes)
    mean = points @ softmax(logs)
    step = mean * norm(points).min() / max(float(norm(mean)), 1e-300)
    parts = [*(Normal(rung * step) for rung in _RUNGS), *map(Normal, points.T)]
    members, rungs = softmax(SHARE_POWER * logs), _RUNGS**2 / (2 * _RUNGS @ _RUNGS)

    def mixture() -> LowRankMixture:
        return LowRankMixture(parts, np.append(rungs, (1 - rungs.sum()) * members))

    for _ in range(_ROUNDS):
        u = mixture().draw(_TRIALS, random)
        if (failed := u[:, problem.values(u[:, None, :])[0] <= 0]).size:
            memberships, log_weights = mixture().memberships(failed)
            rungs = memberships[: len(_RUNGS)] @ tempered(log_weights, 30)
            rungs *= min(1, (1 - _LEAST_ON_MEMBERS) / max(rungs.sum(), 1e-300))
    return mixture()
