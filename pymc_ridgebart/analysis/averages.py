"""Averages over more rows than each draw can afford to read."""

import numpy as np

from pymc_ridgebart.analysis.batches import by_batch
from pymc_ridgebart.analysis.columns import Axis, set_column
from pymc_ridgebart.analysis.prediction import evaluate_rows
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.trace import StoredForest
from pymc_ridgebart.inputs.aliases import InverseLink

_SORTING_DRAWS = 8
_ROWS_PER_CALL = 50_000


def sampled_averages(
    stored: StoredForest, rows: EncodedRows, count: int, axis: Axis, inverse_link: InverseLink
) -> np.ndarray:
    """Return (*draws, output, value) means of ``count`` rows, which differ between draws."""
    description, name, n_rows = stored.description, axis.column.name, len(rows.x)
    # One row from each stratum of the function's level leaves little error to widen intervals.
    level = rows.take(np.arange(n_rows))
    set_column(description, level, name, axis.values[len(axis.values) // 2])
    heights = evaluate_rows(stored.thinned(_SORTING_DRAWS), level.x, level.z)[..., 0, :]
    order = np.argsort(heights.reshape(-1, n_rows).mean(0), kind="stable")
    size = max(_ROWS_PER_CALL // count, 1)

    def average(batch: StoredForest, generator: np.random.Generator) -> np.ndarray:
        places = (np.arange(count) * n_rows + generator.integers(n_rows, size=count)) // count
        parts = []
        for start in range(0, len(axis.values), size):
            values = axis.values[start : start + size]
            points = rows.take(np.tile(order[places], len(values)))
            set_column(description, points, name, np.repeat(values, count))
            found = evaluate_rows(batch, points.x, points.z, inverse_link)
            parts.append(found.reshape(*found.shape[:-1], len(values), count).mean(-1))
        return np.concatenate(parts, -1)

    return by_batch(stored, average, count * len(axis.values))
