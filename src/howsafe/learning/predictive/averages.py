"""The mean and the credible interval of each result over the draws."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from howsafe.arrays import Floats
from howsafe.learning.draws import CREDIBLE, TOLERATED
from howsafe.model.outcome import END, Outcome, Result, Role
from howsafe.status import Code, Note, Notes, Status, note, statuses


def averaged(outcome: Outcome, size: int, count: int) -> Outcome:
    """The outcome of `size` cases from that of `count` draws of each."""
    status = statuses(outcome.notes, size * count).reshape(size, count)
    # Evidence that one value of a parameter explains better than another is data on it too.
    is_conditioned = "evidence" in outcome.results and outcome.results["evidence"].role is Role.DETAIL
    weights = outcome["evidence"].reshape(size, count) if is_conditioned else np.ones(1)
    weights = np.where(status < Status.FAILED, np.nan_to_num(weights), 0.0)
    results: dict[str, Result] = {}
    for name, result in outcome.results.items():
        values = np.moveaxis(result.values.reshape(size, count, *result.values.shape[1:]), 1, -1)
        weight = weights.reshape(size, *[1] * len(result.dims), count)
        if result.is_text:
            results[name] = replace(result, values=_commonest(values))
        elif result.role is Role.COST:
            results[name] = replace(result, values=values.sum(axis=-1))
        else:
            results[name] = replace(
                result, values=_mean(values, weight > 0 if name == "evidence" else weight)
            )
            if result.role is not Role.DETAIL:
                results |= _spread(name, result, values.astype(float), weight)
    notes = _that_matter(outcome, results, count)
    if is_conditioned and weights.any(axis=1).all():  # a draw that what was survived rules out is no fault
        notes = tuple(replace(each, cases=each.cases[outcome["evidence"][each.cases] != 0]) for each in notes)
    notes = _summarised(notes, weights, count)
    return Outcome(results, {**outcome.labels, **END}, notes)


def _mean(values: np.ndarray, weights: np.ndarray) -> Floats:
    weights = np.where(np.isnan(values), 0, weights)
    with np.errstate(invalid="ignore"):
        return np.where(weights > 0, values * weights, 0).sum(axis=-1) / weights.sum(axis=-1)


def _commonest(values: np.ndarray) -> np.ndarray:
    words, codes = np.unique(values.astype(str), return_inverse=True)
    counts = [(codes.reshape(values.shape) == code).sum(axis=-1) for code in range(len(words))]
    return words[np.argmax(counts, axis=0)]


def _spread(name: str, result: Result, values: Floats, weights: Floats) -> dict[str, Result]:
    order = np.argsort(values, axis=-1)
    ranked = np.take_along_axis(values, order, axis=-1)
    below = np.take_along_axis(np.where(np.isnan(values), 0, weights), order, axis=-1).cumsum(axis=-1)
    places = np.stack([(below < level * below[..., -1:]).sum(axis=-1) for level in CREDIBLE], axis=-1)
    credible = np.take_along_axis(ranked, places, axis=-1)
    unit = result.unit
    return {
        f"{name}_credible": Result(
            credible, f"95% credible interval of {name}", unit, (*result.dims, "end"), Role.DETAIL
        ),
        f"{name}_draws": Result(values, f"draws of {name}", unit, (*result.dims, "draw"), Role.DETAIL),
    }


def _that_matter(outcome: Outcome, means: Mapping[str, Result], count: int) -> Notes:
    """Doubt about a draw's pf is none about the mean, if even its upper end is far below that."""
    if "pf_interval" not in outcome.results or outcome["pf"].ndim > 1:
        return outcome.notes
    slight = outcome["pf_interval"][:, 1] < 0.01 * np.repeat(means["pf"].values, count)
    return tuple(
        replace(each, cases=each.cases[~slight[each.cases]]) if each.status == Status.DOUBTFUL else each
        for each in outcome.notes
    )


def _share(notes: Sequence[Note], size: int, count: int) -> Floats:
    """The share of each case's draws that the notes are on."""
    drawn = np.unique(np.concatenate([each.cases for each in notes]))
    return np.bincount(drawn // count, minlength=size) / count


def _summarised(notes: Notes, weights: Floats, count: int) -> Notes:
    """One note for each level of status, since the texts of single draws may all differ."""
    size = len(weights)
    summary: Notes = ()
    for level in Status:
        of_level = [each for each in notes if each.status == level]
        if level <= Status.APPROXIMATE:
            for text, code in dict.fromkeys((each.text, each.code) for each in of_level[:50]):
                share = _share([each for each in of_level if each.text == text], size, count)
                some = text and f"in some of the draws: {text}"
                summary += note(share == 1, level, text, code)
                summary += note(
                    (share > (0 if level else TOLERATED)) & (share < 1), level, some, Code.OF_DRAWS
                )
        elif of_level:
            share = _share(of_level, size, count)
            reason = max(of_level, key=lambda each: len(each.cases)).text
            what = "give no number and are left out" if level == Status.FAILED else "are doubtful"
            remedy = "; if a prior allows impossible values, truncate it or choose another family"
            text = f"up to {100 * share.max():.2g}% of the draws {what}: {reason}"
            text += remedy if level == Status.FAILED else ""
            summary += note(share == 1, level, text, Code.OF_DRAWS)
            summary += note((share > TOLERATED) & (share < 1), Status.DOUBTFUL, text, Code.OF_DRAWS)
            summary += note((share > 0) & (share <= TOLERATED), Status.OK, text, Code.OF_DRAWS)
    return summary
