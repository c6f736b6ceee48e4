"""Checks that a mesh is fine enough: half as many points must give about the same pf.

Both meshes are judged on the same weighted samples, so most of the sampling error cancels in their ratio.
"""

from collections.abc import Iterator

import numpy as np

from howsafe.analyses.common.along_axes.posterior import Posterior
from howsafe.arrays import Floats
from howsafe.conditioning.solution import pointwise_solvers
from howsafe.formulas.graph import Node, Program, is_result, ordered, substituted
from howsafe.model.cases import Cases
from howsafe.numerics import on_one_thread
from howsafe.solvers.estimate import Z95
from howsafe.solvers.weights import effective_size

# Two results with an error of cov each may differ by so many times cov.
_ALLOWED = Z95 * np.sqrt(2)
_SAMPLES, _MOST_ROUNDS, _LEAST_FAILURES = 2000, 16, 30
# The sample grows until the change is so many of its errors away from what is allowed.
_CLEAR = 2.5


@on_one_thread()
def mesh_warnings(cases: Cases, margin: Node, pf: Floats, cov: Floats) -> Iterator[str]:
    """The first case, the last and the least safe stand for all."""
    model = cases.model
    if not model.coarser or (coarse := substituted([margin], model.coarser)[0]) is margin:
        return
    if not (pf > 0).any() or not model.variables_of(margin):
        return
    nodes = ordered([margin])
    if pointwise_solvers(node.operation for node in nodes) or any(map(is_result, nodes)):
        yield "the mesh is not checked, which takes thousands of calls; run it again with twice the points"
        return
    for index in dict.fromkeys([int(np.nanargmax(pf)), 0, cases.size - 1]):
        if pf[index] > 0:
            allowed = _ALLOWED * cov[index]
            change = _change(cases.take(np.array([index])), margin, coarse, allowed)
            if np.isnan(change):
                yield "the mesh could not be checked; run it again with twice the points, and compare pf"
                return
            if abs(change) > allowed:
                side = "higher" if change > 0 else "lower"
                yield (
                    f"with half as many points pf is {abs(change):.0%} {side}, so it depends on the mesh; "
                    "use a finer one. If the points are separate members, give them as rows"
                )
                return


def _change(case: Cases, fine: Node, coarse: Node, allowed: float) -> float:
    """pf on the coarser mesh over pf, less one. NaN if too few failures were sampled."""
    evidence = case.model.evidence_on(fine)
    posterior = Posterior(
        case, case.model.variables_of(fine, *evidence), evidence, np.random.default_rng(case.seed)
    )
    density, problem = posterior.failure_density(fine), case.random(fine, posterior.variables)
    both = Program([fine, coarse])
    rows = []
    for _ in range(_MOST_ROUNDS):
        for v, importance, w in posterior.samples(density, _SAMPLES):
            rows.append([importance * w * (g <= 0) for g in both(posterior.values(problem, v))])
        on_fine, on_coarse = np.hstack(rows)
        if on_fine.any() and effective_size(on_fine) > _LEAST_FAILURES:
            ratio = on_coarse.sum() / on_fine.sum()
            error = np.linalg.norm(on_coarse - ratio * on_fine) / on_fine.sum()
            if abs(abs(ratio - 1) - allowed) > _CLEAR * error:
                break
        else:
            ratio = np.nan
    return float(ratio - 1)
