"""A trace's ``log_likelihood``, which is only computed when it is read.

It takes a number for each observation and draw, and most fits never need it.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.graph import Graph
from pymc_ridgebart.analysis.predictors.terms import Term, Terms, TermsPredictor
from pymc_ridgebart.analysis.trace import group
from pymc_ridgebart.estimators.families import Family

_ROWS_PER_BATCH, _VALUES_PER_BATCH = 20_000, 500_000
_MOST_COPIES = (
    1_000_000  # Of rows that stand for several, each of which takes a number in each draw.
)


class _Densities(BackendArray):
    """(chain, draw, observation) log densities. The arguments are those of `log_likelihood`."""

    dtype = np.dtype(np.float32)

    def __init__(
        self,
        idata: Any,
        family: Family,
        noise: Term | None,
        owners: np.ndarray,
        shown: np.ndarray,
        factors: np.ndarray,
    ) -> None:
        self._groups: Any = {name: group(idata, name) for name in ("posterior", "constant_data")}
        self._family, self._noise = family, noise
        self._owners, self._shown, self._factors = owners, shown, factors
        self.shape = (*idata["posterior"]["mu_forest"].shape[:2], len(shown))

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        forest = ForestPredictor(self._groups, self._groups["posterior"], "mu")
        whole, family = TermsPredictor(forest, Terms.read(forest), False), self._family  # type: ignore[arg-type]
        numbers, wanted = forest.numbers.values[key[:2]], self._shown[key[-1]]
        subjects, back = np.unique(wanted, return_inverse=True)
        shape = (None,) * (2 + bool(whole.outputs))
        parts, scale, nu = [pt.tensor(shape=shape) for _ in family.forests], pt.matrix(), pt.col()
        data = {
            name: pt.tensor(dtype=one.dtype.name, shape=(None,) * one.ndim)
            for name, one in family.observed.items()
        }
        inputs = dict.fromkeys([*parts, scale, nu, *data.values()])
        function = Graph(family.log_density(parts, scale, nu, data), inputs).compiled()
        levels, nus = (
            whole.drawn(name) if name in forest.draws else np.ones(forest.numbers.size)
            for name in (family.dispersion or "", "nu")
        )
        totals = np.empty((np.size(numbers), len(subjects)), self.dtype)
        size = max(_ROWS_PER_BATCH * len(self._factors) // len(self._owners), 2)
        for start in range(0, len(subjects), size):
            own = subjects[start : start + size]
            rows = whole.rows(None, None).take(chosen := np.flatnonzero(np.isin(self._owners, own)))
            parts_of, firsts = whole.parts(rows), np.searchsorted(self._owners[chosen], own)
            noise = self._noise and self._noise.at(whole, rows[self._noise.column])
            observed, depth = (
                [one[..., chosen] for one in family.observed.values()],
                _VALUES_PER_BATCH // len(rows) + 1,
            )
            for first in range(0, len(totals), depth):
                batch = np.ravel(numbers)[first : first + depth]
                factors = np.exp(noise(batch)[:, 0]) if noise else np.ones(len(rows))
                values = [one if whole.outputs else one[:, 0] for one in parts_of(batch)]
                (found,) = function(
                    *values, levels[batch, None] * factors, nus[batch, None], *observed
                )
                found = found if len(own) == len(rows) else np.add.reduceat(found, firsts, 1)
                totals[first : first + depth, start : start + size] = found * self._factors[own]
        totals = totals if np.array_equal(subjects, wanted) else totals[:, back]
        return totals.reshape((*np.shape(numbers), *np.shape(wanted)))

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)


def log_likelihood(
    idata: Any, family: Family, noise: Term | None, weights: np.ndarray, owners: np.ndarray
) -> xr.Dataset | None:
    """Return the group that `arviz.loo` reads, in which a row of weight 3 is three observations.

    Parameters
    ----------
    noise
        Any term of the dispersion's logarithm.
    weights, owners
        Each subject's weight, and the subject of each of the forest's rows. Weights of 0 are left
        out. If any weight is no whole number, a subject is one observation times its weight.
    """
    are_counts = not (weights % 1).any()
    if are_counts and weights.sum() > len(weights) + _MOST_COPIES:
        return None
    shown = np.repeat(np.arange(len(weights)), weights.astype(int) if are_counts else weights > 0)
    factors = np.ones(len(weights)) if are_counts else weights
    densities = _Densities(idata, family, noise, owners, shown, factors)
    values = indexing.MemoryCachedArray(indexing.LazilyIndexedArray(densities))
    coords = {dim: idata["posterior"][dim].values for dim in ("chain", "draw")}
    coords["y_dim_0"] = np.arange(len(shown)) if are_counts and weights.max() > 1 else shown
    return xr.Dataset({"y": xr.Variable(list(coords), values)}, coords)
