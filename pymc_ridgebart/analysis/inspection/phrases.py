"""Values, ridges and sets of labels in the data's units, as both trees and branches print them."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.forest import nodes
from pymc_ridgebart.forest.branches import FLAT
from pymc_ridgebart.forest.description import Column, Phase
from pymc_ridgebart.forest.keys import label_levels
from pymc_ridgebart.forest.sides import find_sides
from pymc_ridgebart.inputs.columns.values import SECONDS_PER_DAY

_MOST_LABELS = 6
_FUNCTIONS = {nodes.WAVE: "cos", nodes.LINE: "", nodes.BEND: "bend"}
# Control characters, the separators of lines, and the marks that reverse the text after them.
_BREAKS_LAYOUT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def quoted(text: str) -> str:
    """Return a name or a label as it is, or as a Python literal if it could break the layout."""
    return repr(text) if _BREAKS_LAYOUT.search(text) else text


def smoothstep(positions: np.ndarray) -> np.ndarray:
    """Return a soft rule's gate, which rises between the positions 0 and 1."""
    positions = np.clip(positions, 0, 1)
    return positions**2 * (3 - 2 * positions)


def zoomed(column: Column, middle: float, ends: np.ndarray) -> Column:
    """Return a column whose values get as many digits as tell the ends of a sharp rule apart."""
    return replace(column, centre=middle, scale=float(np.ptp(ends)) or column.scale)


def passes_labels(rule: np.ndarray, column: Column, codes: np.ndarray) -> np.ndarray:
    """Tell for each label whether a rule lets it through, or in a tree sends it left."""
    passes = np.empty(len(codes), bool)
    positions, unseen = label_levels(column, codes)
    find_sides(rule, positions, len(column.keys), unseen.astype(np.int64), passes)
    return passes


def _signed(value: float, digits: int = 4) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"


def _digits(column: Column) -> int:
    """Return enough digits to tell apart values of a column, however far they are from zero."""
    return 4 + max(0, math.ceil(math.log10(abs(column.centre) / column.scale + 1e-9)))


def _as_ridges_read(column: Column) -> Column:
    centre, scale = column.ridge_frame
    return replace(column, centre=column.centre + column.scale * centre, scale=column.scale * scale)


@dataclass(frozen=True)
class Phrases:
    """Writes the parts of one output, whose weights are multiplied by ``scale``."""

    forest: ForestPredictor
    scale: float

    def value(self, column: Column, value: float) -> str:
        """Write a number, a date, a duration, or the ordered label at or below a position."""
        if column.kind == "ordered":
            code = column.levels[int(np.clip(value, 0, len(column.levels) - 1))]
            return quoted(str(self.forest.decode(column, np.array([code]))[0]))
        if column.kind == "number":
            return f"{value:.{_digits(column)}g}"
        (moment,) = pd.Series(self.forest.decode(column, np.array([value])))
        moment = moment.round("s") if column.scale > 1000 else moment
        if column.zone:
            clock = moment.tz_localize("UTC").tz_convert(column.zone).tz_localize(None)
            return f"{clock} {column.zone}"
        return str(moment)

    def shown(self, column: Column) -> Column:
        """Return a phase as a column of its own, named by its formula, and any other as it is."""
        if not isinstance(column, Phase):
            return column
        if column.kind == "number":
            turns = f"{self._distance(column)} / {column.period:g}"
        else:
            turns = f"{self._distance(column)} / {column.period / SECONDS_PER_DAY:g}"
        return Column(f"{'sin' if column.is_sine else 'cos'}(2 * pi * {turns})", "number")

    def _distance(self, column: Column) -> str:
        """Write how far a column is from its centre, in days if it holds times."""
        if column.kind == "number":
            return f"({quoted(column.name)} {_signed(-column.centre, _digits(column))})"
        return f"days({quoted(column.name)} - {self.value(column, column.centre)})"

    def ridge(self, ridge: np.ndarray, kind: int) -> str:
        """Write an outer weight, an offset and a slope for each input of Z as a signed term."""
        description, outer = self.forest.description, self.scale * ridge[nodes.OUTER]
        if kind == nodes.EMPTY:
            return "0"
        if kind == FLAT or description.activation == "constant":
            return _signed(outer)
        terms = [f"{ridge[nodes.OFFSET]:.4g}"]
        columns = map(_as_ridges_read, map(self.shown, description.z.inputs))
        for column, slope in zip(columns, ridge[nodes.SLOPES :], strict=True):
            if slope:
                unit = 1 if column.kind == "number" else SECONDS_PER_DAY
                terms.append(f"{_signed(slope / column.scale * unit)} * {self._distance(column)}")
        activation = _FUNCTIONS.get(kind, description.activation)
        outer *= math.sqrt(2) if activation == "cos" else 1
        return f"{_signed(outer)} * {activation}({' '.join(terms)})"

    def labels(self, column: Column, codes: np.ndarray | None) -> str:
        """Write that a column holds one of these labels, or one of some that are not known."""
        if codes is None:
            return f"{quoted(column.name)} is in one subset of its labels"
        shown = self.forest.decode(column, codes[:_MOST_LABELS]).tolist()
        more = f", and {len(codes) - len(shown)} more" if len(codes) > len(shown) else ""
        return f"{quoted(column.name)} in {{{', '.join(map(quoted, shown))}{more}}}"

    def is_in_x(self, rule: np.ndarray) -> bool:
        """Tell whether a rule reads X, which alone may have missing values."""
        return rule[nodes.COLUMN] < len(self.forest.description.x.inputs)

    def whose(self, rule: np.ndarray, column: Column) -> str:
        """Write that a rule reads Z, if X has another column of the same name."""
        is_namesake = column.name in self.forest.description.z.namesakes
        return " in Z" if is_namesake and not self.is_in_x(rule) else ""
