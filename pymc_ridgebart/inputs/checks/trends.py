"""Telling when ``period=`` hides a trend, since a column that wraps reads all cycles as one."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import stats

from pymc_ridgebart.forest.description import Column, Description
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.values import as_numbers
from pymc_ridgebart.inputs.tables.reading import Table

_LEAST_CYCLES = 1.5  # With fewer, the cycle itself can take the trend's shape.
_MOST_ROWS, _MOST_LEVELS, _MOST_HARMONICS, _MOST_OTHERS, _DEGREE = 2000, 50, 8, 8, 3
_TELLS_TIME = 0.8  # A column that explains this share of the time can carry the trend.
_FALSE_ALARMS = 1e-4
_LEAST_OF_REST, _LEAST_OF_ALL = 0.03, 0.001  # Shares of y's variance that are worth a warning.


def _curves(values: np.ndarray) -> np.ndarray:
    """Return slow functions of the values' ranks."""
    return legvander(2 * stats.rankdata(values) / len(values) - 1, _DEGREE)


def _readable(column: Column, values: np.ndarray) -> np.ndarray:
    """Return a small basis for what a forest can read from a column."""
    if column.period:
        harmonics = np.arange(1, np.clip(len(values) // 10, 1, _MOST_HARMONICS) + 1)
        angles = np.outer(2 * np.pi * (values - column.centre) / column.period, harmonics)
        return np.c_[np.ones(len(values)), np.cos(angles), np.sin(angles)]
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if column.kind != "label":
        return _curves(codes)
    common = np.argsort(-counts, kind="stable")[: min(_MOST_LEVELS, len(values) // 3)]
    return np.c_[np.ones(len(values)), codes[:, None] == common]


def _unexplained(basis: np.ndarray, values: np.ndarray) -> tuple[float, int]:
    """Return the share of the values' variance that a basis leaves, and the basis's rank."""
    weights, _, rank, _ = np.linalg.lstsq(basis, values, rcond=1e-8)
    return float(np.var(values - basis @ weights) / np.var(values)), int(rank)


def _lost_share(cycle: np.ndarray, time: np.ndarray, others: np.ndarray, y: np.ndarray) -> float:
    """Return the share of y's variance that only a trend explains, or 0 if it may be chance."""
    before, rank = _unexplained(np.c_[cycle, others], y)
    after, full_rank = _unexplained(np.c_[cycle, others, _curves(time)], y)
    gain, added, spare = before - after, full_rank - rank, len(y) - full_rank
    if min(added, spare) < 1 or gain < max(_LEAST_OF_REST * before, _LEAST_OF_ALL):
        return 0.0
    return gain if gain / added > stats.f.isf(_FALSE_ALARMS, added, spare) * after / spare else 0.0


def _other_columns(time: np.ndarray, columns: list[tuple[Column, np.ndarray]]) -> np.ndarray | None:
    """Return a basis for the columns most related to time, or None if one carries any trend."""
    order = stats.rankdata(time)
    left = np.array([_unexplained(_readable(*pair), order)[0] for pair in columns])
    if (left < 1 - _TELLS_TIME).any():
        return None
    closest = np.argsort(left)[: min(_MOST_OTHERS, len(time) // 20 + 1)]
    return np.hstack([_readable(*columns[place]) for place in closest])


def check_trends(
    description: Description, x: np.ndarray, z: np.ndarray, responses: list[Table]
) -> None:
    """Warn if y drifts over the cycles of a periodic column, and no column can follow it."""
    if not responses or not any(column.period for column in description.z.columns):
        return
    rows = np.random.default_rng(0).permutation(len(z))[:_MOST_ROWS]
    ys = [y[rows] for y in as_numbers(responses)]
    in_z = list(zip(description.z.columns, z[rows].T, strict=True))
    columns = [*zip(description.x.columns, x[rows].T, strict=True), *in_z]
    for column, time in in_z:
        if not column.period or (cycles := np.ptp(time) / column.period) < _LEAST_CYCLES:
            continue
        if (others := _other_columns(time, columns)) is None:
            continue
        cycle, share = _readable(column, time), 0.0
        for y in ys:
            if (known := np.isfinite(y)).any() and np.ptp(y[known]) > 0:
                share = max(share, _lost_share(cycle[known], time[known], others[known], y[known]))
        if share:
            warn(
                f"period[{column.name!r}] makes all {cycles:.0f} cycles of that column alike, but "
                f"y has a trend along it, with {share:.1%} of its variance. Unless another term "
                f"of the model holds that trend, it is lost. Add a copy of {column.name!r} under "
                "another name and with no period, or leave period out."
            )
