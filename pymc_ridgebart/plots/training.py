"""The training rows on a plot: the observations along a curve, and where a surface has none."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from pymc_ridgebart.analysis.axes import onto_grid, repeats_after
from pymc_ridgebart.analysis.engine import evaluate
from pymc_ridgebart.analysis.grids import Grid
from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.model import ModelPredictor
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.trace import forest_names, observed_variables
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.columns.values import to_floats
from pymc_ridgebart.inputs.tables.reading import read_table

_MOST_ROWS, _MOST_DRAWS = 2000, 20
_SAME_LEVEL = 0.25  # Of the response's spread.


def _response(predictor: Predictor, observed: Any, n_rows: int) -> np.ndarray | None:
    predictor.check_paired(None, observed=observed)
    found = observed_variables(predictor.idata, n_rows)
    if observed is None or observed is True:
        if len(found) == 1:
            return found.popitem()[1]
        if observed is None:
            return None
    elif isinstance(observed, str):
        if observed in found:
            return found[observed]
    elif len(table := read_table(observed, "observed")) == n_rows:
        return to_floats(table.columns[0], "number", "observed")
    raise ValueError(
        f"observed does not give one value for each of the {n_rows} training rows. Pass those "
        f"values, False, or a name from {list(found)}."
    )


def _has_level(level: float, y: np.ndarray) -> bool:
    return bool(abs(level - np.mean(y)) <= _SAME_LEVEL * np.std(y))


def _own_response(grid: Grid, training: EncodedRows) -> np.ndarray | None:
    """Return the observations of which the curves are the centre, if any are."""
    predictor, n_rows = grid.predictor, len(training)
    if isinstance(predictor, ModelPredictor):
        if predictor.is_resampled or predictor.outputs:
            return None
        if predictor.observed is not None and grid.inverse_link is None:
            return observed_variables(predictor.idata, n_rows).get(predictor.name)
    if (y := _response(predictor, None, n_rows)) is None:
        return None
    if isinstance(predictor, ForestPredictor):
        link = predictor.description.link
        if grid.inverse_link is None and link:
            return y if link == "identity" and _has_level(predictor.description.loc[0], y) else None
        if not link and len(forest_names(predictor.draws)) > 1:  # Another may be the centre.
            return None
    if predictor.outputs:
        return y if grid.inverse_link else None
    rows = training.at_most(_MOST_ROWS)
    question: dict[str, Any] = {"link": grid.inverse_link, "by": np.zeros(len(rows), int)}
    fit = evaluate(predictor, rows, numbers=predictor.spaced(_MOST_DRAWS), **question)
    return y if _has_level(np.mean(fit), y[rows.positions]) else None


def observed_points(grid: Grid, observed: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each curve, return the training points of its label, or that differ only along it.

    Unless the user asks, there are none when the curve is not the response's centre.
    """
    predictor, column = grid.predictor, grid.axes[0].column
    if observed is False or (training := predictor.training_if_kept()) is None:
        return []
    if observed is None:
        y = _own_response(grid, training)
    else:
        y = _response(predictor, observed, len(training))
    if y is None or (grid.groups and grid.rows.are_new):
        return []
    if grid.groups is None:
        profiles = predictor.profiles([column.name], grid.rows, training)
        curves, members = np.split(profiles, [len(grid.rows)])
    else:
        curves, members = np.arange(len(grid.groups.labels)), np.full(len(y), -1)
        members[grid.rows.positions] = grid.groups.codes
    along = training[column.name]
    along = onto_grid(predictor, column, along, grid.axes[0].values)
    shown = ~np.isnan(along)
    if column.bulk:  # A wild value beyond the grid would squeeze the curve into a corner.
        ends = np.r_[column.centre + column.scale * np.array(column.bulk), grid.axes[0].values]
        shown &= np.abs(along - np.clip(along, ends.min(), ends.max())) <= 1e-6 * np.ptp(ends)
    matches = [(members == own) & shown for own in curves]
    return [(predictor.decode(column, along[match]), y[match]) for match in matches]


def far_from_training(grid: Grid, too_far: float) -> np.ndarray:
    """Mark the points beyond ``too_far`` of all training rows, with the grid as a unit square."""
    too_far = options.real_number("too_far", too_far, "above 0, such as 0.1", lambda far: far > 0)
    seen = grid.predictor.training_for("leave out too_far").matrix(list(grid.points))
    points = np.stack(np.meshgrid(*(axis.values for axis in grid.axes), indexing="ij"), -1)
    spans = np.array([np.ptp(axis.values) or 2 * axis.column.scale for axis in grid.axes])
    seen = seen[np.isfinite(seen).all(1)] / spans
    box = np.array([repeats_after(grid.predictor, axis.column) for axis in grid.axes]) / spans
    for place in np.flatnonzero(box):  # Twice, as a tiny negative value first rounds to the end.
        seen[:, place] = seen[:, place] % box[place] % box[place]
    distances, _ = KDTree(seen, boxsize=box).query(points / spans)
    if (far := distances > too_far).all():
        raise ValueError(
            f"too_far={too_far} blanks the whole grid. Raise it, or move the grid to the data."
        )
    return far
