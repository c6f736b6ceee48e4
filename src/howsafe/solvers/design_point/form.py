"""The first-order reliability method (Hasofer and Lind 1974): pf = Phi(-beta).

beta is the distance from the origin to the nearest point of g = 0 in standard normal space.
"""

import numpy as np
from scipy.special import ndtr

from howsafe.arrays import Floats
from howsafe.solvers.design_point.restarts import search_with_restarts
from howsafe.solvers.design_point.search import Search, Searching, dot, norm, search
from howsafe.solvers.design_point.system import by_cut_sets
from howsafe.solvers.estimate import Effort, Estimate, unsampled
from howsafe.solvers.problem import Problem, slopes
from howsafe.status import Code, Notes, Status, note

# OpenTURNS needs some 20 ms for a case that is hard, so a batch may hand it only so many.
MOST_SINGLE_CASES = 100
_USE_AUTO = 'use method = "auto"'


def form(problem: Problem, effort: Effort, search: Searching = search) -> Estimate:
    def at_one_point(problem: Problem) -> Estimate:
        found, notes = design_points(problem, search)
        return estimate_at(found, ndtr(-found.beta), notes)

    return by_cut_sets(problem, effort, search, at_one_point)


def estimate_at(found: Search, pf: Floats, notes: Notes) -> Estimate:
    notes += note(np.isfinite(pf), Status.APPROXIMATE)
    return unsampled(pf, found.calls, found.point.T, notes)


def design_points(problem: Problem, search: Searching = search) -> tuple[Search, Notes]:
    """The design point of each case; NaN, and a note, where there is none to be found."""
    found = search_with_restarts(problem, search)
    point, normal, sound, calls = found.point, found.normal, found.converged, found.calls
    at_median = found.start_value
    undefined = np.isnan(at_median)

    corner = np.zeros(problem.size, dtype=bool)
    for case in np.flatnonzero(~sound & ~undefined)[:MOST_SINGLE_CASES]:
        single = problem.take(np.array([case]))
        nearest, spent = nearest_by_openturns(single, at_median[case])
        calls[case] += spent
        if nearest is not None:
            point[:, case] = nearest
            normal[:, case] = nearest / norm(nearest) * np.sign(at_median[case])
            gradient = slopes(single, nearest[:, None])[1][:, 0]
            with np.errstate(all="ignore"):
                corner[case] = not -dot(normal[:, case], gradient) / norm(gradient) > 0.995
            sound[case] = True

    point[:, ~sound] = np.nan
    notes = (
        note(
            undefined,
            Status.FAILED,
            "g is undefined at the median of the variables; check its formula",
            Code.UNDEFINED,
        )
        + note(
            ~sound & ~undefined,
            Status.FAILED,
            f"the search for the design point did not converge; {_USE_AUTO}",
        )
        + note(corner, Status.DOUBTFUL, f"the design point lies on a kink or a jump of g; {_USE_AUTO}")
    )
    return Search(point, normal, sound, calls, at_median), notes


def nearest_by_openturns(
    problem: Problem, at_median: float, start: Floats | None = None
) -> tuple[Floats | None, int]:
    """The design point of one case by OpenTURNS' search without derivatives, and the calls spent."""
    import openturns as ot

    calls = 0

    def scaled(rows: Floats) -> Floats:
        nonlocal calls
        calls += len(rows)
        g = problem.values(np.array(rows).T[:, None, :]).T / at_median
        # Undefined must not pass for the surface, and OpenTURNS' tolerances are absolute.
        return np.nan_to_num(np.clip(g, -1e6, 1e6), nan=1e6)

    if not np.isfinite(at_median) or at_median == 0:
        return None, 0
    solver = ot.Cobyla()
    solver.setProblem(
        ot.NearestPointProblem(ot.PythonFunction(problem.dimension, 1, func_sample=scaled), 0.0)
    )
    solver.setStartingPoint([0.01] * problem.dimension if start is None else start)
    solver.setMaximumCallsNumber(200 + 50 * problem.dimension)
    solver.setRhoBeg(1.0)
    shown = ot.Log.Flags()
    ot.Log.Show(ot.Log.NONE)
    try:
        solver.run()
        nearest = np.array(solver.getResult().getOptimalPoint())
    except (RuntimeError, TypeError, ValueError):
        return None, calls
    finally:
        ot.Log.Show(shown)
    # A g that only tends to zero meets any tolerance: the sign must really change.
    before, beyond = scaled(np.outer([0.99, 1.01], nearest))[:, 0]
    return (nearest if before > 0 >= beyond else None), calls
