"""One draw's branches as lines, or its trees as nested conditions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.analysis.inspection.parts import leaf_ridges
from pymc_ridgebart.analysis.inspection.phrases import (
    Phrases,
    passes_labels,
    quoted,
    smoothstep,
    zoomed,
)
from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.forest import branches as fields
from pymc_ridgebart.forest.branches import ABOVE, FORM, WITHIN, rules_of, slopes_of
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.draws import read_draw
from pymc_ridgebart.forest.nodes import COLUMN, CUT, DEPTH, KIND, LABEL, LEAF, MISSING_LEFT, WIDTH
from pymc_ridgebart.forest.ranks import rank_of, value_at
from pymc_ridgebart.forest.sizes import N_SPREAD, branch_values, spread_rows
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import Trace


def _gate(rule: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    distances = (ranks - rule[CUT]) / rule[WIDTH]
    if rule[FORM] == WITHIN:
        return smoothstep(1 - np.abs(distances))
    return smoothstep((1 + distances if rule[FORM] == ABOVE else 1 - distances) / 2)


def _branch_rule(phrases: Phrases, column: Column, rule: np.ndarray) -> tuple[str, str]:
    """Return the condition under which half of a row or more passes, and the shares around it."""
    first, low, middle, high, last = (
        value_at(column, rule[CUT] + step * rule[WIDTH]) for step in (-1, -0.5, 0, 0.5, 1)
    )
    if column.kind == "ordered":
        first, last = np.floor(first), np.ceil(last)
        if rule[FORM] == WITHIN:  # It may lie between two labels, and then names the nearer.
            middle = round(middle)
            low, high = min(np.ceil(low), middle), max(np.floor(high), middle)
    marks = np.unique([first, middle, last] if rule[FORM] == WITHIN else [first, last])
    shares = _gate(rule, rank_of(column, marks))
    column, name = zoomed(column, middle, marks), quoted(column.name)
    if rule[FORM] != WITHIN:
        condition = f"{name} {'>' if rule[FORM] == ABOVE else '<='} {phrases.value(column, middle)}"
    elif low == high:
        condition = f"{name} == {phrases.value(column, middle)}"
    else:
        condition = f"{phrases.value(column, low)} <= {name} <= {phrases.value(column, high)}"
    pairs = zip(shares, marks, strict=True)
    blend = ", ".join(f"{share:.0%} at {phrases.value(column, mark)}" for share, mark in pairs)
    return condition, f"{name}{phrases.whose(rule, column)} {blend}"


def _branch_line(phrases: Phrases, branch: np.ndarray, labels: dict[str, np.ndarray]) -> str:
    """Write a branch, given the training labels of those columns for which they are known."""
    description, (rules, _) = phrases.forest.description, rules_of(branch[None])
    conditions, blends = [], []
    for position in np.unique(rules[:, COLUMN].astype(int)):
        column, own = description.rule_columns[position], rules[rules[:, COLUMN] == position]
        if (
            own[0, FORM] == fields.AMONG
        ):  # Several sets of labels read best as the one that they share.
            if (codes := labels.get(column.name)) is not None:
                codes = codes[np.all([passes_labels(rule, column, codes) for rule in own], 0)]
            conditions.append(phrases.labels(column, codes))
            continue
        for rule in own:
            condition, blend = _branch_rule(phrases, phrases.shown(column), rule)
            if rule[fields.IF_MISSING] and phrases.is_in_x(rule):
                condition += " or missing"
                condition = f"({condition})" if len(rules) > 1 else condition
            conditions.append(condition)
            blends.append(blend)
    (slopes,) = slopes_of(branch[None], description.n_smooth)
    term = phrases.ridge(
        np.r_[branch[fields.WEIGHT], branch[fields.INTERCEPT], slopes], int(branch[KIND])
    )
    comment = f"  # soft: {'; '.join(blends)}" if blends else ""
    return f"if {' and '.join(conditions)}: {term}{comment}" if conditions else term


def _tree_rule(phrases: Phrases, column: Column, node: np.ndarray) -> tuple[str, str]:
    """Return the condition and, for a soft rule, a comment on the shares that meet it."""
    takes_missing = phrases.is_in_x(node) and node[KIND] == MISSING_LEFT
    cut = node[CUT]
    middle, comment = value_at(column, cut), ""
    if phrases.forest.description.adaptive and (width := node[WIDTH]) > 0:
        ends = np.array([value_at(column, cut - width), value_at(column, cut + width)])
        if column.kind == "ordered":
            ends = np.array([np.floor(ends[0]), np.ceil(ends[1])])
        shares = smoothstep(0.5 + (cut - rank_of(column, ends)) / (2 * width))
        column, whose = zoomed(column, middle, ends), phrases.whose(node, column)
        first, last = (phrases.value(column, end) for end in ends)
        comment = f"  # soft{whose}: {shares[0]:.0%} at {first}, {shares[1]:.0%} at {last}"
    condition = f"{quoted(column.name)} <= {phrases.value(column, middle)}"
    return condition + (" or missing" if takes_missing else ""), comment


def _tree_lines(
    phrases: Phrases, tree: Iterator[np.ndarray], labels: dict[str, np.ndarray]
) -> Iterator[str]:
    """Write the subtree that starts at the next node, which these labels reach."""
    description, node = phrases.forest.description, next(tree)
    indent = "    " * int(node[DEPTH])
    if node[COLUMN] == LEAF:
        for ridge in leaf_ridges(description, node):
            yield indent + phrases.ridge(ridge, int(node[KIND]))
        return
    column = description.rule_columns[int(node[COLUMN])]
    left, right, comment = labels, labels, ""
    if node[KIND] != LABEL:
        condition, comment = _tree_rule(phrases, phrases.shown(column), node)
    else:
        if (codes := labels.get(column.name)) is not None:
            goes_left = passes_labels(node, column, codes)
            left = labels | {column.name: codes[goes_left]}
            right = labels | {column.name: codes[~goes_left]}
        condition = phrases.labels(column, left.get(column.name))
    yield f"{indent}if {condition}:{comment}"
    yield from _tree_lines(phrases, tree, left)
    yield f"{indent}else:"
    yield from _tree_lines(phrases, tree, right)


def _position(name: str, value: Any, count: int) -> int:
    return options.whole_number(name, value, -count, count - 1) % count


def tree_text(
    idata: Trace,
    tree: int | None = 0,
    *,
    chain: int = 0,
    draw: int = -1,
    output: int = 0,
    var_name: str | None = None,
) -> str:
    """Write out one branch or tree of one draw, or all of them, in the units of the data.

    Under the adaptive prior the function is its ``loc`` plus the sum of its branches, one of which
    is a constant level. A branch adds its term where its conditions hold. A condition on numbers
    is soft: it lets half of a row through at its bound, and a comment gives the share at each end
    of the blend, or of the training range. ``bend(u)`` is ``max(u, 0)`` with its corner rounded
    off: between -0.7 and 0.7 it is ``(u + 0.7)**2 / 2.8``.

    Under the paper's prior, and in traces before format version 4, the function is its ``loc`` plus
    the leaf that a row reaches in each tree.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    tree : int or None, default 0
        A position, from 0, or from the end if negative. None writes them all. Branches are in
        order of their root mean square, largest first: at the training rows if the trace holds
        them, or else at rows spread evenly through each column's ranks.
    chain, draw, output : int
        Positions likewise. By default, the first output of the first chain's last draw.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    str
        One line for a branch. For a tree, nested ``if`` and ``else`` lines, with one line for each
        ridge of a leaf, and a blank line before the next tree. A name or a label that holds a
        control character is quoted.
    """
    forest = find_forest(idata, var_name)
    description, vectors = forest.description, forest.vectors
    for dim in vectors.dims[:-1]:
        name, given = ("chain", chain) if dim == "chain" else ("draw", draw)
        vectors = vectors.isel({dim: _position(name, given, vectors.sizes[dim])})
    output = _position("output", output, description.n_outputs)
    nodes, starts, _ = read_draw(vectors.values, description)[output]
    chosen = range(len(starts) - 1) if tree is None else [_position("tree", tree, len(starts) - 1)]
    rows, phrases = forest.training_if_kept(), Phrases(forest, description.scale[output])
    pairs = zip(description.x.columns, forest.x_keys, strict=True)
    labels = {one.name: pd.unique(rows[key]) for one, key in pairs if rows and one.kind == "label"}
    if not description.branches:
        trees = np.split(nodes, starts[1:-1])
        return "\n\n".join(
            "\n".join(_tree_lines(phrases, iter(trees[one]), labels)) for one in chosen
        )
    laid_out, count = (
        (forest.laid_out(rows), len(rows)) if rows else (spread_rows(description), N_SPREAD)
    )
    sizes = [-np.mean(one[:count] ** 2) for one in branch_values(description, nodes, laid_out)]
    largest = nodes[np.argsort(sizes, kind="stable")]
    return "\n".join(_branch_line(phrases, largest[one], labels) for one in chosen)
