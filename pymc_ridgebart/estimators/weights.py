"""Weights, which count observations: their checks, and whether they seem to."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.inputs.checks.warning import warn

_HARMLESS_FACTOR = 3.0  # A mean within this factor of 1 changes intervals by under its root.
# Counts of rows that happen to be equal are small, and the least of them is near 1.
_LARGE_LEAST_COUNT, _LARGE_MEAN_COUNT = 10, 100


def _is_table_of_counts(frame: pd.DataFrame, y: np.ndarray, has_few: bool) -> bool:
    """Tell whether the rows list each outcome once for each setting of X."""
    settings = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    outcomes, distinct = pd.factorize(y)
    cells = pd.DataFrame({"setting": settings, "outcome": outcomes})
    return bool(
        (not has_few or len(distinct) <= max(len(y) / 2, 2))
        and cells["setting"].duplicated(keep=False).mean() >= 0.5
        and cells.duplicated().mean() <= 0.1
    )


def warn_of_scale(
    weights: np.ndarray, frame: pd.DataFrame, y: np.ndarray, has_few: bool = True
) -> None:
    """Warn if weights, all above 0, seem to be shares or a survey's, and not counts.

    A table of counts ``has_few`` outcomes, unless it is a life table.
    """
    mean = weights.mean()
    if 1 / _HARMLESS_FACTOR <= mean <= _HARMLESS_FACTOR:
        return
    if np.allclose(weights, np.maximum(np.round(weights), 1), rtol=0, atol=1e-6):
        is_large = weights.min() >= _LARGE_LEAST_COUNT or mean >= _LARGE_MEAN_COUNT
        if not is_large or _is_table_of_counts(frame, y, has_few):
            return
    effect = (
        "stay near the prior, and be too flat"
        if mean < 1
        else "follow the noise, with intervals that are too narrow"
    )
    total = f"{weights.sum():,.0f}" if mean > 1 else f"{weights.sum():.3g}"
    warn(
        f"sample_weight counts observations, so these {len(weights):,} rows count as {total}. If "
        f"the weights are only relative, as shares or a survey's are, the fit will {effect}. Then "
        f"divide sample_weight by its mean, {mean:.4g}."
    )


def cure_for_faults(weights: np.ndarray) -> str:
    """Return what to add to a fault of the sampler, if heavy weights may be its cause."""
    if (mean := weights.mean()) <= _HARMLESS_FACTOR:
        return ""
    return (
        " Large weights can cause this: unless sample_weight counts observations, divide it by "
        f"its mean, {mean:.4g}."
    )


def checked_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """Return one finite weight of 0 or more for each row."""
    if sample_weight is None:
        return np.ones(n_rows)
    try:
        weights = np.asarray(sample_weight, np.float64)
    except (TypeError, ValueError):
        raise ValueError("sample_weight must hold numbers. Pass one per row of X.") from None
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has the shape {weights.shape}, but X has {n_rows} rows. Pass one "
            "number per row."
        )
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(
            f"sample_weight has {weights[bad[0]]} at row {bad[0]} (counting from 0). Pass finite "
            "weights of 0 or more."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero at every row. Give some rows a weight above 0.")
    return weights
