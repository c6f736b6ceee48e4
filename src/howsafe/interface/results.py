"""The results as Python users hold them: a DataTree that shows a short summary in a notebook."""

import os

import xarray as xr

from howsafe.interface import summaries
from howsafe.study import storing


class Results(xr.DataTree):
    """A group for each analysis, and those of what was learned."""

    __slots__ = ()

    @classmethod
    def of(cls, tree: xr.DataTree) -> "Results":
        return cls(tree.to_dataset(), tree.children)

    def _repr_html_(self) -> str:
        try:
            return summaries.of_results(self)
        except (KeyError, IndexError, ValueError):  # a part or a selection, which lacks what a summary reads
            return super()._repr_html_()


def open_results(path: str | os.PathLike[str]) -> xr.DataTree:
    """Load the results that a run stored, from its folder or from the file itself."""
    return Results.of(storing.open_results(path))
