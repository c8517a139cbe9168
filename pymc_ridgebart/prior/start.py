"""A stored forest as the start of a run, whose room may be another."""

from bisect import bisect_left

import numpy as np

from pymc_ridgebart.forest.branches import WEIGHT, as_forest
from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.forest.sizes import branch_values, spread_rows
from pymc_ridgebart.forest.storage import FORMAT_VERSION, format_version, unpack
from pymc_ridgebart.prior.forest import ForestPrior


def _within_room(forest: Forest, prior: ForestPrior) -> Forest:
    """Keep as many branches as fit, those that vary most. The level takes the others' means."""
    if prior.allows(forest.nodes):
        return forest
    values = branch_values(prior.description, forest.nodes, spread_rows(prior.description))
    means, spreads = np.transpose([(one.mean(), one.std()) for one in values])
    order = np.r_[0, 1 + np.argsort(-spreads[1:], kind="stable")]
    ranked = forest.nodes[order]
    count = bisect_left(
        range(len(order)), True, key=lambda end: not prior.allows(ranked[: end + 1])
    )
    ranked[0, WEIGHT] += means[order[count:]].sum()
    return as_forest(ranked[:count])


def repacked(vector: np.ndarray, prior: ForestPrior) -> np.ndarray | None:
    """Return a vector in this prior's layout, or None if it is from other data or options."""
    stored, forests = unpack(vector, prior.description)
    fits = stored == prior.description and all(prior.allows(one.nodes) for one in forests)
    if stored != prior.description or not (fits or stored.branches):
        return None
    is_alike = stored.text == prior.description.text and len(vector) == prior.packer.length
    if fits and is_alike and format_version(vector) == FORMAT_VERSION:
        return vector
    return prior.pack([_within_room(one, prior) for one in forests], 0.0)
