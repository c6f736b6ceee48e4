"""Structural reliability and life-safety risk from one study file."""

import importlib
from typing import TYPE_CHECKING, Any

from howsafe.errors import InputError
from howsafe.version import __version__

if TYPE_CHECKING:
    from howsafe.interface.for_arviz import to_arviz
    from howsafe.interface.results import open_results
    from howsafe.interface.study import Study, run
    from howsafe.interface.study_dict import StudyDict
    from howsafe.report.report import Report

__all__ = ["InputError", "Report", "Study", "StudyDict", "__version__", "open_results", "run", "to_arviz"]

# Imported on first use, so that `howsafe --help` need not wait for NumPy.
_MODULES = {
    "Report": "report.report",
    "Study": "interface.study",
    "StudyDict": "interface.study_dict",
    "run": "interface.study",
    "open_results": "interface.results",
    "to_arviz": "interface.for_arviz",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'howsafe' has no attribute {name!r}")
    return getattr(importlib.import_module(f"howsafe.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
