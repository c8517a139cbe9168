"""How much a forest uses each column."""

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.columns import column_names
from pymc_ridgebart.analysis.trace import find_forest, leaf_ridges, read_draw
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import COLUMN, LEAF, SLOPES
from pymc_ridgebart.inputs.aliases import Trace


def _uses(description: Description, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rules on each column that rules read, and the ridges along each column of Z."""
    is_leaf = nodes[:, COLUMN] == LEAF
    rules = np.bincount(
        nodes[~is_leaf, COLUMN].astype(int), minlength=len(description.rule_columns)
    )
    squares = leaf_ridges(description, nodes[is_leaf])[:, SLOPES:] ** 2
    lengths = squares.sum(1, keepdims=True)
    return rules, (squares / np.where(lengths > 0, lengths, 1)).sum(0)


def variable_importance(idata: Trace, *, var_name: str | None = None) -> xr.Dataset:
    """Return each column's share of a forest's rules, and of its ridges, in every draw.

    Parameters
    ----------
    idata : DataTree, InferenceData or Dataset
        A trace that holds the forest, or one group of it.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    xarray.Dataset
        ``rules`` and ``ridges``, as (chain, draw, column), with an output dimension before the
        columns for ``shape=(k, n)``. The columns are X's, then those only in Z, which have
        rules under the adaptive prior. A ridge or a wave is divided among Z's columns in
        proportion to its squared slopes. Each share adds up to 1 over the columns, or to 0 in a
        draw with no rule or no slope.
    """
    stored = find_forest(idata, var_name)
    description, vectors = stored.description, stored.vectors.values
    names = column_names(description)
    in_z = [names.index(column.name) for column in description.z.inputs[: description.n_smooth]]
    in_rules = [names.index(column.name) for column in description.rule_columns]
    rules, ridges = np.zeros((2, *vectors.shape[:-1], description.n_outputs, len(names)))
    for draw in np.ndindex(vectors.shape[:-1]):
        for output, forest in enumerate(read_draw(vectors[draw], description)):
            counts, along_z = _uses(description, forest.nodes)
            rules[draw][output] = np.bincount(in_rules, counts, len(names)) / (counts.sum() or 1)
            ridges[draw][output] = np.bincount(in_z, along_z, len(names)) / (along_z.sum() or 1)
    shares = {"rules": rules, "ridges": ridges}
    return xr.Dataset(
        {kind: stored.label(values, {"column": names}) for kind, values in shares.items()}
    )
