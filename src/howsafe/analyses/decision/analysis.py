"""What should be done: the expected cost of each option, and what it is worth to know more first."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from howsafe import progress
from howsafe.analyses.common.base import Traits, formulas_in
from howsafe.analyses.common.over_life.from_lifetime import PAST
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.required_beta import target_results
from howsafe.analyses.common.variation import Variation
from howsafe.analyses.decision.choosing import Choice, cheapest_allowed, cost_per_life
from howsafe.analyses.decision.information import Options, Valuation, Worth, worth_results
from howsafe.analyses.decision.losses import Losses, Rows, Timing
from howsafe.analyses.decision.questions import NOISE, Question
from howsafe.analyses.decision.settings import NUMBER, DecisionSettings
from howsafe.arrays import Floats, Integers
from howsafe.conditioning.life.curve import LifeOptions
from howsafe.conditioning.life.lives import Life
from howsafe.display import Display, Emphasis, Overview, Wording
from howsafe.distributions.families import FAMILIES
from howsafe.distributions.marginals import Marginal
from howsafe.formulas.graph import Node, constant, ordered
from howsafe.formulas.sides import has_sides
from howsafe.model.cases import Cases
from howsafe.model.model import Model
from howsafe.model.outcome import END, Labels, Outcome, Result, Role
from howsafe.numerics import on_one_thread
from howsafe.solvers.estimate import Estimate
from howsafe.solvers.sampling.adaptive.estimate import sample
from howsafe.status import Notes, Status, note, renumbered


@dataclass(frozen=True)
class _Expected:
    """A row for each option of each case; but `calls` and `notes` are by case.

    `judged` must meet the target.
    """

    whole: Estimate
    judged: Estimate
    cost: Floats
    risk: Floats
    deaths: Floats
    error: Floats
    evidence: Floats | None
    calls: Integers
    notes: Notes


class Decision(DecisionSettings):
    """The option of least expected cost, and the value of information."""

    display = Display(
        wording=Wording(
            says=(
                "the best option is {best}",
                "its expected cost is {least_cost}",
                "{standing=level}another cannot be told from it",
                "{verdict=pass}it meets the target",
                "{verdict=fail}no option meets the target",
                "{verdict=undecided}whether the target is met is undecided",
                "testing first is worth {value_of_test}",
            ),
            headings={
                "best": "best option",
                "allowed": "meets the target",
                "regret": "cost beyond the best",
                "cost_per_life": "cost of a life saved",
                "rule_of_knowing": "what to do then",
                "rule_of_test": "what to do then",
            },
        ),
        emphasis=Emphasis(
            first=("best",),
            beside=("allowed", "standing", "cost", "risk", "cost_per_life", "swtp"),
            page_only=("regret", "expected_deaths", "cov", "pf_interval", "pf_annual_greatest_interval"),
            on_terminal=("value_of_knowing_error", "value_of_test_error"),
            weightiest=(),
        ),
        overview=Overview(governing="", by_label=True),
    )

    @property
    def batch(self) -> int:
        return max(1, (4096 if self._life else 16_384) // self._options.count)

    @property
    def chunk(self) -> int:
        return max(1, 4096 // self._options.count)

    @property
    def traits(self) -> Traits:
        return replace(super().traits, rises_with=None, noiseless=None, tail_means=())

    def displayed(self) -> Display:
        if not self._is_yearly:
            return self.display
        hidden = (*self.display.emphasis.page_only, "beta", "pf_annual_greatest")
        return replace(
            self.display.judging("beta_annual_least"),
            emphasis=replace(self.display.emphasis, page_only=hidden),
        )

    def solved_inputs(self) -> list[str]:
        return [*self._options.values, *super().solved_inputs()]

    def offered(self) -> Mapping[str, str]:
        return {"least_cost": ""}

    def _each_option(self, cases: Cases) -> Cases:
        numbers = np.tile(np.arange(self._options.count, dtype=float), cases.size)
        return (
            self._options.expanded(cases).with_values({NUMBER: numbers}).in_context(draws=cases.context.draws)
        )

    def _timing(self, options: Cases) -> Timing:
        if self._life is None or self.discount is None:
            return Timing(
                np.ones((options.size, 1)), np.zeros(options.size, dtype=int), np.ones(options.size)
            )
        age, last, growth = options[self._life.age], options[self._life.years], 1 + options[self.discount]
        paid = age if self.paid_in is None else np.maximum(options[self.paid_in], age)
        failure = growth[:, None] ** (age[:, None] - np.arange(1, self._life.horizon + 1))
        return Timing(failure, np.minimum(paid, last).astype(int), growth ** (age - paid) * (paid < last))

    def _expectations(self, cases: Cases, options: Cases) -> _Expected:
        timing, count = self._timing(options), self._options.count
        if self._life is None:
            solution = self.solution(options, self.method)
            whole = judged = solution.estimate
            paying: Floats = timing.payment
            error: Floats
            failure, error = whole.pf, np.nan_to_num(whole.cov) * whole.pf
            evidence = solution.evidence
        else:
            wanted = LifeOptions(discounts=timing.failure, plain=self.method == "mc")
            whole, judged = life, _ = self.of_life(options, self._formula, wanted)
            assert life.discounted is not None
            failure, error, evidence = life.discounted.value, life.discounted.error, life.evidence
            failed = np.nan_to_num(life.cumulative.pf)[np.arange(options.size), timing.paid_after - 1]
            paying = timing.payment * (1 - failed * (timing.paid_after > 0))
        calls, notes = whole.calls.reshape(-1, count).sum(axis=1), self._by_case(whole.notes)
        if self._life and (self._asked or self._is_entangled(cases)):
            text = (
                "a failure mode has nearly stopped growing, and a random cost or a test cannot be valued for "
                "it; give the costs as numbers, and leave out tests and knowing"
            )
            is_thin = life.in_thin_bands > cases[self.cov].min() * whole.pf
            notes += self._by_case(note(is_thin, Status.DOUBTFUL, text))
        if self._is_entangled(cases):
            sums, more, spent = self._by_sampling(cases)
            calls, notes = calls + spent, notes + more
        else:
            cost, loss, deaths = (options[each] for each in self.stakes)
            sums = np.array([paying * cost, failure * loss, failure * deaths, error * loss])
        cost, risk, deaths, error = sums.reshape(4, -1)
        is_unknown = ~np.isfinite(cost + risk) & ~np.isnan(failure)
        notes += self._by_case(note(is_unknown, Status.FAILED, "a cost is not finite; check its formula"))
        return _Expected(whole, judged, cost, risk, deaths, error, evidence, calls, notes)

    def _of_each(self, options: Cases, found: _Expected) -> dict[str, Result]:
        """With a row for each option of each case."""
        discounted = ", discounted" * bool(self._life)
        results = {
            "expected_cost": Result(found.cost + found.risk, "its cost and its risk", role=Role.HEADLINE),
            "expected_cost_error": Result(found.error, "its sampling error", role=Role.DETAIL),
            "cost": Result(found.cost, "what it costs" + discounted),
            "risk": Result(found.risk, "pf times the failure cost" + discounted),
            **probability_results(found.whole),
        }
        results["pf"] = replace(results["pf"], role=Role.VALUE)
        if self._is_yearly:
            ends = probability_results(found.judged)["pf_interval"]
            results["pf_annual_greatest"] = Result(found.judged.pf, "pf of the worst year")
            results["beta_annual_least"] = Result(
                found.judged.beta, "its reliability index", role=Role.DETAIL
            )
            results["pf_annual_greatest_interval"] = replace(ends, description="its 95% sampling interval")
        if self.swtp is not None:
            each_life = cost_per_life(
                *(x.reshape(-1, self._options.count) for x in (found.cost, found.deaths))
            )
            results["expected_deaths"] = Result(found.deaths, "pf times the fatalities" + discounted)
            results["cost_per_life"] = Result(
                each_life.ravel(), "of each life that it saves beyond the cheaper options"
            )
            results["swtp"] = Result(options[self.swtp], "what society should pay to save a life")
        return results

    @on_one_thread()
    def run(self, cases: Cases) -> Outcome:
        options, count = self._each_option(cases), self._options.count
        found = self._expectations(cases, options)
        admissible, notes = (None, ()) if self._admissible is None else self.admissible_pf(options)
        flat = self._of_each(options, found) | ({} if admissible is None else target_results(admissible))
        results = {
            name: replace(
                x, values=x.values.reshape(-1, count, *x.values.shape[1:]), dims=("option", *x.dims)
            )
            for name, x in flat.items()
        }
        admissible = None if admissible is None else admissible.reshape(-1, count)
        expected = results["expected_cost"].values
        usual = cheapest_allowed(expected, found.judged.pf.reshape(-1, count), admissible)
        least, error = (x.reshape(-1, count)[np.arange(cases.size), usual] for x in (expected, found.error))
        results["regret"] = Result(
            expected - least[:, None], "what it costs beyond the best", dims=("option",)
        )
        results["least_cost"] = Result(least, "the expected cost of the best option")
        results["least_cost_error"] = Result(error, "its sampling error", role=Role.DETAIL)
        if found.evidence is not None:
            results["evidence"] = Result(
                found.evidence[::count], "probability of what was observed", role=Role.DETAIL
            )
        variation = Variation(self, options.in_context(priors=None), self._formula)
        values = {name: options.values[name] for name in self._options.values}
        notes = found.notes + self._by_case(
            notes + variation.range_notes(values, np.ones(options.size, dtype=bool))
        )
        level = Status.DOUBTFUL if self._asked else Status.OK
        notes += note(self.changes_the_past(options, count), level, f"an option {PAST}")
        labels, calls = {**END, "option": Labels(self._labels, self._unit)}, found.calls.copy()
        if cases.context.draws == 1 and cases.wants():
            for worths in self._worths(cases, usual, admissible, calls):
                results, labels, notes = (
                    results | {**worths.results},
                    labels | {**worths.labels},
                    notes + worths.notes,
                )
        return Outcome(
            results | {"calls": Result(calls, "calls of the limit state", role=Role.COST)}, labels, notes
        )

    def _by_case(self, notes: Notes) -> Notes:
        """A note on some of the options names the first of them."""
        count, found = self._options.count, []
        for each in notes:
            numbers = np.unique(each.cases % count)
            more = f" and {len(numbers) - 1} more" * (len(numbers) > 1)
            text = (
                f"{self._names[numbers[0]]}{more}: {each.text}"
                if each.text and len(numbers) < count
                else each.text
            )
            found.append(replace(each, cases=np.unique(each.cases // count), text=text))
        return tuple(found)

    def _is_entangled(self, cases: Cases) -> bool:
        """Whether a cost must be sampled together with the failure.

        If it is random, or shares a prior with pf, its mean times pf is not the risk. If a prior decides
        its branch, the draws may miss a rare one.
        """
        priors, model = cases.context.priors, _declared(cases)
        shared = {*model.priors_of(*self.stakes)} & {*model.priors_of(self._formula, *self._evidence)}
        may_be_rare = any(has_sides(node) and model.priors_of(node) for node in ordered(self.stakes))
        return bool(model.variables_of(*self.stakes) or (priors and (shared or may_be_rare)))

    def _losses(self, case: Cases, beside: list[Node]) -> Losses:
        noise = {NOISE: Marginal(FAMILIES["normal"], constant(0), constant(1))}
        options = self._each_option(
            replace(case, model=replace(case.model, variables=case.model.variables | noise), layouts={})
        )
        life = self._life or Life(self._formula, self._evidence)
        effort = self.effort(case, float(case[self.cov][0]))
        return Losses(life, options, self.stakes, self._timing(options), beside, effort)

    def _by_sampling(self, cases: Cases) -> tuple[Floats, Notes, Integers]:
        """Cost, risk, deaths and the error of the first two, as (4, cases, options); notes, and calls."""
        sums, calls = np.zeros((4, cases.size, self._options.count)), np.zeros(cases.size, dtype=int)
        notes: Notes = ()
        for number in np.arange(cases.size)[:, None]:
            losses = self._losses(cases.take(number).reseeded(7, number[0]), [])
            rows = Rows(
                losses, lambda x: np.vstack([x.paid, x.risk, x.deaths]), lambda x: x.total, is_each=True
            )
            proposal = losses.proposal()
            rows.fit(proposal, losses.effort, losses.budget // 2)
            tally = sample(rows, proposal, losses.effort, losses.first, losses.budget)
            sums[:3, number[0]], sums[3, number[0]] = (
                tally["aimed"].ratio.reshape(3, -1),
                tally["beside"].error[:, 0],
            )
            own = losses.invariants.notes(
                losses.observed, tally, tally.log_mean(tally.first.denominator[0]), losses.effort
            )
            notes, calls[number] = notes + renumbered(own + losses.notes, number), losses.calls
        return sums, notes, calls

    def _worths(
        self, cases: Cases, usual: Integers, admissible: Floats | None, calls: Integers
    ) -> Iterator[Outcome]:
        """What they take is added to `calls`."""
        asked = {*formulas_in([self.tests, self._known, self._tests])} - {self._formula, *self.stakes}
        shared, turns = [each for each in self.formulas() if each not in asked], itertools.count()

        def worths(question: Question, turn: int) -> list[Worth]:
            """Cases that differ only in what it does not depend on share one."""
            own, found = list(formulas_in(question)), []
            inputs = [x for x in _declared(cases).inputs_of(*own, *shared) if x in cases.values]
            rows = np.column_stack([usual, *(np.broadcast_to(cases.values[x], cases.size) for x in inputs)])
            _, firsts, back = np.unique(np.nan_to_num(rows), axis=0, return_index=True, return_inverse=True)
            for number, first in enumerate(firsts):
                with progress.step(turn, len(self._asked)), progress.step(number, len(firsts)):
                    losses = self._losses(cases.take(np.array([first])).reseeded(8), own)
                    target = None if admissible is None else admissible[first]
                    options = Options(self._names, usual[first], target, self._is_yearly)
                    found.append(Valuation(losses, question, options, turn).worth())
                calls[first] += losses.calls
            return [found[each] for each in back.ravel()]

        for kind, dimension, questions in (
            ("knowing", "variable", self._known),
            ("test", "test", self._tests),
        ):
            if questions:
                yield worth_results(
                    kind, dimension, {x: worths(each, next(turns)) for x, each in questions.items()}
                )

    def conclude(self, outcome: Outcome) -> Outcome:
        judged = "pf_annual_greatest" if self._is_yearly else "pf"
        if self._is_yearly:
            least = replace(outcome.results["beta_annual_least"], values=-ndtri(outcome[judged]))
            outcome = replace(outcome, results={**outcome.results, "beta_annual_least": least})
        return Choice(super().conclude(outcome), self._names, judged).concluded(self._labels, self._unit)


def _declared(cases: Cases) -> Model:
    """The model in which priors are still priors."""
    return getattr(cases.context.priors, "model", cases.model)
