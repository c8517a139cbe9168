"""Which shapes an adaptive forest relies on, and how much its prior quietens rules."""

import math

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.predictors.forest import find_forest
from pymc_ridgebart.forest import nodes
from pymc_ridgebart.forest.branches import as_forest
from pymc_ridgebart.forest.draws import Draws
from pymc_ridgebart.forest.evaluation import sum_trees
from pymc_ridgebart.forest.sizes import spread_rows
from pymc_ridgebart.inputs.aliases import Trace
from pymc_ridgebart.prior.branches import constants as adaptive

# The rules and the wave that are reported on. Saved traces must report the same, so these do not
# follow the prior.
_SOFT_NARROWNESS = 0.5  # Of a width of 0.43.
_SHARP_NARROWNESS = 2.0  # Of a width of 0.017.
_WAVE_SPEED = 1.3  # About three cycles over the range.
_SILENCE = 1e-4  # Of the output's scale: a kind that a draw lacks still has a log.

_KINDS = {"line": [nodes.LINE], "bend": [nodes.BEND, nodes.ORDINARY], "wave": [nodes.WAVE]}
# The parts of their roughness in the trees of format version 3.
_LEAVES = {
    "line": {},
    "bend": {nodes.BY_BEND: 1.0},
    "wave": {nodes.BY_WAVE: 1.0, nodes.BY_SPEED: _WAVE_SPEED},
}
_RULES = {
    "soft_rule": {nodes.BY_RULE: 1.0, nodes.BY_NARROWNESS: _SOFT_NARROWNESS},
    "sharp_rule": {nodes.BY_RULE: 1.0, nodes.BY_NARROWNESS: _SHARP_NARROWNESS},
    "label_rule": {nodes.BY_LABEL: 1.0},
}


def _of_branches(draws: Draws) -> dict[str, np.ndarray]:
    """Measure each kind's part of the function. Weights would count branches that cancel."""
    description = draws.description
    rows, shape = spread_rows(description), (len(draws.vectors), description.n_outputs)
    spreads = {name: np.empty(shape) for name in _KINDS}
    for draw in range(shape[0]):
        for output, forest in enumerate(draws.forests(draw)):
            for name, kinds in _KINDS.items():
                own = as_forest(forest.nodes[np.isin(forest.nodes[:, nodes.KIND], kinds)])
                spreads[name][draw][output] = sum_trees(description, own, rows).std()
    found = {name: np.hypot(one, _SILENCE) * description.scale for name, one in spreads.items()}
    for name, parts in _RULES.items():
        roughness = adaptive.CONSTANTS.narrowness_rate * parts.get(nodes.BY_NARROWNESS, 0.0)
        found[name] = np.full(shape, math.exp(-roughness))
    return found


def _of_trees(draws: Draws) -> dict[str, np.ndarray]:
    """Read the scales from the rates that format version 3 learned."""
    description, numbers = draws.description, range(len(draws.vectors))
    shared = np.array([[forest.shared for forest in draws.forests(draw)] for draw in numbers])
    level, rates = shared[..., description.level_field], shared[..., description.level_field + 1 :]
    smoothest = np.array(description.scale) * shared[..., nodes.TAU_FACTOR] * np.exp(level)
    smoothest /= math.sqrt(description.n_trees)
    found = {}
    for name, parts in (_LEAVES | _RULES).items():
        factor = np.exp(-rates[..., list(parts)] @ np.array(list(parts.values())))
        found[name] = factor * smoothest if name in _LEAVES else factor
    return found


def loudness(idata: Trace, *, var_name: str | None = None) -> xr.Dataset:
    """Return how loud each kind of ridge is in an adaptive forest, and how rules quieten one.

    A straight trend shows as loud lines beside quiet waves, and a cycle as loud waves.

    Parameters
    ----------
    idata : DataTree, InferenceData or Dataset
        A trace that holds the forest, or one group of it.
    var_name : str, optional
        The function's name, if the trace holds several.

    Returns
    -------
    xarray.Dataset
        Each variable is (chain, draw), and then the output for ``shape=(k, n)``. They vary by
        orders of magnitude, so summarise them by medians.

        ``line``, ``bend`` and ``wave`` are the standard deviation, on the link's scale, of the sum
        of the branches of that kind, over rows spread evenly through each column's ranks. Ridges
        of another ``activation`` count as bends. A kind that a draw lacks has a ten-thousandth of
        the output's ``scale``, so every value has a log.

        ``soft_rule``, ``sharp_rule`` and ``label_rule`` are the factor that each such rule puts on
        the prior scale of a branch's weight, which is the same in every draw. The soft rule blends
        over nearly half of its column's ranks.

    Notes
    -----
    A trace in format version 3 holds trees, whose prior learned all six. There the first three are
    the prior standard deviation of the weight of such a leaf with no rule above it, for a wave of
    about three cycles over Z's range.
    """
    forest = find_forest(idata, var_name)
    if not (description := forest.description).graded:
        why = "was saved by an earlier release" if description.adaptive else "has the paper's prior"
        raise ValueError(
            f"idata's forest {forest.name!r} {why}, so all its leaves are equally loud. Fit it "
            "again with prior='adaptive'."
        )
    found = (_of_branches if description.branches else _of_trees)(forest.stored)
    return xr.Dataset({name: forest.label(values, {}) for name, values in found.items()})
