"""The names of results as words and symbols, for readers who never saw a study file."""

import re

import xarray as xr

from howsafe.display import Display

# These mean the same in every kind. A kind's own are in its `Display`.
_SHARED = {
    "pf": "failure probability pf",
    "beta": "reliability index β",
    "alpha": "sensitivity factor α",
    "cov": "relative error of pf",
    "period_years": "period in years",
    "calls": "evaluations",
    "evidence": "probability of the evidence",
    "pf_annual": "yearly pf",
    "beta_annual": "yearly β",
    "pf_annual_greatest": "pf of the worst year",
    "beta_annual_least": "β of the worst year",
    "component_pf": "its pf",
    "component_beta": "its β",
    "mode_name": "limit states",
    "mode_share": "share of pf",
    "mode_distance": "distance from the median",
    "mode_point": "design point",
    "mode_count": "failure modes",
    "pf_form": "pf by FORM",
    "form_ratio": "FORM over pf",
    "pf_check": "independent pf",
    "pf_undefined": "share undefined",
    "pareto_k": "tail index of the weights",
    "r_hat": "R-hat",
    "beta_openturns": "β by OpenTURNS",
    "credible": "95% credible interval",
    "bounds_by": "bounds found by",
    "interval_value": "value at each bound",
    "interval_effect": "effect",
}
_ENDINGS = {
    "interval": "95% interval of {}",
    "error": "error of {}",
    "cov": "relative error of {}",
    "std": "standard deviation of {}",
    "quantiles": "quantiles of {}",
    "predictive": "{} to build",
}
_SYMBOLS = {"beta": "β", "alpha": "α", "theta": "θ", "fn": "F-N", "std": "standard deviation"}
_SYMBOLS |= {word: word.upper() for word in ("aic", "alarp", "lqi", "swtp")}
_SYMBOLS |= {word: word.title() for word in ("breitung", "hohenbichler", "tvedt", "poisson", "vanmarcke")}

METHODS = {"form": "FORM", "sorm": "SORM", "is": "importance sampling", "mc": "Monte Carlo"}
METHODS |= {f"openturns_{name}": f"{METHODS.get(name, name)}, OpenTURNS" for name in (*METHODS, "subset")}
METHODS["line"] = "line sampling"
METHODS["openturns_is"] = "importance, OpenTURNS"  # in full it is cut off beside a plot


def spelled(name: str) -> str:
    """
    >>> spelled("target_beta"), spelled("max_calls")
    ('target β', 'max calls')
    """
    return " ".join(_SYMBOLS.get(word, word) for word in name.split("_"))


def in_words(array: xr.DataArray, display: Display) -> str:
    """A name that the user chose stays as it is: that of a sweep, or one that stands in its own meaning."""
    name, meaning = str(array.name), array.attrs.get("long_name", "")
    if "sweep" in array.attrs:
        return array.attrs["sweep"]
    own = {*re.findall(r"\w+", meaning)}
    is_users = display.wording.named_by_user or array.attrs.get("role") == "headline"
    known = display.wording.headings.get(name) or _SHARED.get(name)
    if name in own and (is_users or not known):
        return name
    if known:
        return known
    stem, _, ending = name.rpartition("_")
    if not (stem and ending in _ENDINGS):
        return spelled(name)
    if not (is_users and stem in own) and ending != "predictive":
        stem = display.wording.headings.get(stem) or ("_" in stem and _SHARED.get(stem)) or spelled(stem)
    return _ENDINGS[ending].format(stem)
