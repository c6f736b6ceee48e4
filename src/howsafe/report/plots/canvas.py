"""What all plots share: their look, their labels, and the one case that a plot of a single case shows."""

import functools
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from howsafe.display import Display
from howsafe.report.plots.svg import svg_of
from howsafe.report.stored import governing_case, in_display_units, sweeps_of
from howsafe.report.words.headings import in_words
from howsafe.report.words.wording import case_name, heading, shortened

BLUE, ORANGE, GREEN, RED, INK, GREY = "#1f5f9e", "#d9791c", "#2e8b62", "#b8352b", "#1c2530", "#8792a0"
COLOURS = (BLUE, ORANGE, GREEN, "#8456a8", "#3aa6c4", "#7a5c3e")
HALF, WIDE, HEIGHT = 4.0, 8.2, 2.9  # inches
MOST_BARS = 12  # whose names fit beside a plot of that height
_SYMBOLS = {
    "beta_target": "target β for one year",
    "pf_target": "target pf for one year",
}
_STYLE: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "mathtext.default": "regular",
    "text.usetex": False,
    "text.parse_math": True,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-5, 7),
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.6,
    "lines.linewidth": 1.7,
    "lines.markersize": 4,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
    "svg.fonttype": "none",
    "svg.hashsalt": "howsafe",
}


@contextmanager
def styled() -> Iterator[None]:
    """The user's own settings of matplotlib are back in place afterwards."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's browser has more fonts
        yield


class Picture(Figure):
    """A figure that needs no pyplot, keeps its look when it is saved, and shows itself in a notebook."""

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        self.savefig(stream := io.BytesIO(), format="png", dpi=120)
        return stream.getvalue()


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure

    @property
    def is_wide(self) -> bool:
        return bool(self.figure.get_figwidth() > HALF)

    def svg(self) -> bytes:
        with styled():
            return svg_of(self.figure)


@dataclass(frozen=True)
class Subject:
    tree: xr.DataTree
    dataset: xr.Dataset

    @functools.cached_property
    def sweeps(self) -> list[str]:
        return [dim for dim in sweeps_of(self.dataset) if self.dataset.sizes[dim] > 1]

    @functools.cached_property
    def governing(self) -> tuple[dict[str, int], str]:
        return governing_case(self.dataset)

    @functools.cached_property
    def case(self) -> xr.Dataset:
        """The governing case, at the upper bound where there are intervals."""
        return self.dataset.isel({**self.governing[0], "bound": 1}, missing_dims="ignore")

    @property
    def case_text(self) -> str:
        """To end the caption of a plot of `case`."""
        at, which = self.governing
        count = math.prod(self.dataset.sizes[dim] for dim in self.sweeps)
        text = f" For {case_name(self.dataset, at)}: {which} of {count:,} cases." * (count > 1)
        return text + " At the upper bound over the intervals." * ("bound" in self.dataset.dims)

    def has(self, *names: str) -> bool:
        """Whether the governing case has a number for each."""
        return all(name in self.case and np.isfinite(self.case[name].values).any() for name in names)

    def values(self, name: str) -> np.ndarray:
        return in_display_units(self.case[name])[0].values


def plain(text: Any, most: int = 36) -> str:
    """A user's text as matplotlib must get it to leave it alone: a dollar sign would start a formula."""
    text = "".join(letter if letter.isprintable() else "?" for letter in shortened(str(text), most))
    return " " * text.startswith("_") + text.replace("$", r"\$")


def axis_label(array: xr.DataArray) -> str:
    words = in_words(array, Display()) if "role" in array.attrs else ""
    text = _SYMBOLS.get(str(array.name)) or heading(array, words)
    return plain(text.replace("^2", "²").replace("^3", "³"), 48)


def one_plot(xlabel: str = "", ylabel: str = "", width: float = HALF, height: float = HEIGHT) -> Axes:
    axes = Picture((width, height), layout="constrained").subplots()
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return axes


def panels(count: int, across: int = 3, **shared: Any) -> list[Axes]:
    columns = 2 if count == 4 and across == 3 else min(count, across)
    rows = -(-count // columns)
    size = (HALF, HEIGHT) if count == 1 else (WIDE, HEIGHT if rows == 1 else 2.1 * rows)
    grid = Picture(size, layout="constrained").subplots(rows, columns, squeeze=False, **shared).ravel()
    for spare in grid[count:]:
        spare.remove()
    return list(grid[:count])


def finished(name: str, caption: str, axes: Axes, legend_title: str | None = None) -> Plot:
    """With one legend above the plot, where it hides nothing."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    handles, labels = axes.get_legend_handles_labels()
    pairs = sorted(
        zip(labels, handles, strict=True), key=lambda pair: pair[0].startswith(("target", "doubt"))
    )
    if named := dict(pairs):
        across = max(1, int(figure.get_figwidth() * 17 / (max(map(len, named)) + 8)))
        figure.legend(named.values(), named, loc="outside upper center", ncols=across, title=legend_title)
    return Plot(name, caption, figure)


def logarithmic(axis: Axis, values: Any = None) -> None:
    """With `values`, only if they are positive and span more than a factor of 30."""
    if values is not None:
        finite = np.asarray(values)[np.isfinite(values)]
        if not finite.size or finite.min() <= 0 or finite.max() <= 30 * finite.min():
            return
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    least, greatest = axis.get_view_interval()
    plain_numbers = ticker.StrMethodFormatter("{x:g}")
    if greatest < 200 * least:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if greatest > 5 * least else "all"))
        axis.set_minor_formatter(ticker.NullFormatter())
    if greatest < 200 * least or 0.005 <= least < greatest <= 1e5:
        axis.set_major_formatter(plain_numbers)


def bars(xlabel: str, names: Sequence[Any] | np.ndarray, weights: np.ndarray) -> tuple[Axes, np.ndarray, str]:
    """Axes for horizontal bars, the places of the weightiest in order, and what to say of the rest."""
    order = np.argsort(-np.nan_to_num(np.abs(weights)), kind="stable")[:MOST_BARS]
    axes = one_plot(xlabel)
    axes.set_yticks(range(len(order)), [plain(names[index], 24) for index in order])
    margin = max(0.6, (5 - len(order)) / 2)
    axes.set_ylim(len(order) - 1 + margin, -margin)
    axes.grid(False, axis="y")
    axes.tick_params(axis="y", length=0)
    return axes, order, f" The {len(order)} weightiest of {len(names)}." * (len(order) < len(names))


def evenly(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
