"""Line sampling for a dense sweep, in which cases that differ little share the lines and checks of an
envelope.

Interval arithmetic over the inputs of a group gives a limit state that fails wherever any of its cases does.
That envelope gets the wide samples and many lines, so a mode that hides in any case shows there. Then

    pf of a case = pf of the envelope * E[ Phi(-t_case) / Phi(-t_envelope) ]

where t is the distance at which a line enters failure. The ratio varies little, so a few lines give its mean.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import log_ndtr

from howsafe.arrays import Floats, Integers
from howsafe.solvers.estimate import Effort
from howsafe.solvers.lines.bundles import Branches, Bundle, entered_once
from howsafe.solvers.lines.proposal import FIRST_LINES, Drawn, Lines
from howsafe.solvers.modes.wide_samples import WIDE_SAMPLES
from howsafe.solvers.problem import Problem, in_blocks
from howsafe.solvers.proof import Readable, log_outside
from howsafe.solvers.sampling.mixture_sampling import MixtureEstimate
from howsafe.solvers.weights import TAIL, effective_size, hill_index

# The sizes of a group. A smaller one saves no calls, and the cases of a larger one would share too much of
# their error.
_FEWEST, _MOST = 16, 256
# To first order, an envelope's pf may be half as great again as that of any of its cases.
_MOST_EXCESS = np.log(1.5)
# At a cov of 0.05: the lines of an envelope, which grow as 1 / cov², and those of a case, as 1 / cov.
_USUAL_COV, _ENVELOPE_LINES, _OWN_LINES = 0.05, 4 * FIRST_LINES, 32
# Below this, the envelopes' lines would take too much memory.
_LEAST_COV = 0.01
_LINES_AT_ONCE = 2**14  # stay in the processor's cache


Found = tuple[Integers, MixtureEstimate, list[Bundle], Floats]


def by_envelopes(problem: Problem, branches: Branches, cases: Integers, effort: Effort) -> Iterator[Found]:
    """For the cases that fall into groups: their numbers, estimate and bundles, and the log of the
    probability that is left out.
    """
    # The points of a mean over priors are exploratory. Its error allows only for what close neighbours share.
    is_plain = not (effort.exploratory or effort.traced or effort.max_calls or effort.min_samples)
    is_series = all(len(each.margins) == 1 for each in branches.system.cut_sets)
    if not (isinstance(problem, Readable) and is_series and is_plain and effort.cov >= _LEAST_COV):
        return
    for level, (groups, envelopes) in enumerate(_groups(problem, branches, cases, effort)):
        members, sizes = np.concatenate(groups), np.array([len(each) for each in groups])
        group_of, own = np.repeat(np.arange(len(groups)), sizes), branches.take(members)
        guides, left_out, calls = _explored(envelopes, effort)
        bundles, is_lost = [], np.zeros(members.size, dtype=bool)
        for guide in guides:
            margins, modes = own.system.cut_sets[guide.cut_set].margins, own.modes[guide.cut_set]
            towards = guide.point[:, group_of]
            point = towards * 0 + (modes.points[0] if len(modes.points) else np.nan)
            is_lost |= np.isnan(point[0]) > np.isnan(towards[0])
            bundles.append(
                Bundle(guide.cut_set, margins, np.where(is_lost, towards, point), guide.lengths[:, group_of])
            )
        lines, own_lines = Lines(guides, effort), Lines(bundles, effort)
        sampled = _sampled(lines, own_lines, sizes, problem.dimension, effort.reseeded(2, level))
        calls = -(-(calls + lines.calls) // sizes)[group_of] + sum(each.calls for each in own.modes)
        left_out = np.logaddexp(left_out, log_outside(envelopes.radius(effort), problem.dimension))
        yield (
            members,
            replace(sampled, samples=own_lines.calls + calls),
            bundles,
            np.where(is_lost, 0, left_out[group_of]),
        )


def _groups(
    problem: Readable, branches: Branches, cases: Integers, effort: Effort
) -> Iterator[tuple[list[Integers], Branches]]:
    """Halves the cases by the input that varies most among them, as a k-d tree does, until they are alike.

    With the groups come their envelopes, in all of which each margin is proven monotone.
    """
    inputs, totals = problem.inputs.T, branches.log_total

    def halves(group: Integers) -> list[Integers]:
        values = inputs[:, group]
        spread = np.ptp(values, axis=1) / np.abs(values).max(axis=1).clip(np.finfo(float).tiny)
        return np.array_split(group[np.argsort(values[spread.argmax()], kind="stable")], 2)

    waiting = [cases] if inputs.size else []
    while waiting := [each for each in waiting if each.size >= _FEWEST]:
        is_done = np.array([each.size <= _MOST and np.ptp(totals[each]) < _MOST_EXCESS for each in waiting])
        if tried := [waiting[index] for index in np.flatnonzero(is_done)]:
            system = branches.system.with_margins(lambda x: cast(Readable, x).envelope(tried))
            envelopes = Branches.searched(system)
            excess = envelopes.log_total - [totals[each].min() for each in tried]
            is_done[is_done] = is_alike = (np.abs(excess) < _MOST_EXCESS) & (
                envelopes.log_total < np.log(0.5)
            )
            whole = problem.envelope(tried)
            kept = np.flatnonzero(is_alike & entered_once(whole, system, envelopes.radius(effort)))
            if kept.size:
                yield [tried[index] for index in kept], envelopes.take(kept)
        waiting = [half for index in np.flatnonzero(~is_done) for half in halves(waiting[index])]


def _explored(envelopes: Branches, effort: Effort) -> tuple[list[Bundle], Floats, Integers]:
    """Runs the wide samples. A design point that only they show gets no lines, and counts as left out."""
    bundles, left_out, calls = envelopes.bundles()
    for known, found in zip(
        envelopes.modes, envelopes.with_other_modes(effort, WIDE_SAMPLES).modes, strict=True
    ):
        is_known = np.any([np.zeros(found.logs.shape), *map(found.near, known.points)], axis=0)
        left_out = np.logaddexp.reduce(
            [left_out, found.unresolved, *np.where(is_known, -np.inf, found.log_bounds)], axis=0
        )
        calls = calls + found.calls - known.calls
    return bundles, left_out, calls


@np.errstate(all="ignore")
def _sampled(
    envelopes: Lines, own: Lines, sizes: Integers, dimension: int, effort: Effort
) -> MixtureEstimate:
    """Each case resamples its envelope's lines by their weight, and measures a ratio from 0 to 1 on each."""
    finer, random = max(_USUAL_COV / effort.cov, 1), effort.generator()
    many, few = int(_ENVELOPE_LINES * finer**2), int(_OWN_LINES * finer)
    ends, rows, shares = np.cumsum(sizes), [], []
    for groups in in_blocks(len(sizes), max(1, _LINES_AT_ONCE // many)):
        lines, entries, logs = envelopes.drawn(
            groups, random.standard_normal((dimension, len(groups), many)), random
        )
        for row, group in enumerate(groups):
            top = logs.reshape(-1, many)[row].max()
            weights = np.exp(logs.reshape(-1, many)[row] - top)
            total, effective = weights.sum(), effective_size(weights)
            picks = row * many + np.searchsorted(
                weights.cumsum()[:-1], (np.arange(few) + random.random()) * total / few
            )
            members = np.arange(ends[group] - sizes[group], ends[group])
            ratios = _ratios(own, members, lines.take(picks), entries[picks], random)
            mean = ratios.mean(axis=1)
            # One more line might have had a ratio of 1, or of 0.
            variance = 1 / effective - 1 / many + (ratios.var(axis=1, ddof=1) / few + 1 / few**2) / mean**2
            shape = hill_index(np.sort(weights)[None, -TAIL:])
            rows.append(
                np.broadcast_arrays(mean * total / many * np.exp(top), np.sqrt(variance), effective, shape)
            )
            shares.append(
                ratios @ (lines.bundles[picks, None] == np.arange(own.regions)) / (few * mean[:, None])
            )
    pf, cov, effective, shape = np.hstack(rows)
    return MixtureEstimate(pf, cov, 0 * pf, own.calls, effective, shape, np.vstack(shares))


def _ratios(
    own: Lines, cases: Integers, lines: Drawn, entries: Floats, random: np.random.Generator
) -> Floats:
    """As (cases, lines): the probability beyond a case's own crossing, over that beyond its envelope's.

    The cases share three points on each line, so the variables are worked out once. A crossing that is not
    between them, or where g is not straight enough, is searched for.
    """
    step = _MOST_EXCESS / np.maximum(entries, 1)
    points = lines.feet[..., None] + lines.direction[..., None] * (entries + np.arange(3)[:, None] * step).T
    g = np.empty((len(cases), len(entries), 3))
    for index in np.unique(lines.bundles):
        these = np.flatnonzero(lines.bundles == index)
        margin = own.bundles[index].margins[0].take(cases)
        g[:, these] = margin.values(points[:, these].reshape(len(points), 1, -1)).reshape(len(cases), -1, 3)
    own.calls[cases] += g[0].size
    near, middle, far = g.transpose(2, 0, 1)
    drop = np.where(middle > 0, middle - far, near - middle)
    found = entries + step * (1 + middle / drop)
    is_close = (far <= 0) & (step * np.abs(near - 2 * middle + far) / 8 < own.error * drop)
    if (open_ := np.flatnonzero(~is_close)).size:
        line = open_ % len(entries)
        found.flat[open_] = own.entries(
            replace(lines.take(line), cases=cases[open_ // len(entries)]), entries[line]
        )
    ratios = np.exp(log_ndtr(-found) - log_ndtr(-entries))
    if own.regions > 1:
        each = replace(
            lines.take(np.tile(np.arange(len(entries)), len(cases))), cases=cases.repeat(len(entries))
        )
        ratios *= own.beyond(each, found.ravel(), random)[1].reshape(ratios.shape)
    return ratios
