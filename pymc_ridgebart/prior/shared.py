"""The prior of the parameters that all trees share when ``sparse=True``.

- tau is the paper's value times a standard log-normal factor;
- the rules' column probabilities are Dirichlet, centred on the columns' weights, with a
  concentration c for which c / (c + columns) is Beta(1/2, 1);
- each column of Z is in a ridge with a beta-distributed probability of its own.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline, inner
from pymc_ridgebart.compute.randomness import Loan, borrow
from pymc_ridgebart.forest.nodes import CONCENTRATION, PROBABILITIES, TAU_FACTOR

_LEAST_PROBABILITY = 1e-200  # Above zero, so that rounding never makes a column impossible.
_INCLUSION_SHAPE = 0.25
_COLUMNS_PER_RIDGE = 2.0  # The prior mean, when Z has many.


def _exclusion_shape(n_smooth: int) -> float:
    return max(1.0, _INCLUSION_SHAPE * n_smooth / _COLUMNS_PER_RIDGE)


def mean_inclusion(n_smooth: int) -> float:
    """Return the prior probability that a given slope is not zero."""
    return _INCLUSION_SHAPE / (_INCLUSION_SHAPE + _exclusion_shape(n_smooth))


_compiled_exclusion_shape = inline(_exclusion_shape)


@inner
def log_gamma_draw(shape: float, rng: np.random.Generator) -> float:
    """Draw the logarithm of a gamma variable, which for a tiny shape would itself underflow."""
    return math.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@inner
def draw_inclusion(n_smooth: int, used: float, unused: float, rng: np.random.Generator) -> float:
    """Draw a column's inclusion probability, given how many ridges do and do not use it."""
    log_odds = log_gamma_draw(_INCLUSION_SHAPE + used, rng)
    log_odds -= log_gamma_draw(_compiled_exclusion_shape(n_smooth) + unused, rng)
    return min(max(1 / (1 + math.exp(-log_odds)), _LEAST_PROBABILITY), 1 - 1e-16)


@inner
def draw_probabilities(
    weights: np.ndarray,
    counts: np.ndarray,
    log_rates: np.ndarray,
    shared: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw the columns' probabilities, as gamma variables that are then normalised."""
    values, largest, total = shared[PROBABILITIES:], -math.inf, 0.0
    for column, weight in enumerate(weights):
        if weight > 0:
            shape = shared[CONCENTRATION] * weight + counts[column]
            values[column] = log_gamma_draw(shape, rng) - log_rates[column]
            largest = max(largest, values[column])
    for column, weight in enumerate(weights):
        if weight > 0:
            values[column] = max(math.exp(values[column] - largest), _LEAST_PROBABILITY)
            total += values[column]
    for column, weight in enumerate(weights):
        if weight > 0:
            values[column] /= total


@inner
def concentration_log_density(
    concentration: float, weights: np.ndarray, counts: np.ndarray, log_rates: np.ndarray
) -> float:
    """Return the density of the log concentration, with those gamma variables integrated out."""
    result = 0.5 * math.log(concentration) - 1.5 * math.log(concentration + len(weights))
    for column, weight in enumerate(weights):
        shape = concentration * weight
        result -= shape * log_rates[column]
        if counts[column]:
            result += math.lgamma(shape + counts[column]) - math.lgamma(shape)
    return result


@entry
def draw_shared(weights: np.ndarray, zeros: np.ndarray, shared: np.ndarray, loan: Loan) -> None:
    """Fill a vector of zeros with a prior draw. ``zeros`` has one for each column."""
    rng = borrow(loan)
    shared[TAU_FACTOR] = math.exp(rng.standard_normal())
    share = max(rng.random() ** 2, _LEAST_PROBABILITY)
    shared[CONCENTRATION] = len(weights) * share / (1 - share)
    draw_probabilities(weights, zeros, zeros, shared, rng)
    first = PROBABILITIES + len(weights)
    for field in range(first, len(shared)):
        shared[field] = draw_inclusion(len(shared) - first, 0.0, 0.0, rng)
