"""A posterior with its diagnostics: sampled, or read from the cache."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import numpy as np
import xarray as xr

from howsafe.data.writing import written_whole
from howsafe.errors import InputError
from howsafe.formulas.graph import digest, symbol
from howsafe.learning.chains import Chains
from howsafe.learning.density import quadrature_remarks
from howsafe.learning.diagnostics import chain_remarks, convergence
from howsafe.learning.measured import Measured, priors_of, unknowns_of
from howsafe.learning.peaks.correction import corrected
from howsafe.learning.reading.observations import Sampler
from howsafe.model.inputs import Prior
from howsafe.model.model import Model
from howsafe.status import Status
from howsafe.version import __version__

# Raised when the same model would be sampled differently, so that older caches are not read.
_CACHE_FORMAT = 6
# A release of any of these may change the draws or their diagnostics.
_LIBRARIES = ("pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "scipy")


def as_dataset(chains: Chains) -> xr.Dataset:
    """Each variable's attributes hold its diagnostics, so that a cached posterior needs no ArviZ.

    The sampler's statistics have a colon after their names, which no parameter can have.
    """
    variables, diverging = {}, chains.diverging
    for name, values in chains.draws.items():
        r_hat, effective = convergence(values)
        share = 0.0 if diverging is None else float(diverging.mean())
        dims = ("chain", "draw", f"{name}_group")[: values.ndim]
        variables[name] = (dims, values, {"r_hat": r_hat, "effective_size": effective, "diverging": share})
    if diverging is not None:
        variables["diverging:"] = (("chain", "draw"), (diverging > 0).astype(np.int8), {})
    variables |= {f"{name}:": (("chain", "draw"), values, {}) for name, values in chains.statistics.items()}
    return xr.Dataset(variables)


def without_statistics(posterior: xr.Dataset) -> xr.Dataset:
    """For draws that are no longer the steps of one sampler. The divergences still tell of the density."""
    return posterior.drop_vars([x for x in map(str, posterior) if x.endswith(":") and x != "diverging:"])


def checked(sampled: Chains, model: Model, parts: Sequence[Sequence[Measured]], seed: int) -> xr.Dataset:
    """With the diagnostics of the chains, and drawn anew where they missed a peak of the exact density."""
    posterior = as_dataset(sampled)
    for part in parts:
        posterior = _with_all_peaks(posterior, model, part, seed, sampled.remarks)
    return posterior


def _with_all_peaks(
    posterior: xr.Dataset,
    model: Model,
    part: Sequence[Measured],
    seed: int,
    said: Sequence[tuple[Status, str]],
) -> xr.Dataset:
    chains = {unknown.name: posterior[unknown.name] for unknown in unknowns_of(part, model)}
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    agree = not any(chain_remarks(name, x.r_hat, x.effective_size, count) for name, x in chains.items())
    correction = corrected(model, part, {name: x.values for name, x in chains.items()}, agree, seed)
    if correction.draws:
        posterior = without_statistics(posterior).assign(as_dataset(Chains(correction.draws)))
    draws = {name: posterior[name].values for name in chains}
    remarks = [*said, *correction.remarks, *quadrature_remarks(model, part, draws, correction.peaks)]
    for name in chains:
        attrs = posterior[name].attrs
        attrs["effective_size"] = min(attrs["effective_size"], correction.effective)
        attrs["remarks"] = json.dumps(remarks)
        attrs["peaks"] = json.dumps(correction.peaks)
    return posterior


def fitted(
    model: Model,
    parts: Sequence[Sequence[Measured]],
    starts: Mapping[str, float],
    sampler: Sampler,
    seed: int,
    cache: Path | None,
) -> xr.Dataset:
    """`parts` are groups of observations that share no prior."""
    observed = [measured for part in parts for measured in part]
    file = cache and cache / f"posterior-{_key(model, observed, sampler, seed)}.nc"
    if file and file.is_file():
        try:
            return xr.load_dataset(file, engine="h5netcdf")
        except Exception:
            pass  # a damaged cache is sampled again

    from howsafe.learning.sampling import sample

    posterior = checked(sample(model, observed, starts, sampler, seed), model, parts, seed)
    if file:
        with suppress(InputError), written_whole(file) as stream:  # the run can go on without its cache
            stream.write(posterior.to_netcdf(engine="h5netcdf"))
    return posterior


def _key(model: Model, observed: Sequence[Measured], sampler: Sampler, seed: int) -> str:
    """Of the priors, the likelihoods, the data, the seed and the libraries, and of nothing else."""
    libraries = [metadata.version(name) for name in _LIBRARIES]
    content = hashlib.sha256(repr((__version__, libraries, _CACHE_FORMAT, sampler, seed)).encode())
    for measured in observed:
        priors = {
            x: given.marginal
            for x in priors_of(measured, model)
            if isinstance(given := model.inputs[x], Prior)
        }
        marginals = [measured.marginal, *priors.values()]
        formulas = digest(*measured.formulas, *(each.quantile(symbol(":")) for each in marginals))
        used = [name for name in model.inputs_of(*measured.formulas) if name not in measured.covariates]
        settings = (
            [each.improper for each in marginals],
            measured.name,
            measured.varying,
            measured.weight,
            list(measured.covariates),
        )
        content.update(repr((formulas, settings, [(name, model.fixed.get(name)) for name in used])).encode())
        for array in (
            measured.values,
            measured.sides,
            measured.ceilings,
            measured.groups,
            *measured.covariates.values(),
        ):
            content.update(b"" if array is None else np.ascontiguousarray(array).tobytes())
    return content.hexdigest()[:20]
