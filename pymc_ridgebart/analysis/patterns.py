"""Whether the residuals follow a pattern along a column, and of what kind.

Like mgcv's ``k.check``, it asks whether neighbours have like residuals. It does so in runs of 2,
4, 8 and more neighbours, since long runs find a slow pattern under much noise.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.residuals import Residuals, without
from pymc_ridgebart.forest.description import Description

_FALSE_ALARMS = 1e-4  # For all columns, groups and lengths of run together.
_LEAST_SHARE = 0.05  # With enough rows any fit leaves some pattern.
_FEW_VALUES = 30
_ROUGHER, _MOST_GROWTH = 1.25, 4.0
_NUMERIC_GROUPS, _MOST_PAIRS = 4, 100


@dataclass(frozen=True)
class Pattern:
    """What the residuals do along one column.

    Attributes
    ----------
    share
        The part of their variance that neighbours share, or NaN if a hidden term may explain it.
    kind
        Of a pattern beyond chance: a "smooth" curve, correlated "noise", or a plain "trend".
    within
        The column of X in whose groups it shows, if it does not across all rows.
    """

    column: str
    share: float
    kind: str = ""
    within: str | None = None


def _shared_variance(
    residuals: np.ndarray, along: np.ndarray, groups: np.ndarray, merge_ties: bool, level: float
) -> tuple[float, bool]:
    """Return the share of variance that neighbours in a group have in common, and if it is real."""
    residuals = residuals - (np.bincount(groups, residuals) / np.bincount(groups))[groups]
    # Shuffled first, so that the order of tied rows is not that of the table.
    order = np.random.default_rng(0).permutation(len(along))
    order = order[np.lexsort((along[order], groups[order]))]
    is_new = np.r_[True, (np.diff(along[order]) != 0) | (np.diff(groups[order]) != 0)]
    firsts = np.flatnonzero(is_new | (not merge_ties))
    sums, counts = np.add.reduceat(residuals[order], firsts), np.diff(firsts, append=len(along))
    groups, squares = groups[order][firsts], sums**2
    places = np.arange(len(sums)) - np.searchsorted(groups, groups)
    lengths = 2 ** np.arange(1, int(math.log2(places.max() + 1)))
    found = []
    for length in lengths:
        starts = np.flatnonzero(places % length == 0)
        products, variance, pairs = (
            (np.add.reduceat(part, starts) ** 2).sum() - (part**2).sum()
            for part in (sums, squares, counts)
        )
        if variance > 0:
            # The mean and variance under random signs, so the noise may differ between rows.
            unit = variance / squares.sum()
            chance = chdtrc(squares.sum() / unit, max(squares.sum() + products, 0) / unit)
            share = float(np.clip(products / pairs / residuals.var(), 0, 1))
            found.append((chance < level / len(lengths) and share >= _LEAST_SHARE, share))
    if any(is_real for is_real, _ in found):
        return max(found)[1], True
    return (found[len(found) // 2][1] if found else 0.0), False


def _roughness(values: np.ndarray, along: np.ndarray) -> float:
    """Return the noise that the lines between each value's two neighbours leave, after Gasser."""
    gaps = np.diff(along)
    inner = np.flatnonzero((gaps[1:] > 0) & (gaps[:-1] > 0))
    share = gaps[inner] / (gaps[inner] + gaps[inner + 1])
    left = values[inner + 1] - (1 - share) * values[inner] - share * values[inner + 2]
    return float(np.sum(left**2 / (1 + share**2 + (1 - share) ** 2)) / max(len(inner), 1))


def _is_correlated(
    residuals: np.ndarray, along: np.ndarray, groups: np.ndarray, level: float
) -> bool:
    """Tell whether next neighbours are alike, as under correlated noise and not under a curve.

    Every second value alone is then rougher than all. Under a curve it hardly is, or else that
    excess grows up to 16 times at each further halving, where under an AR(1) it at most doubles.
    """
    order = np.lexsort((along, groups))
    firsts = np.flatnonzero(np.r_[True, np.diff(along[order]) != 0])
    centred = residuals - (np.bincount(groups, residuals) / np.bincount(groups))[groups]
    sums = np.add.reduceat(centred[order], firsts)
    products = sums[1:] * sums[:-1]
    least = max(-ndtri(level) * np.linalg.norm(products), _LEAST_SHARE * (sums @ sums))
    places = along[order][firsts]
    near, far, further = (_roughness(sums[::step], places[::step]) for step in (1, 2, 4))
    is_noise = far > _ROUGHER * near and further - far < _MOST_GROWTH * (far - near)
    return bool(products.sum() > least and is_noise)


def _groupings(description: Description, x: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Return the groups of each column of X, labels first: its values, or else its quarters."""
    found = []
    pairs = zip(description.x.columns, x.T, strict=True)
    for column, values in sorted(pairs, key=lambda pair: not pair[0].has_labels):
        if not column.has_labels and len(np.unique(values)) > 2 * _NUMERIC_GROUPS:
            values = np.floor(pd.Series(values).rank(pct=True).to_numpy() * _NUMERIC_GROUPS - 1e-9)
        if (groups := pd.factorize(values, use_na_sentinel=False)[0]).any():
            found.append((column.name, groups))
    return found


def _pattern(
    residuals: Residuals,
    name: str,
    along: np.ndarray,
    groupings: list[tuple[str, np.ndarray]],
    level: float,
) -> Pattern:
    # Tied rows may be one subject's, and alike for that reason. A few doses have only ties to show.
    merge_ties, values, shares = len(np.unique(along)) > _FEW_VALUES, residuals.values, []
    for within, groups in [(None, np.zeros(len(along), int)), *groupings]:
        share, is_real = _shared_variance(values, along, groups, merge_ties, level)
        shares.append(share)
        if merge_ties and _is_correlated(values, along, groups, level):
            return Pattern(name, share, "noise", within)
        if not is_real:
            continue
        if residuals.free_directions is not None:
            # The forest would have fitted what it is free to fit, unless something held it back.
            rest = without(values, [along, residuals.free_directions])
            rest_share, remains = _shared_variance(rest, along, groups, merge_ties, level)
            if not remains or rest_share * rest.var() < share * values.var() / 2:
                return Pattern(name, math.nan, "trend")
        return Pattern(name, share, "smooth", within)
    return Pattern(name, shares[0])


def find_patterns(
    forest: ForestPredictor, residuals: Residuals, more: Collection[str] = ()
) -> list[Pattern]:
    """Return the pattern along each smooth column, and then along some more columns of X."""
    description, rows = forest.description, residuals.rows
    pairs = zip(description.z.columns, rows.matrix(forest.z_keys).T, strict=True)
    alongs = {
        column.name: np.mod(values - column.centre, column.period) if column.period else values
        for column, values in (pairs if description.n_smooth else ())
    }
    for name, values in zip(description.x.names, rows.matrix(forest.x_keys).T, strict=True):
        if name in more:
            alongs.setdefault(name, np.nan_to_num(values, nan=np.nanmax(values) + 1))
    if not alongs:
        return []
    groupings = _groupings(description, rows.matrix(forest.x_keys))
    groupings = groupings[: max(1, _MOST_PAIRS // len(alongs))]
    level = _FALSE_ALARMS / (len(alongs) * (1 + len(groupings)))
    return [
        _pattern(residuals, name, along, [one for one in groupings if one[0] != name], level)
        for name, along in alongs.items()
    ]
