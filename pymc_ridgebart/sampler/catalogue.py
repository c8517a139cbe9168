"""The names of the moves, which both samplers answer to."""

from collections.abc import Sequence

# A tree update tries at most one move on the tree, and one on each leaf that this leaves alone.
TREE_MOVES = ("grow", "prune", "inherit_grow", "inherit_prune", "change", "rule", "shift", "regrow")
LEAF_MOVES = ("nudge", "redraw")
# The last three are updates of their own.
MOVES = (*TREE_MOVES, *LEAF_MOVES, "glide", "labels", "weights")
GROW, PRUNE, INHERIT_GROW, INHERIT_PRUNE, CHANGE, RULE, SHIFT, REGROW = range(len(TREE_MOVES))
NUDGE, REDRAW, GLIDE, LABELS, WEIGHTS = range(len(TREE_MOVES), len(MOVES))
NO_MOVE = -1

# Columns of the table of counts, which has a row per move.
TRIED, ACCEPTED, OUT_OF_ROOM = range(3)

OPTIONAL_MOVES = ("inherit", *MOVES[CHANGE:])


def checked_moves(moves: str | Sequence[str]) -> frozenset[str]:
    """Return the names of the moves that the user chose."""
    presets = {"all": OPTIONAL_MOVES, "paper": ("change",)}
    if isinstance(moves, str) and moves in presets:
        return frozenset(presets[moves])
    names = [moves] if isinstance(moves, str) else moves
    known = {"grow", "prune", *OPTIONAL_MOVES}
    if not isinstance(names, Sequence) or not set(names) <= known:
        raise ValueError(
            f"moves={moves!r} is not known. Pass 'all', 'paper', or a list of the moves to run "
            f"beside grow and prune, from {list(OPTIONAL_MOVES)}."
        )
    return frozenset(names)
