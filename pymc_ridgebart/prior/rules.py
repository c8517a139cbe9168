"""The prior of a tree's shape and rules."""

import math
from typing import NamedTuple

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner, plain
from pymc_ridgebart.forest.nodes import (
    COLUMN,
    CUT,
    DEPTH,
    KIND,
    LABEL,
    MISSING_LEFT,
    MISSING_RIGHT,
    PROBABILITIES,
    is_leaf,
    parent,
)
from pymc_ridgebart.forest.routing import label_goes_left

_MANY_LEVELS = 54  # From here on, the chance that a coin sends all levels one way rounds to 0.


class RulePrior(NamedTuple):
    """The constants of the prior.

    Attributes
    ----------
    split_chances
        By depth: the probability that a node splits, if any column can split it.
    levels
        int64: for ``p`` columns, ``p + 1`` positions in this same array, then the keys of the
        labels. Column ``j`` has the labels ``levels[levels[j] : levels[j + 1]]``: none if it is
        numeric.
    """

    split_chances: np.ndarray
    levels: np.ndarray


@inline
def _n_columns(prior: RulePrior) -> int:
    return prior.levels[0] - 1


@inline
def _has_labels(prior: RulePrior, column: int) -> bool:
    return prior.levels[column + 1] > prior.levels[column]


@inner
def cut_range(tree: np.ndarray, node: int, column: int) -> tuple[float, float]:
    """Return the interval of a numeric column that reaches a node."""
    low, high = -1.0, 1.0
    while node > 0:
        above = parent(tree, node)
        if tree[above, COLUMN] == column:
            if node == above + 1:
                high = min(high, tree[above, CUT])
            else:
                low = max(low, tree[above, CUT])
        node = above
    return low, high


@inner
def _reaches(tree: np.ndarray, node: int, column: int, key: int) -> bool:
    while node > 0:
        above = parent(tree, node)
        on_column = tree[above, COLUMN] == column
        if on_column and label_goes_left(key, tree[above, CUT]) != (node == above + 1):
            return False
        node = above
    return True


@inner
def _count_levels(prior: RulePrior, tree: np.ndarray, node: int, column: int, enough: int) -> int:
    count = 0
    for level in range(prior.levels[column], prior.levels[column + 1]):
        count += _reaches(tree, node, column, prior.levels[level])
        if count == enough:
            break
    return count


@inner
def _divides_levels(prior: RulePrior, tree: np.ndarray, node: int) -> bool:
    """Tell whether a label rule leaves neither side without a level."""
    column, sides = int(tree[node, COLUMN]), 0
    for level in range(prior.levels[column], prior.levels[column + 1]):
        key = prior.levels[level]
        if _reaches(tree, node, column, key):
            sides |= 1 if label_goes_left(key, tree[node, CUT]) else 2
            if sides == 3:
                return True
    return False


@inline
def _column_weight(
    prior: RulePrior, shared: np.ndarray, tree: np.ndarray, node: int, column: int
) -> float:
    if _has_labels(prior, column) and _count_levels(prior, tree, node, column, plain(2)) < 2:
        return 0.0
    return shared[PROBABILITIES + column]


@inner
def available_weight(prior: RulePrior, shared: np.ndarray, tree: np.ndarray, node: int) -> float:
    """Return the total probability of the columns that can still split a node."""
    weight = 0.0
    for column in range(_n_columns(prior)):
        weight += _column_weight(prior, shared, tree, node, column)
    return weight


@inner
def split_chance(prior: RulePrior, shared: np.ndarray, tree: np.ndarray, node: int) -> float:
    """Return the probability that a node splits, given the rules above it."""
    for column in range(_n_columns(prior)):
        if _column_weight(prior, shared, tree, node, column) > 0:
            return prior.split_chances[int(tree[node, DEPTH])]
    return 0.0


@inner
def draw_rule(
    prior: RulePrior, shared: np.ndarray, tree: np.ndarray, node: int, rng: np.random.Generator
) -> None:
    """Give a node whose `split_chance` is positive a rule from the prior."""
    remaining = rng.random() * available_weight(prior, shared, tree, node)
    chosen = 0
    for column in range(_n_columns(prior)):
        weight = _column_weight(prior, shared, tree, node, column)
        if weight > 0:
            chosen = column
            remaining -= weight
            if remaining < 0:
                break
    tree[node, COLUMN] = chosen
    if _has_labels(prior, chosen):
        tree[node, KIND] = LABEL
        while True:
            tree[node, CUT] = math.floor(rng.random() * 2.0**32)
            if _divides_levels(prior, tree, node):
                return
    low, high = cut_range(tree, node, chosen)
    tree[node, CUT] = low + (high - low) * rng.random()
    tree[node, KIND] = MISSING_LEFT if rng.random() < 0.5 else MISSING_RIGHT


@inner
def _rule_density(prior: RulePrior, shared: np.ndarray, tree: np.ndarray, node: int) -> float:
    """Return the density with which `draw_rule` gives a node its rule."""
    column = int(tree[node, COLUMN])
    if _has_labels(prior, column):
        if not _divides_levels(prior, tree, node):
            return 0.0
        count = _count_levels(prior, tree, node, column, plain(_MANY_LEVELS))
        density = 1 / (1 - 2.0 ** (1 - count))
    else:
        low, high = cut_range(tree, node, column)
        if not low <= tree[node, CUT] <= high or low == high:
            return 0.0
        density = 0.5 / (high - low)
    return density * shared[PROBABILITIES + column] / available_weight(prior, shared, tree, node)


@inner
def nodes_log_prior(
    prior: RulePrior, shared: np.ndarray, tree: np.ndarray, first: int, end: int
) -> float:
    """Return the log prior of nodes ``first:end``, each given the rules above it."""
    result = 0.0
    for node in range(first, end):
        chance = split_chance(prior, shared, tree, node)
        if is_leaf(tree, node):
            result += math.log(1 - chance)
        else:
            result += math.log(chance * _rule_density(prior, shared, tree, node))
    return result
