"""Updates of a sparse prior's shared parameters, none of which changes the fit.

Proposal: each from its conditional given the trees, or near enough to correct by one ratio.
Reverse: the same move. Given the trees they are independent, so the three together are reversible.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inner, pasted
from pymc_ridgebart.forest.nodes import (
    COLUMN,
    CONCENTRATION,
    OUTER,
    PROBABILITIES,
    SLOPES,
    TAU_FACTOR,
    is_leaf,
    ridge_start,
)
from pymc_ridgebart.prior.rules import available_weight, can_split
from pymc_ridgebart.prior.shared import (
    concentration_log_density,
    draw_inclusion,
    draw_probabilities,
    log_gamma_draw,
)
from pymc_ridgebart.sampler.state import Settings, Trees

_CONCENTRATION_STEP = 0.5


@pasted
def _tally(settings: Settings, trees: Trees, tally: np.ndarray) -> tuple[int, float]:
    """Count each column's rules and ridges. Return the ridges, and their outer weights' squares."""
    n_smooth, n_ridges, squares = settings.ridges.n_smooth, 0, 0.0
    for field in range(len(tally)):
        tally[field] = 0.0
    for index, size in enumerate(trees.sizes):
        tree = trees.nodes[index]
        for node in range(size):
            if not is_leaf(tree, node):
                tally[PROBABILITIES + int(tree[node, COLUMN])] += 1
                continue
            for ridge in range(settings.ridges.n_ridges):
                start = ridge_start(n_smooth, ridge)
                n_ridges += 1
                squares += tree[node, start + OUTER] ** 2
                for axis in range(n_smooth):
                    tally[len(tally) - n_smooth + axis] += tree[node, start + SLOPES + axis] != 0
    return n_ridges, squares


@pasted
def _draw_rates(
    settings: Settings, trees: Trees, log_rates: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw the waiting times that make the columns' probabilities conjugate.

    Give each column a clock whose rate is its unnormalised probability, a gamma variable. A rule
    takes the column that rings first, among those that can still split its node. Given how long
    each rule waited, the rates are independent gamma variables again, however rarely a column of
    labels was there to be chosen.
    """
    n_columns = len(settings.column_weights)
    for column in range(n_columns):
        log_rates[column] = 0.0
    for index, size in enumerate(trees.sizes):
        tree = trees.nodes[index]
        for node in range(size):
            if not is_leaf(tree, node):
                wait = rng.standard_exponential()
                wait /= available_weight(settings.rules, trees.shared, tree, node)
                for column in range(n_columns):
                    log_rates[column] += wait * can_split(settings.rules, tree, node, column)
    log_total = log_gamma_draw(trees.shared[CONCENTRATION], rng)  # The rates' sum is not stored.
    for column in range(n_columns):
        log_rates[column] = np.logaddexp(0.0, math.log(log_rates[column]) - log_total)


@pasted
def _update_probabilities(settings: Settings, trees: Trees, rng: np.random.Generator) -> None:
    """Step the concentration with the probabilities integrated out, and then draw them."""
    shared, weights = trees.shared, settings.column_weights
    counts, log_rates = trees.tally[0, PROBABILITIES:], trees.tally[1]
    _draw_rates(settings, trees, log_rates, rng)
    proposed = shared[CONCENTRATION] * math.exp(_CONCENTRATION_STEP * rng.standard_normal())
    log_ratio = concentration_log_density(proposed, weights, counts, log_rates)
    log_ratio -= concentration_log_density(shared[CONCENTRATION], weights, counts, log_rates)
    if log_ratio > -rng.standard_exponential():
        shared[CONCENTRATION] = proposed
    draw_probabilities(weights, counts, log_rates, shared, rng)


@inner
def update_shared(settings: Settings, trees: Trees, rng: np.random.Generator) -> None:
    """Update tau, the rules' column probabilities and the slopes' inclusion probabilities."""
    shared, tally, n_smooth = trees.shared, trees.tally[0], settings.ridges.n_smooth
    n_ridges, squares = _tally(settings, trees, tally)
    for field in range(len(shared) - n_smooth, len(shared)):
        shared[field] = draw_inclusion(n_smooth, tally[field], n_ridges - tally[field], rng)
    if settings.learns_columns:
        _update_probabilities(settings, trees, rng)

    # Propose tau as if its logarithm had a flat prior, and accept by the prior that it has.
    factor = math.sqrt(squares / 2 / rng.standard_gamma(n_ridges / 2)) / settings.tau
    log_ratio = (math.log(shared[TAU_FACTOR]) ** 2 - math.log(factor) ** 2) / 2
    if log_ratio > -rng.standard_exponential():
        shared[TAU_FACTOR] = factor
