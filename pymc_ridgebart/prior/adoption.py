"""Turning a stored forest, perhaps of an older format, into a start for this prior's chains."""

from dataclasses import replace

import numpy as np

from pymc_ridgebart.forest.description import Column, Description, Schema
from pymc_ridgebart.forest.nodes import (
    COLUMN,
    CUT,
    KIND,
    LABEL,
    LEAF,
    OFFSET,
    ORDINARY,
    OUTER,
    RIDGES,
    SIDES,
    SLOPES,
    WIDTH,
    Forest,
)
from pymc_ridgebart.forest.ranks import from_ranks, to_ranks
from pymc_ridgebart.forest.sides import find_sides, to_words
from pymc_ridgebart.forest.storage import format_version, unpack
from pymc_ridgebart.prior.forest import ForestPrior

_NEARLY_HARD = 1e-4


def _without_ranks(description: Description) -> Description:
    """Return what the second and the third format say alike of a model."""

    def plain(schema: Schema) -> Schema:
        columns = (replace(column, knots=(), ranks=(), warp=()) for column in schema.columns)
        return replace(schema, columns=tuple(columns))

    return replace(description, x=plain(description.x), z=plain(description.z), graded=False)


def _plain_columns(schema: Schema) -> Schema:
    """Return what the first format says of the same columns."""
    columns = tuple(
        Column(column.name, "label") if column.has_labels else replace(column, bulk=())
        for column in schema.columns
    )
    return replace(schema, columns=columns)


def _is_forerunner(version: int, old: Description, new: Description) -> bool:
    """Tell whether an older forest comes from the data and options that now give ``new``."""
    expected = _without_ranks(new)
    if version == 2:
        return old.adaptive and _without_ranks(old) == expected
    expected = replace(
        expected, x=_plain_columns(expected.x), z=_plain_columns(expected.z), adaptive=False
    )
    if new.adaptive and old.n_outputs == new.n_outputs:
        expected = replace(expected, sparse=old.sparse, loc=old.loc, scale=old.scale)
    return version == 1 and old == expected


def _convert_leaf(leaf: np.ndarray, description: Description, factor: float) -> None:
    """Keep a leaf's values, under the new scale of the output and the new frames of Z."""
    ridge = leaf[RIDGES:]
    ridge[OUTER] *= factor
    for axis, column in enumerate(description.z.columns[: description.n_smooth]):
        centre, scale = column.ridge_frame
        ridge[OFFSET] += ridge[SLOPES + axis] * centre
        ridge[SLOPES + axis] *= scale


def _convert_cut(rule: np.ndarray, old: Description, prior: ForestPrior) -> None:
    """Keep a numeric rule's place, and about its width, under the new map to ranks."""
    position = int(rule[COLUMN])
    width = max(rule[WIDTH] * old.adaptive, _NEARLY_HARD)
    before = np.clip(rule[CUT] + np.array([0, -width, width]), -1, 1)
    values = from_ranks(before, old.rule_columns[position])
    rule[CUT], low, high = np.clip(
        to_ranks(values, prior.description.rule_columns[position]), -1, 1
    )
    width *= (high - low) / (before[2] - before[1])
    rule[WIDTH] = max(width, prior.rules.least_widths[position] + _NEARLY_HARD)


def _convert_tree(
    tree: np.ndarray, old: Description, prior: ForestPrior, factor: float
) -> np.ndarray | None:
    """Return much the same function in the new terms, or None if labels have become ordered.

    Under the adaptive prior a ReLU becomes a bend, which differs from it only near its corner.
    """
    description = prior.description
    converted = np.zeros((len(tree), description.node_width))
    converted[:, : tree.shape[1]] = tree
    for node in converted:
        column = description.rule_columns[max(int(node[COLUMN]), 0)]
        if node[COLUMN] == LEAF:
            if node[KIND] == ORDINARY:
                node[KIND] = prior.ridges.curved_kind
            if description.adaptive and not old.adaptive:
                _convert_leaf(node, description, factor)
        elif node[KIND] != LABEL:
            if description.adaptive:
                _convert_cut(node, old, prior)
        elif column.kind == "ordered":
            return None
        elif not old.adaptive:
            goes_left = np.empty(len(column.keys), bool)
            find_sides(node, np.arange(len(goes_left)), 0, column.key_array, goes_left)
            words = to_words(goes_left)
            node[SIDES : SIDES + len(words)] = words
    return converted


def _convert(forest: Forest, old: Description, prior: ForestPrior, factor: float) -> Forest:
    """Convert the trees. Any that cannot be kept, or that find no room, start afresh."""
    stumps = prior.stumps()
    trees = list(stumps.nodes[:, None])
    for index, tree in enumerate(np.split(forest.nodes, forest.starts[1:-1])):
        converted = _convert_tree(tree, old, prior, factor)
        if converted is not None and prior.allows(
            np.concatenate([*trees[:index], converted, *trees[index + 1 :]])
        ):
            trees[index] = converted
    shared = stumps.shared if prior.description.adaptive else forest.shared
    return Forest(np.concatenate(trees), np.cumsum([0, *map(len, trees)]), shared)


def adopt(vector: np.ndarray, prior: ForestPrior) -> np.ndarray | None:
    """Return a vector in this prior's layout, or None if it is from other data or options."""
    description, forests = unpack(vector, prior.description)
    if _is_forerunner(format_version(vector), description, prior.description):
        factors = np.divide(description.scale, prior.description.scale)
        forests = [
            _convert(one, description, prior, factor)
            for one, factor in zip(forests, factors, strict=True)
        ]
    elif description != prior.description or not all(prior.allows(one.nodes) for one in forests):
        return None
    elif len(vector) == prior.packer.length:
        return vector
    return prior.pack(forests, 0.0)
