"""The share of a function's variation that two columns explain only together."""

import math
from typing import Literal

import numpy as np
import xarray as xr
from scipy.linalg import orth

from pymc_ridgebart.analysis.inspection.crossings import Crossings
from pymc_ridgebart.analysis.inspection.parts import uses
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor, find_forest
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.evaluation import leaf_features
from pymc_ridgebart.forest.nodes import COLUMN, LEAF, Forest
from pymc_ridgebart.forest.rows import Rows
from pymc_ridgebart.inputs.aliases import TableLike, Trace

_MOST_ROWS = 5000
_FINE, _COARSE = (16, 16), (8, 4)  # Levels of a column, and backgrounds. Both fill whole blocks.
_MOST_WORK = 5e9  # Ridges times rows: several seconds.
_LEAST_FINE_DRAWS, _LEAST_DRAWS, _PROBED_DRAWS = 100, 20, 8
_VALUES_PER_BATCH = 8_000_000
_VALUES_PER_CALL = 500_000  # Features that stay in the cache until they are averaged.
_COLUMNS_PER_RIDGE = 12  # Reading so many costs as much as the rest of a ridge.


class _Terms:
    """Branches or trees. Only those that read both of two columns can make the two interact."""

    def __init__(self, description: Description, forests: list[Forest]) -> None:
        self._description = description
        self._nodes = np.concatenate([forest.nodes for forest in forests])
        self._lengths = np.concatenate([np.diff(forest.starts) for forest in forests])
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._n_ridges = (self._lengths + 1) // 2 * description.n_ridges
        self._owners = np.repeat(np.arange(len(forests)), [len(one.starts) - 1 for one in forests])
        by_node = np.zeros(
            (len(self._nodes), len({*description.x.names, *description.z.names})), bool
        )
        for found in uses(description, self._nodes):
            by_node[found.nodes, found.columns] = True
        self._reads = np.logical_or.reduceat(by_node, self._starts).T.copy()

    def work(self) -> float:
        """Return the cost of one row of every pair, in evaluations of a simple ridge."""
        counts = self._reads.sum(0)
        return float(counts * (counts - 1) / 2 @ (self._n_ridges + counts / _COLUMNS_PER_RIDGE))

    def pairs(self) -> list[list[int]]:
        """Return the pairs of columns that some term reads."""
        reads = self._reads.astype(np.float32)
        return np.argwhere(np.triu(reads @ reads.T, 1)).tolist()

    def dependence(
        self, one: int, other: int, rows: Rows, n_backgrounds: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the forests that read a pair, and as (forest, cell) the mean of what reads it."""
        terms = np.flatnonzero(self._reads[one] & self._reads[other])
        forests, places = np.unique(self._owners[terms], return_inverse=True)
        n_rows = rows.x[0].size
        sums = np.zeros((len(forests), n_rows // n_backgrounds))
        size = math.ceil(_VALUES_PER_CALL / n_rows / self._n_ridges[terms].mean())
        for start in range(0, len(terms), size):
            batch = terms[start : start + size]
            forest = self._forest(batch)
            features = leaf_features(self._description, forest, rows)
            by_cell = np.ones(n_backgrounds, np.float32) @ features.reshape(
                len(features), n_backgrounds, -1
            )
            is_leaf = forest.nodes[:, COLUMN] == LEAF
            weights = forest.nodes[:, self._description.outer_fields][is_leaf].ravel()
            owners = np.repeat(places[start : start + size], self._n_ridges[batch])
            by_owner = np.zeros((owners[-1] - owners[0] + 1, len(owners)))
            by_owner[owners - owners[0], np.arange(len(owners))] = weights
            sums[owners[0] : owners[-1] + 1] += by_owner @ by_cell
        return forests, sums / n_backgrounds

    def _forest(self, terms: np.ndarray) -> Forest:
        lengths = self._lengths[terms]
        starts = np.r_[0, np.cumsum(lengths)]
        nodes = np.arange(starts[-1]) + np.repeat(self._starts[terms] - starts[:-1], lengths)
        return Forest(self._nodes[nodes], starts, np.zeros(0))


def _forests(forest: ForestPredictor, numbers: np.ndarray) -> list[Forest]:
    """Return the forests of some draws, with each draw's outputs in turn."""
    return [trees for draw in numbers for trees in forest.stored.forests(draw)]


def _plan(forest: ForestPredictor) -> tuple[tuple[int, int], int, int]:
    """Return the grid, the draws that are affordable on it, and the draws to hold at once."""
    forests = _forests(forest, probed := forest.spaced(_PROBED_DRAWS))
    work = max(_Terms(forest.description, forests).work() / len(probed), 1)
    fine, coarse = (int(_MOST_WORK / (work * side**2 * depth)) for side, depth in (_FINE, _COARSE))
    held = math.ceil(_VALUES_PER_BATCH * len(probed) / sum(one.nodes.size for one in forests))
    if fine >= _LEAST_FINE_DRAWS:
        return _FINE, fine, held
    return _COARSE, max(coarse, _LEAST_DRAWS), held


def _beyond_additive(surfaces: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return the variance that the best additive fit leaves of each (surface, cell)."""
    one, other = np.nonzero(shares)
    roots, indicators = np.sqrt(shares[one, other]), np.eye(len(shares))
    basis = orth(roots[:, None] * np.c_[indicators[one], indicators[other]])
    weighted = surfaces[:, shares.ravel() > 0] * roots
    return ((weighted - weighted @ basis @ basis.T) ** 2).sum(1)


def interaction_strength(
    idata: Trace,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    *,
    max_draws: int | Literal["auto"] | None = "auto",
    var_name: str | None = None,
) -> xr.DataArray:
    """Return the share of the function's variance that each pair of columns explains only together.

    It is the variance of the pair's partial dependence that no sum of one curve in each column can
    match, over the variance of the function, on the link's scale. Both are taken over the rows, so
    correlated columns are judged only where rows lie. An additive function scores 0.

    Parameters
    ----------
    idata : DataTree, InferenceData or Dataset
        A trace that holds the forest, or one group of it.
    X, Z : table or array, optional
        The rows over which the function varies, as for `predict`. By default, the training rows
        in the trace. At most 5,000 are used.
    max_draws : int, None or "auto", default "auto"
        Thin the chains to about this many draws in all. None keeps them all. So does "auto",
        unless that would take more than several seconds, as when the paper's prior has a wide Z
        and every tree reads every pair. It then keeps what that time allows, down to about 20.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    xarray.DataArray
        As (chain, draw, column, other), with an output dimension before the columns for
        ``shape=(k, n)``. The columns are X's, then those only in Z. It is symmetric, and 0 on the
        diagonal and in a draw that is constant. With dependent columns a value can exceed 1.

    Notes
    -----
    Each column is reduced to at most 16 levels: its values if it has so few, or else bins of equal
    counts, each of which one observed value stands for. Missing is a level, and rare labels share
    one. The partial dependence averages over 16 fixed combinations of the other columns' levels.
    A forest so costly that "auto" would keep under 100 draws gets 8 levels and 4 combinations,
    whatever `max_draws` is. Intervals do not include the error of this grid.
    """
    forest = find_forest(idata, var_name)
    names, rows = list(forest.columns), forest.rows(X, Z).at_most(_MOST_ROWS)
    grid, affordable, held = _plan(forest)
    forest = find_forest(idata, var_name, None, affordable if max_draws == "auto" else max_draws)
    crossings, values_of, parts = Crossings(forest, rows, *grid), forest.at(rows), []
    numbers, held = (
        forest.spaced(None),
        min(held, _VALUES_PER_BATCH // (len(rows) * forest.n_outputs) + 1),
    )
    for batch in np.array_split(numbers, math.ceil(len(numbers) / held)):
        terms, fits = _Terms(forest.description, _forests(forest, batch)), values_of(batch)
        # Less its first value, a constant has a variance of exactly 0.
        variances = ((fits - fits[..., :1]).var(-1) / np.square(forest.description.scale)).ravel()
        parts.append(found := np.zeros((len(variances), len(names), len(names))))
        for one, other in terms.pairs():
            own, surfaces = terms.dependence(one, other, crossings.rows(one, other), grid[1])
            left = _beyond_additive(surfaces, crossings.shares(one, other))
            found[own, one, other] = found[own, other, one] = (
                left / np.where(variances, variances, np.inf)[own]
            )
    return forest.label(np.concatenate(parts), {"column": names, "other": names})
