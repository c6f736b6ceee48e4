"""A record against the families that were fitted to it."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import ticker

from howsafe.report.plots.canvas import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    ORANGE,
    WIDE,
    Plot,
    Subject,
    axis_label,
    finished,
    one_plot,
    panels,
)

_Z_95 = 1.96


def probability_plot(subject: Subject) -> Iterator[Plot]:
    if not subject.has("curve_level", "point_value"):
        return
    case = subject.case
    factor = case["point_value"].attrs.get("display_factor", 1)
    axes = one_plot("return period (years)", axis_label(case["point_value"].rename("level")), WIDE, 3.6)
    periods, values = case["point_period"].values, case["point_value"].values / factor
    curve, asked = case["curve_period"].values, case["return_period"].values
    axes.plot(periods, values, "o", color=INK, markersize=3, label="values", zorder=4)
    shown = [values]
    order = np.argsort(case["aic"].values)[: np.isfinite(case["aic"].values).sum()]
    for place, (index, colour) in enumerate(zip(order, itertools.cycle(COLOURS), strict=False)):
        own = case.isel(family=index)
        style: dict[str, Any] = {
            "linewidth": 2 if not place else 1.1,
            "linestyle": "-" if place < len(COLOURS) else "--",
        }
        axes.plot(
            curve, own["curve_level"].values / factor, color=colour, label=own["family"].item(), **style
        )
        shown.append(own["return_level"].values / factor)
    ends = case["return_level_interval"].values[order[0]] / factor
    # An interval of a heavy tail can be so long that it would flatten all else.
    least, greatest = np.nanmin(np.hstack(shown)), np.nanmax(np.hstack(shown))
    ends = ends.clip(2 * least - greatest, 2 * greatest - least)
    least, greatest = np.nanmin([least, *ends.ravel()]), np.nanmax([greatest, *ends.ravel()])
    axes.vlines(asked, *ends.T, color=COLOURS[0], linewidth=5, alpha=0.3)
    axes.set_ylim(least - 0.05 * (greatest - least), greatest + 0.1 * (greatest - least))
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    caption = "The probability plot, with the families in the order of their AIC."
    caption += " The bars are the profile intervals of the best." * bool(np.isfinite(ends).any())
    yield finished("probability", caption + subject.case_text, axes)


def threshold_plots(subject: Subject) -> Iterator[Plot]:
    if not subject.has("trial_threshold"):
        return
    case, thresholds = subject.case, subject.values("trial_threshold")
    excess, shape, level = all_axes = panels(3, sharex=True)
    for axes, name, words in ((excess, "trial_excess", "mean excess"), (shape, "trial_shape", "shape")):
        middle, error = subject.values(name), _Z_95 * subject.values(f"{name}_error")
        axes.plot(thresholds, middle, "o-", color=BLUE, markersize=3)
        axes.fill_between(thresholds, middle - error, middle + error, color=BLUE, alpha=0.15, linewidth=0)
        axes.set_ylabel(axis_label(case[name].rename(words)))
    for name, words, colour in (
        ("pareto", "generalised_pareto", BLUE),
        ("exponential", "exponential", ORANGE),
    ):
        level.plot(
            thresholds, subject.values(f"trial_{name}_level"), "o-", color=colour, markersize=3, label=words
        )
    period = case["return_period"].values[0]
    level.set_ylabel(axis_label(case["trial_pareto_level"].rename(f"level for {period:g} years")))
    # Only families that start at a threshold share one location.
    starts = np.unique(subject.values("loc")[np.isfinite(case["loc"].values)])
    for axes in all_axes:
        axes.set_xlabel(axis_label(case["trial_threshold"].rename("threshold")))
        if len(starts) == 1 and set(case["family"].values) <= {"exponential", "generalised_pareto"}:
            axes.axvline(starts[0], color=GREY, linestyle="--", linewidth=1, label="chosen threshold")
    counts = case["trial_count"].values
    caption = (
        f"Fits beyond trial thresholds, with 95% bands, from {np.nanmax(counts):,.0f} peaks down to "
        f"{np.nanmin(counts):,.0f}. Choose the least extreme threshold beyond which the mean excess is "
        "a straight line, and the shape and the level are steady."
    )
    yield finished("thresholds", caption + subject.case_text, level)
