"""The order in which a study's entries are read, where formulas use the results of analyses."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from howsafe.analyses.common.limit_state import OfLimitState
from howsafe.analyses.kinds import KINDS, analysis_class
from howsafe.model.assembly import NAMED_TABLES, in_order, written_formulas
from howsafe.model.axes.implicit import without_loops
from howsafe.model.scope import Scope

# A table of the study, and a name or a place in it.
Entry = tuple[str, str | int]
# Settings that hold a word of the format, which must not be taken for a name of the user's.
_WORDS = ("kind", "title", "method", "methods", "position", "criterion", "bounds", "file", "column")


class Order:
    """`late` are the analyses, and all entries that depend on one. Everything else can be read first."""

    def __init__(self, scope: Scope, tables: Mapping[str, Any]) -> None:
        self.scope, self.tables = scope, tables
        self._names: dict[str, Entry] = {
            name: (table, name) for table in NAMED_TABLES for name in tables[table]
        }
        self.raw: dict[Entry, Any] = {
            (table, name): raw
            for table in (*NAMED_TABLES, "ranges", "observations", "analyses")
            for name, raw in tables[table].items()
        }
        self.raw |= {("correlations", index): raw for index, raw in enumerate(tables["correlations"])}
        self.uses = {entry: list(dict.fromkeys(self._used_by(entry))) for entry in self.raw}
        self.uses = without_loops(self.uses, {x: raw for x, raw in self.raw.items() if x[0] == "expressions"})
        users: dict[Entry, list[Entry]] = {}
        for entry, used in self.uses.items():
            for each in used:
                users.setdefault(each, []).append(entry)
        self.late = _reached([("analyses", name) for name in tables["analyses"]], users)
        self._add_what_bears_on_analyses()

    def entries(self) -> Iterator[tuple[Entry, list[Entry]]]:
        """The late entries, each after those that it uses, with the cycle that it closes."""
        return in_order(
            {
                entry: [x for x in used if x in self.late]
                for entry, used in self.uses.items()
                if entry in self.late
            }
        )

    def _used_by(self, entry: Entry) -> Iterator[Entry]:
        table, name = entry
        raw, analyses = self.raw[entry], self.tables["analyses"]
        if table == "analyses" and isinstance(raw, Mapping):
            yield from self._implied_by(raw)
            raw = {key: value for key, value in raw.items() if key not in _WORDS}
        if table == "ranges" and name in self._names:
            yield self._names[str(name)]
        for syntax in written_formulas(self.scope, raw):
            yield from (self._names[each] for each in syntax.names if each in self._names)
            named = [syntax.written(part.value) for part in syntax.parts if isinstance(part, ast.Attribute)]
            yield from (("analyses", each) for each in named if each in analyses)

    def _implied_by(self, settings: Mapping[str, Any]) -> Iterator[Entry]:
        """A target or a life that is just the name of an analysis, and the study's only limit state."""
        for table in (settings, *(each for each in settings.values() if isinstance(each, Mapping))):
            target = table.get("target")
            if isinstance(target, str) and target in self.tables["analyses"] and target not in self._names:
                yield "analyses", target
        if isinstance(life := settings.get("lifetime"), str) and life in self.tables["analyses"]:
            yield "analyses", life
            return
        kind, limit_states = settings.get("kind"), self.tables["limit_states"]
        if (
            isinstance(kind, str)
            and kind in KINDS
            and "limit_state" not in settings
            and len(limit_states) == 1
        ):
            cls = analysis_class(kind)
            # Without solve_for, a kind that may have one works in closed form.
            if issubclass(cls, OfLimitState) and (
                "solve_for" in settings or "solve_for" not in cls.model_fields
            ):
                yield "limit_states", next(iter(limit_states))

    def _add_what_bears_on_analyses(self) -> None:
        """An analysis needs the correlations, evidence and ranges of its names, unnamed as they are."""
        bearing = [entry for entry in self.late if entry[0] in ("correlations", "observations", "ranges")]
        for analysis in (entry for entry in self.uses if bearing and entry[0] == "analyses"):
            own = _reached([analysis], self.uses)
            for entry in sorted(bearing, key=str):
                if entry[0] == "correlations":
                    bears = len([x for x in self.uses[entry] if x in own and x[0] == "variables"]) > 1
                elif entry[0] == "ranges":  # one that is set by this analysis holds for the later ones
                    bears = self._names.get(str(entry[1])) in own
                    bears = bears and analysis not in _reached([entry], self.uses)
                else:
                    bears = any(map(self._is_uncertain, own & self._directly_behind(entry)))
                if bears:
                    self.uses[analysis].append(entry)

    def _directly_behind(self, entry: Entry) -> set[Entry]:
        """What it depends on other than through an analysis."""
        return _reached([entry], {each: used for each, used in self.uses.items() if each[0] != "analyses"})

    def _is_uncertain(self, entry: Entry) -> bool:
        return entry[0] == "variables" or (
            isinstance(self.raw[entry], Mapping) and "prior" in self.raw[entry]
        )


def _reached(starts: Iterable[Entry], links: Mapping[Entry, list[Entry]]) -> set[Entry]:
    found = set(waiting := list(starts))
    while waiting:
        more = set(links.get(waiting.pop(), ())) - found
        found |= more
        waiting += more
    return found
