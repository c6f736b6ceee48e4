"""The families that can be fitted, and how each is written in a study."""

import json
import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Candidate:
    """`factory` is OpenTURNS' class for the values, or with a `log_sign` for that times their logarithms.

    Without `has_loc` it starts at zero, or at the threshold. A `signed_shape` may be zero or below.
    A family of minima is the `mirror` image of one of maxima.
    """

    factory: str
    has_loc: bool = False
    has_shape: bool = False
    signed_shape: bool = False
    log_sign: int = 0
    mirror: str = ""

    @property
    def parameters(self) -> int:
        return 1 + self.has_loc + self.has_shape

    def from_logs(self, loc: float, scale: float) -> tuple[float, float, float]:
        """Its loc, scale and shape from the fit to the logarithms."""
        return 0.0, np.exp(self.log_sign * loc), scale if self.factory == "Normal" else 1 / scale


CANDIDATES = {
    "gumbel": Candidate("Gumbel", has_loc=True),
    "gev": Candidate("GeneralizedExtremeValue", has_loc=True, has_shape=True, signed_shape=True),
    "lognormal": Candidate("Normal", has_shape=True, log_sign=1),
    "normal": Candidate("Normal", has_loc=True),
    "gamma": Candidate("Gamma", has_shape=True),
    "weibull": Candidate("Gumbel", has_shape=True, log_sign=-1),
    "frechet": Candidate("Gumbel", has_shape=True, log_sign=1),
    "gumbel_min": Candidate("Gumbel", has_loc=True, mirror="gumbel"),
    "gev_min": Candidate("GeneralizedExtremeValue", True, True, signed_shape=True, mirror="gev"),
    "rayleigh": Candidate("Rayleigh"),
    "exponential": Candidate("Exponential"),
    "generalised_pareto": Candidate("GeneralizedPareto", has_shape=True, signed_shape=True),
}


def variable_name(column: str) -> str:
    """A name that a study accepts, from any heading."""
    name = "_".join(re.findall(r"\w+", column))[:40]
    return name if name.isidentifier() and not keyword.iskeyword(name) else "x"


def study_line(
    name: str, family: str, native: tuple[float, float, float], more: Mapping[str, float | str | bool]
) -> str:
    """An entry of [variables]. `native` is loc, scale and shape, in the unit that `more` names."""
    (loc, scale, shape), has = native, CANDIDATES[family]
    fields = {"loc": loc} if has.has_loc or loc else {}
    if family == "lognormal":
        fields |= {"median": loc + scale, "sigma_log": shape}
    else:
        fields |= {"scale": scale, **({"shape": shape} if has.has_shape else {})}
    # A narrow distribution far from zero needs more figures, for its place to hold to 0.01% of its width.
    width = scale * (min(shape, 1) if family == "lognormal" else 1 / max(shape, 1) if has.log_sign else 1)
    figures = 5 + int(np.log10(max(abs(loc) / width, scale / width, 1)))

    def written(value: float | str) -> str:
        return (
            json.dumps(value, ensure_ascii=False)
            if isinstance(value, str | bool)
            else repr(float(f"{value:.{figures}g}")).removesuffix(".0")
        )

    dist = "gev" if family == "gev_min" else family
    pairs = (f"{key} = {written(value)}" for key, value in {"dist": dist, **fields, **more}.items())
    return f"{name} = {{ {', '.join(pairs)} }}"
