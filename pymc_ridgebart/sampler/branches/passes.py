"""The loops over rows.

Features are float32, but their products are summed in float64, in which each is exact. So the Gram
matrix is that of real vectors to some fifteen digits, however nearly collinear they are.
"""

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline, inner
from pymc_ridgebart.compute.lanes import (
    LANES,
    load,
    no_sums,
    partial_products,
    store,
    total,
    widen,
)
from pymc_ridgebart.forest.branches import WEIGHT
from pymc_ridgebart.forest.features import add_feature, fetch_blocks, fetch_inputs, write_feature
from pymc_ridgebart.forest.routing import next_block
from pymc_ridgebart.forest.rows import CHUNK_BLOCKS, HIGH, LOW
from pymc_ridgebart.prior.branches.floor import is_below, sum_powers
from pymc_ridgebart.prior.forest import SILENT
from pymc_ridgebart.sampler import team
from pymc_ridgebart.sampler.branches.state import (
    COUNT_ROWS,
    LEVEL_SLOT,
    MEASURE,
    MOMENTS,
    RETURN,
    WEIGH_LABELS,
    WITHDRAW,
    Pass,
)

# So many fit in a last cache of 32 MB. Beyond, each loop would wait for memory, since the processor
# cannot foresee which blocks it skips. Within, fetching ahead only costs time.
_CACHED_CHUNKS = 400


@inner
def _evaluate(work: Pass, slot: int, chunk: int) -> None:
    if work.signs[slot] == SILENT:
        work.supports[slot, chunk] = 0
        return
    start = chunk * CHUNK_BLOCKS
    feature = work.features[slot, start:]
    work.supports[slot, chunk] = write_feature(
        work.members[slot], work.activation, work.n_smooth, work.rows, start, feature
    )


@inner
def _add_members(work: Pass, sign: float, chunk: int, fit: np.ndarray) -> None:
    """Add the kept members' values to a fit that starts at a chunk."""
    for slot in work.order[: work.status[0].n_kept]:
        feature, weight = work.features[slot, chunk * CHUNK_BLOCKS :], work.members[slot, WEIGHT]
        add_feature(feature, work.supports[slot, chunk], sign * weight, fit)


@inline
def _withdraw(work: Pass, chunk: int) -> None:
    """Take the members out of the fit, and find the score without them."""
    start = chunk * CHUNK_BLOCKS
    for slot in work.order[: work.status[0].n_kept]:
        _evaluate(work, slot, chunk)
    _add_members(work, -1.0, chunk, work.fit[start:])
    for block in range(start, min(start + CHUNK_BLOCKS, len(work.fit))):
        fitted = widen(load(work.precision, block)) * load(work.fit, block)
        store(work.score, block, load(work.level, block) - fitted)


@inline
def _measure(work: Pass, slot: int, chunk: int, ahead: int, products: np.ndarray) -> None:
    """Add a chunk's products of one feature with the score, with the kept ones and with itself.

    ``ahead`` are the blocks to fetch of the next chunk.
    """
    start, weighted, order = chunk * CHUNK_BLOCKS, work.scratch, work.order
    features, supports = work.features, work.supports
    fetch_blocks(work.score, start + CHUNK_BLOCKS, ahead)
    moment, square, mass, blocks = no_sums(), no_sums(), no_sums(), supports[slot, chunk]
    while blocks:
        block, blocks = next_block(blocks)
        value, precision = (
            widen(load(features, (slot, start + block))),
            widen(load(work.precision, start + block)),
        )
        store(weighted, block, value * precision)
        moment = moment + partial_products(value, load(work.score, start + block))
        square = square + partial_products(value, value * precision)
        mass = mass + partial_products(value, precision)
    fetch_blocks(work.precision, start + CHUNK_BLOCKS, ahead)
    fetch_blocks(features[slot], start + CHUNK_BLOCKS, ahead)
    products[MOMENTS] += total(moment)
    products[slot] += total(square)
    products[LEVEL_SLOT] += total(mass) * (slot != LEVEL_SLOT)  # The level's feature is 1.
    for other in order[work.status[0].first_free : work.status[0].n_kept]:
        product, blocks = no_sums(), supports[other, chunk] & supports[slot, chunk]
        while blocks:
            block, blocks = next_block(blocks)
            value = widen(load(features, (other, start + block)))
            product = product + partial_products(value, load(weighted, block))
        if ahead:
            fetch_blocks(features[other], start + CHUNK_BLOCKS, ahead & supports[other, chunk + 1])
        products[other] += total(product)


@inline
def _weigh_labels(work: Pass, slot: int, chunk: int, gains: np.ndarray) -> None:
    """Add what each label's rows gain from a branch, given the kept members' weights."""
    start, others, column = chunk * CHUNK_BLOCKS, work.scratch, work.status[0].column
    for block in range(CHUNK_BLOCKS):
        store(others, block, 0.0)
    _add_members(work, 1.0, chunk, others)
    bounds, blocks = work.rows.bounds[column, chunk], work.supports[slot, chunk]
    while blocks:
        block, blocks = next_block(blocks)
        value = widen(load(work.features, (slot, start + block))) * work.members[slot, WEIGHT]
        fitted = widen(load(work.precision, start + block)) * (load(others, block) + value * 0.5)
        gain = value * (load(work.score, start + block) - fitted)
        if bounds[LOW, block] == bounds[HIGH, block]:
            gains[int(bounds[LOW, block])] += total(gain)
        else:
            store(others, block, gain)
            for lane in range(LANES):
                gains[int(work.rows.x[column, start + block, lane])] += others[block, lane]


@inner
def _run_segment(work: Pass, segment: int) -> None:
    status, n_chunks, n_segments = work.status[0], work.supports.shape[1], len(work.products)
    task, slot, products, gains = (
        status.task,
        status.slot,
        work.products[segment],
        work.gains[segment],
    )
    for place in range(status.n_vectors * LANES):
        products[place] = 0.0
    for level in range(len(gains) * (task == WEIGH_LABELS)):
        gains[level] = 0.0
    for chunk in range(segment * n_chunks // n_segments, (segment + 1) * n_chunks // n_segments):
        if task == WITHDRAW:
            _withdraw(work, chunk)
        elif task == RETURN:
            _add_members(work, 1.0, chunk, work.fit[chunk * CHUNK_BLOCKS :])
        elif task == COUNT_ROWS:
            start, blocks = chunk * CHUNK_BLOCKS, work.supports[slot, chunk]
            sums = sum_powers(work.features[slot, start:], blocks, work.floor.counts[start:])
            products[0], products[1] = products[0] + sums[0], products[1] + sums[1]
        else:
            ahead = 0
            if n_chunks > max(_CACHED_CHUNKS, chunk + 1):
                following = (chunk + 1) * CHUNK_BLOCKS
                ahead = fetch_inputs(work.members[slot], work.n_smooth, work.rows, following)
            if task != MEASURE:
                _evaluate(work, slot, chunk)
            if task == WEIGH_LABELS:
                _weigh_labels(work, slot, chunk, gains)
            elif work.supports[slot, chunk] | ahead:
                _measure(work, slot, chunk, ahead, products)


@inline
def _take_segments(work: Pass, this_round: int, first: int) -> None:
    for step in range(len(work.products)):
        segment = (first + step) % len(work.products)
        if team.claim_segment(work.signals, segment, this_round):
            _run_segment(work, segment)
            team.finish_segment(work.signals)


@inner
def run_pass(work: Pass, task: int, slot: int) -> None:
    """Carry out a task on all rows, with whatever helpers there are."""
    status = work.status[0]
    status.task, status.slot = task, slot
    if len(work.products) == 1:  # On few rows the signals would take a tenth of the time.
        _run_segment(work, 0)
        return
    this_round = team.open_round(work.signals)
    _take_segments(work, this_round, 0)
    team.close_round(work.signals, this_round)


@inner
def silence_if_below(work: Pass, slot: int) -> bool:
    """Silence an evaluated branch if it is below the floor on its rows, and tell whether it is."""
    run_pass(work, COUNT_ROWS, slot)
    squares, fourths = 0.0, 0.0
    for segment in range(len(work.products)):
        squares, fourths = squares + work.products[segment, 0], fourths + work.products[segment, 1]
    if not is_below(work.floor, squares, fourths):
        return False
    work.signs[slot] = SILENT
    for chunk in range(work.supports.shape[1]):
        work.supports[slot, chunk] = 0
    return True


@entry
def help_with_passes(work: Pass, first: int) -> None:
    """Take segments from ``first`` on in every pass, until dismissed."""
    this_round = team.next_round(work.signals, 0)
    while this_round:
        _take_segments(work, this_round, first)
        this_round = team.next_round(work.signals, this_round)
