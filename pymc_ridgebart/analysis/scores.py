"""Residuals from a model's own density: its score, the gradient in the function at each row."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph.basic import Variable

from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.graph import Graph, is_evaluation, run
from pymc_ridgebart.analysis.predictors.sampled import SampledModel, redraw

_LEAST_DRAWS, _MOST_DRAWS, _MOST_VALUES = 12, 60, 5_000_000


@dataclass(frozen=True)
class Scores:
    """What the density says of one forest, in some evenly spaced draws.

    Attributes
    ----------
    observed, replicated
        (draw, row): the score at the data, and at data that were simulated from the same draw. A
        potential can simulate none, and keeps its own.
    log_densities
        (chain, draw): the sum of the terms that read the forest.
    """

    observed: np.ndarray
    replicated: np.ndarray
    log_densities: np.ndarray


def _term_scores(
    sampled: SampledModel, term: Variable, name: str, numbers: np.ndarray
) -> list[np.ndarray]:
    """Return one term's part in the `Scores`, or nothing if it does not read the forest."""
    graph = Graph.cut(sampled.model, term)
    fits = [
        one
        for one, original in graph.originals.items()
        if is_evaluation(original) and sampled.is_at_training_rows(original, name)
    ]
    if not fits:
        return []
    values = [sampled.values(one, numbers) for one in graph.originals.values()]
    inputs, density, versions = list(graph.originals), graph.output, [values]
    if term in sampled.model.observed_RVs:
        inputs.append(graph.output.type())
        density = pm.logp(graph.output, inputs[-1], warn_rvs=False)
        versions = [[*values, sampled.fixed(term)[None]]]
        with contextlib.suppress(NotImplementedError, ValueError):  # Not all can be simulated.
            versions.append([*values, redraw(graph, values, len(numbers))])
    density = rewrite_pregrad(density.sum())
    score = sum(pytensor.grad(density, fits, disconnected_inputs="ignore"))
    function = Graph(density, dict.fromkeys(inputs)).compiled([score, density])
    found: list[Any] = [
        [list(map(np.array, one)) for one in run(function, inputs, own)] for own in versions
    ]
    return [np.array([one[part] for one in found[at]]) for at, part in ((0, 0), (-1, 0), (0, 1))]


def find_scores(sampled: SampledModel, forest: ForestPredictor) -> Scores | None:
    """Return the scores at the training rows, if the forest has one output and they exist."""
    if forest.n_outputs > 1 or (training := forest.training_if_kept()) is None:
        return None
    numbers = forest.spaced(int(np.clip(_MOST_VALUES // len(training), _LEAST_DRAWS, _MOST_DRAWS)))
    terms = *sampled.model.observed_RVs, *sampled.model.potentials
    try:
        with np.errstate(all="ignore"):
            parts = [_term_scores(sampled, term, forest.name, numbers) for term in terms]
    except (NotImplementedError, pytensor.gradient.NullTypeGradError):
        return None
    if not any(parts):
        return None
    observed, replicated, totals = map(sum, zip(*filter(None, parts), strict=True))
    if not np.isfinite(observed).all():
        return None
    shape = len(numbers), len(training)
    by_chain = np.reshape(totals, (forest.numbers.sizes["chain"], -1))
    return Scores(np.reshape(observed, shape), np.reshape(replicated, shape), by_chain)
