"""The list of moves, and how often each is tried."""

from collections.abc import Sequence

import numpy as np

# A tree update tries at most one move on the tree, and one on each leaf that this leaves alone.
TREE_MOVES = ("grow", "prune", "inherit_grow", "inherit_prune", "change", "rule", "shift")
LEAF_MOVES = ("nudge", "particles")
MOVES = (*TREE_MOVES, *LEAF_MOVES, "glide", "labels")  # The last two are updates of their own.
GROW, PRUNE, INHERIT_GROW, INHERIT_PRUNE, CHANGE, RULE, SHIFT = range(len(TREE_MOVES))
NUDGE, PARTICLES, GLIDE, LABELS = range(len(TREE_MOVES), len(MOVES))
NO_MOVE = -1

# Columns of the table of counts, which has a row per move.
TRIED, ACCEPTED, OUT_OF_ROOM = range(3)

OPTIONAL_MOVES = ("inherit", "change", "rule", "shift", "nudge", "particles", "glide", "labels")


def _chosen(moves: str | Sequence[str]) -> set[str]:
    presets = {"all": OPTIONAL_MOVES, "paper": ("change",)}
    names = presets.get(moves, [moves]) if isinstance(moves, str) else moves
    if not isinstance(names, Sequence) or not set(names) <= {"grow", "prune", *OPTIONAL_MOVES}:
        raise ValueError(
            f"moves={moves!r} is not known. Pass 'all', 'paper', or a list of the moves to run "
            f"beside grow and prune, from {list(OPTIONAL_MOVES)}."
        )
    return set(names)


def move_chances(moves: str | Sequence[str], has_ridges: bool) -> np.ndarray:
    """Return each move's probability. A move and its reverse are always equally likely."""
    chosen = _chosen(moves)
    if not has_ridges:
        chosen -= {"inherit", "change", *LEAF_MOVES, "glide"}
    weights = dict.fromkeys(MOVES, 0.0)
    weights["grow"] = weights["prune"] = 0.1 if "inherit" in chosen else 1.0
    weights["inherit_grow"] = weights["inherit_prune"] = 0.9 * ("inherit" in chosen)
    weights["change"] = ("change" in chosen) * (0.05 if chosen & set(LEAF_MOVES) else 1.0)
    weights["rule"] = 0.5 * ("rule" in chosen)
    weights["shift"] = 2.0 * ("shift" in chosen)
    weights["nudge"] = 1.0 * ("nudge" in chosen)
    weights["particles"] = 0.03 * ("particles" in chosen)
    weights["glide"] = 1.0 * ("glide" in chosen)
    weights["labels"] = 0.3 * ("labels" in chosen)  # Before each tree update, and again after it.
    chances = np.array(list(weights.values()))
    for group in (chances[:NUDGE], chances[NUDGE:GLIDE]):
        group /= group.sum() or 1
    return chances
