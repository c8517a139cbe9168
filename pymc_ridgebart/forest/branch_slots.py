"""One output's branches to and from the slots of a stored vector."""

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline, inner
from pymc_ridgebart.forest.branches import (
    AMONG,
    AMPLITUDE,
    FIRST_SLOPE,
    FLAT,
    FORM,
    IF_MISSING,
    INTERCEPT,
    MOST_RULES,
    MOST_SLOPES,
    N_AMPLITUDES,
    N_FORMS,
    N_KINDS,
    N_RULES,
    N_SLOPES,
    WEIGHT,
    as_forest,
    flat_branches,
    rule_start,
)
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import COLUMN, CUT, EMPTY, KIND, SIDES, WIDTH, Forest, copy_values

_BASE = 10  # A branch's code has one decimal digit for each of four small numbers.
_SEED_LIMIT = 2.0**32
_TYPICAL_SLOTS = 12  # Of a branch: a little more than fits use.


@inner
def branch_length(branch: np.ndarray, rule_lengths: np.ndarray) -> int:
    """Return the slots that a branch takes."""
    length = 3 + 2 * int(branch[N_SLOPES])
    for rule in range(int(branch[N_RULES])):
        length += 2 + rule_lengths[int(branch[rule_start(branch, rule) + COLUMN])]
    return length


@entry
def _count_slots(branches: np.ndarray, rule_lengths: np.ndarray) -> int:
    length = 0
    for index in range(len(branches)):
        length += branch_length(branches[index], rule_lengths)
    return length


@entry
def _write_branches(branches: np.ndarray, rule_lengths: np.ndarray, slots: np.ndarray) -> int:
    position = 0
    for index in range(len(branches)):
        branch, code = branches[index], 0.0
        for field in (N_RULES, N_SLOPES, AMPLITUDE, KIND):
            code = code * _BASE + branch[field]
        slots[position], slots[position + 1] = code, branch[WEIGHT]
        slots[position + 2], length = branch[INTERCEPT], 2 * int(branch[N_SLOPES])
        copy_values(branch[FIRST_SLOPE : FIRST_SLOPE + length], slots[position + 3 :])
        position += 3 + length
        for place in range(int(branch[N_RULES])):
            rule = branch[rule_start(branch, place) :]
            slots[position] = (rule[COLUMN] * N_FORMS + rule[FORM]) * 2 + rule[IF_MISSING]
            length = 1 + rule_lengths[int(rule[COLUMN])]
            copy_values(rule[CUT : CUT + length], slots[position + 1 :])
            position += 1 + length
    return position


@inline
def _is_index(value: float, count: int) -> bool:
    return 0 <= value < count and value == int(value)


@inline
def _read_ridge(slots: np.ndarray, n_smooth: int, branch: np.ndarray) -> int:
    """Read all but a branch's rules. Return the slots read, or -1 if they are not a branch's."""
    if len(slots) < 3 or not _is_index(slots[0], (MOST_RULES + 1) * _BASE**3):
        return -1
    code = int(slots[0])
    for field in (KIND, AMPLITUDE, N_SLOPES, N_RULES):
        code, branch[field] = code // _BASE, code % _BASE
    kind, length = branch[KIND], 2 * int(branch[N_SLOPES])
    if kind >= N_KINDS or kind == EMPTY or (kind == FLAT) != (length == 0):
        return -1
    if branch[AMPLITUDE] >= N_AMPLITUDES or length > min(2 * MOST_SLOPES, len(slots) - 3):
        return -1
    branch[WEIGHT], branch[INTERCEPT] = slots[1], slots[2]
    copy_values(slots[3 : 3 + length], branch[FIRST_SLOPE:])
    for field in range(FIRST_SLOPE, FIRST_SLOPE + length, 2):
        if not _is_index(branch[field], n_smooth):
            return -1
    return 3 + length


@inline
def _read_rule(
    slots: np.ndarray, rule_lengths: np.ndarray, on_labels: np.ndarray, rule: np.ndarray
) -> int:
    """Do the same for one rule."""
    if len(slots) < 2 or not _is_index(slots[0], 2 * N_FORMS * len(on_labels)):
        return -1
    code = int(slots[0])
    column, length = code // (2 * N_FORMS), 2 + rule_lengths[code // (2 * N_FORMS)]
    rule[COLUMN], rule[FORM], rule[IF_MISSING] = column, code // 2 % N_FORMS, code % 2
    if length > len(slots) or on_labels[column] != (rule[FORM] == AMONG):
        return -1
    rule[CUT] = slots[1]
    copy_values(slots[2:length], rule[SIDES:])
    return length if abs(rule[CUT]) < _SEED_LIMIT and (on_labels[column] or rule[WIDTH] > 0) else -1


@entry
def read_branches(
    slots: np.ndarray,
    n_smooth: int,
    rule_lengths: np.ndarray,
    on_labels: np.ndarray,
    branches: np.ndarray,
) -> int:
    """Fill ``branches``. Return the slots read, or -1 if they are not branches."""
    position = 0
    for index in range(len(branches)):
        branch = branches[index]
        length = _read_ridge(slots[position:], n_smooth, branch)
        for place in range(int(branch[N_RULES])):
            if length < 0:
                return -1
            position += length
            rule = branch[rule_start(branch, place) :]
            length = _read_rule(slots[position:], rule_lengths, on_labels, rule)
        if length < 0:
            return -1
        position += length
    return position


def fixed_slots(description: Description) -> int:
    """Return the slots that come before an output's branches: one, for their number."""
    return 1


def capacity(description: Description, max_leaves: int) -> int:
    """Return the slots that an output's branches may take together, with its level."""
    # Sides may take the room of unused branches as well.
    further_words = int(description.rule_lengths.max()) - 1
    with_sides = min(MOST_RULES * max_leaves, max(2 * max_leaves // 3, 32))
    return (max_leaves + MOST_RULES) * _TYPICAL_SLOTS + further_words * with_sides


def count(description: Description, nodes: np.ndarray) -> int:
    """Return the slots that some branches take."""
    return _count_slots(nodes, description.rule_lengths)


def write(description: Description, forest: Forest, slots: np.ndarray) -> int:
    """Write a forest to the first slots, and return their number."""
    slots[0] = len(forest.nodes)
    return 1 + _write_branches(forest.nodes, description.rule_lengths, slots[1:])


def read(description: Description, slots: np.ndarray) -> tuple[Forest, int] | None:
    """Return the forest in the first slots and their number, or None if they hold none."""
    if not (len(slots) and 1 <= slots[0] <= len(slots) // 3 and slots[0].is_integer()):
        return None
    branches = flat_branches(int(slots[0]), description.node_width)
    about = description.n_smooth, description.rule_lengths, description.on_labels
    used = read_branches(slots[1:], *about, branches)
    is_level = branches[0, KIND] == FLAT and not branches[0, N_RULES]
    return (as_forest(branches), 1 + used) if used >= 0 and is_level else None
