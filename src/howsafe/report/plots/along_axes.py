"""Results along the axes of a study: where it fails, its design point, and the spread of a field."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from howsafe.report.plots.canvas import BLUE, GREY, INK, Plot, Subject, finished, one_plot, plain
from howsafe.report.stored import axes_of, in_display_units

# More elements than this are added up in groups, which evens out the sampling error of their shares.
_MOST_BARS = 50
_MOST_PLOTS = 8


def _along(subject: Subject) -> dict[str, xr.DataArray]:
    """The results of the governing case that lie along axes alone, and have a number."""
    axes = axes_of(subject.dataset)
    return {
        str(name): array
        for name, array in subject.case.data_vars.items()
        if array.dims and {*array.dims} <= axes and subject.has(str(name))
    }


def _coordinates(axes: Axes, array: xr.DataArray, dim: int = 0) -> np.ndarray:
    """Labels the plot's first or second axis. Named rows stand at 0, 1, 2 and so on."""
    labels, axis = array[array.dims[dim]], (axes.xaxis, axes.yaxis)[dim]
    if labels.dtype.kind in "UO":
        shown = np.arange(0, labels.size, -(-labels.size // 10))
        axis.set_ticks(shown, [plain(each, 8) for each in labels.values[shown]])
        axis.set_label_text(plain(labels.name))
        return np.arange(labels.size)
    points, unit = in_display_units(labels)
    axis.set_label_text(plain(f"{labels.name} ({unit})" if unit else labels.name))
    if labels.dtype.kind == "i":
        axis.set_major_locator(MaxNLocator(integer=True))
    return points.values


def _map(array: xr.DataArray, label: str, is_share: bool = False) -> Axes:
    axes = one_plot()
    x, y = (_coordinates(axes, array, dim) for dim in (0, 1))
    across, up = np.argsort(x), np.argsort(y)
    values = in_display_units(array)[0].values[np.ix_(across, up)].T
    mesh = axes.pcolormesh(x[across], y[up], values, cmap="Blues", rasterized=True)
    axes.grid(False)
    axes.figure.colorbar(mesh, label=label, format=PercentFormatter(1) if is_share else None)
    return axes


def _label(name: str, array: xr.DataArray) -> str:
    unit = in_display_units(array)[1]
    return plain(f"{name} ({unit})" if unit else name)


def _line(axes: Axes, array: xr.DataArray, label: str = "") -> None:
    x = _coordinates(axes, array)
    order, is_mesh = np.argsort(x), array[array.dims[0]].dtype.kind == "f" and x.size > 12
    style = "-" if is_mesh else "o" if x.size <= 60 else "."
    axes.plot(x[order], in_display_units(array)[0].values[order], style, color=BLUE, label=label)


def shares(subject: Subject) -> Iterator[Plot]:
    for name, array in _along(subject).items():
        if not name.startswith("pf_share") or name.endswith("_error"):
            continue
        caption = "Where it fails: each element's share of pf."
        if array.ndim == 2:
            yield finished(name, caption + subject.case_text, _map(array, "share of pf", is_share=True))
            continue
        axes = one_plot(ylabel="share of pf")
        x = _coordinates(axes, array)
        order, together = np.argsort(x), -(-x.size // _MOST_BARS)
        starts = np.arange(0, x.size, together)
        sizes = np.diff(starts, append=x.size)
        middle, share, variance = (
            np.add.reduceat(each[order], starts)
            for each in (x, array.values, subject.case[f"{name}_error"].values ** 2)
        )
        width = 0.85 * together * np.diff(x[order]).min(initial=np.ptp(x) or 1)
        bars = {"ecolor": GREY, "elinewidth": 0.7}
        axes.bar(
            middle / sizes, share / sizes, width, color=BLUE, yerr=1.96 * variance**0.5 / sizes, error_kw=bars
        )
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(bottom=0)
        caption += f" A bar is the mean of {together} neighbours." * (together > 1)
        yield finished(name, f"{caption} The lines are 95% sampling intervals.{subject.case_text}", axes)


def design_points(subject: Subject) -> Iterator[Plot]:
    found = {name: array for name, array in _along(subject).items() if name.endswith("_design_point")}
    for name, array in list(found.items())[:_MOST_PLOTS]:
        variable = name.removesuffix("_design_point")
        if array.ndim == 2:
            axes = _map(array, _label(variable, array))
        else:
            _line(axes := one_plot(ylabel=_label(variable, array)), array)
        caption = f"{variable} at the design point of the likeliest failure mode."
        yield finished(name, caption + subject.case_text, axes)


def spreads(subject: Subject) -> Iterator[Plot]:
    along = _along(subject)
    outputs = [
        x for x in along if not any(x.removesuffix(end) in along.keys() - {x} for end in ("_std", "_error"))
    ]
    for name in [x for x in outputs if along[x].ndim <= 2][:_MOST_PLOTS]:
        array, quantiles = along[name], subject.case.get(f"{name}_quantiles")
        what = name if quantiles is None else f"The mean of {name}"
        caption = f"{what} along {' and '.join(map(str, array.dims))}"
        if array.ndim == 2:
            yield finished(name, f"{caption}.{subject.case_text}", _map(array, _label(name, array)))
            continue
        _line(axes := one_plot(ylabel=_label(name, array)), array, "" if quantiles is None else "mean")
        if quantiles is not None:
            x, levels = _coordinates(axes, array), quantiles["quantile"].values
            order, values = np.argsort(x), in_display_units(quantiles)[0].transpose("quantile", ...).values
            lower, upper = values[levels.argmin(), order], values[levels.argmax(), order]
            text = " to ".join(dict.fromkeys(f"{100 * each:g}%" for each in (levels.min(), levels.max())))
            if axes.lines[0].get_linestyle() == "-":
                axes.fill_between(x[order], lower, upper, facecolor=(BLUE, 0.15), edgecolor=GREY, label=text)
            else:
                axes.vlines(x[order], lower, upper, color=INK, linewidth=0.8, zorder=1, label=text)
            caption += ", with its quantiles"
        yield finished(name, f"{caption}.{subject.case_text}", axes)
