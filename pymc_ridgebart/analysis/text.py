"""One tree as text."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.analysis.columns import SECONDS_PER_DAY, decode
from pymc_ridgebart.analysis.rows import training_rows
from pymc_ridgebart.analysis.spacing import rank_of, value_at
from pymc_ridgebart.analysis.trace import StoredForest, find_forest, leaf_ridges, read_draw
from pymc_ridgebart.forest import nodes
from pymc_ridgebart.forest.description import Column, Phase
from pymc_ridgebart.forest.keys import label_levels
from pymc_ridgebart.forest.sides import find_sides
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import (
    Trace,
)

_MOST_LABELS = 6
_FUNCTIONS = {nodes.WAVE: "cos", nodes.LINE: "", nodes.BEND: "bend"}


def _signed(value: float, digits: int = 4) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"


def _digits(column: Column) -> int:
    """Return enough digits to tell apart values of a column, however far they are from zero."""
    return 4 + max(0, math.ceil(math.log10(abs(column.centre) / column.scale + 1e-9)))


def _as_ridges_read(column: Column) -> Column:
    centre, scale = column.ridge_frame
    return replace(column, centre=column.centre + column.scale * centre, scale=column.scale * scale)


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

    def _shown(self, column: Column) -> Column:
        """Return a phase as a column of its own, named by its formula, and any other as it is."""
        if not isinstance(column, Phase):
            return column
        if column.kind == "number":
            turns = (
                f"({column.name} {_signed(-column.centre, _digits(column))}) / {column.period:g}"
            )
        else:
            days = column.period / SECONDS_PER_DAY
            turns = f"days({column.name} - {self._value(column, column.centre)}) / {days:g}"
        return Column(f"{'sin' if column.is_sine else 'cos'}(2 * pi * {turns})", "number")

    def _ridge(self, ridge: np.ndarray, kind: int) -> str:
        description, outer = self.stored.description, self.scale * ridge[nodes.OUTER]
        if kind == nodes.EMPTY:
            return "0"
        if description.activation == "constant":
            return _signed(outer)
        terms = [f"{ridge[nodes.OFFSET]:.4g}"]
        columns = map(_as_ridges_read, map(self._shown, description.z.inputs))
        for column, slope in zip(columns, ridge[nodes.SLOPES :], strict=True):
            if slope and column.kind == "number":
                distance = f"({column.name} {_signed(-column.centre, _digits(column))})"
                terms.append(f"{_signed(slope / column.scale)} * {distance}")
            elif slope:
                distance = f"days({column.name} - {self._value(column, column.centre)})"
                terms.append(f"{_signed(slope / column.scale * SECONDS_PER_DAY)} * {distance}")
        activation = _FUNCTIONS.get(kind, description.activation)
        outer *= math.sqrt(2) if activation == "cos" else 1
        return f"{_signed(outer)} * {activation}({' '.join(terms)})"

    def _numeric_rule(self, column: Column, node: np.ndarray) -> tuple[str, str]:
        """Return the condition and, for a soft rule, a comment on the shares that meet it."""
        description, cut = self.stored.description, node[nodes.CUT]
        in_x = node[nodes.COLUMN] < len(description.x.inputs)
        missing = " or missing" if in_x and node[nodes.KIND] == nodes.MISSING_LEFT else ""
        middle, comment = value_at(column, cut), ""
        if description.adaptive and (width := node[nodes.WIDTH]) > 0:
            ends = np.array([value_at(column, cut - width), value_at(column, cut + width)])
            if column.kind == "ordered":
                ends = np.array([np.floor(ends[0]), np.ceil(ends[1])])
            positions = np.clip(0.5 + (cut - rank_of(column, ends)) / (2 * width), 0, 1)
            shares = positions**2 * (3 - 2 * positions)
            whose = " in Z" if not in_x and column.name in description.z.namesakes else ""
            # As many digits as tell the ends of a sharp rule apart.
            column = replace(column, centre=middle, scale=float(np.ptp(ends)) or column.scale)
            first, last = (self._value(column, end) for end in ends)
            comment = f"  # soft{whose}: {shares[0]:.0%} at {first}, {shares[1]:.0%} at {last}"
        return f"{column.name} <= {self._value(column, middle)}{missing}", comment

    def _labels(self, column: Column, codes: np.ndarray) -> str:
        shown = decode(self.idata, self.stored, column, codes[:_MOST_LABELS]).tolist()
        more = f", and {len(codes) - len(shown)} more" if len(codes) > len(shown) else ""
        return f"{column.name} in {{{', '.join(shown)}{more}}}"

    def lines(self, tree: Iterator[np.ndarray], levels: dict[str, np.ndarray]) -> Iterator[str]:
        """Write the subtree that starts at the next node, which these labels reach."""
        description, node = self.stored.description, next(tree)
        indent = "    " * int(node[nodes.DEPTH])
        if node[nodes.COLUMN] == nodes.LEAF:
            for ridge in leaf_ridges(description, node):
                yield indent + self._ridge(ridge, int(node[nodes.KIND]))
            return
        column = description.rule_columns[int(node[nodes.COLUMN])]
        left, right, comment = levels, levels, ""
        if node[nodes.KIND] != nodes.LABEL:
            condition, comment = self._numeric_rule(self._shown(column), node)
        elif (codes := levels.get(column.name)) is None:
            condition = f"{column.name} is in one subset of its labels"
        else:
            goes_left = np.empty(len(codes), bool)
            positions, unseen = label_levels(column, codes)
            find_sides(node, positions, len(column.keys), unseen.astype(np.int64), goes_left)
            condition = self._labels(column, codes[goes_left])
            left = levels | {column.name: codes[goes_left]}
            right = levels | {column.name: codes[~goes_left]}
        yield f"{indent}if {condition}:{comment}"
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

    The function is its ``loc`` plus the leaf that a row reaches in each tree. A soft rule divides
    a row between its branches: half goes each way at the cut, and a comment gives the share that
    takes the first branch at each end of the blend, or of the training range. ``bend(u)`` is
    ``max(u, 0)`` with its corner rounded off: between -0.7 and 0.7 it is ``(u + 0.7)**2 / 2.8``.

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
