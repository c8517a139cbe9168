"""A small simulation-based calibration. tests/benchmarks/calibration.py runs a large one."""

import numpy as np
import pytest

from tests.support.calibration import departures, simulate_ranks

pytestmark = pytest.mark.native


def _departures(replications, prior):
    ranks = simulate_ranks(replications, 110, seed=1, prior=prior)
    return {name: departures(values) for name, values in ranks.items()}


@pytest.mark.parametrize("prior", ["paper", "adaptive", "constrained"])
def test_ranks_are_uniform(prior):
    found = _departures(30, prior)
    if np.abs(list(found.values())).max() >= 3.5:  # Sixteen comparisons: 1 run in 135.
        found = _departures(120, prior)  # From the same seed. A bias would double, and chance fade.
    assert np.abs(list(found.values())).max() < 3.5, found
