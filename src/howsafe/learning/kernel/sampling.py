"""Samples the compiled kernel with nutpie, PyMC's No-U-Turn sampler (Hoffman and Gelman 2014).

nutpie has no public way to take machine code, so this fills in the fields of its `CompiledPyMCModel`.
"""

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import nutpie

from howsafe.arrays import Floats
from howsafe.execution.compiling import compiled
from howsafe.learning.chains import Chains, NoStart, statistics_of
from howsafe.learning.kernel.posterior import CompiledPosterior
from howsafe.learning.measured import Measured
from howsafe.model.model import Model

# What nutpie stores of each draw: the point itself, from which the values are worked out on arrays.
_STORED = """
def kernel(dimension, count, point, stored, numbers):
    for i in range(dimension):
        stored[i] = point[i]
    return 0
"""


class KernelSampler:
    def __init__(self, model: Model, observed: Sequence[Measured], starts: Mapping[str, float]) -> None:
        from nutpie.compile_pymc import CompiledPyMCModel

        self._posterior = CompiledPosterior(model, observed)
        self._density, self._numbers = self._posterior.kernel.compiled()
        start, count = self._posterior.point(starts), self._posterior.dimension
        given = {
            "compiled_logp_func": self._density,
            "compiled_expand_func": compiled(_STORED, f"int64(uint64, uint64{', CPointer(float64)' * 3})"),
            "user_data": self._numbers,
            # Chains start apart, as in PyMC, so that their agreement means something.
            "initial_point_func": lambda seed: start + np.random.default_rng(seed).uniform(-1, 1, count),
            "_n_dim": count,
            "n_expanded": count,
            "shape_info": (["point"], [slice(count)], [(count,)]),
            "_shapes": {"point": (count,)},
            "_coords": {},
        }
        self._model = CompiledPyMCModel(**dict.fromkeys(x.name for x in fields(CompiledPyMCModel)) | given)

    def __call__(self, **settings: Any) -> Chains:
        """Every step after the tuning."""
        try:
            trace = nutpie.sample(self._model, **settings, progress_bar=False, save_warmup=False)
        except (RuntimeError, ValueError) as error:
            if "initial" not in str(error).lower():
                raise
            raise NoStart(str(error)) from None
        points, statistics = np.asarray(trace.posterior["point"]), statistics_of(trace.sample_stats)
        # A change inside nutpie need not raise an error, so its record is held against the kernel itself.
        if not np.allclose([self._at(point) for point in points[:, -1]], statistics["lp"][:, -1]):
            raise RuntimeError("its draws do not have the density that it was given")
        return Chains(self._posterior.values(points), np.asarray(trace.sample_stats["diverging"]), statistics)

    def _at(self, point: Floats) -> float:
        value = np.empty(1)
        arrays = (np.ascontiguousarray(point, dtype=float), np.empty(len(point)), value, self._numbers)
        self._density.ctypes(len(point), *(x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in arrays))
        return float(value[0])
