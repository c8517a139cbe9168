"""One view of what a forest's nodes read, whether they are branches or trees."""

from typing import NamedTuple

import numpy as np

from pymc_ridgebart.forest.branches import rules_of, slopes_of
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import COLUMN, EMPTY, KIND, LEAF, RIDGES, SLOPES


def leaf_ridges(description: Description, leaves: np.ndarray) -> np.ndarray:
    """Return the ridges of one leaf of a tree or several, one to a row."""
    width = SLOPES + description.n_smooth
    return leaves[..., RIDGES : RIDGES + description.n_ridges * width].reshape(-1, width)


class Uses(NamedTuple):
    """Each use of a column by a rule or a slope: its node, the column's position, and its share."""

    nodes: np.ndarray
    columns: np.ndarray
    shares: np.ndarray


def column_places(description: Description) -> tuple[np.ndarray, np.ndarray]:
    """Return where the inputs of rules, and of ridges, are among X's and then Z's columns."""
    names = list(dict.fromkeys(description.x.names + description.z.names))
    inputs = description.rule_columns, description.z.inputs
    in_rules, in_ridges = (np.array([names.index(one.name) for one in own], int) for own in inputs)
    return in_rules, in_ridges


def uses(description: Description, nodes: np.ndarray) -> tuple[Uses, Uses]:
    """Return those of the rules, and those of the ridges, each divided by its squared slopes."""
    is_leaf, (in_rules, in_ridges) = nodes[:, COLUMN] == LEAF, column_places(description)
    leaves = np.flatnonzero(is_leaf & (nodes[:, KIND] != EMPTY))
    if description.branches:
        (rules, owners), slopes = rules_of(nodes), slopes_of(nodes, description.n_smooth)
    else:
        rules, owners = nodes[~is_leaf], np.flatnonzero(~is_leaf)
        slopes = leaf_ridges(description, nodes[leaves])[:, SLOPES:]
    ridges, inputs = np.nonzero(slopes)
    shares = slopes[ridges, inputs] ** 2 / (slopes**2).sum(1)[ridges]
    return (
        Uses(owners, in_rules[rules[:, COLUMN].astype(int)], np.ones(len(owners))),
        Uses(leaves[ridges // description.n_ridges], in_ridges[inputs], shares),
    )
