"""Goes through a study's dict, and puts an entry of the study format in the place of each known object."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from howsafe.errors import InputError, Key, at
from howsafe.study.reading.document import MAX_NESTING


@dataclass
class Translation:
    """`frames` gathers each DataFrame as the text of a table, under the name that now stands for it."""

    frames: dict[str, bytes] = field(default_factory=dict)

    def of(self, tables: Mapping[str, Any], *key: str) -> dict[str, Any]:
        with at(*key):
            return self._of_mapping(tables, ())

    def _of(self, raw: Any, key: Key) -> Any:
        if isinstance(raw, str | numbers.Number) or len(key) > MAX_NESTING:
            return raw
        if isinstance(raw, Mapping):
            return self._of_mapping(raw, key)
        if isinstance(raw, list | tuple):
            parts = [x if type(x) in (int, float) else self._at(x, key, i) for i, x in enumerate(raw)]
            return parts if isinstance(raw, list) else tuple(parts)
        if _is_from(raw, "pint"):
            from howsafe.interface.objects import from_pint

            return from_pint.written(raw)
        if _is_from(raw, "pandas") and hasattr(raw, "to_csv"):
            return self._of_pandas(raw, key)
        is_array = isinstance(raw, np.ndarray) and raw.ndim > 0
        # A sweep may be an array of millions, and a posterior's draws are arrays too.
        if (is_array or (_is_from(raw, "pandas") and hasattr(raw, "tolist"))) and _last(key) != "sweep":
            return raw.tolist()
        return _distribution(raw)

    def _at(self, raw: Any, key: Key, part: str | int) -> Any:
        place = (*key, *part.split(".")) if isinstance(part, str) and not key else (*key, part)
        if place[-2:] == ("learning", "posterior"):
            return raw
        with at(part):
            return self._of(raw, place)

    def _of_mapping(self, raw: Mapping[str, Any], key: Key) -> dict[str, Any]:
        table = {name: self._at(part, key, name) for name, part in raw.items()}
        if "dist" not in raw or isinstance(raw["dist"], str | Mapping) or len(key) < 1:
            return table
        given = table.pop("dist")
        if hasattr(given, "computeQuantile"):
            raise InputError(
                "this family is not one of the study format's own, and so takes no further keys; give the "
                'distribution alone, in SI, or write it as dist = "openturns" with its name and parameters'
            )
        if not isinstance(given, Mapping):
            return {**table, "dist": given}
        if twice := sorted(given.keys() & table.keys()):
            remedy = "to cut it, use truncate" if twice[0] in ("lower", "upper") else "remove it"
            raise InputError(f"{twice[0]} is given by the distribution already; {remedy}")
        return {**given, **table}

    def _of_pandas(self, raw: Any, key: Key) -> Any:
        from howsafe.interface.objects import from_pandas

        is_cases = len(key) == 2 and key[0] == "cases"
        if raw.ndim == 1 and _last(key) not in ("data", "file"):
            return self._of(from_pandas.listed(raw), key)
        if not is_cases and _last(key) not in ("data", "file"):
            raise InputError(
                'a DataFrame stands in the place of a file; write data = {"file": frame, "column": ...}, '
                "or give one of its columns"
            )
        name = f"DataFrame at {'.'.join(map(str, key[:-1] if _last(key) == 'file' else key))}"
        self.frames[name], columns = from_pandas.as_table(raw)
        if _last(key) == "file":
            return name
        if is_cases:
            return {"data": {"file": name}}
        # Only the values of an observation, a fit or a distribution are one column.
        return {"file": name} | ({"column": columns[0]} if len(columns) == 1 and key[0] != "cases" else {})


def _last(key: Key) -> str | int | None:
    return key[-1] if key else None


def _is_from(raw: Any, package: str) -> bool:
    """Tells an object's library without importing it."""
    return any(f"{kind.__module__}.".startswith(f"{package}.") for kind in type(raw).__mro__)


def _distribution(raw: Any) -> Any:
    """Anything else is left as it is, such as a function of either library."""
    if _is_from(raw, "pytensor") and hasattr(raw, "owner"):
        from howsafe.interface.objects import from_pymc

        return from_pymc.entry(raw)
    if _is_from(raw, "scipy.stats") and (hasattr(raw, "cdf") or not callable(raw)):
        from howsafe.interface.objects import from_scipy

        return from_scipy.entry(raw)
    return raw
