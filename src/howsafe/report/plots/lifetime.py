"""The reliability of each year, with its target and with what was observed."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from howsafe.report.plots.canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    WIDE,
    Plot,
    Subject,
    bars,
    finished,
    one_plot,
    plain,
)
from howsafe.report.stored import display_of

# Above this index, a curve is of no interest and would flatten the rest.
_HIGHEST = 7.5


def by_year(subject: Subject) -> Iterator[Plot]:
    if not subject.has("pf_annual"):
        return
    case = subject.dataset.isel(subject.governing[0])
    years, is_bounded = case["year"].values, "bound" in case.dims
    axes = one_plot("year since construction", "reliability index β of the year", WIDE, 3.5)
    beta, ends = (_drawn(-ndtri(case[name].values)) for name in ("pf_annual", "pf_annual_interval"))
    caption = "β of each year, given that it stood until then."
    if "pf_annual_credible" in case:
        credible = _drawn(-ndtri(case["pf_annual_credible"].values)).reshape(-1, len(years), 2)
        axes.fill_between(years, credible[-1, :, 1], credible[0, :, 0], color=BLUE, alpha=0.12, linewidth=0)
        caption += " The pale band is its 95% credible interval."
    low, high = (beta[1], beta[0]) if is_bounded else (ends[:, 1], ends[:, 0])
    axes.fill_between(years, low, high, color=BLUE, alpha=0.3, linewidth=0)
    caption += " The band holds the bounds over the intervals." * is_bounded
    marker = "o" if len(years) <= 12 else None
    axes.plot(
        years,
        beta.T,
        color=BLUE,
        marker=marker,
        label=["given all that is known"] * (1 + is_bounded) if is_bounded else "given all that is known",
        zorder=3,
    )
    if "beta_annual_known" in case:
        _before_and_after(axes, years, _drawn(case["beta_annual_known"].values), case["observed_at"].values)
        caption += " Grey lines show what was known at the time, and dotted ones how that would have gone on."
    if "observed_at" in case:
        _mark_observations(axes, case["observation"].values, np.atleast_2d(case["observed_at"].values)[-1])
    if "target_beta" in case and display_of(case).judgement.judged != "beta":
        target, last = float(case["target_beta"].max()), float(case["last_safe_year"].min())
        axes.axhline(target, color=RED, linestyle="--", linewidth=1.2, label=f"target {target:.3g}")
        if 0 < last < years[-1]:
            axes.plot(
                last, target, "v", color=RED, markersize=7, label=f"last safe year {last:.0f}", zorder=4
            )
    axes.set_xlim(0, years[-1] + 0.5)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    least, greatest = axes.get_ylim()
    axes.set_ylim(min(least, greatest - 0.6), max(greatest, least + 0.6))
    yield finished(
        "life", caption + subject.case_text.removesuffix(" At the upper bound over the intervals."), axes
    )


def _drawn(beta: np.ndarray) -> np.ndarray:
    return np.where(np.abs(beta) < _HIGHEST, beta, np.nan)


def _before_and_after(axes: Axes, years: np.ndarray, curves: np.ndarray, observed_at: np.ndarray) -> None:
    ends = np.unique(observed_at)[1 - len(curves) :]
    for curve, end in zip(curves, [*ends, np.inf], strict=True):
        axes.plot(years[years <= end], curve[years <= end], color=GREY, label="as known at the time")
        if end < years[-1]:
            axes.plot(
                years[years >= end],
                curve[years >= end],
                color=GREY,
                linestyle=":",
                label="without the next observation",
            )


def _mark_observations(axes: Axes, names: np.ndarray, years: np.ndarray) -> None:
    for year in np.unique(years):
        axes.axvline(year, color=INK, linewidth=0.8)
        if len(np.unique(years)) <= 12:
            text = plain(", ".join(names[years == year]), 24)
            place = {"xycoords": ("data", "axes fraction"), "xytext": (-2, 0), "textcoords": "offset points"}
            axes.annotate(text, (year, 0.98), rotation=90, va="top", ha="right", fontsize=8.5, **place)  # type: ignore[arg-type]


def drivers(subject: Subject) -> Iterator[Plot]:
    if not subject.has("alpha_late"):
        return
    alpha = np.nan_to_num([subject.case[f"alpha_{stage}"].values for stage in ("early", "late")]).T
    years = [subject.case[f"year_{stage}"].item() for stage in ("early", "late")]
    axes, order, rest = bars(
        "α: a load below zero, a resistance above", subject.case["variable"].values, np.abs(alpha).max(axis=1)
    )
    for stage, (shift, colour) in enumerate(((-0.19, GREY), (0.19, BLUE))):
        axes.barh(
            np.arange(len(order)) + shift,
            alpha[order, stage],
            0.36,
            color=colour,
            label=f"year {years[stage]:.0f}",
        )
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_xlim(-1, 1)
    yield finished("drivers", "What drives a failure early and late." + rest + subject.case_text, axes)
