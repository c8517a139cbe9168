"""W: confounders that the fit adjusts for, but that effects are not asked about."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pymc_ridgebart.analysis.rows import classes
from pymc_ridgebart.estimators.tables import free_name
from pymc_ridgebart.forest.description import Schema
from pymc_ridgebart.forest.keys import label_keys
from pymc_ridgebart.inputs.columns.encoding import describe
from pymc_ridgebart.inputs.columns.matching import encode_table
from pymc_ridgebart.inputs.tables.reading import read_table

_NEIGHBOURS = 20


def with_controls(frame: pd.DataFrame, W: Any) -> pd.DataFrame:
    """Return X's columns and then W's, but for those that X has already."""
    if W is None:
        return frame
    table = read_table(W, "W")
    if len(table) != len(frame):
        raise ValueError(f"W has {len(table)} rows, but Y has {len(frame)}. Pass one for each.")
    frame = frame.copy()
    for name, column in zip(table.names, table.columns, strict=True):
        column = column.reset_index(drop=True)
        if name not in frame or not column.equals(frame[name]):
            frame[free_name(name, frame)] = column
    return frame


class Controls:
    """The training rows' W, from which a new row borrows that of the rows most like it in X."""

    def __init__(self, modifiers: pd.DataFrame, controls: pd.DataFrame, labels: list[str]) -> None:
        self._controls, self._schema = controls, Schema(())
        self._values = np.empty((len(controls), 0))
        if len(modifiers.columns):
            given = [name for name in labels if name in modifiers]
            self._schema, self._values = describe(read_table(modifiers, "X"), given)

    def _coordinates(self, values: np.ndarray) -> np.ndarray:
        """Place rows so that another label is as far away as a typical difference in a number."""
        parts = [np.zeros(len(values))]
        for column, own, trained in zip(
            self._schema.columns, values.T, self._values.T, strict=True
        ):
            if column.has_labels:
                parts.append(label_keys(own)[:, None] == np.unique(label_keys(trained)))
            else:
                known = trained[np.isfinite(trained)] if np.isfinite(trained).any() else np.zeros(1)
                parts += [np.nan_to_num((own - known.mean()) / (known.std() or 1)), np.isnan(own)]
        return np.column_stack(parts)

    def expand(
        self, frame: pd.DataFrame, treatments: np.ndarray
    ) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
        """Repeat each distinct row with each neighbour's W.

        Return that table, the row of ``frame`` and the distinct row that each of its rows is of,
        and the distinct row of each in ``frame``. Rows also differ by their treatments.
        """
        values = np.empty((len(frame), 0))
        if self._schema.columns:
            values = encode_table(read_table(frame[self._schema.names], "X"), self._schema, "X")
        points = self._coordinates(values)
        back = classes([*points.T, *treatments], len(frame))
        firsts = np.unique(back, return_index=True)[1]
        tree = KDTree(self._coordinates(self._values))
        reach, _ = tree.query(points[firsts], [min(_NEIGHBOURS, tree.n)])
        neighbours = tree.query_ball_point(points[firsts], reach[:, 0] * (1 + 1e-9))  # And ties.
        owners = np.repeat(np.arange(len(firsts)), list(map(len, neighbours)))
        parts = (
            frame.iloc[firsts[owners]],
            self._controls.iloc[np.concatenate(neighbours).astype(int)],
        )
        table = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
        return table, firsts[owners], owners, back
