"""The loops over rows.

A tree update reads the rows once. Chunk by chunk, the pass puts the previous tree back into the
fit, takes this tree out, routes the proposal, and gathers every candidate leaf's statistics. A
block of 32 rows that holds none of a leaf's rows costs that leaf one comparison.
"""

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner, pasted, plain
from pymc_ridgebart.compute.lanes import load, multiply_add, prefetch, repeat, store, total, where
from pymc_ridgebart.forest.activations import RELU, activate
from pymc_ridgebart.forest.evaluation import CHUNK_BLOCKS, add_values, tree_values
from pymc_ridgebart.forest.nodes import MAX_LEAVES, OUTER
from pymc_ridgebart.forest.ridges import PLACE, line_value, prepare_line
from pymc_ridgebart.forest.routing import blocks_at, next_block, route
from pymc_ridgebart.sampler.state import Pass

_CACHED_BLOCKS = 12_000  # Fewer rows stay in the last cache, where fetching ahead only costs.
_FETCHED_COLUMNS = 8


@inline
def candidate_slot(candidate: int, n_ridges: int) -> int:
    """Return the slot of a candidate's first ridge. The previous tree's come before."""
    return (MAX_LEAVES + candidate) * n_ridges


@inline
def _shift_pull(
    work: Pass,
    first: int,
    end: int,
    places: np.ndarray,
    sign: float,
    values: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Account for adding ``sign`` times a tree to the fit."""
    tree_values(
        work.plan[0].activation, work.ridges, first, end, places, work.z, values, start, stop
    )
    for block in range(start, stop):
        change = load(values, block - start) * -sign
        store(
            work.pull, block, multiply_add(change, load(work.weight, block), load(work.pull, block))
        )


@inline
def _measure_leaf(
    activation: int,
    n_ridges: int,
    work: Pass,
    slot: int,
    places: np.ndarray,
    withdraw: bool,
    scratch: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Add up the products of a leaf's features with the pull, then their lower Gram triangle.

    If ``withdraw`` is set, the leaf, which has one ridge, leaves the fit in the same loop.
    """
    ridges, place, statistic = work.ridges, work.ridges.indices[slot, PLACE], n_ridges
    blocks = blocks_at(places, place, start, stop)
    for ridge in range(n_ridges):
        line = prepare_line(ridges, slot + ridge, work.z, blocks, start, scratch)
        outer, features = ridges.weights[slot, OUTER], scratch[(1 + ridge) * CHUNK_BLOCKS :]
        moment, gram, remaining = repeat(0.0), repeat(0.0), blocks
        while remaining:
            block, remaining = next_block(remaining, start)
            value = activate(activation, line_value(line, work.z, block, start, scratch))
            value = where(load(places, block) == place, value, 0.0)
            weighted, pull = load(work.weight, block) * value, load(work.pull, block)
            if withdraw:
                pull = multiply_add(weighted, outer, pull)
                store(work.pull, block, pull)
            elif n_ridges > 1:
                store(features, block - start, value)
            moment = multiply_add(pull, value, moment)
            gram = multiply_add(weighted, value, gram)
        sums[ridge] += total(moment)
        sums[statistic + ridge] += total(gram)
        for other in range(ridge):
            others, gram, remaining = scratch[(1 + other) * CHUNK_BLOCKS :], repeat(0.0), blocks
            while remaining:
                block, remaining = next_block(remaining, start)
                weighted = load(work.weight, block) * load(features, block - start)
                gram = multiply_add(weighted, load(others, block - start), gram)
            sums[statistic + other] += total(gram)
        statistic += ridge + 1


@inline
def _place_proposal(work: Pass, proposal: np.ndarray, start: int, stop: int) -> None:
    plan = work.plan[0]
    site, old_end, new_end = plan.site, plan.old_end, plan.new_end
    places, proposed = work.places[plan.home], work.places[plan.proposal_home]
    for block in range(start, stop):
        place = load(places, block)
        moved = where(place < old_end, site, place + (new_end - old_end))
        store(proposed, block, where(place < site, place, moved))
    route(proposal, site, new_end, work.x, proposed, start, stop)


@inline
def _fetch_ahead(work: Pass, start: int, stop: int) -> None:
    """Fetch part of the next chunk, so that memory is not idle while this one is scored."""
    for block in range(start, stop):
        prefetch(work.weight, block)
        prefetch(work.pull, block)
        prefetch(work.fit, block)
        prefetch(work.places, (work.plan[0].home, block))
        prefetch(work.places, (work.plan[0].previous_home, block))
        for column in range(min(work.z.shape[1], _FETCHED_COLUMNS)):
            prefetch(work.z, (block, column))


@inner
def _score_blocks(work: Pass, proposal: np.ndarray, segment: int, first: int, end: int) -> None:
    plan, sums, scratch = work.plan[0], work.sums[segment], work.scratch[segment]
    activation, n_ridges, n_own = plan.activation, plan.n_ridges, plan.n_own
    for candidate in range(plan.n_candidates):
        for statistic in range(sums.shape[1]):
            sums[candidate, statistic] = 0.0
    for start in range(first, end, CHUNK_BLOCKS):
        stop = min(start + CHUNK_BLOCKS, end)
        places = work.places[plan.previous_home]
        _shift_pull(work, plain(0), plan.previous_end, places, 1.0, scratch, start, stop)
        if plan.previous_is_final:
            add_values(scratch, 1.0, work.fit, start, stop)
        if n_ridges > 1:
            own_first, own_end = candidate_slot(0, n_ridges), candidate_slot(n_own, n_ridges)
            places = work.places[plan.home]
            _shift_pull(work, own_first, own_end, places, -1.0, scratch, start, stop)
        if plan.n_candidates > plan.n_placed:
            _place_proposal(work, proposal, start, stop)
        ahead, share = stop, -(-CHUNK_BLOCKS // plan.n_candidates)
        for candidate in range(plan.n_candidates):
            if len(work.pull) > _CACHED_BLOCKS:
                _fetch_ahead(work, ahead, min(ahead + share, stop + CHUNK_BLOCKS, end))
                ahead += share
            places = work.places[plan.home if candidate < plan.n_placed else plan.proposal_home]
            slot = candidate_slot(candidate, n_ridges)
            withdraw = n_ridges == 1 and candidate < n_own
            leaf = work, slot, places, withdraw, scratch, sums[candidate], start, stop
            if activation == RELU and n_ridges == 1:  # The default gets a loop without branches.
                _measure_leaf(plain(RELU), plain(1), *leaf)
            else:
                _measure_leaf(activation, n_ridges, *leaf)


@inner
def _add_listed_trees(work: Pass, segment: int, first: int, end: int) -> None:
    plan, values = work.plan[0], work.scratch[segment]
    activation, sign = plan.activation, float(plan.sign)
    for start in range(first, end, CHUNK_BLOCKS):
        stop, slot = min(start + CHUNK_BLOCKS, end), plain(0)
        for entry in range(plan.n_listed):
            places, last = work.places[work.listed[entry, 0]], work.listed[entry, 1]
            tree_values(activation, work.ridges, slot, last, places, work.z, values, start, stop)
            add_values(values, sign, work.fit, start, stop)
            slot = last


@pasted
def run_segment(work: Pass, proposal: np.ndarray, segment: int) -> None:
    """Carry out the plan on one segment of the rows."""
    n_blocks, n_segments = len(work.pull), len(work.sums)
    first, end = segment * n_blocks // n_segments, (segment + 1) * n_blocks // n_segments
    if work.plan[0].sign:
        _add_listed_trees(work, segment, first, end)
    else:
        _score_blocks(work, proposal, segment, first, end)
