"""What the function leaves unexplained of the observations."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.terms import Terms, TermsPredictor
from pymc_ridgebart.analysis.rows import EncodedRows, classes
from pymc_ridgebart.analysis.trace import WEIGHTS_SUFFIX, observed_variables
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX

_LEAST_ROWS, _MOST_ROWS, _MOST_DRAWS = 30, 10_000, 100
_CLIPPED, _REWEIGHTINGS = 0.05, 12
_PILED_UP = 0.02  # The share of rows at an end of the range that means counts, or censoring.
_MOST_DIRECTIONS, _LEAST_SPREAD = 20, 0.5
_MOST_TERMS, _MOST_GROUPS = 20, 200


@dataclass(frozen=True)
class Residuals:
    """Residuals at a sample of the training rows, with the largest few clipped.

    Each is multiplied by its row's weight, if any, since those products are what a fit balances.

    Attributes
    ----------
    free_directions
        (row, direction): the ways in which the function varies most between draws.
    has_other_terms, has_other_forests
        Whether the posterior holds vectors, such as group effects, and whether other forests.
    noise_scales
        Its positive numbers that are known as closely as the scale of the noise would be.
    """

    rows: EncodedRows
    values: np.ndarray
    free_directions: np.ndarray
    has_other_terms: bool
    has_other_forests: bool
    noise_scales: list[float]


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


def _follows(y: np.ndarray, fit: np.ndarray, is_alone: bool) -> bool:
    """Tell whether the function has the level of ``y``, and rises with it one for one."""
    left = y - fit
    left = np.clip(left, *np.quantile(left, [_CLIPPED / 2, 1 - _CLIPPED / 2]))
    drift = abs(np.cov(left, fit)[0, 1])
    chance = 4 * left.std() * fit.std() / math.sqrt(len(y))
    if not is_alone and chance > 0.5 * fit.var():  # Too flat to tell from a forest of the noise.
        return False
    return bool(abs(left.mean()) < 0.5 * left.std() and drift <= 0.5 * fit.var() + chance)


def _any_link(y: np.ndarray, fit: np.ndarray) -> list[np.ndarray]:
    """Return terms that add up to the usual inverse links, but cannot bend as sharply as data."""
    centred = fit - np.median(fit)
    steps = [np.tanh(fit / 2), np.tanh(fit), np.clip(fit, y.min(), y.max())]  # The last censors.
    return [centred, centred**2, centred**3, np.exp(fit - fit.max()), *steps]


def _response_and_terms(
    y: np.ndarray, fit: np.ndarray, link: str | None, is_alone: bool
) -> tuple[np.ndarray, list[np.ndarray]] | None:
    """Return what to regress on what, or None if the function is not a location of ``y``."""
    are_counts = bool((y == np.round(y)).all())
    if link is None and _follows(y, fit, is_alone):
        link = "identity"
    elif link is None and y.min() > 0 and _follows(np.log(y), fit, is_alone):
        link = "log"
    elif link is None and not (are_counts and is_alone):
        return None
    at_an_end = max((y == y.min()).sum(), (y == y.max()).sum())
    is_piled_up = at_an_end > max(2, _PILED_UP * len(y))
    if link == "log" and not are_counts and y.min() > 0:
        y, link = np.log(y), "identity"
    return y, [fit] if link == "identity" and not is_piled_up else _any_link(y, fit)


def _terms_in_trace(
    candidates: list[np.ndarray], y: np.ndarray, vector_lengths: set[int]
) -> list[np.ndarray]:
    """Turn what has one value per row into terms: offsets, covariates and indexes of groups."""
    terms = []
    for values in candidates[:_MOST_TERMS]:
        if not np.isfinite(values).all() or np.array_equal(values, y):
            continue
        levels = np.unique(values)
        is_index = (levels == np.round(levels)).all() and len(levels) in vector_lengths
        if is_index and len(levels) <= min(_MOST_GROUPS, len(y) / 4):
            terms += [1.0 * (values == level) for level in levels[1:]]
        else:
            terms.append(values)
    return terms


def _other_draws(forest: ForestPredictor) -> dict[str, xr.DataArray]:
    """Return the posterior's other variables, thinned, with the chain and the draw first."""
    step = math.ceil(forest.numbers.size / _MOST_DRAWS)
    return {
        str(name): values.isel(draw=slice(None, None, step)).transpose("chain", "draw", ...)
        for name, values in forest.draws.items()
        if name not in (forest.name, forest.vectors.name) and {"chain", "draw"} <= set(values.dims)
    }


def _free_directions(draws: np.ndarray) -> np.ndarray:
    deviations = draws - draws.mean(0)
    variances, mixtures = np.linalg.eigh(deviations @ deviations.T)
    leading = mixtures[:, variances >= _LEAST_SPREAD**2 * variances[-1]]
    return deviations.T @ leading[:, -_MOST_DIRECTIONS:]


def find_residuals(forest: ForestPredictor) -> Residuals | None:
    """Return the residuals, unless the function is not the location of one observed variable."""
    description = forest.description
    noted = Terms.read(forest) if forest.name == "mu" else None
    whole = TermsPredictor(forest, noted, is_mean=False) if noted else forest
    if description.n_outputs > 1 or (training := whole.training_if_kept()) is None:
        return None
    observed = list(observed_variables(forest.idata, n_rows := len(training)).values())
    if len(observed) != 1 or not np.isfinite(all_y := observed[0].astype(float)).all():
        return None
    rows = training.at_most(_MOST_ROWS)
    if (all_y != np.round(all_y)).any():  # Then equal rows are copies, whose residuals must agree.
        copies = classes([*rows.columns.values(), all_y[rows.positions]], len(rows))
        rows = rows.take(np.unique(copies, return_index=True)[1])
    y = all_y[rows.positions]
    given = forest.constants.get(forest.name + WEIGHTS_SUFFIX)
    weights = (
        np.ones(len(y)) if given is None else given.values[rows.positions] / given.values.max()
    )
    # A few heavy rows tell no more than a few rows.
    if weights.sum() ** 2 < _LEAST_ROWS * (weights**2).sum() or not np.ptp(y):
        return None

    others = _other_draws(forest)
    is_alone = not any(name.endswith(FOREST_SUFFIX) for name in others)
    draws = whole(rows, _MOST_DRAWS)[:, 0]
    link = description.link or None
    if (regression := _response_and_terms(y, draws.mean(0), link, is_alone)) is None:
        return None

    own = description.x.data_name, description.z.data_name, forest.name + WEIGHTS_SUFFIX
    by_row = [
        values.values[rows.positions].astype(float)
        for name, values in forest.constants.items()
        if values.shape == (n_rows,) and values.dtype.kind in "biuf" and name not in own
    ]
    vector_lengths, noise_scales = set(), []
    for values in others.values():
        if values.shape[2:] == (n_rows,):
            by_row.append(values[:, :, rows.positions].values.mean((0, 1)))
        elif values.ndim > 2:
            vector_lengths.add(values.shape[2])
        elif 0 < values.values.std() < 2 * values.values.mean() / math.sqrt(n_rows):
            noise_scales.append(float(values.values.mean()))
    response, terms = regression
    terms += _terms_in_trace(by_row, y, vector_lengths)
    left = without(response, terms, weights / weights.mean())
    if left.std() <= 1e-9 * np.subtract(*np.quantile(response, [0.9, 0.1])):
        return None
    return Residuals(
        rows, left, _free_directions(draws), bool(vector_lengths), not is_alone, noise_scales
    )
