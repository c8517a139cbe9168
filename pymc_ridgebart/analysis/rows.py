"""The one table that every question reads: encoded columns by name."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.inputs import options


def classes(columns: Iterable[np.ndarray], count: int) -> np.ndarray:
    """Return a number for each row that equal rows share, in order of first appearance."""
    codes = np.zeros(count, np.int64)
    for values in columns:
        own, distinct = pd.factorize(values, use_na_sentinel=False)
        codes, distinct = pd.factorize(codes * len(distinct) + own)
        if len(distinct) == count:
            break
    return codes


@dataclass(frozen=True)
class EncodedRows:
    """Some rows, as float64 numbers and codes.

    Attributes
    ----------
    columns
        Those that users name have text as their key. A tuple is the key of what only a predictor
        reads, such as a term's own copy of a column.
    positions
        Each row's position in the table that it came from.
    are_new
        Whether that table is the user's, and not the one of training.
    changed
        The columns that a question has set.
    nudges
        Tiny steps that are yet to be added to some of those, to find a slope.
    """

    columns: dict[Hashable, np.ndarray]
    positions: np.ndarray
    are_new: bool = False
    changed: frozenset[Hashable] = frozenset()
    nudges: dict[Hashable, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, key: Hashable) -> np.ndarray:
        return self.columns[key]

    def nudged(self, key: Hashable) -> np.ndarray:
        """Return a column with its nudge."""
        return self[key] + self.nudges[key] if key in self.nudges else self[key]

    def matrix(self, keys: Sequence[Hashable]) -> np.ndarray:
        """Return some columns as (row, column)."""
        return np.array([self[key] for key in keys]).reshape(len(keys), len(self)).T

    def assign(self, columns: dict[Any, np.ndarray]) -> "EncodedRows":
        """Return the rows with more columns, or other values in some."""
        return replace(self, columns=self.columns | columns)

    def take(self, chosen: Any) -> "EncodedRows":
        """Return some of the rows."""
        columns, nudges = (
            {key: values[chosen] for key, values in part.items()}
            for part in (self.columns, self.nudges)
        )
        return replace(self, columns=columns, positions=self.positions[chosen], nudges=nudges)

    def at_most(self, max_rows: int | None) -> "EncodedRows":
        """Return a sample of the rows, the same on every call."""
        if max_rows is None or options.whole_number("max_rows", max_rows, 1, 2**62) >= len(self):
            return self
        return self.take(np.sort(np.random.default_rng(0).choice(len(self), max_rows, False)))

    def choose(self, rows: Any) -> "EncodedRows":
        """Return the rows at the positions that the user gave."""
        chosen, count = np.atleast_1d(rows), len(self)
        if chosen.dtype == bool and chosen.shape == (count,):
            chosen = np.flatnonzero(chosen)
        is_list = chosen.ndim == 1 and chosen.size and chosen.dtype.kind in "iu"
        if not is_list or chosen.min() < -count or chosen.max() >= count:
            raise ValueError(
                f"rows={rows!r} is not allowed. Pass positions from 0 to {count - 1}, or a mask "
                "that picks at least one row."
            )
        return self.take(chosen)
