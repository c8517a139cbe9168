"""A block of tree updates, which the caller may keep or undo as a whole."""

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inner, pasted, plain
from pymc_ridgebart.compute.lanes import LANES, store
from pymc_ridgebart.compute.randomness import Loan, borrow
from pymc_ridgebart.forest.nodes import copy_nodes, copy_values
from pymc_ridgebart.sampler.moves.catalogue import LABELS
from pymc_ridgebart.sampler.moves.forces import Glide
from pymc_ridgebart.sampler.moves.glide import run_glide
from pymc_ridgebart.sampler.moves.labels import update_labels
from pymc_ridgebart.sampler.moves.shared import update_shared
from pymc_ridgebart.sampler.state import (
    ADD_TO_FIT,
    Backup,
    Memory,
    Pass,
    Settings,
    Trees,
    list_trees,
)
from pymc_ridgebart.sampler.team import run_pass
from pymc_ridgebart.sampler.update import update_tree


@inner
def _copy_trees(visited: np.ndarray, source: Trees | Backup, target: Trees | Backup) -> None:
    copy_values(source.shared, target.shared)
    copy_values(source.spare, target.spare)
    for index in visited:
        target.sizes[index] = source.sizes[index]
        copy_nodes(source.nodes[index], 0, source.sizes[index], target.nodes[index], 0)


@pasted
def _add_trees(trees: Trees, visited: np.ndarray, sign: int, work: Pass) -> None:
    list_trees(trees, visited, work)
    work.plan[0].task, work.plan[0].sign = ADD_TO_FIT, sign
    run_pass(work)
    work.plan[0].n_listed = 0


@pasted
def _visit(
    settings: Settings, memory: Memory, index: int, power: float, rng: np.random.Generator
) -> None:
    """Update a tree. Its labels are as likely to move before as after, for reversibility."""
    for stage in range(3):
        if stage == 1:
            update_tree(settings, memory, index, power, rng)
        elif rng.random() < settings.chances[LABELS]:
            update_labels(settings, memory, index, power, rng)


@entry
def run_block(
    settings: Settings,
    memory: Memory,
    visits: np.ndarray,
    power: float,
    loan: Loan,
) -> float:
    """Update trees in the order of ``visits``, and leave their new sum in ``work.fit``.

    The log likelihood is ``power`` times the sum over rows of
    ``level * f - work.weight * f**2 / 2``. Return its change from ``fit``. ``visits`` is part of a
    permutation of the trees, or several whole ones, and the block is reversible if that order is
    random.
    """
    rng = borrow(loan)
    trees, backup, work, _, level, fit, _ = memory
    n_trees = len(backup.sizes)
    visited = visits[:n_trees]
    _copy_trees(visited, trees, backup)
    # A block of all trees adds them up afresh, so rounding never accumulates.
    partial = len(visited) < n_trees
    for block in range(len(fit)):
        for lane in range(LANES):
            work.pull[block, lane] = (
                level[block, lane] - work.weight[block, lane] * fit[block, lane]
            )
            work.fit[block, lane] = fit[block, lane] if partial else 0.0
    if partial:
        _add_trees(trees, visited, plain(-1), work)

    for position in range(len(visits) + 1):
        # About once a sweep, and as likely after the last tree as before the first.
        if settings.ridges.sparse and rng.random() * (n_trees + 1) < 1:
            update_shared(settings, trees, rng)
        if position < len(visits):
            _visit(settings, memory, visits[position], power, rng)
    _add_trees(trees, visited, plain(1), work)

    change = 0.0
    for block in range(len(fit)):
        for lane in range(LANES):
            old, new = fit[block, lane], work.fit[block, lane]
            change += (new - old) * (
                level[block, lane] - work.weight[block, lane] * (new + old) / 2
            )
    return power * change


@entry
def glide_block(
    settings: Settings,
    memory: Memory,
    glide: Glide,
    step: float,
    loan: Loan,
) -> float:
    """Glide, and leave the trees' new sum in ``work.fit``. Return what `run_glide` does."""
    rng = borrow(loan)
    trees, backup, work, _, level, _, _ = memory
    _copy_trees(trees.indices, trees, backup)
    for block in range(len(level)):
        for lane in range(LANES):
            work.pull[block, lane] = level[block, lane]
    gain = run_glide(settings, trees, work, glide, step, rng)
    for block in range(len(work.fit)):
        store(work.fit, block, 0.0)
    _add_trees(trees, trees.indices, plain(1), work)
    return gain


@entry
def restore_trees(trees: Trees, backup: Backup, visited: np.ndarray) -> None:
    """Take the visited trees from the backup."""
    _copy_trees(visited, backup, trees)
