"""Forests to and from the float64 vector that the trace holds. See ``docs/format.md``."""

import zlib
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from pymc_ridgebart.forest import branch_slots, tree_slots
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import (
    Forest,
)

FORMAT_VERSION = 4
VERSION_UNIT = 2**32  # The first slot is version * VERSION_UNIT + the ring's offset.
N_PROBES = 3
HEADER_LENGTH = 2 + N_PROBES
_BYTES_PER_SLOT = 6  # Whole numbers below 2**48 are exact in float64, and are never NaN.


class ForestFormatError(ValueError):
    """A vector is not a forest that this release can read."""


def damaged(reason: str) -> ForestFormatError:
    """Return the error for a vector that is not whole."""
    return ForestFormatError(
        f"The forest vector is damaged: {reason}. Use each draw whole, in float64, as pm.sample "
        "returned it: forests cannot be averaged, rounded or sliced along their last axis."
    )


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values, "<f8").data)


def text_to_slots(text: bytes) -> np.ndarray:
    """Return a description's text as a vector holds it."""
    padded = np.frombuffer(text + b" " * (-len(text) % _BYTES_PER_SLOT), np.uint8)
    words = np.zeros((len(padded) // _BYTES_PER_SLOT, 8), np.uint8)
    words[:, :_BYTES_PER_SLOT] = padded.reshape(-1, _BYTES_PER_SLOT)
    return words.view("<u8")[:, 0].astype(np.float64)


def _slots_to_text(slots: np.ndarray) -> bytes:
    words = np.clip(slots, 0, 2.0**48).astype("<u8").view(np.uint8).reshape(-1, 8)
    return words[:, :_BYTES_PER_SLOT].tobytes().rstrip()


def _layout(description: Description) -> ModuleType:
    return branch_slots if description.branches else tree_slots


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
        text = text_to_slots(description.text)
        self._preamble = np.concatenate([[0.0, len(text)], text])
        self._description, layout = description, _layout(description)
        self.capacity = layout.capacity(description, max_leaves)
        body = layout.fixed_slots(description) + self.capacity
        # One slot more than the fullest forest needs, so that the ring always has padding.
        self._ring_length = len(self._preamble) + description.n_outputs * body + 1
        self.length = HEADER_LENGTH + self._ring_length

    def spare_slots(self, nodes: np.ndarray) -> int:
        """Return the room that one output's nodes leave, which is negative if they do not fit."""
        return self.capacity - _layout(self._description).count(self._description, nodes)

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
            used += _layout(self._description).write(self._description, forest, contents[used:])
        contents[0] = _checksum(contents[1:used])
        contents[used:] = np.nan

        offset = int(turn * self._ring_length)
        leaves = sum(forest.n_leaves for forest in forests)
        header = (FORMAT_VERSION * VERSION_UNIT + offset, leaves, *probes)
        split = self._ring_length - offset
        return np.concatenate([header, contents[split:], contents[:split]])


def format_version(vector: np.ndarray) -> int:
    """Return the version in the stamp of a vector that `unpack` has accepted."""
    return int(vector[0] // VERSION_UNIT)


def _contents(vector: np.ndarray) -> np.ndarray:
    """Return what the ring holds after its checksum, having checked that."""
    if vector.ndim != 1 or len(vector) <= HEADER_LENGTH or not np.isfinite(vector[0]):
        raise damaged("it has no header")
    version, offset = divmod(float(vector[0]), VERSION_UNIT)
    if version > FORMAT_VERSION:
        raise ForestFormatError(
            f"The forest has format version {version:.0f}, and this release reads up to "
            f"version {FORMAT_VERSION}. Upgrade pymc-ridgebart."
        )
    ring = vector[HEADER_LENGTH:]
    if version < 1 or offset >= len(ring) or not offset.is_integer():
        raise damaged("its first value is not a format stamp")
    ring = np.concatenate([ring[int(offset) :], ring[: int(offset)]])
    contents = ring[: len(ring) - np.count_nonzero(np.isnan(ring))]
    if len(contents) < 3 or not np.isfinite(contents).all():
        raise damaged("values are missing")
    if contents[0] != _checksum(contents[1:]):
        raise damaged("its checksum does not match")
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
        raise damaged(f"its description cannot be read ({error})") from error

    forests = []
    for _ in range(description.n_outputs):
        if (found := _layout(description).read(description, body)) is None:
            raise damaged("its nodes do not form trees")
        forests.append(found[0])
        body = body[found[1] :]
    if len(body):
        raise damaged("values follow its last tree")
    return description, forests
