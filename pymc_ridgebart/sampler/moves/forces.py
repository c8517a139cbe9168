"""The masses and forces of a glide."""

import math
from typing import NamedTuple

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner, pasted, plain
from pymc_ridgebart.compute.lanes import (
    aligned_zeros,
    any_lane,
    load,
    multiply_add,
    repeat,
    store,
    total,
    where,
)
from pymc_ridgebart.forest.activations import RELU, activate, derivative, mean_square_derivative
from pymc_ridgebart.forest.evaluation import CHUNK_BLOCKS
from pymc_ridgebart.forest.nodes import OFFSET, OUTER, SLOPES
from pymc_ridgebart.forest.ridges import N_ACTIVE, PLACE, line_value, prepare_line
from pymc_ridgebart.forest.routing import blocks_at, next_block
from pymc_ridgebart.prior.ridges import RidgePrior, prior_force
from pymc_ridgebart.sampler.state import Pass, Settings, Trees

# Layers of `Glide.values`. The momentum and mass are those of the slopes, and of the ridge's
# argument at the centre of its leaf's rows, where the data hardly correlate it with the slopes.
POSITION, MOMENTUM, FORCE, PRECISION, MASS, CENTRE, N_LAYERS = range(7)
TREE, RIDGE, BLOCKS, N_LINKS = range(4)  # Columns of `Glide.links`.


class Glide(NamedTuple):
    """The working space of a glide.

    Attributes
    ----------
    values
        (slot, layer, field), with the slots and fields of `Ridges.weights`.
    links
        int64, by slot: its tree, which of its leaf's ridges it is, and its blocks in this chunk.
    derivatives
        float32 (slot, block, lane): the derivative of each activation in this chunk.
    """

    values: np.ndarray
    links: np.ndarray
    derivatives: np.ndarray


def empty_glide(settings: Settings, work: Pass) -> Glide:
    """Make room for the fullest forest."""
    n_slots, n_fields = settings.max_leaves * settings.ridges.n_ridges, work.ridges.weights.shape[1]
    return Glide(
        values=np.zeros((n_slots, N_LAYERS, n_fields)),
        links=np.zeros((n_slots, N_LINKS), np.int64),
        derivatives=aligned_zeros((n_slots, min(len(work.pull), CHUNK_BLOCKS)), np.float32),
    )


@inline
def fields_end(work: Pass, slot: int) -> int:
    """Return the field after a ridge's last slope."""
    return SLOPES + work.ridges.indices[slot, N_ACTIVE]


@inline
def pull_to_prior(prior: RidgePrior, trees: Trees, work: Pass, glide: Glide, slot: int) -> float:
    """Set a ridge's forces to the prior's, and return the prior's energy."""
    values, end, energy = glide.values[slot], fields_end(work, slot), 0.0
    leaf = trees.nodes[glide.links[slot, TREE], work.ridges.indices[slot, PLACE]]
    prior_force(prior, leaf, values[POSITION, :end], values[PRECISION], values[FORCE])
    for field in range(OFFSET, end):
        energy -= values[POSITION, field] * values[FORCE, field] / 2
    return energy


@pasted
def choose_masses(
    activation: int, trees: Trees, work: Pass, glide: Glide, slot: int, rng: np.random.Generator
) -> None:
    """Set a ridge's masses to the curvature that it would typically have, and draw its momentum."""
    values, places = glide.values[slot], work.places[trees.homes[glide.links[slot, TREE]]]
    strength = mean_square_derivative(activation) * values[POSITION, OUTER] ** 2
    place = work.ridges.indices[slot, PLACE]
    for field in range(OFFSET, fields_end(work, slot)):
        column = work.ridges.indices[slot, max(field, SLOPES)]
        count, first, second = repeat(0.0), repeat(0.0), repeat(0.0)
        for block in range(len(places)):
            weight = where(load(places, block) == place, load(work.weight, block), 0.0)
            z = load(work.z, (block, column))
            count, first = count + weight, multiply_add(weight, z, first)
            second = multiply_add(weight * z, z, second)
        at_centre = strength * total(count) + 1
        centre = strength * total(first) / at_centre
        spread = max(strength * total(second) - centre * centre * at_centre, 0.0)
        mass = at_centre if field == OFFSET else spread + values[PRECISION, field]
        values[MASS, field], values[CENTRE, field] = mass, centre
        values[MOMENTUM, field] = math.sqrt(mass) * rng.standard_normal()


@inline
def _add_ridge(
    activation: int, work: Pass, slot: int, places: np.ndarray, glide: Glide, start: int, stop: int
) -> None:
    """Add a ridge to the chunk in the scratch, and keep its derivative where that is not zero."""
    values, ridges, derivatives = work.scratch[0], work.ridges, glide.derivatives[slot]
    place, outer = ridges.indices[slot, PLACE], ridges.weights[slot, OUTER]
    blocks, rest, sloping = blocks_at(places, place, start, stop), values[CHUNK_BLOCKS:], 0
    line = prepare_line(ridges, slot, work.z, blocks, start, rest)
    while blocks:
        block, blocks = next_block(blocks, start)
        inside = load(places, block) == place
        argument = line_value(line, work.z, block, start, rest)
        own = where(inside, activate(activation, argument), 0.0)
        store(values, block - start, multiply_add(own, outer, load(values, block - start)))
        store(derivatives, block - start, where(inside, derivative(activation, argument), 0.0))
        sloping |= (activation != RELU or any_lane(own > 0.0)) << (block - start)
    glide.links[slot, BLOCKS] = sloping


@inline
def _add_data_force(work: Pass, slot: int, glide: Glide, start: int) -> None:
    """Add a chunk's pull on one ridge. The chunk's residual pull is in the scratch."""
    scratch, indices, blocks = work.scratch[0], work.ridges.indices[slot], glide.links[slot, BLOCKS]
    pulled, force = scratch[CHUNK_BLOCKS:], glide.values[slot, FORCE]
    derivatives, outer = glide.derivatives[slot], work.ridges.weights[slot, OUTER]
    pair = indices[SLOPES], indices[SLOPES + 1]
    level, first, second, remaining = repeat(0.0), repeat(0.0), repeat(0.0), blocks
    while remaining:
        block, remaining = next_block(remaining, start)
        pull = load(derivatives, block - start) * load(scratch, block - start)
        store(pulled, block - start, pull)
        level = level + pull
        first = multiply_add(pull, load(work.z, (block, pair[0])), first)
        second = multiply_add(pull, load(work.z, (block, pair[1])), second)
    force[OFFSET] += outer * total(level)
    force[SLOPES] += outer * total(first)
    force[SLOPES + 1] += outer * total(second)
    for field in range(SLOPES + 2, fields_end(work, slot), 3):
        columns = indices[field], indices[field + 1], indices[field + 2]
        first, second, third, remaining = repeat(0.0), repeat(0.0), repeat(0.0), blocks
        while remaining:
            block, remaining = next_block(remaining, start)
            pull = load(pulled, block - start)
            first = multiply_add(pull, load(work.z, (block, columns[0])), first)
            second = multiply_add(pull, load(work.z, (block, columns[1])), second)
            third = multiply_add(pull, load(work.z, (block, columns[2])), third)
        force[field] += outer * total(first)
        force[field + 1] += outer * total(second)
        force[field + 2] += outer * total(third)


@inner
def find_forces(prior: RidgePrior, trees: Trees, work: Pass, glide: Glide, n_slots: int) -> float:
    """Set the forces at the current position. Return the prior's energy there."""
    energy, scratch = 0.0, work.scratch[0]
    for slot in range(n_slots):
        energy += pull_to_prior(prior, trees, work, glide, slot)
        for field in range(fields_end(work, slot)):
            work.ridges.weights[slot, field] = glide.values[slot, POSITION, field]
    for start in range(0, len(work.pull), CHUNK_BLOCKS):
        stop = min(start + CHUNK_BLOCKS, len(work.pull))
        for block in range(stop - start):
            store(scratch, block, 0.0)
        for slot in range(n_slots):
            places = work.places[trees.homes[glide.links[slot, TREE]]]
            if prior.activation == RELU:
                _add_ridge(plain(RELU), work, slot, places, glide, start, stop)
            else:
                _add_ridge(prior.activation, work, slot, places, glide, start, stop)
        for block in range(start, stop):
            fitted = load(work.weight, block) * load(scratch, block - start)
            store(scratch, block - start, load(work.pull, block) - fitted)
        for slot in range(n_slots):
            _add_data_force(work, slot, glide, start)
    return energy
