"""The list of moves, and how often each is tried."""

from collections.abc import Sequence

import numpy as np

# A tree update tries at most one move on the tree, and one on each leaf that this leaves alone.
TREE_MOVES = ("grow", "prune", "inherit_grow", "inherit_prune", "change", "rule", "shift", "regrow")
LEAF_MOVES = ("nudge", "redraw", "particles")
# The last three are updates of their own.
MOVES = (*TREE_MOVES, *LEAF_MOVES, "glide", "labels", "weights")
GROW, PRUNE, INHERIT_GROW, INHERIT_PRUNE, CHANGE, RULE, SHIFT, REGROW = range(len(TREE_MOVES))
NUDGE, REDRAW, PARTICLES, GLIDE, LABELS, WEIGHTS = range(len(TREE_MOVES), len(MOVES))
NO_MOVE = -1

# Columns of the table of counts, which has a row per move.
TRIED, ACCEPTED, OUT_OF_ROOM = range(3)

OPTIONAL_MOVES = ("inherit", *MOVES[CHANGE:])
# For single trees, and in groups. Grow and prune each have a weight of 1. Draws from the prior are
# seldom accepted, unless a group can make up for them.
_WEIGHTS = {
    "change": (0.05, 0.05),
    "rule": (0.5, 0.6),
    "shift": (2.0, 1.7),
    "regrow": (0.05, 1.0),
    "nudge": (1.0, 1.0),
    "redraw": (0.03, 0.5),
    "particles": (0.03, 0.02),
    "glide": (1.0, 1.0),
    "labels": (0.2, 0.5),  # The probability before each run of a tree, and again after it.
    "weights": (0.0, 1.0),
}
_INHERITED = 0.9, 0.67


def checked_moves(moves: str | Sequence[str]) -> frozenset[str]:
    """Return the names of the moves that the user chose."""
    presets = {"all": OPTIONAL_MOVES, "paper": ("change",)}
    if isinstance(moves, str) and moves in presets:
        return frozenset(presets[moves])
    names = [moves] if isinstance(moves, str) else moves
    if not isinstance(names, Sequence) or not set(names) <= {"grow", "prune", *OPTIONAL_MOVES}:
        raise ValueError(
            f"moves={moves!r} is not known. Pass 'all', 'paper', or a list of the moves to run "
            f"beside grow and prune, from {list(OPTIONAL_MOVES)}."
        )
    return frozenset(names)


def move_chances(chosen: frozenset[str], has_ridges: bool, in_groups: bool = False) -> np.ndarray:
    """Return each move's probability. A move and its reverse are always equally likely."""
    if not has_ridges:
        chosen -= {"inherit", "change", *LEAF_MOVES, "glide"}
    weights = {name: _WEIGHTS.get(name, (0, 0))[in_groups] * (name in chosen) for name in MOVES}
    inherited = _INHERITED[in_groups] * ("inherit" in chosen)
    weights["grow"] = weights["prune"] = 1 - inherited
    weights["inherit_grow"] = weights["inherit_prune"] = inherited
    if "change" in chosen and not chosen & set(LEAF_MOVES):
        weights["change"] = 1.0
    chances = np.array(list(weights.values()))
    for group in (chances[:NUDGE], chances[NUDGE:GLIDE]):
        group /= group.sum() or 1
    return chances
