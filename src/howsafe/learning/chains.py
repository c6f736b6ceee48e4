"""What a sampler gives, whichever sampler it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.status import Status

# ArviZ's name for each statistic of a step, and then nutpie's.
_STATISTICS = {
    "energy": "energy",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
    "lp": "logp",
}


class NoStart(Exception):
    """The sampler found no point with a density to start from."""


@dataclass(frozen=True)
class Chains:
    """Arrays of the shape (chains, draws, ...). `diverging` is the share of the steps behind each draw."""

    draws: Mapping[str, Floats]
    diverging: Floats | None = None
    statistics: Mapping[str, Floats] = field(default_factory=dict)
    remarks: Sequence[tuple[Status, str]] = ()


def statistics_of(sample_stats: Any) -> dict[str, Floats]:
    """Those that a trace has, under ArviZ's names."""
    return {
        name: np.asarray(sample_stats[key])
        for name, other in _STATISTICS.items()
        for key in (other, name)
        if key in sample_stats
    }
