"""Turning a stored forest, perhaps of an older format, into a start for this prior's chains."""

from dataclasses import replace

import numpy as np

from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import COLUMN, KIND, LABEL, LEAF, SIDES, Forest
from pymc_ridgebart.forest.sides import find_sides, to_words
from pymc_ridgebart.forest.storage import format_version, unpack
from pymc_ridgebart.prior.forest import ForestPrior


def _as_version_1(description: Description) -> Description:
    """Return what the first format would have said of the same data and options."""
    columns = tuple(
        type(column)(column.name, "label") if column.has_labels else column
        for column in description.x.columns
    )
    return replace(description, x=replace(description.x, columns=columns))


def _convert_tree(tree: np.ndarray, description: Description) -> np.ndarray | None:
    """Write out the sides that the coins gave, or return None if a column is now ordered."""
    converted = np.zeros((len(tree), description.node_width))
    converted[:, : tree.shape[1]] = tree
    for rule in converted:
        if rule[COLUMN] == LEAF or rule[KIND] != LABEL:
            continue
        column = description.x.columns[int(rule[COLUMN])]
        if column.kind != "label":
            return None
        goes_left = np.empty(len(column.keys), bool)
        find_sides(rule, np.arange(len(goes_left)), 0, column.key_array, goes_left)
        words = to_words(goes_left)
        rule[SIDES : SIDES + len(words)] = words
    return converted


def _convert(forest: Forest, prior: ForestPrior) -> Forest:
    """Convert the trees. Any that cannot be kept, or that find no room, start afresh."""
    stumps = prior.stumps()
    trees = list(stumps.nodes[:, None])
    for index, tree in enumerate(np.split(forest.nodes, forest.starts[1:-1])):
        converted = _convert_tree(tree, prior.description)
        if converted is not None and prior.allows(
            np.concatenate([*trees[:index], converted, *trees[index + 1 :]])
        ):
            trees[index] = converted
    return Forest(np.concatenate(trees), np.cumsum([0, *map(len, trees)]), forest.shared)


def adopt(vector: np.ndarray, prior: ForestPrior) -> np.ndarray | None:
    """Return a vector in this prior's layout, or None if it is from other data or options."""
    description, forests = unpack(vector, prior.description)
    if format_version(vector) == 1 and description == _as_version_1(prior.description):
        forests = [_convert(forest, prior) for forest in forests]
    elif description != prior.description or not all(prior.allows(one.nodes) for one in forests):
        return None
    elif len(vector) == prior.packer.length:
        return vector
    return prior.pack(forests, 0.0)
