"""Births of siblings, which take the family of a branch at hand and draw all else afresh.

A *family* is all that is discrete in a branch but the sides that its rules let through, with the
sizes of its widths and of a wave's slopes to within a factor. A large forest has many branches of
a few families that the prior seldom proposes, such as narrow windows on a date.

The families come from some branches outside the group, its *kin*. Those stay as they are while the
group is updated, so births are drawn from one fixed mixture, which their ratio counts.
"""

import math

import numpy as np

from pymc_ridgebart.compute.compiled import inline, inner
from pymc_ridgebart.compute.lanes import on_stack
from pymc_ridgebart.forest.branches import (
    ABOVE,
    AMONG,
    BELOW,
    FIRST_SLOPE,
    FLAT,
    FORM,
    INTERCEPT,
    N_RULES,
    N_SLOPES,
    WITHIN,
    rule_start,
)
from pymc_ridgebart.forest.nodes import COLUMN, KIND, WAVE, WIDTH, copy_values
from pymc_ridgebart.prior.branches.parts import (
    KINDS,
    RULE_COLUMNS,
    RULE_COUNTS,
    SLOPE_COUNTS,
    Parts,
    draw_branch,
    draw_intercept,
    draw_rule,
    draw_slope,
    slope_log_density,
    width_log_density,
)
from pymc_ridgebart.sampler.branches.state import Memory

_SPAN = math.log(3.0)  # Of the logarithms of the sizes in one class.
_LEAST_CLASS, _N_CLASSES = -700, 1400  # Of all that a float64 can hold.


@inline
def _class_of(size: float) -> int:
    return math.floor(math.log(max(size, 1e-300)) / _SPAN)


@inline
def _like(size: float, rng: np.random.Generator) -> float:
    """Draw a size of the same class, evenly in its logarithm."""
    return math.exp((_class_of(size) + rng.random()) * _SPAN)


@inner
def _code(parts: Parts, branch: np.ndarray, part: int) -> int:
    """Return a number for what the family holds of a rule or, after those, of a slope."""
    if part < branch[N_RULES]:
        rule = branch[rule_start(branch, part) :]
        column, form = int(rule[COLUMN]), int(rule[FORM] == WITHIN)
        size = 1.0 if rule[FORM] == AMONG else rule[WIDTH] - parts.least_widths[column]
    else:
        field = FIRST_SLOPE + 2 * (part - int(branch[N_RULES]))
        column, form = len(parts.n_labels) + int(branch[field]), 0
        size = abs(branch[field + 1]) if branch[KIND] == WAVE else 1.0
    return (2 * column + form) * _N_CLASSES + _class_of(size) - _LEAST_CLASS


@inner
def _family(parts: Parts, branch: np.ndarray) -> int:
    """Return a hash of 64 bits, in which the order of the rules and slopes does not count."""
    key = int(branch[KIND])
    for part in range(int(branch[N_RULES] + branch[N_SLOPES])):
        mixed = (_code(parts, branch, part) + 1) * 0x2545F4914F6CDD1D
        mixed = (mixed ^ (mixed >> 31)) * 0x5851F42D4C957F2D
        key += mixed ^ (mixed >> 29)
    return key


@inner
def _share(urn: np.ndarray, choice: int, own: int, all_own: int) -> float:
    """Return a choice's chance in an urn, to which the branch has added some choices."""
    total = 1.0 * all_own
    for count in urn:
        total += count
    return (urn[choice] + own) / total


@inner
def _prior_over_sibling(parts: Parts, urns: np.ndarray, branch: np.ndarray) -> float:
    """Return a branch's prior density, over its density as a sibling of its own family."""
    n_rules, n_slopes, constants = int(branch[N_RULES]), int(branch[N_SLOPES]), parts.constants
    ratio = _share(urns[KINDS:RULE_COUNTS], int(branch[KIND]), 0, 0)
    ratio *= _share(urns[RULE_COUNTS:SLOPE_COUNTS], n_rules, 0, 0)
    ratio *= _share(urns[SLOPE_COUNTS:RULE_COLUMNS], n_slopes, 0, 0) if n_slopes else 1.0
    codes, n_columns = on_stack(np.int64), len(parts.n_labels)
    for part in range(n_rules + n_slopes):
        codes[part], repeats, equals = _code(parts, branch, part), 0, 1
        column = codes[part] // (2 * _N_CLASSES)
        for earlier in range(part):
            repeats += codes[earlier] // (2 * _N_CLASSES) == column
            equals += codes[earlier] == codes[part]
        # The prior could draw the parts in any order, which `place + 1` and `equals` count.
        if part < n_rules:
            place, rule = part, branch[rule_start(branch, part) :]
            ratio *= _share(urns[RULE_COLUMNS : RULE_COLUMNS + n_columns], column, repeats, place)
            if rule[FORM] != AMONG:
                ratio *= (
                    constants.window_share if rule[FORM] == WITHIN else 1 - constants.window_share
                )
                ratio *= math.exp(width_log_density(parts, column, rule[WIDTH]))
                ratio *= (rule[WIDTH] - parts.least_widths[column]) * _SPAN
        else:
            place = part - n_rules
            ratio *= _share(urns[RULE_COLUMNS + n_columns :], column - n_columns, repeats, place)
            if branch[KIND] == WAVE:
                slope, nu = branch[FIRST_SLOPE + 2 * place + 1], constants.wave_nu
                peak = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)
                ratio *= math.exp(peak + slope_log_density(parts, branch, slope))
                ratio *= 2 * abs(slope) * _SPAN / (constants.wave_scale * math.sqrt(nu * math.pi))
        ratio *= (place + 1) / equals
    return ratio


@inner
def choose_kin(memory: Memory, rng: np.random.Generator) -> None:
    """Choose a new group's kin, of which there are none if it holds the whole forest."""
    status, kin = memory.work.status[0], memory.group.kin
    status.n_kin = min(status.n_others - 1, len(kin))
    for place in range(status.n_kin):
        index = 1 + int(rng.random() * (status.n_others - 1))
        kin[place, 0], kin[place, 1] = index, _family(memory.parts, memory.branches[index])


@inner
def draw_birth(memory: Memory, branch: np.ndarray, rng: np.random.Generator) -> None:
    """Draw a sibling, or else a branch from the prior."""
    parts, n_kin = memory.parts, memory.work.status[0].n_kin
    if not (n_kin and rng.random() < memory.sibling_share):
        draw_branch(parts, memory.urns, branch, rng)
        return
    copy_values(memory.branches[memory.group.kin[int(rng.random() * n_kin), 0]], branch)
    for index in range(int(branch[N_RULES])):
        rule = branch[rule_start(branch, index) :]
        column, form, width = int(rule[COLUMN]), rule[FORM], rule[WIDTH]
        draw_rule(parts, column, rule, rng)
        if form != AMONG:
            rule[FORM] = WITHIN if form == WITHIN else BELOW if rng.random() < 0.5 else ABOVE
            least = parts.least_widths[column]
            rule[WIDTH] = least + _like(width - least, rng)
    if branch[KIND] != FLAT:
        branch[INTERCEPT] = draw_intercept(parts, branch, rng)
    for field in range(FIRST_SLOPE + 1, FIRST_SLOPE + 2 * int(branch[N_SLOPES]), 2):
        slope = draw_slope(parts, branch, rng)
        if branch[KIND] == WAVE:
            slope = math.copysign(_like(abs(branch[field]), rng), slope)
        branch[field] = slope


@inner
def log_preference(memory: Memory, branch: np.ndarray) -> float:
    """Return the log of how much likelier `draw_birth` is than the prior to give a branch.

    The urns must not count it.
    """
    n_kin, share = memory.work.status[0].n_kin, memory.sibling_share
    if not n_kin:
        return 0.0
    family, n_siblings = _family(memory.parts, branch), 0
    for place in range(n_kin):
        n_siblings += memory.group.kin[place, 1] == family
    if not n_siblings:
        return math.log1p(-share)
    as_sibling = n_siblings / n_kin / _prior_over_sibling(memory.parts, memory.urns, branch)
    return math.log(1 - share + share * as_sibling)
