"""One tree as text."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.analysis.columns import SECONDS_PER_DAY, decode
from pymc_ridgebart.analysis.rows import training_rows
from pymc_ridgebart.analysis.trace import StoredForest, find_forest, leaf_ridges, read_draw
from pymc_ridgebart.forest import nodes
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.rows import label_levels
from pymc_ridgebart.forest.sides import find_sides
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import (
    Trace,
)

_MOST_LABELS = 6


def _signed(value: float, digits: int = 4) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"


def _digits(column: Column) -> int:
    """Return enough digits to tell apart values of a column, however far they are from zero."""
    return 4 + max(0, math.ceil(math.log10(abs(column.centre) / column.scale + 1e-9)))


@dataclass(frozen=True)
class _Writer:
    idata: Trace
    stored: StoredForest
    scale: float

    def _value(self, column: Column, value: float) -> str:
        if column.kind == "ordered":
            code = column.levels[int(np.clip(value, 0, len(column.levels) - 1))]
            return str(decode(self.idata, self.stored, column, np.array([code]))[0])
        if column.kind == "number":
            return f"{value:.{_digits(column)}g}"
        (moment,) = pd.Series(decode(self.idata, self.stored, column, np.array([value])))
        moment = moment.round("s") if column.scale > 1000 else moment
        if column.zone:
            clock = moment.tz_localize("UTC").tz_convert(column.zone).tz_localize(None)
            return f"{clock} {column.zone}"
        return str(moment)

    def _ridge(self, ridge: np.ndarray) -> str:
        description, outer = self.stored.description, self.scale * ridge[nodes.OUTER]
        if description.activation == "constant":
            return _signed(outer)
        terms = [f"{ridge[nodes.OFFSET]:.4g}"]
        for column, slope in zip(description.z.columns, ridge[nodes.SLOPES :], strict=True):
            if slope and column.kind == "number":
                distance = f"({column.name} {_signed(-column.centre, _digits(column))})"
                terms.append(f"{_signed(slope / column.scale)} * {distance}")
            elif slope:
                distance = f"days({column.name} - {self._value(column, column.centre)})"
                terms.append(f"{_signed(slope / column.scale * SECONDS_PER_DAY)} * {distance}")
        outer *= math.sqrt(2) if description.activation == "cos" else 1
        return f"{_signed(outer)} * {description.activation}({' '.join(terms)})"

    def _labels(self, column: Column, codes: np.ndarray) -> str:
        shown = decode(self.idata, self.stored, column, codes[:_MOST_LABELS]).tolist()
        more = f", and {len(codes) - len(shown)} more" if len(codes) > len(shown) else ""
        return f"{column.name} in {{{', '.join(shown)}{more}}}"

    def lines(self, tree: Iterator[np.ndarray], levels: dict[str, np.ndarray]) -> Iterator[str]:
        """Write the subtree that starts at the next node, which these labels reach."""
        description, node = self.stored.description, next(tree)
        indent = "    " * int(node[nodes.DEPTH])
        if node[nodes.COLUMN] == nodes.LEAF:
            yield from (indent + self._ridge(ridge) for ridge in leaf_ridges(description, node))
            return
        column, left, right = description.x.columns[int(node[nodes.COLUMN])], levels, levels
        if node[nodes.KIND] != nodes.LABEL:
            cut = self._value(column, column.centre + column.scale * node[nodes.CUT])
            missing = " or missing" if node[nodes.KIND] == nodes.MISSING_LEFT else ""
            condition = f"{column.name} <= {cut}{missing}"
        elif (codes := levels.get(column.name)) is None:
            condition = f"{column.name} is in one subset of its labels"
        else:
            goes_left = np.empty(len(codes), bool)
            positions, unseen = label_levels(column, codes)
            find_sides(node, positions, len(column.keys), unseen.astype(np.int64), goes_left)
            condition = self._labels(column, codes[goes_left])
            left = levels | {column.name: codes[goes_left]}
            right = levels | {column.name: codes[~goes_left]}
        yield f"{indent}if {condition}:"
        yield from self.lines(tree, left)
        yield f"{indent}else:"
        yield from self.lines(tree, right)


def _position(name: str, value: Any, count: int) -> int:
    return options.whole_number(name, value, -count, count - 1) % count


def tree_text(
    idata: Trace,
    tree: int = 0,
    *,
    chain: int = 0,
    draw: int = -1,
    output: int = 0,
    var_name: str | None = None,
) -> str:
    """Write out one tree of one draw, in the units of the data.

    The function is its ``loc`` plus the leaf that a row reaches in each tree.

    Parameters
    ----------
    idata : DataTree or InferenceData
        A trace that holds the forest.
    tree, chain, draw, output : int
        Positions, from 0, or from the end if negative. By default, the first tree of the first
        chain's last draw.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    str
        Nested ``if`` and ``else`` lines, with one line for each ridge of a leaf.
    """
    stored = find_forest(idata, var_name)
    description, vectors = stored.description, stored.vectors
    for dim in vectors.dims[:-1]:
        name, given = ("chain", chain) if dim == "chain" else ("draw", draw)
        vectors = vectors.isel({dim: _position(name, given, vectors.sizes[dim])})
    output = _position("output", output, description.n_outputs)
    tree = _position("tree", tree, description.n_trees)
    forest, levels = read_draw(vectors.values, description)[output], {}
    if (rows := training_rows(idata, stored)) is not None:
        pairs = zip(description.x.columns, rows.x.T, strict=True)
        levels = {column.name: pd.unique(x) for column, x in pairs if column.kind == "label"}
    own = forest.nodes[forest.starts[tree] : forest.starts[tree + 1]]
    return "\n".join(_Writer(idata, stored, description.scale[output]).lines(iter(own), levels))
