"""What a results file keeps so that the run can be read and repeated."""

import functools
import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from howsafe.study.as_read import readings
from howsafe.study.loading import Loaded
from howsafe.study.reading.files import shipped
from howsafe.study.shown_inputs import case_tables, envelopes, fixed_values, used_names
from howsafe.study.storing import FORMAT_VERSION
from howsafe.version import __version__

_PACKAGES = ("numpy", "scipy", "openturns", "xarray", "pint", "pymc", "nutpie", "arviz")


def provenance(study: Loaded) -> dict[str, Any]:
    document = study.loading.document
    head = {
        "title": document.head.title,
        "description": document.head.description,
        "source": document.head.source,
    }
    resolved = {
        **head,
        "seed": study.seed,
        **{name: table for name, table in document.tables.items() if table},
    }
    values, in_use = fixed_values(study.loading), used_names(study)
    names = {
        name: {
            "unit": term.shown_in.text,
            "factor": term.shown_in.factor,
            "value": values.get(name),
            "used": name in in_use,
            "file": document.file_of((document.table_of(name) or "parameters", name)).name,
        }
        for name, term in study.loading.scope.model.terms.items()
        if name not in study.loading.scope.model.element_of
    }
    models = {
        name: {"title": used.title, "description": used.description, "source": used.source}
        for name, used in document.used.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        "title": document.head.title,
        "file": _storable(document.main.name or ""),
        "shipped": int(
            document.main.folder / Path(document.main.name or "").name in shipped("studies").values()
        ),
        "seed": study.seed,
        "study": _json(resolved),
        "names": _json(names),
        "models": _json(models),
        "overridden": _json([key for key, (file, _) in document.origins.items() if file.name == "--set"]),
        "case_tables": _json(case_tables(study.loading)),
        "envelopes": _json(envelopes(study.loading, in_use)),
        "readings": _json(readings(study.loading)),
        "data_files": _json(study.loading.data_hashes),
        "versions": _json({"howsafe": __version__, "python": platform.python_version(), **_versions()}),
        "warnings": _json(list(dict.fromkeys(study.loading.warnings))),
    }


@functools.cache
def _versions() -> dict[str, str]:
    found = {}
    for name in _PACKAGES:
        for distribution in metadata.distributions(name=name):
            found[name] = distribution.version
    return found


def _json(value: Any) -> str:
    def plain(other: Any) -> Any:
        return np.asarray(other).tolist() if isinstance(other, np.ndarray | np.number | range) else str(other)

    return _storable(json.dumps(value, default=plain, ensure_ascii=False))


def _storable(text: str) -> str:
    """A file's name may be in another code page than UTF-8."""
    return text.encode(errors="replace").decode()
