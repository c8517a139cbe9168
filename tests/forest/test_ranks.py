"""The map from a column to the ranks that rules read."""

import numpy as np
import pytest

from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.ranks import fit_warp, from_ranks, to_ranks


def _fitted(values):
    scaled = np.sort(2 * (values - values.min()) / np.ptp(values) - 1)
    return scaled, Column("z", "number", warp=fit_warp(scaled))


@pytest.mark.parametrize("count", [30, 300, 3000])
def test_chance_gaps_seldom_bend_the_map(count):
    samples = np.random.default_rng(0).uniform(size=(100, count))
    assert np.mean([bool(_fitted(values)[1].warp) for values in samples]) < 0.3


@pytest.mark.parametrize(
    "shape",
    [
        lambda u: 10 ** (6 * u),
        lambda u: -(10 ** (3 * u)),
        lambda u: np.r_[u[1:], 1e6],
        lambda u: np.tan(3.1 * (u - 0.5)),
    ],
)
def test_skewed_columns_are_spread_out_and_can_be_read_back(shape):
    scaled, column = _fitted(shape(np.random.default_rng(0).uniform(size=400)))
    ranks = to_ranks(scaled, column)
    np.testing.assert_allclose(ranks[[0, -1]], [-1, 1])
    assert np.histogram(ranks, 20)[0].max() < 0.4 * len(ranks)
    np.testing.assert_allclose(from_ranks(ranks, column), scaled, atol=1e-12)
