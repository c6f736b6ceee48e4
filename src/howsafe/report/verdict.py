"""What a study found, in a line for each analysis and a line for the whole."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from howsafe.report.stored import display_of, governing_case, leading, sections, slips_of, warnings_of
from howsafe.report.words.headings import METHODS
from howsafe.report.words.sentences import judgement, sentence
from howsafe.report.words.wording import case_name, extent, name_of, quantity

# Figures of one analysis in the summary, beside beta and its target: what one line holds.
_MOST_FIGURES = 4


@dataclass(frozen=True)
class Finding:
    """`verdict` is the worst in any case: "fail", "undecided", "pass", or "" without a criterion.

    `slips` are the warnings of the checks of engineering sense, and `warnings` are the others.
    `index` says β with its period against the target.
    """

    name: str
    title: str
    kind: str
    status: str
    verdict: str
    sentence: str
    figures: list[tuple[str, str]]
    remarks: list[str]
    warnings: list[str]
    slips: list[str]
    index: str

    @property
    def in_doubt(self) -> bool:
        return self.status in ("doubtful", "failed")


def findings(tree: xr.DataTree, brief: bool = True) -> list[Finding]:
    """`brief` is for a terminal: the results go by their names, and there is no sentence."""
    return [finding_of(name, dataset, brief) for name, dataset in sections(tree)]


def finding_of(name: str, dataset: xr.Dataset, brief: bool) -> Finding:
    verdict, remarks = _judged(dataset)
    at, which = governing_case(dataset)
    if brief and at and which == "the least safe":
        remarks.append(f"least safe at {case_name(dataset, at)}")
    for result, text in display_of(dataset).judgement.objections.items():
        dim = dataset[result].dims[-1]
        if (objecting := (dataset[result] == "no").any(dataset[result].dims[:-1])).any():
            labels = [x if brief else METHODS.get(x, x) for x in dataset[dim].values[objecting]]
            remarks.append(f"{text}: {(', ' if brief else '; ').join(labels)}")
    title, kind, status = (dataset.attrs[key] for key in ("title", "kind", "status"))
    said, figures = "" if brief else sentence(dataset), _figures(dataset, brief)
    slips = slips_of(dataset)
    warnings = [text for text in warnings_of(dataset) if text not in slips]
    index = judgement(dataset) if brief else ""
    return Finding(name, title, kind, status, verdict, said, figures, remarks, warnings, slips, index)


def _judged(dataset: xr.Dataset) -> tuple[str, list[str]]:
    """The worst verdict, and how each criterion fares."""
    display, words, remarks = display_of(dataset), set[str](), []
    for criterion, title in {"verdict": "", **display.judgement.criteria}.items():
        if criterion not in dataset or dataset[criterion].dtype.kind not in "UO":
            continue
        found, counts = np.unique(dataset[criterion].values.astype(str), return_counts=True)
        tally = Counter({str(word) or "undecided": int(n) for word, n in zip(found, counts, strict=True)})
        words |= {display.judgement.verdict_of.get(word, word) for word in tally}
        if tally.total() > 1:
            listed = ", ".join(f"{word} in {count:,}" for word, count in tally.most_common())
            listed = f"{next(iter(tally))} in all" if len(tally) == 1 else f"{listed} of"
            remarks.append(f"{title and title + ': '}{listed} {tally.total():,} cases")
        elif title:
            remarks.append(f"{title}: {next(iter(tally))}")
    return next((word for word in ("fail", "undecided", "pass") if word in words), ""), remarks


def _figures(dataset: xr.Dataset, brief: bool) -> list[tuple[str, str]]:
    if result := display_of(dataset).overview.summed_up_by:
        (dim,) = map(str, dataset[result].dims)
        labels = dataset[dim].values[:_MOST_FIGURES]
        return [(str(label), quantity(dataset, result, {dim: i})) for i, label in enumerate(labels)]
    names = leading(dataset)
    beside = [
        name for name in (display_of(dataset).judgement.judged, "target_beta") if name in dataset.data_vars
    ]
    figures = []
    for name in dict.fromkeys([*[*dict.fromkeys(names)][:_MOST_FIGURES], *beside]):
        single = {dim for dim, size in dataset[name].sizes.items() if size > 1} <= {"bound"}
        value = quantity(dataset, name, {}) if single else extent(dataset, name)
        figures.append((name_of(dataset, name, brief), value))
    return figures


def overall(found: list[Finding]) -> tuple[str, str]:
    """One of "fail", "doubtful", "pass" and "ok", and the sentence for it. Doubt is never left unsaid."""

    def named(some: list[Finding]) -> str:
        return ", ".join(f"'{each.name}'" for each in some) if len(some) <= 4 else f"{len(some)} analyses"

    judged = {
        word: [each for each in found if each.verdict == word] for word in ("fail", "undecided", "pass")
    }
    sentences = []
    if doubted := [each for each in found if each.in_doubt]:
        sentences.append(f"Do not rely on {named(doubted)} until the stated doubts are resolved.")
    if slipped := [each for each in found if each.slips]:
        sentences.append(
            f"Check the input of {named(slipped)} before using its result: it looks like a slip."
        )
    if judged["fail"]:
        sentences.append(f"A criterion is not met in {named(judged['fail'])}.")
    if judged["undecided"]:
        sentences.append(f"Whether its criterion is met is undecided in {named(judged['undecided'])}.")
    if sentences:
        return "fail" if judged["fail"] else "doubtful", " ".join(sentences)
    if not judged["pass"]:
        return "ok", "Results only: no analysis gives a verdict of pass or fail."
    unchecked = any(each.status == "approximate" for each in judged["pass"])
    return "pass", f"Every criterion that was checked is met{', by an approximate method' * unchecked}."
