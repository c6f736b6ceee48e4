"""Reads the user's own draws from a netCDF file, an InferenceData, a DataTree, a Dataset or a mapping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from howsafe.arrays import Floats
from howsafe.errors import InputError, nearest, shown
from howsafe.learning.chains import Chains, statistics_of

# The attribute by which `to_arviz` marks values that are not in SI.
SI_FACTOR = "si_factor"


@dataclass(frozen=True)
class Trace:
    """Its groups, each a mapping of arrays. `is_results` if howsafe stored it, with only some of its data."""

    posterior: Mapping[str, Any]
    sample_stats: Mapping[str, Any]
    observed_data: Mapping[str, Any]
    is_results: bool

    @classmethod
    def of(cls, given: Any) -> "Trace":
        if isinstance(given, Path):
            try:
                with xr.open_datatree(given, engine="h5netcdf") as stored:
                    given = stored.load()
            except Exception:  # HDF5's faults come as many kinds
                raise InputError(
                    f"learning.posterior: {given.name} is no netCDF file; save it with ArviZ"
                ) from None
        group = getattr(given, "posterior", given)
        if not hasattr(group, "keys"):
            raise InputError(
                f"learning.posterior: {shown(given)} holds no draws; give ArviZ data or a mapping"
            )
        statistics, data = (getattr(given, name, {}) for name in ("sample_stats", "observed_data"))
        return cls(group, statistics, data, "format_version" in getattr(given, "attrs", {}))

    def chains(self, priors: Sequence[str], by_group: Sequence[str] = ()) -> Chains:
        """The draws in SI of those of the priors that it has, and of their values in each group."""
        draws = {
            name: np.atleast_2d(in_si(self.posterior[name])) for name in priors if name in self.posterior
        }
        if not draws:
            remedy = nearest(next(iter(priors), ""), [str(name) for name in self.posterior])
            raise InputError(f"learning.posterior: it has no parameter with a prior; {remedy}")
        shapes = {values.shape for values in draws.values()}
        if (
            len(shapes) > 1
            or len(min(shapes)) != 2
            or min(shapes)[1] < 8
            or not np.isfinite(list(draws.values())).all()
        ):
            raise InputError(
                "learning.posterior: give each parameter as many finite draws, as (draws) or (chains, draws)"
            )
        draws |= {name: in_si(self.posterior[name]) for name in by_group if name in self.posterior}
        statistics = {x: y for x, y in statistics_of(self.sample_stats).items() if y.shape in shapes}
        diverging = self.sample_stats.get("diverging")
        return Chains(draws, None if diverging is None else np.asarray(diverging, dtype=float), statistics)


def in_si(values: Any) -> Floats:
    return np.asarray(values, dtype=float) * getattr(values, "attrs", {}).get(SI_FACTOR, 1.0)
