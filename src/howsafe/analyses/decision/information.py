"""What an answer is worth before choosing: the preposterior analysis of Raiffa and Schlaifer (1961).

With C_a as the cost of option a including any failure, and a(y) as the rule that picks an option for each
answer y,

    value = E[ C_usual - C_a(y) ] - the cost of the test

One weighted sample covers the failures of all options, so a rare one is not lost as it is in nested loops.
The rule is found on one sample and valued on another, which keeps its noise from biasing the value upwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from howsafe.analyses.decision.losses import Losses, Rows, Sample
from howsafe.analyses.decision.questions import Question
from howsafe.analyses.decision.rules import BATCHES, Rule, cheapest_rule, meeting
from howsafe.arrays import Floats
from howsafe.formulas.graph import Program
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.solvers.problem import slopes
from howsafe.solvers.sampling.adaptive import estimate
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture, DenseProposal
from howsafe.solvers.sampling.adaptive.integrand import blocks
from howsafe.solvers.sampling.adaptive.tally import Tally
from howsafe.status import Note, Notes, Status, note

# The points from which a rule is found, the same for a step of a search, a cap on their calls, and the points
# in each bin of the answer.
_POINTS, _ROUGH_POINTS, _MOST_CALLS, _POINTS_A_BIN = 2**17, 2**14, 1.5e7, 128
# A value is the difference of gains and losses, so each is sampled to at most this error.
_LOOSEST_COV = 0.02
# A rule whose own error matters is found again on so many times the points.
_MORE_POINTS = 8


@dataclass(frozen=True)
class Worth:
    value: float
    error: float
    rule: str
    notes: Notes


def worth_results(kind: str, dimension: str, worths: Mapping[str, Sequence[Worth]]) -> Outcome:
    """From the worth of each question in each case."""
    value, error, rule = (
        np.array([[getattr(each, part) for each in row] for row in worths.values()]).T
        for part in ("value", "error", "rule")
    )
    results = {
        f"value_of_{kind}": Result(value, "what it is worth before choosing", dims=(dimension,)),
        f"value_of_{kind}_error": Result(error, "its sampling error", dims=(dimension,), role=Role.DETAIL),
        f"rule_of_{kind}": Result(rule, "what to do then", dims=(dimension,), role=Role.DETAIL),
    }
    notes = tuple(
        Note(np.array([case]), each.status, f"the value of {name}: {each.text}", each.code)
        for name, row in worths.items()
        for case, worth in enumerate(row)
        for each in worth.notes
    )
    return Outcome(results, {dimension: Labels(list(worths))}, notes)


@dataclass(frozen=True)
class Options:
    """`usual` is the option to take without the answer.

    `admissible` is each one's target, if there is one.
    """

    names: Sequence[str]
    usual: int
    admissible: Floats | None
    is_yearly: bool


class Valuation:
    def __init__(self, losses: Losses, question: Question, options: Options, stream: int) -> None:
        self.losses, self.question, self.options = losses, question, options
        self.effort = replace(losses.effort.reseeded(stream), cov=min(losses.effort.cov, _LOOSEST_COV))
        formulas = [
            question.answer,
            question.cost,
            question.cost if question.breakage is None else question.breakage,
        ]
        self._program = Program(losses.lives.invariants.in_standard_space(formulas))
        self.rule, self.spread = Rule(np.empty(0), np.array([options.usual])), 1.0
        # The rules with the target's boundaries moved by a standard error each way, and where those lie.
        self._neighbours: list[Rule] = []
        self._windows: list[tuple[int, float, float]] = []
        most = _MOST_CALLS / (losses.lives.stretches * len(losses.options))
        wanted = max(min(_POINTS, most), _ROUGH_POINTS) if losses.lives.is_thorough else _ROUGH_POINTS
        self.points = int(max(min(wanted, losses.budget // 4), BATCHES))

    def _answers(self, sample: Sample) -> list[Floats]:
        """The answer, the test's cost, and that of a breakage."""
        return [np.broadcast_to(each, sample.paid.shape)[0] for each in self._program(sample.values)]

    def _placed(self, sample: Sample) -> Floats:
        answers = self._answers(sample)[0]
        return 1.0 * (answers > 0) if self.question.is_binary else answers

    def _gain(self, sample: Sample, rule: Rule) -> Floats:
        answers, _, breakage = self._answers(sample)
        total = sample.total
        then = total[rule(self._placed(sample)), np.arange(len(answers))]
        if self.question.breakage is not None:
            then = np.where(answers > 0, then, breakage * sample.standing)
        return total[self.options.usual] - then

    def _parts(self, sample: Sample) -> Floats:
        gain = self._gain(sample, self.rule)
        return np.array([gain.clip(0), gain.clip(max=0)])

    def _beside(self, sample: Sample) -> Floats:
        answers, cost, _ = self._answers(sample)
        strict, lenient = (self._gain(sample, each) for each in self._neighbours or [self.rule] * 2)
        return np.array(
            [
                self._gain(sample, self.rule),
                cost * sample.standing,
                np.isnan(answers) * sample.standing,
                (lenient - strict) / 2,
                sample.total[self.options.usual],
            ]
        )

    def _for_the_rule(self, sample: Sample) -> Floats:
        """What the rule rests on: the risks, the gains, and the failures near each boundary of the target."""
        answers, failed = self._placed(sample), sample.first.sum(axis=0)
        near = [
            failed[option] * (answers > least) * (answers < most) for option, least, most in self._windows
        ]
        return np.vstack([sample.risk, failed, self._parts(sample), *near])

    def _where_it_tells(self) -> DenseMixture:
        """Normals at the points where the answer is as it is at a failure, and all else is usual. For a test
        that passes or fails, they lie on both of its sides.
        """
        losses, invariants = self.losses, self.losses.invariants
        if self.question.is_binary:
            sides = (invariants.problem(each) for each in (self.question.answer, -self.question.answer))
            return DenseMixture.joined([(losses.observed.locate(each, 1).normals, 1) for each in sides])
        usual, normals = losses.observed.normals, losses.failures
        centre, root = (each[0, usual.shares.argmax()] for each in (usual.means, usual.roots))
        answer = invariants.problem(self.question.answer).take(np.zeros(normals.shares.shape[1], dtype=int))
        gradients = np.nan_to_num(slopes(answer, normals.means[0].T)[1].T, posinf=0, neginf=0)
        directions = gradients @ root @ root.T
        with np.errstate(all="ignore"):
            lengths = (gradients * (normals.means[0] - centre)).sum(axis=1) / (gradients * directions).sum(
                axis=1
            )
        means = centre + np.nan_to_num(lengths, posinf=0, neginf=0).clip(-1e300, 1e300)[:, None] * directions
        return losses.observed.covering(replace(normals, means=means[None]))

    def _find_rule(self, rows: Rows, proposal: DenseProposal, count: int, stream: int) -> None:
        random, one, options = self.effort.generator(15, stream), np.zeros(1, dtype=int), self.options
        edges, unit, sums = np.array([0.5]), np.nan, list[list[Floats]]()
        for batch in range(BATCHES):
            parts: list[list[Floats]] = []
            for _, _, logs, _ in blocks(rows, proposal, one, max(count // BATCHES, 1), random, False):
                sample, answers = rows.latest, self._placed(rows.latest)
                unit = np.nan_to_num(logs.max(), neginf=0) if np.isnan(unit) else unit
                weights = np.exp(np.minimum(logs[0] - unit, 150)) * ~np.isnan(answers)
                if not (batch or parts or self.question.is_binary):
                    edges = self._edges(answers, weights, count)
                bins = np.searchsorted(edges, np.nan_to_num(answers), side="right")
                tables = [sample.total]
                if options.admissible is not None:
                    counts = self.losses.lives.assessed()[:, :, None]
                    whole = (
                        sample.first.sum(axis=0)[None],
                        np.broadcast_to(sample.standing, (1, *sample.paid.shape)),
                    )
                    tables += (sample.first, sample.before * counts) if options.is_yearly else whole
                parts.append([_binned(table * weights, bins, len(edges) + 1) for table in tables])
            sums.append([np.sum(each, axis=0) for each in zip(*parts, strict=True)])
        losses, *counted = map(np.array, zip(*sums, strict=True))
        if options.admissible is None:
            self.rule = cheapest_rule(edges, losses, np.ones(losses.shape[1:], dtype=bool), options.usual)
            return
        allowed = meeting(edges, counted[0], counted[1], options.admissible)
        self.rule, *self._neighbours = (
            cheapest_rule(edges, losses, each, options.usual)
            for each in (allowed.best, allowed.strict, allowed.lenient)
        )
        self._windows = allowed.windows

    def _edges(self, answers: Floats, weights: Floats, count: int) -> Floats:
        """With as many samples in each bin, they are finest where the samples were sent."""
        known, weights = answers[weights > 0], weights[weights > 0]
        if not known.size:
            return np.zeros(1)
        ends = np.quantile(known, [0.16, 0.84], weights=weights, method="inverted_cdf")
        self.spread = float(ends[1] - ends[0]) / 2 or float(np.ptp(known)) or 1.0
        levels = np.linspace(0, 1, max(count // _POINTS_A_BIN, 128) + 1)[:-1]
        edges = np.unique(np.quantile(known, levels, method="inverted_cdf"))
        return edges[1:] if len(edges) > 1 else edges

    def _valued(self, proposal: DenseProposal, counts: Sequence[int], turn: int) -> Tally:
        """Finds the rule on samples of these sizes in turn, and values the last on a sample of its own."""
        losses, effort, rows = self.losses, self.effort, Rows(self.losses, self._for_the_rule, is_each=True)
        for stream, count in enumerate(counts, 10 * turn):
            rows.fit(proposal, effort.reseeded(stream), self.points // 4)
            self._find_rule(rows, proposal, count, stream)
        rows, proposal = Rows(losses, self._parts, self._beside), replace(proposal)
        rows.fit(proposal, effort, self.points // 4)
        return estimate.sample(rows, proposal, effort, self.points // 2, max(losses.budget // 4, self.points))

    def worth(self) -> Worth:
        losses, proposal = self.losses, self.losses.proposal([self._where_it_tells()])
        tally = self._valued(proposal, (self.points // 4, self.points), 0)
        gain, cost, undefined, of_the_rule, usual = tally["beside"].ratio[:, 0]
        # A value below a hundredth of what is at stake need not be known to the asked share of itself.
        scale = max(abs(gain), abs(usual) / 100)
        if abs(of_the_rule) > self.effort.cov * scale and losses.lives.is_thorough:
            count = int(min(_MORE_POINTS * self.points, max(losses.budget // 2, self.points)))
            tally = self._valued(proposal, (count,), 1)
            gain, cost, undefined, of_the_rule, usual = tally["beside"].ratio[:, 0]
        log_evidence = tally.log_mean(tally.first.denominator[0])
        notes = losses.invariants.notes(losses.observed, tally, log_evidence, losses.effort) + losses.notes
        notes += note(undefined > 1e-6, Status.DOUBTFUL, "its formula is undefined for some values; check it")
        text = "the answers at which an option meets the target are not known well enough; raise max_calls"
        notes += note(abs(of_the_rule) > losses.effort.cov * scale, Status.DOUBTFUL, text)
        # What may be ignored cannot do harm, so a loss here is noise in the rule.
        is_harmless = self.question.breakage is None and self.options.admissible is None
        value = (max(gain, 0) if is_harmless else gain) - cost
        return Worth(
            value,
            float(np.hypot(tally["beside"].error[0, 0], of_the_rule)),
            self._in_words(),
            tuple(x for x in notes if x.status > Status.OK),
        )

    def _in_words(self) -> str:
        question, names = self.question, self.options.names
        if not question.is_binary:
            return self.rule.in_words(names, question.word, question.unit, self.spread)
        failed, passed = (names[each] for each in self.rule(np.array([0.0, 1.0])))
        if question.breakage is not None:
            return f"{passed} if it survives"
        return (
            f"{passed}, whatever it shows"
            if failed == passed
            else f"{passed} if it passes; otherwise {failed}"
        )


def _binned(table: Floats, bins: np.ndarray, count: int) -> Floats:
    rows = [np.bincount(bins, row, count) for row in table.reshape(-1, len(bins))]
    return np.reshape(rows, (*table.shape[:-1], count))
