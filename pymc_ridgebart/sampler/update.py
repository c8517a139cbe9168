"""The update of one tree: propose, score in one pass, accept, and draw the outer weights.

The move on the tree and the moves on its other leaves touch different rows, and each is
reversible, so the whole update is.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inline, pasted, plain
from pymc_ridgebart.forest.nodes import (
    MAX_NODES,
    RIDGES,
    TAU_FACTOR,
    copy_nodes,
    copy_values,
    is_leaf,
    subtree_end,
)
from pymc_ridgebart.forest.ridges import list_leaf
from pymc_ridgebart.forest.storage import stored_length
from pymc_ridgebart.sampler.conjugate import draw_outer_weights, log_evidence
from pymc_ridgebart.sampler.moves.catalogue import (
    ACCEPTED,
    GLIDE,
    NO_MOVE,
    NUDGE,
    OUT_OF_ROOM,
    TRIED,
)
from pymc_ridgebart.sampler.moves.proposals import choose_leaf, offer_leaves, propose_tree
from pymc_ridgebart.sampler.moves.sites import NO_SITE
from pymc_ridgebart.sampler.passes import candidate_slot
from pymc_ridgebart.sampler.state import (
    MEASURE_LEAVES,
    Candidates,
    Memory,
    Pass,
    Settings,
    Trees,
    list_trees,
)
from pymc_ridgebart.sampler.team import run_pass

_MOVE, _FIRST, _END = range(3)  # Columns of `Candidates.offers`.


@inline
def _draw_move(chances: np.ndarray, first: int, end: int, rng: np.random.Generator) -> int:
    remaining = rng.random()
    for move in range(first, end):
        remaining -= chances[move]
        if remaining < 0:
            return move
    return NO_MOVE


@inline
def _list_leaves(
    tree: np.ndarray, first: int, end: int, candidate: int, n_ridges: int, work: Pass
) -> int:
    for node in range(first, end):
        if is_leaf(tree, node):
            list_leaf(tree[node], node, n_ridges, work.ridges, candidate_slot(work, candidate))
            candidate += 1
    return candidate


@pasted
def _list_candidates(
    settings: Settings,
    shared: np.ndarray,
    tree: np.ndarray,
    proposal: np.ndarray,
    work: Pass,
    candidates: Candidates,
    rng: np.random.Generator,
) -> None:
    """List the tree's leaves, offers for those outside the site, and the proposal's leaves."""
    plan, prior, offers = work.plan[0], settings.ridges, candidates.offers
    count = plan.n_own = _list_leaves(tree, 0, len(tree), 0, prior.n_ridges, work)
    for node in range(len(tree)):
        offers[node, _MOVE] = NO_MOVE
        if not is_leaf(tree, node) or plan.site <= node < plan.old_end:
            continue
        move = _draw_move(settings.chances, NUDGE, GLIDE, rng)
        if move == NO_MOVE:
            continue
        offered = candidates.leaves[count:]
        end = count + offer_leaves(
            move, prior, shared, tree[node], settings.n_particles, settings.step, offered, rng
        )
        offers[node, _MOVE], offers[node, _FIRST], offers[node, _END] = move, count, end
        for candidate in range(count, end):
            slot = candidate_slot(work, candidate)
            list_leaf(candidates.leaves[candidate], node, prior.n_ridges, work.ridges, slot)
        count = end
    plan.n_placed = count
    plan.n_candidates = _list_leaves(proposal, plan.site, plan.new_end, count, prior.n_ridges, work)


@inline
def _weigh_candidates(
    work: Pass, n_ridges: int, tau: float, power: float, evidence: np.ndarray
) -> None:
    sums = work.sums
    for candidate in range(work.plan[0].n_candidates):
        for statistic in range(sums.shape[2]):
            total = 0.0
            for segment in range(len(sums)):
                total += sums[segment, candidate, statistic]
            sums[0, candidate, statistic] = power * total
        evidence[candidate] = log_evidence(sums[0, candidate], n_ridges, tau)


@inline
def _settle_leaves(
    settings: Settings,
    tree: np.ndarray,
    work: Pass,
    candidates: Candidates,
    counts: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Decide each leaf's own move and draw its outer weights. Return the site's evidence."""
    prior, offers, own, site_evidence = settings.ridges, candidates.offers, plain(0), 0.0
    for node in range(len(tree)):
        if not is_leaf(tree, node):
            continue
        chosen, move = own, offers[node, _MOVE]
        if move != NO_MOVE:
            first, end = offers[node, _FIRST], offers[node, _END]
            chosen = choose_leaf(move, candidates.evidence, own, first, end, rng)
            counts[move, TRIED] += 1
            if chosen != own:
                counts[move, ACCEPTED] += 1
                copy_values(candidates.leaves[chosen, RIDGES:], tree[node, RIDGES:])
        if work.plan[0].site <= node < work.plan[0].old_end:
            site_evidence += candidates.evidence[own]
        draw_outer_weights(work.sums[0, chosen], prior.n_ridges, prior.n_smooth, tree[node], rng)
        own += 1
    return site_evidence


@inline
def _adopt_proposal(
    settings: Settings, trees: Trees, index: int, work: Pass, rng: np.random.Generator
) -> None:
    plan, prior = work.plan[0], settings.ridges
    tree, proposal, candidate = trees.nodes[index], trees.nodes[-1], plan.n_placed
    for node in range(plan.site, plan.new_end):
        if is_leaf(proposal, node):
            factored = work.sums[0, candidate]
            draw_outer_weights(factored, prior.n_ridges, prior.n_smooth, proposal[node], rng)
            candidate += 1
    # The leaves after the site have moved since the proposal copied them.
    copy_nodes(tree, plan.old_end, trees.sizes[index], proposal, plan.new_end)
    trees.sizes[index] += plan.new_end - plan.old_end
    copy_nodes(proposal, plan.site, trees.sizes[index], tree, plan.site)


@inline
def _added_slots(settings: Settings, tree: np.ndarray, proposal: np.ndarray) -> int:
    before = stored_length(tree, settings.leaf_length, settings.rule_lengths)
    return stored_length(proposal, settings.leaf_length, settings.rule_lengths) - before


@pasted
def update_tree(
    settings: Settings, memory: Memory, index: int, power: float, rng: np.random.Generator
) -> None:
    """Update a tree. It is left out of the pull, and listed for the next pass to put back."""
    trees, work, candidates, counts = memory.trees, memory.work, memory.candidates, memory.counts
    plan, n_ridges = work.plan[0], settings.ridges.n_ridges
    tree, proposal = trees.nodes[index, : trees.sizes[index]], trees.nodes[-1]

    move = max(_draw_move(settings.chances, 0, NUDGE, rng), 0)
    site, size, log_ratio = propose_tree(move, settings, trees.shared, tree, proposal, rng)
    counts[move, TRIED] += site != NO_SITE
    added = size - len(tree), _added_slots(settings, tree, proposal[:size])
    out_of_room = size > MAX_NODES or added[0] > trees.spare[0] or added[1] > trees.spare[1]
    counts[move, OUT_OF_ROOM] += out_of_room
    if site == NO_SITE or out_of_room or log_ratio == -math.inf:
        plan.site = plan.old_end = plan.new_end = 0
    else:
        plan.site, plan.old_end = site, subtree_end(tree, site)
        plan.new_end = plan.old_end + size - len(tree)
    _list_candidates(settings, trees.shared, tree, proposal, work, candidates, rng)

    plan.task, plan.tree, plan.size = MEASURE_LEAVES, index, len(tree)
    run_pass(work)
    tau = settings.tau * trees.shared[TAU_FACTOR]
    _weigh_candidates(work, n_ridges, tau, power, candidates.evidence)

    log_ratio -= _settle_leaves(settings, tree, work, candidates, counts, rng)
    for candidate in range(plan.n_placed, plan.n_candidates):
        log_ratio += candidates.evidence[candidate]
    if plan.new_end > 0 and log_ratio > -rng.standard_exponential():
        counts[move, ACCEPTED] += 1
        _adopt_proposal(settings, trees, index, work, rng)
        trees.spare[0] -= added[0]
        trees.spare[1] -= added[1]
    list_trees(trees, trees.indices[index : index + 1], work)
