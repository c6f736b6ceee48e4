"""The modes of many limit states: by searches for all at once, and by exploring where those do not end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from howsafe.arrays import Integers, Mask
from howsafe.solvers.modes.exploration import explore
from howsafe.solvers.modes.failure_modes import Modes, branch_modes
from howsafe.solvers.modes.wide_samples import with_other_modes
from howsafe.solvers.problem import CutSet, Problem, System

# In logarithms: plain samples meet all that matters beside so common an event; and this share is too slight.
_COMMON, _SLIGHT = np.log(0.05), np.log(1e-3)
# Of a case's rows whose searches did not end, so many are explored; and so many points of its walks are kept.
_EXPLORED, _WALKS_KEPT = 4, 12


def searched(problem: Problem, widely: Mask, random: np.random.Generator) -> Modes:
    """Those of the branches; and in the rows that are looked at `widely`, those that wide samples show."""
    modes = branch_modes(problem, problem.system() or System((CutSet((problem,)),)))
    if (rows := np.flatnonzero(widely & (modes.log_total < _COMMON))).size:
        more = with_other_modes(problem.take(rows), modes.take(rows), random)
        modes.unresolved[rows] = more.unresolved
        modes = _with(modes, [(rows, more)])
    return modes


def explored(problem: Problem, modes: Modes, cases: Integers, random: np.random.Generator) -> Modes:
    """Where random walks settle takes the place of the missing design points. `cases` has each row's case."""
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
    """With other modes in some rows, and no fewer of them."""
    more = max([len(modes.logs), *(len(each.logs) for _, each in parts)]) - len(modes.logs)
    points = np.pad(modes.points, [(0, more), (0, 0), (0, 0)], constant_values=np.nan)
    logs = np.pad(modes.logs, [(0, more), (0, 0)], constant_values=-np.inf)
    for rows, each in parts:
        points[: len(each.logs), :, rows], logs[: len(each.logs), rows] = each.points, each.logs
    return replace(modes, points=points, logs=logs)
