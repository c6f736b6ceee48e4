"""What an analysis found, in a sentence that a client understands. `Display.says` gives a kind's clauses."""

import math
import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from howsafe.model.outcome import PERIOD
from howsafe.report.stored import display_of, governing_case, leading, sweeps_of
from howsafe.report.words.digits import part
from howsafe.report.words.headings import in_words
from howsafe.report.words.wording import extent, label, listed, unit_of

_FIELD = re.compile(r"\{(\w+)(?:=([^}]*))?\}")
_AGAINST = {"pass": "which meets", "fail": "below", "undecided": "neither surely above nor below"}
# An index is spoken of with two decimals, as if it had this error.
_SPOKEN = 0.01
# Variables that weigh this share of the weightiest govern with it. Of more than three, none is said to.
_AS_WEIGHTY, _MOST_GOVERNING = 0.9, 3
_MOST_RESULTS = 4


def sentence(dataset: xr.Dataset) -> str:
    """Of the governing case, where the kind has one, and else of the range of all cases."""
    display, sweeps = display_of(dataset), sweeps_of(dataset)
    if display.overview.summed_up_by:
        names = [str(x) for x in dataset[str(dataset[display.overview.summed_up_by].dims[0])].values]
        return f"The study is uncertain of {listed(names)}."
    status, count = dataset["status"].values, math.prod(dataset.sizes[dim] for dim in sweeps)
    at, which = governing_case(dataset)
    at = {} if which == "the first" else at
    words = _Words(dataset, at)
    is_judged = {"verdict", "target_beta"} <= dataset.data_vars.keys()
    says = display.wording.says or ["{index}" if is_judged else "{results}"]
    text = "; ".join(filter(None, map(words.clause, says)))
    if text and words.period() not in text and display.judgement.judged == "beta":
        text += f"; {words.period_alone()}"
    if not text or ((status == "failed").all() and not words.results()):
        return "There is no result." if (status == "failed").any() else "The tables have its results."
    opening = _case(dataset, at) if at else f"over the {count:,} cases, " * (count > 1)
    # A user's name keeps its first letter, as β does.
    text = opening + text
    text = (
        text[0].upper() + text[1:] if opening or re.match(r"(the|it|its|no|by|in|whether) ", text) else text
    )
    failed, sentences = int((status == "failed").sum()), [f"{text}."]
    if at and count > 1:
        of = f"{count - failed:,} cases with a result" if failed else f"{count:,} cases"
        sentences += [f"This is {which} of {of}."] * (count - failed > 1)
    if failed:
        sentences.append(
            f"{failed:,} of {count:,} cases failed." if count > 1 else "Part of the work failed."
        )
    if failed or (status == "doubtful").any():
        return " ".join(["Do not rely on this until its doubts are resolved.", *sentences])
    return " ".join(sentences + ["An approximate method was used."] * bool((status == "approximate").any()))


def judgement(dataset: xr.Dataset) -> str:
    """β with its period against the target, in the governing case. Empty unless the results have a period."""
    if PERIOD not in dataset.data_vars or "beta" not in dataset.data_vars:
        return ""
    at, which = governing_case(dataset)
    at = {} if which == "the first" else at
    words = _Words(dataset, at)
    # The verdict of a decision is on its best option, and a design has none.
    is_judged = "verdict" in dataset and {*dataset["beta"].dims} <= {*sweeps_of(dataset), "bound"}
    index = words.index() if is_judged else words.period_alone()
    return index and f"{_case(dataset, at) if at else ''}{index}"


def _case(dataset: xr.Dataset, at: dict[str, int]) -> str:
    """Such as "at 3 m spacing " or "for section = I20, "."""
    parts, reads_well = [], all(unit_of(dataset[dim]) and re.fullmatch("[a-z]{4,}", dim) for dim in at)
    for dim, index in at.items():
        name, unit = dataset[dim].attrs.get("sweep", dim), unit_of(dataset[dim])
        value = f"{label(dataset, dim, index)} {unit}".strip()
        parts.append(f"{value} {name}" if reads_well else f"{name} = {value}")
    return f"at {listed(parts)} " if reads_well else f"for {listed(parts)}, "


@dataclass(frozen=True)
class _Words:
    """Each method gives "" where the results have nothing to say."""

    dataset: xr.Dataset
    at: dict[str, int]

    def clause(self, template: str) -> str:
        own = {"index": self.index, "weightiest": self.weightiest, "target": self.target}
        own |= {"results": self.results, "values": self.values}
        filled, ending = {}, ""
        for field in _FIELD.finditer(template):
            name, word = field.groups()
            text = self._where(name, word) if word else own[name]() if name in own else self.value(name)
            if not text:
                return ""
            filled[field[0]], ending = ("", text.rstrip()) if word else (text, ending)
        return _FIELD.sub(lambda field: filled[field[0]], template) + ending

    def _where(self, name: str, word: str) -> str:
        """How far a result is that word; a space if it is so throughout."""
        if name not in self.dataset.data_vars:
            return ""
        holds = self.dataset[name].isel(self.at, missing_dims="ignore") == word
        holds = holds.any([dim for dim in holds.dims if dim not in (*sweeps_of(self.dataset), "bound")])
        cases = holds.any([dim for dim in holds.dims if dim == "bound"])
        if not cases.all():
            return f" in {int(cases.sum()):,} of {cases.size:,} cases" * bool(cases.any())
        return " " if holds.all() else " for part of the intervals"

    def value(self, name: str) -> str:
        if name not in self.dataset.data_vars:
            return ""
        is_index = "beta" in name.split("_") and not display_of(self.dataset).wording.named_by_user
        text = extent(self.dataset, name, self.at, _SPOKEN * is_index, joint=" or ")
        if name == "target_beta":
            text = re.sub(r"\.?0+\b(?!\.)", "", text)
        return "" if text.startswith("–") else re.sub(r"\binf\b", "∞", text) if is_index else text

    def period(self) -> str:
        """Such as " for 50 years", to follow an index."""
        if PERIOD not in self.dataset.data_vars:
            return ""
        years = self.value(PERIOD)
        if not years:
            return " for a period that is not stated"
        return " for one year" if years == "1" else f" for {years} years"

    def period_alone(self) -> str:
        return f"the target β is {target}" if (target := self.target()) else f"β is{self.period()}"

    def target(self) -> str:
        target = self.value("target_beta")
        return target and target + self.period()

    def index(self) -> str:
        """β against its target. Only the verdict says on which side it is."""
        dataset, display = self.dataset, display_of(self.dataset)
        if display.wording.named_by_user or not (beta := self.value(display.judgement.judged)):
            return ""
        name = (
            "β"
            if display.judgement.judged == "beta"
            else in_words(dataset[display.judgement.judged], display)
        )
        if beta == "∞" and (part(dataset["status"], self.at) == "doubtful").any():
            return f"no failure was found, so {name} is not known"
        beta += self.period() * (
            display.judgement.judged == "beta"
        )  # the name of a yearly index has its period
        verdict = next((x for x in ("target_verdict", "verdict") if x in dataset.data_vars), None)
        if not (target := self.value("target_beta")):
            pf = self.value("pf") * (display.judgement.judged == "beta")
            return f"{name} is {beta}" + f", a failure probability of {pf}" * bool(pf)
        verdicts = {*part(dataset[verdict], self.at).ravel()} if verdict else set()
        against = _AGAINST.get(verdicts.pop(), "against") if len(verdicts) == 1 else "against"
        return f"{name} is {beta}, {against} the target of {target}"

    def weightiest(self) -> str:
        """Such as "snow governs", if it does so in all that is spoken of."""
        dataset = self.dataset
        name = next((x for x in display_of(dataset).emphasis.weightiest if x in dataset.data_vars), None)
        if name is None:
            return ""
        # α is of one design point, which must hold most of pf.
        if "mode_share" in dataset and dataset.sizes["failure_mode"] > 1:
            shares = np.nan_to_num(part(dataset["mode_share"], self.at))
            if (shares[..., 0] <= 0.5).any():
                return ""
        sizes = np.nan_to_num(np.abs(part(dataset[name], self.at)))
        sizes = sizes.reshape(-1, sizes.shape[-1]) if sizes.size else np.zeros((1, 1))
        greatest = sizes.max(axis=1, keepdims=True)
        places = np.flatnonzero((sizes >= _AS_WEIGHTY * greatest).any(axis=0))
        if not greatest.all() or len(places) > _MOST_GOVERNING:
            return ""
        places = places[np.argsort(-sizes[:, places].sum(axis=0), kind="stable")]
        names = [str(x) for x in dataset[dataset[name].dims[-1]].values[places]]
        return f"{listed(names)} govern{'s' * (len(names) == 1)}"

    def _leading(self) -> dict[str, str]:
        dataset = self.dataset
        names = [x for x in leading(dataset) if f"{x}_predictive" not in dataset]
        plain = [x for x in names if {*dataset[x].dims} <= {*sweeps_of(dataset), "bound"}]
        return {name: value for name in plain or names if (value := self.value(name))}

    def values(self) -> str:
        """The leading results by name, as a design is given."""
        found = self._leading().items()
        return listed([f"{name.removesuffix('_predictive')} = {value}" for name, value in found])

    def results(self) -> str:
        """The leading results by their meanings."""
        parts = []
        for name, value in [*self._leading().items()][:_MOST_RESULTS]:
            meaning = self.dataset[name].attrs["long_name"]
            article = "the " * (meaning != name and not meaning.startswith(("its ", "the ")))
            if "_predictive" in name:
                article, meaning = "", in_words(self.dataset[name], display_of(self.dataset))
            parts.append(f"{article}{meaning}{',' * (',' in meaning)} is {value}")
        return "; ".join(parts)
