"""A study merged with the files that it uses and with the user's overrides."""

import copy
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from howsafe.data.fence import admit, is_allowed
from howsafe.data.text import portable
from howsafe.errors import Fault, Faults, InputError, Key, nearest, shown
from howsafe.model.assembly import NAMED_TABLES, is_wanted
from howsafe.model.declarations import validated
from howsafe.study.reading.files import File, read_file, shipped
from howsafe.study.reading.schema import StudyFile

MAX_FILES = 100
MAX_NESTING = 30
_TARGETS = ("target", "target_beta", "target_pf")
_BY_NAME = (*NAMED_TABLES, "cases", "functions", "ranges", "observations", "learning", "analyses")


@dataclass
class Document:
    """`origins` holds the file of each (table, name), and the key that the entry has there."""

    main: File
    head: StudyFile = field(default_factory=StudyFile)
    tables: dict[str, Any] = field(default_factory=lambda: {**{t: {} for t in _BY_NAME}, "correlations": []})
    origins: dict[Key, tuple[File, Key]] = field(default_factory=dict)
    # The first declaration of each name that was overridden, to hold the new one to its dimension.
    replaced: dict[str, Any] = field(default_factory=dict)
    used: dict[str, StudyFile] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def file_of(self, key: Key) -> File:
        return self.origins.get(key[:2], (self.main, ()))[0]

    def located(self, fault: Fault) -> Fault:
        if fault.file:
            return fault
        file, start = self.origins.get(fault.key[:2], (self.main, fault.key[:2]))
        key = start + fault.key[2:]
        return replace(fault, key=key, file=file.name, line=file.line(key))

    def table_of(self, name: str) -> str | None:
        return next((table for table in NAMED_TABLES if name in self.tables[table]), None)

    def put(self, table: str, name: str, raw: Any, file: File) -> None:
        if old_table := self.table_of(name) if table in NAMED_TABLES else None:
            self.replaced.setdefault(name, self.tables[old_table].pop(name))
        self.tables[table][name] = raw
        self.origins[table, name] = (file, (table, name))


def merged(main: File, overrides: Mapping[str, Any], faults: Faults) -> Document:
    """Later files override earlier ones, and a file overrides what it uses."""
    document = Document(main)
    document.head = _include(document, main, [], {}, faults)
    for name, value in overrides.items():
        try:
            _override(document, name, value)
        except InputError as error:
            faults.found.extend(replace(fault, file="--set") for fault in error.faults)
    return document


def _include(
    document: Document, file: File, chain: list[Path], beneath: dict[Path, set[str]], faults: Faults
) -> StudyFile:
    """`beneath` holds, for each file so far, the names of the files that it may override unremarked."""

    def refuse(message: str, *key: str | int) -> None:
        faults.found.append(Fault(message, key, file.name, file.line(key)))

    if flaw := _flaw(file.tables):
        raise InputError(replace(flaw, file=file.name, line=file.line(flaw.key)))
    try:
        head = validated(StudyFile, file.tables)
    except InputError as error:
        for fault in error.faults:
            refuse(fault.message, *fault.key)
        bad = {fault.key[0] for fault in error.faults if fault.key}
        head = validated(StudyFile, {key: value for key, value in file.tables.items() if key not in bad})

    below: set[str] = set()
    for index, name in enumerate(head.use):
        try:
            path = _find(name, file.folder)
            if path in chain:
                cycle = " -> ".join(each.name for each in [*chain[chain.index(path) :], path])
                raise InputError(f"the files use each other: {cycle}; remove one of these entries")
            if len(beneath) + len(chain) >= MAX_FILES:
                raise InputError(f"a study may use {MAX_FILES} files at most; merge some")
            if path not in beneath:
                label = (
                    name if name.endswith(path.name) or not path.name.endswith(".toml") else f"{name}.toml"
                )
                label = label if name in shipped("models") else str(file.folder / label)
                document.used[name] = _include(
                    document, read_file(path, label), [*chain, path], beneath, faults
                )
                beneath[path].add(label)
            below |= beneath[path]
        except InputError as error:
            for fault in error.faults:
                faults.found.append(fault) if fault.file else refuse(fault.message, "use", index)
    if chain:
        beneath[chain[-1]] = below

    for table in _BY_NAME:
        for name, raw in getattr(head, table).items():
            old_table = document.table_of(name) if table in NAMED_TABLES else None
            if old_table:
                old, other = document.tables[old_table][name], document.file_of((old_table, name))
                if other is file:
                    refuse(f"{name} is in [{old_table}] too; rename one of them", table, name)
                    continue
                if is_wanted(raw):
                    continue
                if chain and other.name not in below and old != raw and not is_wanted(old):
                    document.warnings.append(f"{name} of {file.name} replaces that of {other.name}")
            document.put(table, name, raw, file)
    _add_correlations(document, head.correlations, file)
    return head


def _add_correlations(document: Document, raws: list[Any], file: File) -> None:
    """An entry replaces that of an earlier file between the same variables."""

    def joins(entry: Any) -> Any:
        names = entry.get("between") if isinstance(entry, Mapping) else None
        return frozenset(map(str, names)) if isinstance(names, list) else object()

    entries = document.tables["correlations"]
    earlier = {joins(entry): index for index, entry in enumerate(entries)}
    for place, raw in enumerate(raws):
        index = earlier.pop(joins(raw), len(entries))
        entries[index : index + 1] = [raw]
        document.origins["correlations", index] = (file, ("correlations", place))


def _flaw(raw: Any, key: Key = ()) -> Fault | None:
    """What no reader could follow, or no results file could hold."""
    if len(key) > MAX_NESTING:
        return Fault(f"has tables or lists nested more than {MAX_NESTING} deep; flatten them", key[:2])
    if isinstance(raw, str) and re.search("[\\x00\\ud800-\\udfff]", raw):
        return Fault(f"{shown(raw)} holds a character that is not text; remove it", key)
    parts = (
        raw.items() if isinstance(raw, Mapping) else enumerate(raw) if isinstance(raw, list | tuple) else ()
    )
    flaws = (_flaw(part, (*key, name)) for name, part in parts if not isinstance(part, float | int))
    return next(filter(None, flaws), None)


def _find(name: str, folder: Path) -> Path:
    """A name is a shipped model first, so that a stray file cannot change a study; a path ends in .toml."""
    models, name = shipped("models"), portable(name)
    if name in models:
        return models[name]
    paths = [path for path in (folder / name, folder / f"{name}.toml") if is_allowed(path)]
    if not paths:
        admit(folder / name, name)
    for path in paths:
        if os.path.isfile(path):  # Path.is_file raises at a name that is too long
            return path.resolve()
    known = [*models, *(path.name for path in folder.glob("*.toml"))]
    raise InputError(f"there is no shipped model and no file {shown(name)}; {nearest(name, known)}")


def _override(document: Document, name: str, value: Any) -> None:
    """Set a named value, or a key below one, as in snow.mean or analyses.check.cov."""
    parts = name.split(".")
    if flaw := _flaw(value, tuple(parts)):
        raise InputError(flaw)
    if name == "seed" and not document.table_of(name):
        raise InputError("the seed is no parameter; give it with --seed (in Python, seed=)")
    if len(parts) == 1 or parts[0] not in _BY_NAME:
        table = document.table_of(parts[0]) or (
            "analyses" if parts[0] in document.tables["analyses"] else None
        )
        if table is None or (table == "analyses" and len(parts) == 1):
            known = [each for table in NAMED_TABLES for each in document.tables[table]]
            raise InputError(f"the study has no parameter {shown(parts[0])}; {nearest(parts[0], known)}")
        parts.insert(0, table)
    table, entry, *rest = parts
    if entry not in document.tables[table] and table != "learning":
        raise InputError(f"[{table}] has no {shown(entry)}; {nearest(entry, document.tables[table])}")
    if rest:
        whole = inner = copy.deepcopy(document.tables[table].get(entry))
        for part in rest[:-1]:
            inner = inner.setdefault(part, {}) if isinstance(inner, dict) else None
        if not isinstance(inner, dict):
            raise InputError(f"{shown(name)} is no key of a table; set {entry} as a whole")
        if table == "analyses" and len(rest) == 1 and rest[0] in _TARGETS:
            for other in _TARGETS:  # an analysis has one target, however it is given
                inner.pop(other, None)
        inner[rest[-1]], value = value, whole
    elif table == "variables" and not (isinstance(value, Mapping) and "dist" in value):
        table = "variables" if hasattr(value, "computeQuantile") else "parameters"
    file = File("--set", document.file_of((table, entry)).folder, {})
    if entry in document.tables[table] and table in NAMED_TABLES:  # in place, to keep the order of sweeps
        document.replaced.setdefault(entry, document.tables[table][entry])
        document.tables[table][entry], document.origins[table, entry] = value, (file, (table, entry))
    else:
        document.put(table, entry, value, file)
