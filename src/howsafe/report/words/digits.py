"""How many digits a result gets: those that its sampling error supports, and never so few that it seems to
meet a limit which it misses, or to miss one which it meets."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from howsafe.model.outcome import SAFE_SIDE, TARGET_SLACK
from howsafe.report.stored import display_of

_PROBABILITY = re.compile(r"(^|_)pf($|_)|^total_risk")
_INDEX = re.compile(r"(^|_)beta($|_)|^alpha($|_early|_late)|^(first|total)_order|^importance$|^narrowing$")
_ERROR = re.compile(r"(^|_)cov$|._error$")
_PF_OF = {"beta": "pf", "beta_annual": "pf_annual", "beta_annual_least": "pf_annual_greatest"}
# Multiples of pf and estimates like it, which have no error of their own stored.
_LIKE_PF = (
    "ratio",
    "form_ratio",
    "pf_check",
    "component_pf",
    "risk",
    "total_risk",
    "expected_deaths",
    "cost_per_life",
)
_ROUNDING = 1e-9  # of a design that is made to reach its limit exactly
_EXACT = 1e-6  # a design is found no more exactly than to this share
_Z95 = 1.96
_MOST_ADDED = 8


def figure(value: Any, name: str = "", error: float = 0, more: int = 0) -> str:
    """Four figures, or down to the first digit of twice the standard `error`; then `more`.

    The name gives probabilities and indices a form that lines up in a column.

    >>> figure(0.00831512), figure(2.9207e-5), figure(1141350.0), figure(float("nan"))
    ('0.008315', '2.921e-05', '1,141,350', '–')
    >>> figure(0.00831512, "pf"), figure(3.8, "target_beta"), figure(0.04769, "cov")
    ('8.315e-03', '3.800', '0.048')
    >>> figure(4.901e-8, "pf", error=2.4e-9), figure(3.7512, "beta", error=0.012), figure(14748.0, error=300)
    ('4.9e-08', '3.75', '14,700')
    """
    if isinstance(value, str | bool | np.bool_):
        return str(value) or "–"
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return f"{value:g}"
    decimals = -math.floor(math.log10(2 * error)) if 0 < error < math.inf else 400
    if _INDEX.search(name) and abs(value) < 100:
        decimals = min(max(decimals, 1), 3) + more
        return f"{round(value, decimals) + 0:.{decimals}f}"
    before = math.floor(math.log10(abs(value))) + 1 if value else 1
    most = 2 if _ERROR.search(name) else before if 1e4 <= abs(value) < 1e10 else 4
    count = min(max(before + decimals, 1), most) + more
    if _PROBABILITY.search(name) and 0 < value < 0.01 and not _ERROR.search(name):
        return f"{value:.{count - 1}e}"
    rounded = float(f"{value:.{count}g}") + 0
    if before < count < most and value:  # its last zeros are among the digits that are known
        return f"{rounded:#.{count}g}".removesuffix(".")
    return f"{rounded:,.10g}" if 1e4 <= abs(rounded) < 1e10 else f"{rounded:.{max(count, 4)}g}"


def part(array: xr.DataArray, at: Mapping[str, int]) -> np.ndarray:
    return np.asarray(array.values[tuple(at.get(str(dim), slice(None)) for dim in array.dims)])


def _greatest(values: np.ndarray) -> float:
    return float(np.max(values, initial=0, where=np.isfinite(values)))


def error_of(dataset: xr.Dataset, name: str, at: Mapping[str, int], value: float) -> float:
    """The standard error of a value of a result, in SI: the greatest that `at` leaves open. 0 if unknown."""

    def detail(key: str) -> np.ndarray | None:
        """A user's own output may have such a name too, and is a headline."""
        is_stored = key in dataset.data_vars and dataset[key].attrs.get("role") == "detail"
        return part(dataset[key], at) if is_stored else None

    name = "expected_cost" if name == "regret" else name.removesuffix("_interval")
    if name not in dataset.data_vars or not math.isfinite(value):
        return 0
    if not _PROBABILITY.search(name) and (error := detail(f"{name}_error")) is not None:
        return _greatest(error)
    if display_of(dataset).wording.named_by_user:  # the spread and the quantiles are no surer than the mean
        error = detail(re.sub("_(std|quantiles)$", "", name) + "_error")
        return 0 if error is None else _greatest(error)
    pf = "pf" if name in _LIKE_PF else _PF_OF.get(name, name)
    if pf not in dataset.data_vars:
        return 0
    ends = detail(f"{pf}_interval")
    spread = None if ends is None else (ends[..., 1] - ends[..., 0]) / (2 * _Z95)
    if not _PROBABILITY.search(pf):
        return 0 if spread is None else _greatest(spread)
    covs = [detail(f"{pf}_cov"), detail(f"{pf[:-2]}cov") if pf.endswith("pf") else None]
    covs += [x / part(dataset[pf], at).clip(1e-300) for x in (detail(f"{pf}_error"), spread) if x is not None]
    cov = next((_greatest(each) for each in covs if each is not None), 0)
    if name in _PF_OF:  # dβ = dpf / φ(β)
        return cov * ndtr(-value) * math.sqrt(2 * math.pi) * math.exp(min(value**2 / 2, 700))
    return cov * abs(value)


def _target_digits(dataset: xr.Dataset) -> int:
    """One more than usual, if an index that misses the target would else be written as the target is."""
    judged = display_of(dataset).judgement.judged
    if judged not in dataset.data_vars:
        return 0
    beta, target = dataset.variables[judged], dataset.variables["target_beta"]
    if beta.dims != target.dims:
        beta, target = (each.variable for each in xr.broadcast(dataset[judged], dataset["target_beta"]))
    short = target.values - beta.values
    is_near = (short > TARGET_SLACK) & (short < 1e-3)
    return int((beta.values[is_near].round(3) >= target.values[is_near].round(3)).any())


def _limits(dataset: xr.Dataset, name: str, at: Mapping[str, int]) -> list[tuple[float, float, int]]:
    """Each value beyond which a result fails, that limit as it is written, and the side of failure."""
    display, results = display_of(dataset), dataset.data_vars
    if name in display.judgement.at_most:
        return [(display.judgement.at_most[name] * (1 + _ROUNDING), display.judgement.at_most[name], 1)]
    if name == display.judgement.judged and "target_beta" in results:
        ends, more = _ends(part(dataset["target_beta"], at)), _target_digits(dataset)
        return [(x - TARGET_SLACK, round(x, 3 + more), -1) for x in ends]
    if name.removesuffix("_interval") == _PF_OF.get(display.judgement.judged) and "target_pf" in results:
        ends = _ends(part(dataset["target_pf"], at))
        return [(ndtr(TARGET_SLACK + ndtri(x)), float(figure(x)), 1) for x in ends]
    return []


def _ends(values: np.ndarray) -> list[float]:
    finite = values[np.isfinite(values)]
    return [float(finite.min()), float(finite.max())] if finite.size else []


def _on_safe_side(value: float, error: float, sides: np.ndarray) -> str:
    """A size to build is rounded up where more of it is safer, and down where less is.

    >>> _on_safe_side(220.13, 0, np.array([1])), _on_safe_side(6.0189, 0, np.array([-1]))
    ('220.2', '6.018')
    """
    text, side = figure(value, error=error), np.sign(np.nansum(sides))
    for step in 10.0 ** np.arange(-6, 1) * 10 ** math.floor(math.log10(abs(value) or 1)):
        # Half a unit of the last digit that is shown turns rounding to the nearest into rounding to one side.
        if side * (float(text.replace(",", "")) - value) >= -_EXACT * abs(value):
            break
        text = figure(value + side * step / 2, error=error)
    return text


def written(
    dataset: xr.Dataset, name: str, at: Mapping[str, int], value: Any, factor: float = 1, error: float = 0
) -> str:
    """One value of a result, given in SI, in the unit of that `factor`. `error` is the least to assume."""
    if isinstance(value, str | bool | np.bool_):
        return figure(value)
    value = float(value)
    # A user's own output is written as any number is, whatever it is called.
    is_own = display_of(dataset).wording.named_by_user and dataset[name].attrs.get("role") == "headline"
    style = "" if is_own and name not in ("pf", "beta") else name
    if name == "target_beta" and not is_own:
        return figure(value, style, more=_target_digits(dataset))
    error, limits = max(error, error_of(dataset, name, at, value)), _limits(dataset, name, at)
    side = name.removesuffix("_predictive") + SAFE_SIDE
    if side in dataset.data_vars and math.isfinite(value):
        return _on_safe_side(value / factor, error / factor, part(dataset[side], at))
    texts = (figure(value / factor, style, error / factor, more) for more in range(_MOST_ADDED))
    if not (limits and math.isfinite(value)):
        return next(texts)

    def is_true(text: str) -> bool:
        read = float(text.replace(",", "")) * factor
        return all((side * (read - shown) > 0) == (side * (value - x) > 0) for x, shown, side in limits)

    return next(filter(is_true, texts), figure(value / factor, style))
