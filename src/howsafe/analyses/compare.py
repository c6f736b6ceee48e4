"""One limit state by several methods, side by side."""

import importlib
import time
from dataclasses import replace

import numpy as np

from howsafe import progress
from howsafe.analyses.common.base import Setup
from howsafe.analyses.common.limit_state import OfLimitState
from howsafe.analyses.common.plot_data import convergence, wants_pictures, with_pictures
from howsafe.analyses.common.probability_results import reliability_outcome
from howsafe.analyses.common.settings import setting
from howsafe.display import Display, Emphasis, Judgement, Wording
from howsafe.errors import InputError, at
from howsafe.model.cases import Cases
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.solvers.methods import Method, plain
from howsafe.status import Notes, Status, statuses

_SHARED = ("pf", "beta", "cov", "pf_interval", "calls", "design_point", "alpha")
# The sampled value to hold the others against: the first of these that is sound.
_REFERENCES = (
    "mc",
    "auto",
    "subset",
    "is",
    "line",
    "openturns_mc",
    "openturns_subset",
    "openturns_is",
    "surrogate",
)


class Compare(OfLimitState):
    """A limit state by several methods, and whether each agrees with the sampled value."""

    display = Display(
        wording=Wording(
            says=("by the methods compared, β is {beta}",),
            headings={
                "method_status": "status",
                "agrees": "agrees with sampling",
                "ratio": "pf over the sampled pf",
            },
        ),
        emphasis=Emphasis(beside=("agrees", "ratio"), page_only=("method_status",)),
        judgement=Judgement(objections={"agrees": "not in agreement with sampling"}),
    )

    methods: list[Method] = setting(
        "The methods, in the order to show.", ["form", "sorm", "is", "mc"], min_length=1
    )

    @property
    def methods_used(self) -> list[Method]:
        return list(self.methods)

    def prepare(self, setup: Setup) -> None:
        if twice := [method for method in self.methods if self.methods.count(method) > 1]:
            with at("methods"):
                raise InputError(f"{twice[0]} stands here twice; name each method once")
        super().prepare(setup)
        self._traced = wants_pictures(setup.scope.model, self.formulas()) and not self._evidence

    def run(self, cases: Cases) -> Outcome:
        outcomes, seconds = [], []
        notes: Notes = ()
        if any(plain(method) != method for method in self.methods):
            importlib.import_module("openturns")  # or that would count in the time of its first method
        for index, method in enumerate(self.methods):
            with progress.step(index, len(self.methods)):
                start = time.perf_counter()
                solution = self.solution(cases.reseeded(index), method)
                traces = [convergence(solution.estimate)] if self._traced else []
                outcomes.append(with_pictures(reliability_outcome(solution, method), *traces))
                seconds.append((time.perf_counter() - start) / cases.size)
            notes += tuple(
                replace(each, text=each.text and f"{method}: {each.text}") for each in outcomes[-1].notes
            )
        results = {
            name: replace(
                first,
                values=np.stack([each[name] for each in outcomes], axis=1),
                dims=("method", *first.dims),
            )
            for name, first in outcomes[0].results.items()
            if name in _SHARED or name.startswith("trace_")
        }
        words = np.array([str(each) for each in Status])
        status = np.stack([words[statuses(each.notes, cases.size)] for each in outcomes], axis=1)
        results["time"] = Result(np.tile(seconds, (cases.size, 1)), "time taken", "s", ("method",), Role.COST)
        results["method_status"] = Result(status, "status of each method", dims=("method",))
        if "evidence" in outcomes[0].results:
            results["evidence"] = outcomes[0].results["evidence"]
        labels = {name: each for name, each in outcomes[0].labels.items() if name != "failure_mode"}
        return Outcome(results, {"method": Labels(self.methods), **labels}, notes)

    def conclude(self, outcome: Outcome) -> Outcome:
        """A method agrees if it is within three combined standard errors of the reference, or within 5%."""
        outcome = super().conclude(outcome)
        pf, cov = outcome["pf"], np.nan_to_num(outcome["cov"])
        reference, error = np.full((2, *pf.shape[:-1], 1), np.nan)
        for method in reversed(_REFERENCES):
            if method in self.methods:
                column = [self.methods.index(method)]
                sound = outcome["method_status"][..., column] == str(Status.OK)
                reference, error = (
                    np.where(sound, pf[..., column], reference),
                    np.where(sound, cov[..., column], error),
                )
        with np.errstate(all="ignore"):
            ratio = np.where(pf == reference, 1.0, pf / reference)
            close = np.abs(np.log(ratio)) <= np.maximum(3 * np.hypot(cov, error), np.log(1.05))
        agrees = np.where(np.isnan(ratio), "unknown", np.where(close, "yes", "no"))
        dims = outcome.results["pf"].dims
        added = {
            "ratio": Result(ratio, "pf over the sampled pf", dims=dims, role=Role.DETAIL),
            "agrees": Result(agrees, "whether it agrees with the sampled pf", dims=dims),
        }
        return replace(outcome, results={**outcome.results, **added})
