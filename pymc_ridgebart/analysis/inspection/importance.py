"""How much a forest uses each column, and how much each matters."""

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.engine import by_batch
from pymc_ridgebart.analysis.inspection.parts import uses
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor, find_forest
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.inputs.aliases import TableLike, Trace

_LEAST_PAIRS, _MOST_PAIRS = 128, 512
_PAIRS_OF_ALL_COLUMNS = 5120
_VALUES_PER_BATCH = 8_000_000


def variable_importance(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    var_name: str | None = None,
) -> xr.Dataset:
    """Return each column's share of a forest's rules, ridges and variation, in every draw.

    Parameters
    ----------
    idata : DataTree, InferenceData or Dataset
        A trace that holds the forest, or one group of it.
    X, Z : table or array, optional
        The rows over which the function varies, as for `predict`. By default, the training rows
        in the trace.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    xarray.Dataset
        ``rules``, ``ridges`` and ``variation``, as (chain, draw, column), with an output
        dimension before the columns for ``shape=(k, n)``.
        The columns are X's, then those only in Z, which have
        rules under the adaptive prior. A ridge of any kind is divided among Z's columns in
        proportion to its squared slopes. Each share adds up to 1 over the columns, or to 0 in a
        draw with no rule, no slope or no variation.

        ``variation`` is in proportion to the mean squared change in the function, on the link's
        scale, when a row takes that column from another row: Sobol's total effect, from 128 to
        512 pairs of rows. The pairs differ between draws, so an interval includes their error.
        It is left out if there are no rows, in the trace or given.
    """
    forest = find_forest(idata, var_name)
    return column_shares(
        forest, forest.training_if_kept() if X is None and Z is None else forest.rows(X, Z)
    )


def _total_effects(forest: ForestPredictor, rows: EncodedRows) -> np.ndarray:
    """Return as (draw, output, column) the mean squared change when a row takes another's value."""
    names = list(forest.columns)
    count = int(np.clip(_PAIRS_OF_ALL_COLUMNS // len(names), _LEAST_PAIRS, _MOST_PAIRS))

    def effects(numbers: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        chosen = np.resize(generator.choice(len(rows), min(count, len(rows)), replace=False), count)
        others, before = generator.permutation(chosen), forest.at(rows.take(chosen))(numbers)
        # Columns are batched, since reading a draw can cost more than evaluating it.
        size, parts = max(_VALUES_PER_BATCH // max(before.size, count * len(rows.columns)), 1), []
        for batch in (names[start : start + size] for start in range(0, len(names), size)):
            swapped = {
                key: own[
                    np.concatenate(
                        [others if key in (one, ("X", one)) else chosen for one in batch]
                    )
                ]
                for key, own in rows.columns.items()
            }
            after = forest.at(EncodedRows(swapped, np.arange(count * len(batch))))(numbers)
            changes = after.reshape(*before.shape[:2], len(batch), -1) - before[:, :, None]
            parts.append((changes**2).mean(-1))
        return np.concatenate(parts, -1)

    return by_batch(forest, effects, count * len(names))


def column_shares(forest: ForestPredictor, rows: EncodedRows | None) -> xr.Dataset:
    """Return what `variable_importance` does, with the variation over ``rows`` if there are any."""
    names = list(forest.columns)
    counts = np.zeros((2, forest.numbers.size, forest.n_outputs, len(names)))
    for draw in range(forest.numbers.size):
        for output, trees in enumerate(forest.stored.forests(draw)):
            for kind, found in enumerate(uses(forest.description, trees.nodes)):
                counts[kind, draw, output] = np.bincount(found.columns, found.shares, len(names))
    sizes = {"rules": counts[0], "ridges": counts[1]}
    sizes |= {} if rows is None else {"variation": _total_effects(forest, rows)}
    shares = {
        kind: own / np.maximum(own.sum(-1, keepdims=True), 1e-300) for kind, own in sizes.items()
    }
    return xr.Dataset({kind: forest.label(own, {"column": names}) for kind, own in shares.items()})
