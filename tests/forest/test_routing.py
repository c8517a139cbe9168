"""Rules on labels against the slow oracle, on each of the paths that look their sides up."""

import numpy as np
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from pymc_ridgebart.compute.lanes import LANES
from pymc_ridgebart.forest.branches import rules_of
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.nodes import COLUMN, DEPTH
from pymc_ridgebart.forest.rows import HIGH, LOW, WHOLE, arrange_rows, prepare_rows
from tests.support import oracle
from tests.support.fits import own_prior


def _table(labels, rng):
    return np.c_[labels, rng.random(len(labels))], rng.random((len(labels), 1))


def _paths(rows):
    """Name what one word of sides serves in these rows: a chunk, a block or a single lane."""
    paths = set()
    for bounds in rows.bounds[0]:
        if bounds[WHOLE, HIGH] - bounds[WHOLE, LOW] < LANES:
            paths.add("chunk")
        else:
            paths |= set(np.where(bounds[HIGH] - bounds[LOW] < LANES, "block", "lane"))
    return paths


@pytest.mark.parametrize("with_unseen", [False, True], ids=["known", "with unseen"])
@pytest.mark.parametrize(
    ("n_labels", "n_rows", "is_sorted", "path"),
    [
        (3, 1100, False, "chunk"),
        (3, 1100, True, "chunk"),
        (100, 1100, False, "lane"),
        (100, 1100, True, "block"),
        (100, 4500, True, "chunk"),  # Some chunks' sides lie in two stored words.
        (2000, 1100, False, "lane"),
        (2000, 1100, True, "lane"),
        (2000, 4500, True, "block"),
    ],
)
@pytest.mark.parametrize(("prior", "m"), [("paper", 4), ("adaptive", 50)])
def test_labels_reach_the_leaves_that_the_oracle_finds(
    n_labels, n_rows, is_sorted, path, with_unseen, prior, m
):
    rng = np.random.default_rng(0)
    options = {"m": m, "prior": prior, "sparse": False, "beta": 1.0, "split_prior": [3, 1]}
    with pm.Model() as model:
        pmr.RidgeBART("mu", *_table(np.arange(3 * n_labels) // 3, rng), categorical=[0], **options)
    prior = own_prior(model)
    description, forest = prior.description, prior.draw_forest(rng)
    if description.branches:
        assert np.count_nonzero(rules_of(forest.nodes)[0][:, COLUMN] == 0) > 1
    else:
        assert forest.nodes[forest.nodes[:, COLUMN] == 0, DEPTH].max() > 0

    x, z = _table(rng.integers(n_labels + with_unseen * (2 + n_labels // 10), size=n_rows), rng)
    if is_sorted:
        rows, positions = arrange_rows(description, x, z)
    else:
        rows, positions = prepare_rows(description, x, z), np.arange(n_rows)
    assert path in _paths(rows)
    found = evaluate(description, [forest], rows, n_rows)[:, positions]
    expected = oracle.evaluate(prior.pack([forest], 0.0), x, z)
    np.testing.assert_allclose(found, expected, atol=2e-5)
