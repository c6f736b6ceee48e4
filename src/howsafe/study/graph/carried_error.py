"""The sampling error of the results that an analysis uses, carried on into its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from howsafe.model.cases import Cases
from howsafe.model.outcome import END, Evaluate, Outcome, Result, Role
from howsafe.solvers.estimate import interval
from howsafe.study.graph.upstream import Upstream, shifted


def with_carried_error(
    evaluate: Evaluate, guide: Evaluate, upstream: Sequence[Upstream], has_sampled_target: bool
) -> Evaluate:
    """To first order: each upstream analysis is moved by its standard error, and `guide` shows the change."""

    def run(cases: Cases) -> Outcome:
        outcome = evaluate(cases)
        if cases.context.exploratory:
            return outcome
        names = [name for name, x in outcome.results.items() if x.role is Role.HEADLINE and not x.is_text]
        rough = cases.in_context(exploratory=True, wanted=frozenset(names))
        before, moved = guide(rough), []
        for each in upstream:
            with shifted([each], 1):
                moved.append(guide(rough))
        results = dict(outcome.results)
        for name in (name for name in names if name in before.results):
            with np.errstate(invalid="ignore"):
                change = np.nan_to_num(np.linalg.norm([each[name] - before[name] for each in moved], axis=0))
            if name == "pf" and "pf_interval" in results:
                results |= _widened(outcome, change / np.where(change > 0, before["pf"], 1))
            else:
                results |= _with_error(outcome, name, change)
        if has_sampled_target and "target_pf" in before.results:
            results |= _of_target(outcome, [each["target_pf"] for each in (before, *moved)])
        return replace(outcome, results=results, labels={**END, **outcome.labels})

    return run


def _of_target(outcome: Outcome, targets: Sequence[np.ndarray]) -> dict[str, Result]:
    """`targets` are the target as it is, and with each upstream analysis moved."""
    with np.errstate(all="ignore"):
        cov = np.nan_to_num(np.linalg.norm(np.array(targets[1:]) / targets[0] - 1, axis=0))
    target = outcome.results["target_pf"]
    ends = np.stack(interval(target.values, cov), axis=-1)
    meaning = "95% sampling interval of the target"
    return {"target_pf_interval": Result(ends, meaning, dims=(*target.dims, "end"), role=Role.DETAIL)}


def _widened(outcome: Outcome, cov: np.ndarray) -> dict[str, Result]:
    own, ends = outcome["cov"], outcome["pf_interval"]
    cov = np.where(cov > 0, np.hypot(np.nan_to_num(own), cov), own)
    wider = np.stack(interval(outcome["pf"], cov), axis=-1)
    ends = np.stack([np.fmin(ends[..., 0], wider[..., 0]), np.fmax(ends[..., 1], wider[..., 1])], axis=-1)
    return {
        name: replace(outcome.results[name], values=x) for name, x in (("cov", cov), ("pf_interval", ends))
    }


def _with_error(outcome: Outcome, name: str, error: np.ndarray) -> dict[str, Result]:
    result, own = outcome.results[name], outcome.results.get(f"{name}_error")
    if own is None:
        return {
            f"{name}_error": Result(error, f"sampling error of {name}", result.unit, result.dims, Role.DETAIL)
        }
    # An output of the user's may have that name.
    return (
        {f"{name}_error": replace(own, values=np.hypot(own.values, error))} if own.role is Role.DETAIL else {}
    )
