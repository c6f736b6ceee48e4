"""How the results of an analysis are shown, beyond what their roles say. It is stored with them.

The defaults suit most kinds of analysis. A name that the results lack is passed over.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from fnmatch import fnmatchcase
from typing import Any


@dataclass(frozen=True)
class Wording:
    """The words that go with the results."""

    # The clauses of the report's opening sentence. One is left out if a `{result}` in it has no value, or
    # a `{result=word}` does not hold. `{index}` is β against its target, `{target}` the target with its
    # period, `{weightiest}` what governs, and `{results}` and `{values}` are the leading results by
    # meaning and by name.
    says: Sequence[str] = ()
    # The words that head a result on the page, where its name spelled out would not do.
    headings: Mapping[str, str] = field(default_factory=dict)
    # Texts to be copied, which get a table of their own and are shown letter for letter.
    verbatim: Sequence[str] = ()
    # A line under the table along a dimension.
    remarks: Mapping[str, str] = field(default_factory=dict)
    # Whether the user named the results: each then counts alike, and no name implies a way to write it.
    named_by_user: bool = False


@dataclass(frozen=True)
class Emphasis:
    """Which results come first, and which are left to the page or the plots."""

    # Shown before the headlines, as the value to build is. `*` stands for any letters.
    first: Sequence[str] = ()
    # Shown next to the headlines, after beta and pf, in this order.
    beside: Sequence[str] = ()
    # Details that the terminal shows too; results and dimensions that only the page shows.
    on_terminal: Sequence[str] = ()
    page_only: Sequence[str] = ()
    # How a number was got, which the page shows apart from the results.
    checks: Sequence[str] = ()
    # Results and dimensions for the plots and the exports alone.
    untabled: Sequence[str] = ()
    # Of a long table along a result's dimension, the rows where it is greatest in size are shown.
    weightiest: Sequence[str] = ("alpha",)
    # The result whose draws are plotted, where it is that of the predictive pf and no mean.
    predictive: str = ""

    def is_first(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self.first)


@dataclass(frozen=True)
class Overview:
    """How many cases, or many labels, are summed up."""

    # The case that governs has the greatest value of this result, and is called so. Without one, the first.
    governing: str = "pf"
    governing_is: str = "the least safe"
    # In a large sweep, this result alone is shown, with one short sweep across the page.
    crossed: str = ""
    # Its value at each label stands in the summary, in place of the headlines.
    summed_up_by: str = ""
    # Whether the results along labels are the point, and so are shown for a sweep on the terminal too.
    by_label: bool = False


@dataclass(frozen=True)
class Judgement:
    """Which results are held to a criterion."""

    # Results that fail above a fixed limit, and so are never rounded to it.
    at_most: Mapping[str, float] = field(default_factory=dict)
    # The index that `target_beta` is for.
    judged: str = "beta"
    # Criteria beside `verdict` with their titles, and the verdict that each of their own words stands for.
    criteria: Mapping[str, str] = field(default_factory=dict)
    verdict_of: Mapping[str, str] = field(default_factory=dict)
    # Results of "yes" or "no" along labels, and the words that introduce the labels with a "no".
    objections: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Display:
    wording: Wording = field(default_factory=Wording)
    emphasis: Emphasis = field(default_factory=Emphasis)
    overview: Overview = field(default_factory=Overview)
    judgement: Judgement = field(default_factory=Judgement)

    def judging(self, index: str) -> "Display":
        return replace(self, judgement=replace(self.judgement, judged=index))

    def as_text(self) -> str:
        """The stored form is one flat table of the settings that differ from their defaults."""
        defaults = Display()._flat()
        return json.dumps({key: value for key, value in self._flat().items() if value != defaults[key]})

    def _flat(self) -> dict[str, Any]:
        return {key: value for part in asdict(self).values() for key, value in part.items()}

    @classmethod
    def from_text(cls, text: str) -> "Display":
        stored = json.loads(text)

        def read(part: Any) -> Any:
            return part(**{each.name: stored[each.name] for each in fields(part) if each.name in stored})

        return cls(read(Wording), read(Emphasis), read(Overview), read(Judgement))
