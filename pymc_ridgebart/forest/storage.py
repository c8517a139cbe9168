"""Forests to and from the float64 vector that the trace holds. See ``docs/format.md``."""

import zlib
from collections.abc import Sequence

import numpy as np

from pymc_ridgebart.compute.compiled import entry, inline
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import (
    COLUMN,
    CUT,
    DEPTH,
    KIND,
    LABEL,
    LEAF,
    MAX_NODES,
    N_LEAF_KINDS,
    RIDGES,
    Forest,
    copy_values,
    depth_after_leaf,
    is_leaf,
)

FORMAT_VERSION = 3
VERSION_UNIT = 2**32  # The first slot is version * VERSION_UNIT + the ring's offset.
N_PROBES = 3
HEADER_LENGTH = 2 + N_PROBES
_BYTES_PER_SLOT = 6  # Whole numbers below 2**48 are exact in float64, and are never NaN.
_RULE_KINDS = 3
_SEED_LIMIT = 2.0**32


class ForestFormatError(ValueError):
    """A vector is not a forest that this release can read."""


def _damaged(reason: str) -> ForestFormatError:
    return ForestFormatError(
        f"The forest vector is damaged: {reason}. Use each draw whole, in float64, as pm.sample "
        "returned it: forests cannot be averaged, rounded or sliced along their last axis."
    )


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values, "<f8").data)


def _text_to_slots(text: bytes) -> np.ndarray:
    padded = np.frombuffer(text + b" " * (-len(text) % _BYTES_PER_SLOT), np.uint8)
    words = np.zeros((len(padded) // _BYTES_PER_SLOT, 8), np.uint8)
    words[:, :_BYTES_PER_SLOT] = padded.reshape(-1, _BYTES_PER_SLOT)
    return words.view("<u8")[:, 0].astype(np.float64)


def _slots_to_text(slots: np.ndarray) -> bytes:
    words = np.clip(slots, 0, 2.0**48).astype("<u8").view(np.uint8).reshape(-1, 8)
    return words[:, :_BYTES_PER_SLOT].tobytes().rstrip()


@inline
def stored_length(tree: np.ndarray, leaf_length: int, rule_lengths: np.ndarray) -> int:
    """Return the number of slots that some nodes take."""
    length = 0
    for node in range(len(tree)):
        length += (
            1 + leaf_length if is_leaf(tree, node) else 2 + rule_lengths[int(tree[node, COLUMN])]
        )
    return length


@entry
def _count_slots(nodes: np.ndarray, leaf_length: int, rule_lengths: np.ndarray) -> int:
    return stored_length(nodes, leaf_length, rule_lengths)


@entry
def _write_nodes(
    nodes: np.ndarray, leaf_length: int, rule_lengths: np.ndarray, slots: np.ndarray
) -> int:
    position = 0
    for node in range(len(nodes)):
        if is_leaf(nodes, node):
            slots[position], length = LEAF - nodes[node, KIND], leaf_length
        else:
            slots[position] = nodes[node, COLUMN] * _RULE_KINDS + nodes[node, KIND]
            position += 1
            slots[position], length = nodes[node, CUT], rule_lengths[int(nodes[node, COLUMN])]
        copy_values(nodes[node, RIDGES : RIDGES + length], slots[position + 1 :])
        position += 1 + length
    return position


@entry
def _read_nodes(
    slots: np.ndarray,
    leaf_length: int,
    rule_lengths: np.ndarray,
    nodes: np.ndarray,
    starts: np.ndarray,
) -> int:
    """Fill ``nodes`` and ``starts``. Return the slots read, or -1 if they are not trees."""
    position, node = 0, 0
    for tree in range(len(starts) - 1):
        open_nodes, depth = 1, 0.0
        while open_nodes:
            if position + 2 > len(slots) or node >= min(len(nodes), starts[tree] + MAX_NODES):
                return -1
            code = slots[position]
            nodes[node, DEPTH] = depth
            if LEAF - N_LEAF_KINDS < code <= LEAF and code == int(code):
                nodes[node, COLUMN], nodes[node, KIND], length = LEAF, LEAF - code, leaf_length
                open_nodes -= 1
                depth = depth_after_leaf(nodes[starts[tree] : node + 1])
            elif 0 <= code < len(rule_lengths) * _RULE_KINDS and code == int(code):
                position += 1
                if not abs(slots[position]) < _SEED_LIMIT:
                    return -1
                nodes[node, COLUMN] = int(code) // _RULE_KINDS
                nodes[node, KIND] = int(code) % _RULE_KINDS
                nodes[node, CUT], length = slots[position], rule_lengths[int(code) // _RULE_KINDS]
                open_nodes += 1
                depth += 1
            else:
                return -1
            if position + length >= len(slots):
                return -1
            copy_values(slots[position + 1 : position + 1 + length], nodes[node, RIDGES:])
            position += 1 + length
            node += 1
        starts[tree + 1] = node
    return position


def _rules_fit_columns(description: Description, nodes: np.ndarray) -> bool:
    rules = nodes[nodes[:, COLUMN] != LEAF, :RIDGES]
    on_labels = description.on_labels[rules[:, COLUMN].astype(int)]
    return np.array_equal(on_labels, rules[:, KIND] == LABEL)


def probe_positions(n_rows: int) -> list[int]:
    """Return the training rows whose fit stands in a vector's header."""
    return [(2 * probe + 1) * n_rows // (2 * N_PROBES) for probe in range(N_PROBES)]


def probe_values(fit: np.ndarray) -> list[float]:
    """Pick the header's values from an (output, row) fit, taking the outputs in turn."""
    return [fit[probe % len(fit), row] for probe, row in enumerate(probe_positions(fit.shape[1]))]


class Packer:
    """Writes forests of one description into vectors of one length.

    Parameters
    ----------
    max_leaves
        The most leaves that the trees of one output hold together.

    Attributes
    ----------
    capacity
        The most slots that they take together.
    """

    def __init__(self, description: Description, max_leaves: int) -> None:
        text = _text_to_slots(description.text)
        self._preamble = np.concatenate([[0.0, len(text)], text])
        self._n_shared = description.n_shared * description.learns_shared
        self._lengths = description.leaf_length, description.rule_lengths
        n_rules, longest = max_leaves - description.n_trees, int(description.rule_lengths.max())
        # Room for every rule to have many labels would dwarf the rest. Fits use under a third of
        # the pool, and the sides may take the room of unused leaves as well.
        further = min(longest, 1) * n_rules + max(longest - 1, 0) * min(
            n_rules, max(n_rules // 3, 32)
        )
        self.capacity = max_leaves * (1 + description.leaf_length) + 2 * n_rules + further
        body = self._n_shared + self.capacity
        # One slot more than the fullest forest needs, so that the ring always has padding.
        self._ring_length = len(self._preamble) + description.n_outputs * body + 1
        self.length = HEADER_LENGTH + self._ring_length

    def spare_slots(self, nodes: np.ndarray) -> int:
        """Return the room that one output's nodes leave, which is negative if they do not fit."""
        return self.capacity - _count_slots(nodes, *self._lengths)

    def pack(self, forests: Sequence[Forest], probes: Sequence[float], turn: float) -> np.ndarray:
        """Return the vector for one forest per output.

        Parameters
        ----------
        probes
            The function's values at `N_PROBES` fixed rows, for PyMC's convergence checks.
        turn
            In [0, 1): how far round the ring the contents start. When it varies between draws,
            every slot of the ring is sometimes NaN, and the convergence checks skip them all.
        """
        contents = np.empty(self._ring_length)
        used = len(self._preamble)
        contents[:used] = self._preamble
        for forest in forests:
            contents[used : used + self._n_shared] = forest.shared[: self._n_shared]
            used += self._n_shared
            used += _write_nodes(forest.nodes, *self._lengths, contents[used:])
        contents[0] = _checksum(contents[1:used])
        contents[used:] = np.nan

        offset = int(turn * self._ring_length)
        leaves = sum(len(forest.nodes) + len(forest.starts) - 1 for forest in forests) // 2
        header = (FORMAT_VERSION * VERSION_UNIT + offset, leaves, *probes)
        split = self._ring_length - offset
        return np.concatenate([header, contents[split:], contents[:split]])


def format_version(vector: np.ndarray) -> int:
    """Return the version in the stamp of a vector that `unpack` has accepted."""
    return int(vector[0] // VERSION_UNIT)


def _contents(vector: np.ndarray) -> np.ndarray:
    """Return what the ring holds after its checksum, having checked that."""
    if vector.ndim != 1 or len(vector) <= HEADER_LENGTH or not np.isfinite(vector[0]):
        raise _damaged("it has no header")
    version, offset = divmod(float(vector[0]), VERSION_UNIT)
    if version > FORMAT_VERSION:
        raise ForestFormatError(
            f"The forest has format version {version:.0f}, and this release reads up to "
            f"version {FORMAT_VERSION}. Upgrade pymc-ridgebart."
        )
    ring = vector[HEADER_LENGTH:]
    if version < 1 or offset >= len(ring) or not offset.is_integer():
        raise _damaged("its first value is not a format stamp")
    ring = np.concatenate([ring[int(offset) :], ring[: int(offset)]])
    contents = ring[: len(ring) - np.count_nonzero(np.isnan(ring))]
    if len(contents) < 3 or not np.isfinite(contents).all():
        raise _damaged("values are missing")
    if contents[0] != _checksum(contents[1:]):
        raise _damaged("its checksum does not match")
    return contents[1:]


def unpack(
    vector: np.ndarray, expected: Description | None = None
) -> tuple[Description, list[Forest]]:
    """Check a stored vector and return its description and one forest per output.

    Parameters
    ----------
    expected
        A description that the vector probably has, which saves parsing it again.
    """
    contents = _contents(np.asarray(vector, np.float64))
    text_end = 1 + int(np.clip(contents[0], 0, len(contents)))
    text, body = _slots_to_text(contents[1:text_end]), contents[text_end:]
    try:
        description = (
            expected if expected and expected.text == text else Description.from_text(text)
        )
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        raise _damaged(f"its description cannot be read ({error})") from error

    n_shared = description.n_shared * description.learns_shared
    # Every leaf starts with its code, which bounds their number.
    most_leaves = min(
        len(body) // (description.leaf_length + 1),
        int(np.count_nonzero(np.isin(body, LEAF - np.arange(N_LEAF_KINDS)))),
    )
    if description.n_trees * description.n_outputs > most_leaves:
        raise _damaged("it is too short for its trees")
    forests = []
    for _ in range(description.n_outputs):
        shared, body = body[:n_shared], body[n_shared:]
        nodes = np.zeros((2 * most_leaves, description.node_width))
        starts = np.zeros(description.n_trees + 1, np.int64)
        used = _read_nodes(body, description.leaf_length, description.rule_lengths, nodes, starts)
        if used < 0 or not _rules_fit_columns(description, nodes[: starts[-1]]):
            raise _damaged("its nodes do not form trees")
        forests.append(Forest(nodes[: starts[-1]], starts, shared))
        body = body[used:]
    if len(body):
        raise _damaged("values follow its last tree")
    return description, forests
