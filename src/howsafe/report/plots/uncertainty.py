"""How sure a result is: envelopes of the inputs, what drives it, and what the data taught."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy.special import ndtr

from howsafe.report.plots.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Plot,
    Subject,
    axis_label,
    bars,
    evenly,
    finished,
    panels,
    plain,
)
from howsafe.report.stored import display_of, in_display_units, learning_group, recorded

# As many as can be told apart on a printed page.
MOST_PANELS, MOST_DRAWN, MOST_REPLICATES, MOST_STEPS = 12, 6, 30, 120
# A histogram leaves out this share at each end, lest one far draw squeeze the rest into a bar.
TAIL, BARS = 0.002, 40


def envelopes(tree: xr.DataTree) -> Iterator[Plot]:
    found, names = recorded(tree, "envelopes"), recorded(tree, "names")
    if not found:
        return
    grid = panels(len(found), sharey=True)
    for axes, (name, envelope) in zip(grid, found.items(), strict=True):
        levels, unit = ndtr(envelope["scores"]), names[name]["unit"]
        ends = np.array(envelope["ends"]) / names[name]["factor"]
        axes.fill_betweenx(levels, *ends, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(ends.T, levels, color=BLUE, linewidth=1.2)
        axes.set(xlabel=plain(f"{name} ({unit})" if unit else name), ylim=(0, 1))
    grid[0].set_ylabel("cumulative probability")
    swept = sorted({name for envelope in found.values() for name in envelope["swept"]})
    caption = "The p-boxes: every distribution that the intervals allow lies between these envelopes."
    yield finished(
        "envelopes", caption + f" At the first value of {', '.join(swept)}." * bool(swept), grid[0]
    )


def _errors(subject: Subject, name: str, order: np.ndarray) -> np.ndarray | None:
    if not subject.has(f"{name}_interval"):
        return None
    return np.abs(subject.values(f"{name}_interval")[order].T - subject.values(name)[order])


def sobol(subject: Subject) -> Iterator[Plot]:
    if not subject.has("first_order", "total_order"):
        return
    names = subject.case["variable"].values.tolist()
    axes, order, rest = bars("share of the variance", names, subject.values("total_order"))
    for name, text, shift, colour in (
        ("first_order", "alone", -0.18, BLUE),
        ("total_order", "total", 0.18, ORANGE),
    ):
        places, errors = np.arange(len(order)) + shift, _errors(subject, name, order)
        axes.barh(
            places, subject.values(name)[order], 0.34, xerr=errors, color=colour, ecolor=INK, label=text
        )
    caption = "Sobol' indices with their 95% intervals: of each input alone, and with its interactions."
    yield finished("sobol", caption + rest + subject.case_text, axes)


def shapley(subject: Subject) -> Iterator[Plot]:
    if not subject.has("shapley"):
        return
    shares = subject.values("shapley")
    axes, order, rest = bars("share of the variance", subject.case["input"].values.tolist(), shares)
    errors = _errors(subject, "shapley", order)
    axes.barh(range(len(order)), shares[order], 0.6, xerr=errors, color=BLUE, ecolor=INK)
    caption = "Shapley's shares with their 95% intervals. They add to 1, although some inputs are dependent."
    yield finished("shapley", caption + rest + subject.case_text, axes)


def drivers(subject: Subject) -> Iterator[Plot]:
    for name, xlabel in (
        ("importance", "importance to pf"),
        ("elasticity", "elasticity of pf"),
        ("narrowing", "narrowing of the bounds"),
    ):
        if subject.has(name):
            array, values = subject.case[name], subject.values(name)
            axes, order, rest = bars(xlabel, array[array.dims[0]].values.tolist(), values)
            colours = [ORANGE if name == "elasticity" and x > 0 else BLUE for x in values[order]]
            errors = _errors(subject, name, order)
            axes.barh(range(len(order)), values[order], 0.6, xerr=errors, color=colours, ecolor=INK)
            caption = f"For each {array.dims[0]}, the {array.attrs['long_name']}."
            yield finished(name, caption + rest + subject.case_text, axes)


def _histogram(
    axes: Axes,
    values: np.ndarray,
    colour: str,
    text: str = "",
    window: tuple[float, float] = (-np.inf, np.inf),
) -> bool:
    """The density, without the far tails. Returns whether there is one to draw."""
    values = values[np.isfinite(values)]
    ends = np.clip(np.quantile(values, [TAIL, 1 - TAIL]), *window) if values.size else np.zeros(2)
    if not np.ptp(ends) > 1e-12 * abs(ends[0]):
        return False
    counts, edges = np.histogram(values, BARS, (ends[0], ends[1]))
    density = counts / len(values) / np.diff(edges)
    axes.stairs(density, edges, fill=True, color=colour, alpha=0.55, label=text)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    return True


def draws(subject: Subject) -> Iterator[Plot]:
    """Of every output that the user named; otherwise of the index or of the headline."""
    case = subject.case
    names = [str(name)[:-6] for name, x in case.items() if x.dims == ("draw",) and subject.has(str(name))]
    names = [name for name in names if np.nanmax(x := case[f"{name}_draws"].values) > np.nanmin(x)]
    display = display_of(case)
    predictive = display.emphasis.predictive in names
    names = (
        [display.emphasis.predictive]
        if predictive
        else names[: MOST_DRAWN if display.wording.named_by_user else 1]
    )
    if not names:
        return
    grid = panels(len(names))
    for axes, name in zip(grid, names, strict=True):
        factor = case[name].attrs.get("display_factor", 1)
        _histogram(axes, case[f"{name}_draws"].values / factor, BLUE)
        axes.axvline(
            float(case[name]) / factor, color=INK, label="of the predictive pf" if predictive else "mean"
        )
        axes.set_xlabel(axis_label(case[name]))
        axes.locator_params(axis="x", nbins=4)
    if predictive and subject.has("target_beta"):
        grid[0].axvline(float(case["target_beta"]), color=RED, linestyle="--", linewidth=1.2, label="target")
    yield finished(
        "draws", "The spread over the draws of the uncertain parameters." + subject.case_text, grid[0]
    )


def prior_and_posterior(subject: Subject) -> Iterator[Plot]:
    before, after = (learning_group(subject.tree, name) for name in ("prior", "posterior"))
    if before is None or after is None:
        return
    names = [name for name in before if name in after]
    names.sort(key=lambda name: np.array_equal(before[name].values.ravel(), after[name].values.ravel()))
    grid = panels(min(len(names), MOST_PANELS), 3 if len(names) <= 9 else 4)
    for axes, name in zip(grid, names, strict=False):
        prior, posterior = (in_display_units(group[name])[0].values.ravel() for group in (before, after))
        # A vague prior would leave the posterior no width on the page.
        middle, reach = float(np.nanmedian(posterior)), 10 * float(np.nanstd(posterior))
        _histogram(axes, prior, GREY, "prior", (middle - reach, middle + reach))
        if not np.array_equal(prior, posterior):
            _histogram(axes, posterior, BLUE, "posterior")
        axes.locator_params(axis="x", nbins=4)
        axes.set_xlabel(axis_label(before[name]))
    caption = "The density of each uncertain parameter before the data and, where data bear on it, after."
    yield finished(
        "posterior", caption + f" {len(grid)} of {len(names)}." * (len(grid) < len(names)), grid[0]
    )


def predictive_check(subject: Subject) -> Iterator[Plot]:
    seen, simulated = (
        learning_group(subject.tree, name) for name in ("observed_data", "posterior_predictive")
    )
    if seen is None or simulated is None:
        return
    names = [name for name in seen if seen[name].size][:MOST_PANELS]
    if not names:
        return
    grid = panels(len(names), sharey=True)
    for axes, name in zip(grid, names, strict=True):
        observed = np.sort(in_display_units(seen.coords.get(f"{name}_completed", seen[name]))[0].values)
        replicates = np.sort(in_display_units(simulated[name])[0].values.reshape(-1, len(observed)))
        kept = evenly(len(observed), MOST_STEPS)
        places, levels = np.r_[0, kept], np.r_[0, (kept + 1) / len(observed)]
        for row in replicates[evenly(len(replicates), MOST_REPLICATES)]:
            axes.step(
                row[places], levels, where="post", color=BLUE, alpha=0.25, linewidth=0.7, label="simulated"
            )
        axes.step(observed[places], levels, where="post", color=INK, label="observed")
        axes.set_xlabel(axis_label(seen[name]))
    grid[0].set_ylabel("share of the values")
    caption = (
        "The observations among data sets simulated from the posterior. Those of a sound model surround them."
    )
    if any(f"{name}_completed" in seen.coords for name in names):
        caption += " Censored values are drawn from the model, beyond their limits."
    yield finished("predictive_check", caption, grid[0])
