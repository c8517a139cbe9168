"""What the rest of the package asks of a forest's prior, whichever it is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.nodes import OUTER, RIDGES, Forest
from pymc_ridgebart.forest.rows import prepare_rows
from pymc_ridgebart.forest.storage import N_PROBES, Packer, probe_positions, probe_values

_MOST_ATTEMPTS = 10_000
FREE, SILENT = 0, 2  # Beside the signs 1 and -1: a weight may be anything, or must be zero.


@dataclass(frozen=True, eq=False)
class PriorOptions:
    """The checked options of `RidgeBART` that shape the prior, and that a trace does not need."""

    alpha: float
    beta: float
    nu: float
    lam: float
    per_axis_scale: bool
    column_weights: np.ndarray
    max_leaves: int
    x_is_z: bool  # X was left out, and Z stands in its place.
    monotone: Mapping[str, int] = field(default_factory=dict)
    most_columns: int | None = None  # In a branch, unless they are all in one of these sets.
    column_sets: tuple[frozenset[str], ...] = ()


class ForestPrior(ABC):
    """All the constants of a forest's prior. It is truncated to ``max_leaves`` per output.

    Parameters
    ----------
    x, z
        The training rows.
    """

    def __init__(
        self, description: Description, x: np.ndarray, z: np.ndarray, options: PriorOptions
    ) -> None:
        self.description, self.options, self.max_leaves = description, options, options.max_leaves
        probes = probe_positions(len(x))
        self.probe_rows = prepare_rows(description, x[probes], z[probes])

    @abstractmethod
    def stumps(self) -> Forest:
        """Return the forest where chains start, which is zero at every row."""

    @abstractmethod
    def leaf_scales(self, forest: Forest) -> np.ndarray:
        """Return by node the prior standard deviation of a leaf's outer weights."""

    @abstractmethod
    def allows(self, nodes: np.ndarray) -> bool:
        """Tell whether the sampler has room for one output's nodes, and knows their kinds."""

    @abstractmethod
    def _draw_untruncated(self, rng: np.random.Generator) -> Forest | None:
        """Draw one output's forest, or give up on one that is too large."""

    def hand_over_rows(self) -> object:
        """Return what it holds of the training rows, which the caller must now keep alive.

        PyTensor 3 never frees the Ops of an inner graph, and so never frees a prior.
        """
        return None

    def weight_signs(self, forest: Forest) -> np.ndarray:
        """Return by node the sign that a leaf's outer weight must have, or `FREE` or `SILENT`."""
        return np.full(len(forest.nodes), FREE)

    def keep_signs(self, forest: Forest) -> Forest:
        """Set to zero, in place, the weights that this prior rules out."""
        signs, weights = self.weight_signs(forest), forest.nodes[:, RIDGES + OUTER]
        weights[(signs == SILENT) | (signs * weights < 0)] = 0.0
        return forest

    @cached_property
    def packer(self) -> Packer:
        """The writer of this prior's forests."""
        return Packer(self.description, self.max_leaves)

    def draw_forest(self, rng: np.random.Generator) -> Forest:
        """Draw one output's forest. Starting again when it overflows keeps the draw exact."""
        for _ in range(_MOST_ATTEMPTS):
            forest = self._draw_untruncated(rng)
            if forest is not None and self.allows(forest.nodes):
                return forest
        raise ValueError(
            f"max_leaves={self.max_leaves} is too small for the prior: {_MOST_ATTEMPTS} draws "
            "in a row did not fit. Raise max_leaves, or lower alpha."
        )

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Draw a stored vector."""
        forests = [self.draw_forest(rng) for _ in range(self.description.n_outputs)]
        return self.pack(forests, rng.random())

    def start(self) -> np.ndarray:
        """Return `stumps` as a stored vector."""
        return self.pack([self.stumps()] * self.description.n_outputs, 0.0)

    def pack(self, forests: list[Forest], turn: float) -> np.ndarray:
        """Return the stored vector of one forest per output."""
        values = evaluate(self.description, forests, self.probe_rows, N_PROBES)
        return self.packer.pack(forests, probe_values(values), turn)
