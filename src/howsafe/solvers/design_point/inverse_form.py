"""Inverse FORM: the value of a parameter and the design point together, for a given reliability index.

    u = beta * alpha(u, x)        g(u, x) = 0

Each step puts u on the sphere of radius beta along the normal of g, and moves the logarithm of the parameter
x by Newton's rule (Der Kiureghian, Zhang and Li 1994). That takes about as many calls as one ordinary search,
where a root finder needs five such searches. The value only serves as a start for that root finder, which
ends at once if FORM confirms it.
"""

from collections.abc import Callable

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.design_point.search import norm, plane
from howsafe.solvers.problem import Problem, slopes

_STEPS, _DIFFERENCE, _LONGEST_STEP = 20, 1e-6, 0.7
# In standard deviations. A step that begins this near the solution leaves an error of about its square.
_GAP, _MOVE = np.sqrt(1e-7), 3e-4


@np.errstate(all="ignore")
def inverse_form(problem_at: Callable[[Floats, Integers], Problem], start: Floats, beta: Floats) -> Floats:
    """The value of the parameter that gives each case its `beta`, or its start if the steps do not converge.

    `problem_at(values, cases)` gives the limit state of those cases at those values of the parameter.
    """
    found, x, cases = start.copy(), start.copy(), np.arange(len(start))
    problem = problem_at(x, cases)
    u = beta * plane(*slopes(problem, np.zeros((problem.dimension, len(x)))))[0]
    for _ in range(_STEPS):
        g, gradient = slopes(problem, u)
        normal, gap, length = plane(g, gradient)
        rise = (problem_at(x * np.exp(_DIFFERENCE), cases).values(u[:, :, None])[:, 0] - g) / _DIFFERENCE
        move = beta[cases] * normal - u
        gap -= (normal * move).sum(axis=0)
        x, u = x * np.exp((-gap * length / rise).clip(-_LONGEST_STEP, _LONGEST_STEP)), u + move
        is_met = (np.abs(gap) < _GAP) & (norm(move) < _MOVE)
        found[cases[is_met]] = x[is_met]
        going = ~is_met & np.isfinite(x + gap)
        if not going.any():
            break
        x, u, cases = x[going], u[:, going], cases[going]
        problem = problem_at(x, cases)
    return found
