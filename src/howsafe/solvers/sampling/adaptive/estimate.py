"""The final sample, from a proposal that no longer changes.

Only these points make the estimate. Those of the fit were drawn from densities that depend on earlier points,
and the last round was picked for looking good, so they would bias it.
"""

import numpy as np

from howsafe import progress
from howsafe.arrays import Floats
from howsafe.solvers.estimate import Effort
from howsafe.solvers.sampling.adaptive.integrand import Block, Integrand, Proposal, blocks
from howsafe.solvers.sampling.adaptive.tally import Tally
from howsafe.solvers.sampling.stopping import more_samples
from howsafe.solvers.weights import MOST_TAIL_INDEX, greatest

# A case is given up if it would need so many times its budget, once it has spent that share of the budget.
_HOPELESS = 16


def sample(
    integrand: Integrand,
    proposal: Proposal,
    effort: Effort,
    first: int,
    budget: int,
    random: np.random.Generator | None = None,
) -> Tally:
    """From `first` points on, until each row that needs it has the error and a sound tail,
    within a budget.
    """
    random = random or effort.generator(12)
    tally, cases = Tally(proposal.size), np.arange(proposal.size)
    done, wanted = 0, min(max(first, effort.min_samples), budget)
    scales: Floats | None = None
    while cases.size:
        for block in blocks(integrand, proposal, cases, wanted - done, random):
            weights = tally.add(block)
            scales = np.zeros(tally.first.numerator.shape) if scales is None else scales
            sizes = _sizes(tally, block, scales, tally.errors(integrand, block.cases) > 0)
            tally.largest[block.cases] = greatest(tally.largest[block.cases], sizes * weights)
            progress.report(1 - len(cases) / proposal.size)
        done, worst = wanted, np.maximum(tally.worst[cases], integrand.least_error())
        has_heavy_tail = tally.tail_index[cases] > MOST_TAIL_INDEX
        needed = np.maximum(more_samples(done, worst, effort.cov), 2 * done * has_heavy_tail)
        is_hopeless = (done * (worst / effort.cov) ** 2 > _HOPELESS * budget) & (done > budget / _HOPELESS)
        going = (needed > done) & (done < budget) & ~is_hopeless
        cases = cases[going]
        wanted = int(min(np.median(needed[going]), budget)) if cases.size else done
    return tally


def _sizes(tally: Tally, block: Block, scales: Floats, is_needed: np.ndarray) -> Floats:
    """Each point's terms over their means, averaged over the needed rows. The tail of these is checked.

    A row's mean is taken from the first block that saw it, and kept in `scales`, so that all blocks compare.
    """
    sums, cases, (numerator, denominator, form) = tally.first, block.cases, block.terms.first
    with np.errstate(all="ignore"):
        new = np.nan_to_num(tally.samples[cases] / sums.numerator[:, cases], posinf=0, neginf=0)
    scales[:, cases] = np.where(scales[:, cases] == 0, new, scales[:, cases])
    sizes = np.abs(np.einsum("rcn,rc->cn", numerator, scales[:, cases] * is_needed))
    sizes /= is_needed.sum(axis=0).clip(1)[:, None]
    if denominator is not None:
        of_denominator = tally.samples[cases] / np.maximum(np.abs(sums.denominator[-1, cases]), 1e-300)
        sizes = sizes + np.abs(denominator[-1]) * of_denominator[:, None]
    return sizes if form is None else np.take_along_axis(sizes, form, axis=1)
