"""Each column reduced to a few levels, and the rows that cross the levels of a pair."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd

from pymc_ridgebart.analysis.inspection.parts import column_places
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.compute.lanes import LANES, aligned_zeros
from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.rows import CHUNK_BLOCKS, Rows

_CHUNK_ROWS = CHUNK_BLOCKS * LANES


def _sort_keys(column: Column, values: np.ndarray) -> np.ndarray:
    """Return numbers that are close for values which may share a level."""
    if column.kind == "label":  # Commonest first, so that only rare labels stand for each other.
        codes = pd.factorize(values, use_na_sentinel=False)[0]
        return np.argsort(np.argsort(-np.bincount(codes), kind="stable"))[codes].astype(float)
    if column.kind == "ordered":
        places = pd.Index(column.levels).get_indexer(values)
        return np.where(places < 0, np.nan, places)
    # Bins of whole cycles would all have their middles at one phase.
    return np.mod(values - column.centre, column.period) if column.period else values


def _levels(keys: np.ndarray, most: int) -> np.ndarray:
    """Return each row's level: its value, or else a bin of equal counts. Missing comes last."""
    known = ~np.isnan(keys)
    most -= not known.all()
    _, places, counts = np.unique(keys[known], return_inverse=True, return_counts=True)
    if len(counts) > most:
        # With few rows to a bin, an additive fit would take up part of any interaction.
        n_bins = min(most, math.isqrt(len(keys)))
        places = ((np.cumsum(counts) - counts / 2) * n_bins // known.sum())[places]
    levels = np.full(len(keys), most)
    levels[known] = places
    return np.unique(levels, return_inverse=True)[1]


def _typical_rows(keys: np.ndarray, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return for each level a row whose key is nearest to the level's mean."""
    keys = np.nan_to_num(keys)
    distances = np.abs(keys - (np.bincount(levels, keys) / np.bincount(levels))[levels])
    order = np.lexsort((rng.random(len(keys)), distances, levels))
    return order[np.unique(levels[order], return_index=True)[1]]


def _aligned(values: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(values.shape[:-1], np.float32)
    copy[:] = values
    return copy


class Crossings:
    """For any pair of columns, rows as (background, level of one, level of the other).

    The backgrounds are a Latin hypercube of the other columns' levels. Every column is laid out
    once in each of the three roles, so a pair's rows are only copied together.
    """

    def __init__(
        self, forest: ForestPredictor, rows: EncodedRows, n_levels: int, n_backgrounds: int
    ) -> None:
        self.shape = n_backgrounds, n_levels, n_levels
        rng = np.random.default_rng(0)
        size = math.prod(self.shape)
        padded = -(-size // _CHUNK_ROWS) * _CHUNK_ROWS  # Each role starts a chunk.
        background, one, other = np.unravel_index(np.arange(padded) % size, self.shape)
        strata = ((np.arange(n_backgrounds) + 0.5) * len(rows) / n_backgrounds).astype(int)
        self._levels, crossed = [], dict[Hashable, np.ndarray]()
        for name, column in forest.columns.items():
            keys = _sort_keys(column, rows[name])
            self._levels.append(levels := _levels(keys, n_levels))
            roles = np.r_[rng.permutation(np.sort(levels)[strata])[background], one, other]
            sources = _typical_rows(keys, levels, rng).take(roles, mode="clip")
            crossed |= {
                key: rows[key][sources] for key in rows.columns.keys() & {name, ("X", name)}
            }
        self._roles = forest.laid_out(EncodedRows(crossed, np.arange(3 * padded)))
        self._n_blocks, self._n_chunks = size // LANES, padded // _CHUNK_ROWS
        self._in_rules, in_ridges = column_places(forest.description)
        # Waves' columns may follow the others.
        self._in_ridges = np.resize(in_ridges if len(in_ridges) else -1, self._roles.z.shape[1])

    def shares(self, one: int, other: int) -> np.ndarray:
        """Return the share of the given rows in each cell of a pair's levels."""
        n_levels = self.shape[-1]
        cells = self._levels[one] * n_levels + self._levels[other]
        return np.bincount(cells, minlength=n_levels**2).reshape(n_levels, -1) / len(cells)

    def _role(self, role: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        chunk, whole = role * self._n_chunks, self._roles
        blocks = slice(chunk * CHUNK_BLOCKS, chunk * CHUNK_BLOCKS + self._n_blocks)
        return whole.x[:, blocks], whole.bounds[:, chunk : chunk + self._n_chunks], whole.z[blocks]

    def rows(self, one: int, other: int) -> Rows:
        """Return the rows of a pair of columns, by their positions."""
        x, bounds, z = map(_aligned, self._role(0))
        for role, column in enumerate((one, other), 1):
            own_x, own_bounds, own_z = self._role(role)
            in_rules, in_ridges = self._in_rules == column, self._in_ridges == column
            x[in_rules], bounds[in_rules] = own_x[in_rules], own_bounds[in_rules]
            z[:, in_ridges] = own_z[:, in_ridges]
        return self._roles._replace(x=x, bounds=bounds, z=z)
