"""The modes of an event in many rows at once. Where a search does not converge, random
walks take its place.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from howsafe.arrays import Integers, Mask
from howsafe.solvers.modes.exploration import explore
from howsafe.solvers.modes.failure_modes import Modes
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.problem import CutSet, Problem, System

# In logarithms. An event with the first probability is so common that plain samples find all of it. An
# unresolved mode with less than the second share does not matter.
_COMMON, _SLIGHT = np.log(0.05), np.log(1e-3)
# Random walks are run in at most so many rows of a case, and so many of their points are kept as modes.
_EXPLORED, _WALKS_KEPT = 4, 12


def searched(problem: Problem, widely: Mask, random: np.random.Generator) -> Modes:
    """The modes of the branches. The rows that are searched `widely` also get those that
    wide samples show.
    """
    modes = find_modes(problem, Depth.BRANCHES, system=problem.system() or System((CutSet((problem,)),)))
    if (rows := np.flatnonzero(widely & (modes.log_total < _COMMON))).size:
        more = find_modes(problem.take(rows), Depth.WIDE_SAMPLES, random, known=modes.take(rows))
        modes.unresolved[rows] = more.unresolved
        modes = _with(modes, [(rows, more)])
    return modes


def explored(problem: Problem, modes: Modes, cases: Integers, random: np.random.Generator) -> Modes:
    """Replaces missing design points by points where random walks settle. `cases` gives the
    case of each row.
    """
    is_open = (modes.unresolved > modes.log_total + _SLIGHT) & (modes.unresolved > log_ndtr(-9))
    unresolved, totals, parts = modes.unresolved.copy(), modes.log_total, []
    for case in np.unique(cases[is_open]):
        rows, is_settled = np.flatnonzero(is_open & (cases == case)), True
        for row in rows[np.unique(np.linspace(0, len(rows) - 1, _EXPLORED).round().astype(int)), None]:
            own = modes.take(row)
            known = own.points[:, :, 0].T
            index = max(-float(ndtri_exp(min(totals[row[0]], 0))), 1) if known.size else None
            found = explore(problem.take(row), known, known[:, :0], index, True, random)
            walked = random.permutation(found.chain_samples, axis=1)[:, :_WALKS_KEPT]
            for point in np.hstack([found.design_points, walked]).T:
                own = own.with_mode(point[:, None], np.ones(1, dtype=bool))
            parts.append((row, own))
            is_settled &= found.complete and bool(own.logs.size)
        unresolved[rows] = -np.inf if is_settled else unresolved[rows]
    return replace(_with(modes, parts), unresolved=unresolved)


def _with(modes: Modes, parts: Sequence[tuple[Integers, Modes]]) -> Modes:
    """Replaces the modes of some rows by longer lists."""
    more = max([len(modes.logs), *(len(each.logs) for _, each in parts)]) - len(modes.logs)
    points = np.pad(modes.points, [(0, more), (0, 0), (0, 0)], constant_values=np.nan)
    logs = np.pad(modes.logs, [(0, more), (0, 0)], constant_values=-np.inf)
    for rows, each in parts:
        points[: len(each.logs), :, rows], logs[: len(each.logs), rows] = each.points, each.logs
    return replace(modes, points=points, logs=logs)
