"""A study while it loads, and what its analyses and observations may ask of it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from howsafe.analyses.common.base import Analysis
from howsafe.data.account import Account
from howsafe.data.fence import admit
from howsafe.data.source import TableSource
from howsafe.data.tables import Table, read_table
from howsafe.data.text import portable
from howsafe.errors import Faults, InputError, Key, nearest, shown
from howsafe.execution.resources import OwnFunction
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant, substituted, symbol, symbols
from howsafe.model.assembly import build_model
from howsafe.model.inputs import Requirement
from howsafe.model.scope import Scope
from howsafe.study.reading.document import Document, merged
from howsafe.study.reading.files import File


@dataclass
class Loading:
    document: Document
    scope: Scope = field(default_factory=Scope)
    row_labels: dict[str, np.ndarray] = field(default_factory=dict)
    accounts: list[Account] = field(default_factory=list)
    workbooks: list[dict[str, Any]] = field(default_factory=list)  # how each was read, as for an account
    # Of the tables of cases: the columns that hold no numbers, and the tables whose columns are not known.
    text_columns: dict[str, str] = field(default_factory=dict)
    unread_tables: set[str] = field(default_factory=set)
    model_tables: list[Table] = field(default_factory=list)
    data_hashes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # The functions that are code and no tables, and those of them that are in files.
    code: set[str] = field(default_factory=set)
    own_functions: dict[str, OwnFunction] = field(default_factory=dict)

    def path(self, file: str, key: Key) -> Path:
        """A file beside the one that holds `key`."""
        path = self.document.file_of(key).folder / portable(file)
        admit(path, file)
        try:
            if not path.is_file():
                beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
                raise InputError(
                    f"there is no file {shown(file)} beside the study; {nearest(path.name, beside)}"
                )
            with path.open("rb") as stream:
                self.data_hashes[file] = hashlib.file_digest(stream, "sha256").hexdigest()
        except (OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{shown(file)} cannot be read ({error}); check the path") from None
        return path

    def table(self, source: TableSource, key: Key, wanted: tuple[str, ...] = ()) -> Table:
        if (frame := self.document.main.frames.get(source.file)) is not None:
            written = {"encoding": "utf-8", "separator": ",", "decimal": ".", "header_line": 1}
            table = read_table(source.model_copy(update=written), frame, wanted)
            self.data_hashes[source.file] = hashlib.sha256(frame).hexdigest()
        else:
            table = read_table(source, self.document.file_of(key).folder, wanted)
            self.path(source.file, key)
        self.accounts.append(table.account)
        return table

    def model_table(self, source: TableSource, wanted: tuple[str, ...], key: Key) -> Table:
        self.model_tables.append(self.table(source, key, wanted))
        return self.model_tables[-1]


@dataclass
class EntrySetup:
    """The `Setup` of one analysis or observation."""

    loading: Loading
    key: Key
    planned: Mapping[str, Analysis] = field(default_factory=dict)
    ranges: list[Requirement] = field(default_factory=list)
    _tables: list[Table] = field(default_factory=list)
    _warnings: list[str] = field(default_factory=list)

    @property
    def scope(self) -> Scope:
        return self.loading.scope

    @property
    def limit_states(self) -> list[str]:
        return list(self.loading.document.tables["limit_states"])

    @property
    def times(self) -> list[str]:
        analyses = (
            each for each in self.loading.document.tables["analyses"].values() if isinstance(each, Mapping)
        )
        return [str(each.get("time", "")) for each in analyses if each.get("kind") == "lifetime"]

    @property
    def warnings(self) -> list[str]:
        return [*(text for table in self._tables for text in table.warnings), *self._warnings]

    def analysis(self, name: str) -> Analysis:
        if name not in (declared := self.loading.document.tables["analyses"]):
            raise InputError(f"there is no analysis {shown(name)}; {nearest(name, declared)}")
        if name not in self.planned:
            raise InputError()  # it was refused itself, or closes a cycle
        return self.planned[name]

    def row_labels(self, dimension: str) -> np.ndarray | None:
        return self.loading.row_labels.get(dimension)

    def formula_of(self, name: str) -> Any:
        tables = self.loading.document.tables
        return tables["limit_states"].get(name, tables["expressions"].get(name))

    def setting(self, name: str) -> Any:
        return self.loading.document.tables[str(self.key[0])][self.key[1]].get(name)

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def path(self, file: str) -> Path:
        return self.loading.path(file, self.key)

    def table(self, source: TableSource, wanted: tuple[str, ...] = ()) -> Table:
        self._tables.append(self.loading.table(source, self.key, wanted))
        return self._tables[-1]

    def account_for(self, account: Account) -> None:
        self.loading.accounts.append(account)

    def model_file(self, name: str, values: Mapping[str, Node]) -> Mapping[str, Term]:
        """Formulas that need a parameter which is neither in `values` nor has a default are left out."""
        faults, scope = Faults(), Scope()
        document = merged(
            File(None, self.loading.document.file_of(self.key).folder, {"use": [name]}), {}, faults
        )
        build_model(scope, document.tables, faults)
        if faults.found:
            located = (document.located(fault) for fault in faults.found)
            raise InputError(*(fault if fault.file else replace(fault, key=()) for fault in located))
        self.loading.document.used.update(document.used)
        model = scope.model
        new = {
            symbol(each): constant(value) for each, value in model.fixed.items() if each not in scope.wanted
        }
        new |= {model.terms[each].node: node for each, node in values.items() if each in model.terms}
        for each, marginal in model.variables.items():
            if symbol(each) not in new and all(symbol(used) in new for used in symbols(*marginal.formulas)):
                own = f"{self.key[-1]}.{each}"
                self.scope.model.variables[own] = marginal.substituted(new)
                self.scope.model.terms[own] = replace(model.terms[each], node=symbol(own))
                new[symbol(each)] = symbol(own)
        # A mark that no name of the study can equal, for what is left without a value.
        left = [each for each in (*model.inputs, *model.variables) if symbol(each) not in new]
        new |= {symbol(each): symbol("?") for each in left}
        for valid in model.ranges:
            formulas = substituted(valid.formulas, new)
            if "?" not in symbols(*formulas):
                self.ranges.append(replace(valid.with_formulas(formulas), key=(*self.key, valid.key[-1])))
        nodes = substituted([term.node for term in model.terms.values()], new)
        terms = zip(model.terms.items(), nodes, strict=True)
        return {each: replace(term, node=node) for (each, term), node in terms if "?" not in symbols(node)}
