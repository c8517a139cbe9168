"""Whether the residuals follow a pattern along a column of Z, which the function should have.

Like mgcv's ``k.check``, it asks whether neighbours have like residuals. It does so in runs of 2,
4, 8 and more neighbours, since long runs find a slow pattern under much noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.residuals import Residuals, find_residuals, without
from pymc_ridgebart.analysis.trace import WEIGHTS_SUFFIX, group
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.inputs.aliases import Trace

_FALSE_ALARMS = 1e-4  # For all columns, groups and lengths of run together.
_LEAST_SHARE = 0.05  # With enough rows any fit leaves some pattern.
_FEW_VALUES = 30
_LIGHT_WEIGHT = 0.5  # A mean weight below this may be why a fit stays near its prior.
_NUMERIC_GROUPS, _MOST_PAIRS = 4, 100


@dataclass(frozen=True)
class Pattern:
    """What the residuals do along one column.

    Attributes
    ----------
    share
        The part of their variance that neighbours share, or NaN if another term accounts for it.
    within
        The column of X in whose groups it shows, if it does not across all rows.
    """

    column: str
    share: float
    too_stiff: bool = False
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


def _noise_leaves_out(residuals: Residuals, share: float) -> bool:
    """Tell whether the model's noise is too small to hold a pattern, or is just what it leaves."""
    spread, tolerance = residuals.values.std(), 2 / math.sqrt(len(residuals.values))
    pattern, rest = spread * math.sqrt(share), spread * math.sqrt(1 - share)
    return residuals.has_other_terms and any(
        scale < (1 - 2 * tolerance) * pattern
        or abs(scale - rest) < min(tolerance * rest, abs(scale - spread))
        for scale in residuals.noise_scales
    )


def _pattern(
    residuals: Residuals,
    name: str,
    along: np.ndarray,
    groupings: list[tuple[str, np.ndarray]],
    level: float,
) -> Pattern:
    # Tied rows may be one subject's, and alike for that reason. A few doses have only ties to show.
    merge_ties = residuals.has_other_terms or len(np.unique(along)) > _FEW_VALUES
    values, shares = residuals.values, []
    for within, groups in [(None, np.zeros(len(along), int)), *groupings]:
        share, is_real = _shared_variance(values, along, groups, merge_ties, level)
        shares.append(share)
        if not is_real:
            continue
        # The forest would have fitted what it is free to fit. If that is most of the pattern, or
        # if the model's noise leaves the pattern out, it belongs to a term that the trace hides.
        rest = without(values, [along, residuals.free_directions])
        rest_share, remains = _shared_variance(rest, along, groups, merge_ties, level)
        remains = remains and rest_share * rest.var() >= share * values.var() / 2
        if not remains or _noise_leaves_out(residuals, share):
            return Pattern(name, math.nan)
        return Pattern(name, share, True, within)
    return Pattern(name, shares[0])


def _verdict(
    description: Description, patterns: list[Pattern], has_other_terms: bool, mean_weight: float
) -> str:
    stiff = sorted((one for one in patterns if one.too_stiff), key=lambda one: -one.share)
    if not stiff:
        return ""
    worst = stiff[0]
    where = f" within groups of {worst.within!r}" if worst.within else ""
    where += f" (and along {len(stiff) - 1} more)" if len(stiff) > 1 else ""
    cure = (
        "raise tune and m, leave scale out, or transform that column"
        if description.adaptive
        else "fit again with prior='adaptive'"
    )
    if mean_weight < _LIGHT_WEIGHT:
        cure = f"divide sample_weight by its mean, {mean_weight:.4g}, or else {cure}"
    return (
        f"The fit is too stiff along {worst.column!r}{where}: {worst.share:.0%} of the residuals' "
        "variance follows that column. "
        + (f"Unless another term fits it, {cure}." if has_other_terms else f"To cure it, {cure}.")
    )


def _why_unchecked(idata: Trace, has_weights: bool) -> str:
    """Say that the check did not run, where weights or a potential may be what stopped it."""
    if has_weights:
        return (
            "Stiffness was not checked: that needs one output that follows y, and 30 rows or more "
            "that share the weight."
        )
    if group(idata, "constant_data") and not group(idata, "observed_data"):
        return (
            "Stiffness was not checked: the trace has no observed_data, as when weights or coarse "
            "times make the likelihood a pm.Potential."
        )
    return ""


def check_stiffness(forest: ForestPredictor) -> tuple[list[Pattern], str]:
    """Return each smooth column's pattern, if that can be told, and any fault in words.

    Words without a pattern that is too stiff are only a remark.
    """
    description = forest.description
    if not description.n_smooth:
        return [], ""
    weights = forest.constants.get(forest.name + WEIGHTS_SUFFIX)
    if (residuals := find_residuals(forest)) is None:
        return [], _why_unchecked(forest.idata, weights is not None)
    mean_weight = 1.0 if weights is None else float(weights.mean())
    if mean_weight < _LIGHT_WEIGHT:  # The forest then leaves unfitted even what it is free to fit.
        residuals = replace(residuals, free_directions=residuals.free_directions[:, :0])
    # Another forest's term, such as a treatment's effect, may act in some groups only.
    groupings = (
        []
        if residuals.has_other_forests
        else _groupings(description, residuals.rows.matrix(forest.x_keys))
    )
    groupings = groupings[: max(1, _MOST_PAIRS // description.n_smooth)]
    level = _FALSE_ALARMS / (description.n_smooth * (1 + len(groupings)))
    alongs = [
        np.mod(values - column.centre, column.period) if column.period else values
        for column, values in zip(
            description.z.columns, residuals.rows.matrix(forest.z_keys).T, strict=True
        )
    ]
    patterns = [
        _pattern(residuals, name, along, [one for one in groupings if one[0] != name], level)
        for name, along in zip(description.z.names, alongs, strict=True)
    ]
    return patterns, _verdict(description, patterns, residuals.has_other_terms, mean_weight)
