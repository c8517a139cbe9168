"""Moves that replace a subtree.

Each writes a whole proposed tree and returns the root of the subtree that differs, the size of
the proposal, and the log Metropolis-Hastings ratio without the marginal likelihoods.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner, pasted
from pymc_ridgebart.forest.nodes import (
    COLUMN,
    CUT,
    DEPTH,
    KIND,
    LABEL,
    LEAF,
    RIDGES,
    copy_nodes,
    copy_values,
    is_leaf,
    subtree_end,
)
from pymc_ridgebart.prior.ridges import draw_ridges
from pymc_ridgebart.prior.rules import draw_rule, nodes_log_prior, split_chance
from pymc_ridgebart.sampler.inheritance import draw_sibling, sibling_log_ratio
from pymc_ridgebart.sampler.moves import CHANGE, GROW, INHERIT_GROW, INHERIT_PRUNE, PRUNE, SHIFT
from pymc_ridgebart.sampler.state import Settings

Proposal = tuple[int, int, float]
NO_SITE = -1
_LEAVES, _TWIGS, _CUTS = range(3)  # A twig is a rule whose children are both leaves.
_WIDEST_SHIFT, _SHIFT_RANGE = 0.5, 100


@inline
def _belongs(tree: np.ndarray, node: int, group: int) -> bool:
    if is_leaf(tree, node):
        return group == _LEAVES
    if group == _CUTS:
        return tree[node, KIND] != LABEL
    return group == _TWIGS and is_leaf(tree, node + 1) and is_leaf(tree, node + 2)


@inline
def _count(tree: np.ndarray, group: int) -> int:
    count = 0
    for node in range(len(tree)):
        count += _belongs(tree, node, group)
    return count


@inline
def _pick(tree: np.ndarray, group: int, rng: np.random.Generator) -> int:
    remaining = int(rng.random() * _count(tree, group))
    for node in range(len(tree)):
        remaining -= _belongs(tree, node, group)
        if remaining < 0:
            return node
    return NO_SITE


@inner
def _growth_log_ratio(
    settings: Settings, shared: np.ndarray, grown: np.ndarray, site: int
) -> float:
    """Return the ratio for growing the twig at ``site``. The rule's own density cancels."""
    chance = split_chance(settings.rules, shared, grown, site)
    children = nodes_log_prior(settings.rules, shared, grown, site + 1, site + 3)
    leaves_before = len(grown) // 2
    return children + math.log(chance / (1 - chance) * leaves_before / _count(grown, _TWIGS))


@pasted
def _grow(
    inherit: bool,
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    rng: np.random.Generator,
) -> Proposal:
    site = _pick(tree, _LEAVES, rng)
    if split_chance(settings.rules, shared, tree, site) == 0:
        return NO_SITE, 0, 0.0
    grown = proposal[: len(tree) + 2]
    copy_nodes(tree, 0, site + 1, grown, 0)
    copy_nodes(tree, site + 1, len(tree), grown, site + 3)
    draw_rule(settings.rules, shared, grown, site, rng)
    for child in range(site + 1, site + 3):
        copy_values(tree[site], grown[child])
        grown[child, DEPTH] += 1
        if not inherit:
            draw_ridges(settings.ridges, shared, grown[child], rng)
    log_ratio = _growth_log_ratio(settings, shared, grown, site)
    if inherit:
        sibling = grown[site + 1 + (rng.random() < 0.5)]
        draw_sibling(settings.ridges, shared, tree[site], sibling, rng)
        log_ratio += sibling_log_ratio(settings.ridges, shared, tree[site], sibling)
    return site, len(grown), log_ratio


@pasted
def _prune(
    inherit: bool,
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    rng: np.random.Generator,
) -> Proposal:
    site = _pick(tree, _TWIGS, rng)
    if site == NO_SITE:
        return NO_SITE, 0, 0.0
    copy_nodes(tree, 0, site + 1, proposal, 0)
    copy_nodes(tree, site + 3, len(tree), proposal, site + 1)
    proposal[site, COLUMN] = LEAF
    log_ratio = -_growth_log_ratio(settings, shared, tree, site)
    if inherit:
        side = int(rng.random() < 0.5)
        heir, sibling = tree[site + 1 + side], tree[site + 2 - side]
        copy_values(heir[RIDGES:], proposal[site, RIDGES:])
        log_ratio -= sibling_log_ratio(settings.ridges, shared, heir, sibling)
    else:
        draw_ridges(settings.ridges, shared, proposal[site], rng)
    return site, len(tree) - 2, log_ratio


@pasted
def _change(
    settings: Settings, shared: np.ndarray, proposal: np.ndarray, rng: np.random.Generator
) -> Proposal:
    for node in range(len(proposal)):
        if is_leaf(proposal, node):
            draw_ridges(settings.ridges, shared, proposal[node], rng)
    return 0, len(proposal), 0.0


@inline
def _prior_change(
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    first: int,
    end: int,
) -> float:
    after = nodes_log_prior(settings.rules, shared, proposal, first, end)
    return after - nodes_log_prior(settings.rules, shared, tree, first, end)


@pasted
def _redraw_rule(
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    rng: np.random.Generator,
) -> Proposal:
    site = _pick(tree, _TWIGS, rng)
    if site == NO_SITE:
        return NO_SITE, 0, 0.0
    draw_rule(settings.rules, shared, proposal, site, rng)
    return site, len(tree), _prior_change(settings, shared, tree, proposal, site + 1, site + 3)


@pasted
def _shift_cut(
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    rng: np.random.Generator,
) -> Proposal:
    site = _pick(tree, _CUTS, rng)
    if site == NO_SITE:
        return NO_SITE, 0, 0.0
    # Steps of every size, since a sharp jump pins a cut between two rows and a slope hardly at all.
    proposal[site, CUT] += _WIDEST_SHIFT * _SHIFT_RANGE ** -rng.random() * rng.standard_normal()
    end = subtree_end(tree, site)
    return site, len(tree), _prior_change(settings, shared, tree, proposal, site, end)


@inner
def propose_tree(
    move: int,
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    rng: np.random.Generator,
) -> Proposal:
    """Try a move. The site is `NO_SITE` if the tree has no place for it."""
    if move in (GROW, INHERIT_GROW):
        return _grow(move == INHERIT_GROW, settings, shared, tree, proposal, rng)
    if move in (PRUNE, INHERIT_PRUNE):
        return _prune(move == INHERIT_PRUNE, settings, shared, tree, proposal, rng)
    proposal = proposal[: len(tree)]
    copy_nodes(tree, 0, len(tree), proposal, 0)
    if move == CHANGE:
        return _change(settings, shared, proposal, rng)
    if move == SHIFT:
        return _shift_cut(settings, shared, tree, proposal, rng)
    return _redraw_rule(settings, shared, tree, proposal, rng)
