"""What the function leaves unexplained of the observations.

A density's scores say so for any model. A trace alone says so only for a forest that is the
location of the one observed variable, with no other term for each row.
"""

import math
from dataclasses import dataclass

import numpy as np

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.terms import Terms, TermsPredictor
from pymc_ridgebart.analysis.rows import EncodedRows, classes
from pymc_ridgebart.analysis.scores import Scores
from pymc_ridgebart.analysis.trace import WEIGHTS_SUFFIX, observed_variables
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX

_LEAST_ROWS, _MOST_ROWS, _MOST_DRAWS = 30, 10_000, 100
_CLIPPED, _REWEIGHTINGS = 0.05, 12
_PILED_UP = 0.02  # The share of rows at an end of the range that means counts, or censoring.
_MOST_DIRECTIONS, _LEAST_SPREAD = 20, 0.5


@dataclass(frozen=True)
class Residuals:
    """Residuals at a sample of the training rows.

    Attributes
    ----------
    free_directions
        (row, direction): the ways in which the function varies most between draws. It is None if
        no term can be hidden, so that every pattern is the forest's fault.
    """

    rows: EncodedRows
    values: np.ndarray
    free_directions: np.ndarray | None = None


def without(
    values: np.ndarray, terms: list[np.ndarray], weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """Return the clipped residuals of a Huber regression on some terms and a constant."""
    design = np.column_stack(terms)
    design = design[:, np.ptp(design, axis=0) > 0]
    design = np.c_[np.ones(len(values)), (design - design.mean(0)) / design.std(0)]
    left = values - np.median(values)
    for _ in range(_REWEIGHTINGS):
        limit = np.quantile(np.abs(left), 1 - _CLIPPED) or np.abs(left).max() or 1.0
        weighted = design.T * (weights * limit / np.maximum(np.abs(left), limit))
        left = values - design @ np.linalg.lstsq(weighted @ design, weighted @ values)[0]
    left = weights * np.clip(left, -limit, limit)
    return left - left.mean()


def _follows(y: np.ndarray, fit: np.ndarray) -> bool:
    """Tell whether the function has the level of ``y``, and rises with it one for one."""
    left = y - fit
    left = np.clip(left, *np.quantile(left, [_CLIPPED / 2, 1 - _CLIPPED / 2]))
    drift = abs(np.cov(left, fit)[0, 1])
    chance = 4 * left.std() * fit.std() / math.sqrt(len(y))
    return bool(abs(left.mean()) < 0.5 * left.std() and drift <= 0.5 * fit.var() + chance)


def _any_link(y: np.ndarray, fit: np.ndarray) -> list[np.ndarray]:
    """Return terms that add up to the usual inverse links, but cannot bend as sharply as data."""
    centred = fit - np.median(fit)
    steps = [np.tanh(fit / 2), np.tanh(fit), np.clip(fit, y.min(), y.max())]  # The last censors.
    return [centred, centred**2, centred**3, np.exp(fit - fit.max()), *steps]


def _response_and_terms(
    y: np.ndarray, fit: np.ndarray, link: str | None
) -> tuple[np.ndarray, list[np.ndarray]] | None:
    """Return what to regress on what, or None if the function is not a location of ``y``."""
    are_counts = bool((y == np.round(y)).all())
    if link is None and _follows(y, fit):
        link = "identity"
    elif link is None and y.min() > 0 and _follows(np.log(y), fit):
        link = "log"
    elif link is None and not are_counts:
        return None
    at_an_end = max((y == y.min()).sum(), (y == y.max()).sum())
    is_piled_up = at_an_end > max(2, _PILED_UP * len(y))
    if link == "log" and not are_counts and y.min() > 0:
        y, link = np.log(y), "identity"
    return y, [fit] if link == "identity" and not is_piled_up else _any_link(y, fit)


def _free_directions(draws: np.ndarray) -> np.ndarray:
    deviations = draws - draws.mean(0)
    variances, mixtures = np.linalg.eigh(deviations @ deviations.T)
    leading = mixtures[:, variances >= _LEAST_SPREAD**2 * variances[-1]]
    return deviations.T @ leading[:, -_MOST_DIRECTIONS:]


def _without_copies(training: EncodedRows, values: np.ndarray) -> EncodedRows:
    """Return a sample of the rows, less those that repeat another with its value."""
    rows = training.at_most(_MOST_ROWS)
    copies = classes([*rows.columns.values(), values[rows.positions]], len(rows))
    return rows.take(np.unique(copies, return_index=True)[1])


def from_scores(forest: ForestPredictor, scores: Scores) -> Residuals | None:
    """Return the mean scores of the rows that the density reads, if there are enough."""
    training, means = forest.training_for(""), scores.observed.mean(0)
    rows = training.take(np.flatnonzero(means))
    # Equal rows have equal scores by chance if the data are discrete. Otherwise they are copies.
    are_copies = len(np.unique(scores.replicated[0])) == len(rows)
    rows = _without_copies(rows, means) if are_copies else rows.at_most(_MOST_ROWS)
    return Residuals(rows, means[rows.positions]) if len(rows) >= _LEAST_ROWS else None


def _has_other_terms(forest: ForestPredictor, n_rows: int) -> bool:
    """Tell whether a trace holds vectors, such as group effects, or further data for each row."""
    description, own = forest.description, (forest.name, forest.name + FOREST_SUFFIX)
    data = description.x.data_name, description.z.data_name
    return any(one.ndim > 2 for name, one in forest.draws.items() if name not in own) or any(
        one.shape == (n_rows,) for name, one in forest.constants.items() if name not in data
    )


def from_trace(forest: ForestPredictor) -> Residuals | None:
    """Return clipped residuals times their weights, if the trace alone can tell them."""
    noted = Terms.read(forest) if forest.name == "mu" else None
    whole = TermsPredictor(forest, noted, is_mean=False) if noted else forest
    if forest.n_outputs > 1 or (training := whole.training_if_kept()) is None:
        return None
    observed = list(observed_variables(forest.idata, len(training)).values())
    if len(observed) != 1 or not np.isfinite(all_y := observed[0].astype(float)).all():
        return None
    is_known = noted and len(noted.links) == 1 and "exposure" not in forest.constants
    if not is_known and _has_other_terms(forest, len(training)):
        return None
    are_counts = (all_y == np.round(all_y)).all()
    rows = training.at_most(_MOST_ROWS) if are_counts else _without_copies(training, all_y)
    y, given = all_y[rows.positions], forest.constants.get(forest.name + WEIGHTS_SUFFIX)
    weights = np.ones(len(y)) if given is None else given.values[rows.positions]
    weights = weights / weights.max()
    # A few heavy rows tell no more than a few rows.
    if weights.sum() ** 2 < _LEAST_ROWS * (weights**2).sum() or not np.ptp(y):
        return None
    draws, link = whole(rows, _MOST_DRAWS)[:, 0], forest.description.link or None
    if (regression := _response_and_terms(y, draws.mean(0), link)) is None:
        return None
    response, terms = regression
    left = without(response, terms, weights / weights.mean())
    if left.std() <= 1e-9 * np.subtract(*np.quantile(response, [0.9, 0.1])):
        return None
    return Residuals(rows, left, _free_directions(draws))
