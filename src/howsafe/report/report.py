"""The report as Python users hold it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr

from howsafe.data.writing import written_whole
from howsafe.errors import InputError, nearest, shown
from howsafe.report.stored import sections
from howsafe.report.verdict import findings, overall
from howsafe.study.migrations import migrated
from howsafe.study.storing import open_results

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Report:
    """The page and the plots of a study's results, or of the folder that holds them.

    In a notebook it shows the verdict, the tables and the plots.

    >>> import howsafe
    >>> report = howsafe.Report(howsafe.run("starter"))
    >>> report.figures()["check.beta"].axes[0].get_xlabel()
    'spacing (m)'
    """

    def __init__(self, results: xr.DataTree | str | os.PathLike[str]) -> None:
        self._tree = open_results(results) if isinstance(results, str | os.PathLike) else results
        if not isinstance(self._tree, xr.DataTree) or "study" not in self._tree.attrs:
            raise InputError("a report needs all that howsafe.run gave, or the folder that it was stored in")
        self._tree = migrated(self._tree)  # it may have been opened with xarray

    def figures(self, analysis: str | None = None) -> "dict[str, Figure]":
        """New matplotlib figures, named like "check.beta": of one analysis, or all that the page has."""
        from howsafe.report import plots

        named = [(name, plots.of_section(self._tree, dataset)) for name, dataset in sections(self._tree)]
        named.append(("inputs", plots.of_inputs(self._tree)))
        if analysis is not None and analysis not in dict(named):
            raise InputError(f"there is no analysis {shown(analysis)}; {nearest(analysis, dict(named))}")
        return {
            f"{name}.{plot.name}": plot.figure
            for name, some in named
            if analysis in (None, name)
            for plot in some
        }

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the report as one HTML file."""
        from howsafe.report.page import page

        html = page(self._tree)
        with written_whole(Path(file)) as stream:
            stream.write(html.encode(errors="replace"))

    def __repr__(self) -> str:
        found = findings(self._tree)
        lines = [
            f"{each.name} ({each.status}): {', '.join(f'{name} = {value}' for name, value in each.figures)}"
            for each in found
        ]
        lines += [f"{each.name}: {text}" for each in found for text in (each.index, *each.slips) if text]
        return "\n".join([overall(found)[1], *lines])

    def _repr_html_(self) -> str:
        from howsafe.report.page import page

        return page(self._tree, whole=False)
