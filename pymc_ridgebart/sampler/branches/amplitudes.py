"""A branch's amplitude: summed out to compare candidates, then drawn."""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner
from pymc_ridgebart.forest.branches import AMPLITUDE, N_AMPLITUDES
from pymc_ridgebart.prior.branches.constraints import weight_sign
from pymc_ridgebart.prior.branches.parts import AMPLITUDES, count_branch, pick
from pymc_ridgebart.prior.branches.scales import shrinkage
from pymc_ridgebart.sampler.branches.group import condition, measure, put_in
from pymc_ridgebart.sampler.branches.passes import silence_if_below
from pymc_ridgebart.sampler.branches.signs import MOST_GAIN, signed_evidence, take_back
from pymc_ridgebart.sampler.branches.state import MEASURE, MEASURE_NEW, Memory


@inner
def log_evidence(memory: Memory, slot: int, precision: float, moment: float) -> float:
    """Return the log of the sum over amplitudes of intensity times marginal likelihood.

    The urns must not count the branch.
    """
    parts, chances, total = memory.parts, memory.group.chances[slot], 0.0
    loudest = (parts.amplitudes[0] * memory.group.shrinkages[slot]) ** 2
    factor = moment * moment / (1 + precision * loudest) / 2
    for amplitude in range(N_AMPLITUDES):
        variance = (parts.amplitudes[amplitude] * memory.group.shrinkages[slot]) ** 2
        remaining = 1 / (1 + precision * variance)
        # The exponent less the first amplitude's. Subtracting the two could round to above 0.
        exponent = factor * (variance - loudest) * remaining
        chance = memory.urns[AMPLITUDES + amplitude] * math.sqrt(remaining)
        chances[amplitude] = chance * math.exp(exponent) if amplitude else chance
        total += chances[amplitude]
    return factor * loudest + math.log(total * parts.birth_rate)


@inline
def _of_silence(memory: Memory) -> float:
    """Return the `log_evidence` of a feature of zero, in a fraction of its time."""
    total = 0.0
    for amplitude in range(N_AMPLITUDES):
        total += memory.urns[AMPLITUDES + amplitude]
    return math.log(total * memory.parts.birth_rate)


@inner
def weigh_candidate(memory: Memory, slot: int, needed: float) -> float:
    """Measure a new branch on all rows. Return its log evidence, if that can exceed ``needed``."""
    parts, group, work = memory.parts, memory.group, memory.work
    group.shrinkages[slot] = shrinkage(parts, work.members[slot])
    work.signs[slot] = weight_sign(parts.constraints, parts.activation, work.members[slot])
    measure(group, work, MEASURE_NEW, slot)
    precision, moment = condition(group, work, slot)
    evidence = log_evidence(memory, slot, precision, moment)
    if max(evidence + MOST_GAIN * parts.constraints.has_signs, _of_silence(memory)) <= needed:
        return evidence  # It is refused on either side of the floor, so its rows need no count.
    if silence_if_below(work, slot):
        measure(group, work, MEASURE, slot)
        precision, moment = condition(group, work, slot)
        evidence = log_evidence(memory, slot, precision, moment)
    return signed_evidence(memory, slot, 0.0) if parts.constraints.has_signs else evidence


@inner
def seat(memory: Memory, slot: int, rng: np.random.Generator) -> None:
    """Draw the amplitude of a branch that has been weighed, and put it in the factor."""
    group, work = memory.group, memory.work
    amplitude = pick(group.chances[slot], rng)
    work.members[slot, AMPLITUDE] = amplitude
    scale = memory.parts.amplitudes[amplitude] * group.shrinkages[slot]
    if memory.parts.constraints.has_signs:
        take_back(group, work, slot, scale, rng)
    put_in(group, work, slot, scale)


@inner
def admit(memory: Memory, slot: int, rng: np.random.Generator) -> None:
    """Make such a branch a member, which the urns count."""
    seat(memory, slot, rng)
    count_branch(memory.parts, memory.work.members[slot], 1.0, memory.urns)
