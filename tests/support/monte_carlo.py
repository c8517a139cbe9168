"""Comparing a chain with independent draws, within Monte Carlo error."""

import json

import arviz as az
import numpy as np
import xarray as xr

from pymc_ridgebart.forest import nodes as fields
from pymc_ridgebart.forest.storage import unpack
from tests.support.prior_sampler import (
    KINDS,
    RATES,
    leaf_summaries,
    loudness_summaries,
    rate_summaries,
    root_summaries,
    rule_summaries,
    share_summaries,
    shared_summaries,
    twig_summaries,
    wave_summaries,
    width_summaries,
)

# The suite makes some 4,000 comparisons. A right sampler fails one of them in 1 run of 37.
STANDARD_ERRORS = 4.5
# With fewer, the tolerance would exceed a standard deviation, and a chain that barely moves pass.
LEAST_EFFECTIVE_SIZE = STANDARD_ERRORS**2


class TooShortError(AssertionError):
    """A chain is worth too few draws to judge its means."""


def long_enough(check, n_draws):
    """Run a check on a chain. If that is too short to judge, run the same chain for longer.

    Six rows leave heavy tails and a tiny concentration open, and a chain may stay long in either.
    """
    try:
        return check(n_draws)
    except TooShortError:
        return check(6 * n_draws)


def stored_description(model):
    """Return the description that a model's forest stores, as `draw_prior` takes it."""
    return json.loads(model["mu_forest"].owner.op.prior.description.text)


def summarise_forests(vectors):
    """Return for stored forests what `draw_prior` returns for its own."""
    about, _ = unpack(vectors[0])
    forests = [unpack(vector, about)[1][0] for vector in vectors]
    nodes = np.concatenate([forest.nodes for forest in forests])
    owner = np.repeat(np.arange(len(forests)), [len(forest.nodes) for forest in forests])
    is_leaf = nodes[:, fields.COLUMN] == fields.LEAF
    end = fields.RIDGES + about.n_ridges * (2 + about.n_smooth)
    ridges = nodes[is_leaf, fields.RIDGES : end].reshape(is_leaf.sum(), about.n_ridges, -1)
    depth, column, kind, cut = nodes[~is_leaf, : fields.RIDGES].T
    n_columns = len(about.rule_columns)
    on_leaves = leaf_summaries(ridges[..., 0], ridges[..., 1], ridges[..., 2:]) | {"leaves": None}
    on_rules = rule_summaries(column, cut, kind == 1, kind != 2, depth, n_columns)
    shared, found = np.array([forest.shared for forest in forests]), {}
    if about.sparse:
        probabilities, inclusion = (
            shared[:, 2 : 2 + n_columns],
            shared[:, about.n_shared - about.n_smooth :],
        )
        found |= shared_summaries(*shared[:, :2].T, probabilities, inclusion)
    if about.adaptive:
        level, *rates, sharp_share, wave_share = shared[
            :, 2 + n_columns : about.n_shared - about.n_smooth
        ].T
        rates = dict(zip(RATES, rates, strict=True))
        found |= rate_summaries(rates, level)
        on_leaves |= loudness_summaries(
            np.array(KINDS)[nodes[is_leaf, fields.KIND].astype(int)],
            ridges[:, 0, 0],
            nodes[is_leaf, fields.DEPTH],
            {name: values[owner[is_leaf]] for name, values in rates.items()},
        )
        is_wave, width = nodes[is_leaf, fields.KIND] == fields.WAVE, nodes[~is_leaf, fields.WIDTH]
        found |= share_summaries(sharp_share, wave_share)
        if about.on_labels.any():
            at_root = (depth == 0) & (kind == 2)
            n_left = [int(word).bit_count() for word in nodes[~is_leaf, fields.SIDES] * at_root]
            at_roots = root_summaries(np.array(n_left), about.n_labels[column.astype(int)])
            on_rules |= {name: values * at_root for name, values in at_roots.items()}
        left = np.flatnonzero(~is_leaf[:-2] & is_leaf[1:-1] & is_leaf[2:]) + 1
        twigs = is_leaf.cumsum()[np.array([left, left + 1])] - 1
        for name, values in twig_summaries(is_wave[twigs], ridges[twigs, 0, 1]).items():
            found[name] = np.bincount(owner[left], values, len(forests))
        on_leaves |= wave_summaries(
            is_wave, ridges[..., 0], ridges[..., 1], ridges[..., 2:], wave_share[owner[is_leaf]]
        )
        on_rules |= width_summaries(
            width, kind != 2, column == n_columns - 1, sharp_share[owner[~is_leaf]]
        )
    found |= {
        name: np.bincount(owner[rows], values, len(forests))
        for rows, summaries in ((is_leaf, on_leaves), (~is_leaf, on_rules))
        for name, values in summaries.items()
    }
    found["depth"] = np.array([forest.nodes[:, fields.DEPTH].max() for forest in forests])
    return found


def effective_size(values):
    """Return the number of independent draws that one chain's mean is worth."""
    if np.ptp(values) == 0:  # Then its mean has no excuse for being off.
        return len(values)
    dataset = xr.Dataset({"value": (("chain", "draw"), values[None])})
    return az.ess(dataset, method="mean")["value"].item()


def assert_same_means(chain, reference, weights=None):
    """Compare every statistic of a chain with its mean over weighted independent draws."""
    assert set(chain) == set(reference)
    count = len(next(iter(reference.values())))
    weights = np.full(count, 1 / count) if weights is None else weights / weights.sum()
    wrong, is_short = {}, False
    for name, values in reference.items():
        expected, draws = weights @ values, np.asarray(chain[name], float)
        squares, found = (values - expected) ** 2, draws.mean()
        # The variance is the reference's: a chain that has by chance seen little of a long tail
        # would understate its own error along with its mean.
        size = effective_size(draws)
        error = np.sqrt(weights @ squares / size + weights**2 @ squares)
        if size < LEAST_EFFECTIVE_SIZE:
            wrong[name], is_short = f"an effective size of only {size:.1f}", True
        elif not abs(found - expected) <= STANDARD_ERRORS * error + 1e-9:
            wrong[name] = f"{found:.4f} against {expected:.4f}, error {error:.4f}"
    if is_short:
        raise TooShortError(wrong)
    assert not wrong, wrong


def assert_moves_accepted(statistics, moves):
    """Check that each listed move changed the chain in many draws, or it would go untested."""
    for move in () if isinstance(moves, str) else moves:
        for name in ("inherit_grow", "inherit_prune") if move == "inherit" else (move,):
            assert (statistics[f"accept_{name}"] > 0).sum() > 100, f"{name} was seldom accepted"
