"""The prior of a whole forest, and draws from it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pymc_ridgebart.compute.compiled import entry
from pymc_ridgebart.compute.randomness import Loan, borrow, lend
from pymc_ridgebart.forest.activations import ACTIVATIONS
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.nodes import (
    COLUMN,
    KIND,
    LEAF,
    MAX_LEAVES,
    MAX_NODES,
    OUTER,
    TAU_FACTOR,
    WAVE,
    Forest,
    is_leaf,
    ridge_start,
)
from pymc_ridgebart.forest.rows import Rows, prepare_rows, rule_values
from pymc_ridgebart.forest.storage import N_PROBES, Packer, probe_positions, probe_values
from pymc_ridgebart.prior import adaptive
from pymc_ridgebart.prior.ridges import RidgePrior
from pymc_ridgebart.prior.rules import RulePrior
from pymc_ridgebart.prior.shared import SharedPrior, draw_shared, inclusion_shapes
from pymc_ridgebart.prior.trees import draw_tree

_MOST_ATTEMPTS = 10_000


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
    largest_factor: float  # On tau, or 0 if the scale is not learned.
    x_is_z: bool  # X was left out, and Z stands in its place.


def split_chances(alpha: float, beta: float) -> np.ndarray:
    """Return the probability of a split at every depth that a tree can reach."""
    return alpha * (1.0 + np.arange(MAX_LEAVES + 1)) ** -beta


def expected_leaves(alpha: float, beta: float) -> float:
    """Return the prior mean of a tree's leaves, were it never short of room or columns."""
    leaves = 1.0
    for chance in split_chances(alpha, beta)[::-1]:
        leaves = 1 - chance + 2 * chance * leaves
    return leaves


def default_max_leaves(n_trees: int, n_rows: int, alpha: float, beta: float) -> int:
    """Size the pool of leaves: ample for the prior, and growing slowly with the data."""
    leaves = expected_leaves(alpha, beta)
    per_tree = 1.2 * leaves + n_rows ** (1 / 6)
    spare = 8 * leaves + 2 * n_rows ** (1 / 3)  # A few trees must be large to do the work of many.
    return min(math.ceil(n_trees * per_tree + spare), n_trees * MAX_LEAVES)


@entry
def _draw_trees(
    rules: RulePrior,
    ridges: RidgePrior,
    shared: np.ndarray,
    tau: float,
    nodes: np.ndarray,
    starts: np.ndarray,
    loan: Loan,
) -> bool:
    """Fill ``nodes`` and ``starts``. Return whether the trees had room."""
    rng = borrow(loan)
    for index in range(len(starts) - 1):
        tree = nodes[starts[index] : starts[index] + MAX_NODES]
        size = draw_tree(rules, ridges, shared, tree, rng)
        if not size:
            return False
        for node in range(size):
            for ridge in range(ridges.n_ridges * is_leaf(tree, node)):
                tree[node, ridge_start(ridges.n_smooth, ridge) + OUTER] = (
                    tau * rng.standard_normal()
                )
        starts[index + 1] = starts[index] + size
    return True


def _rule_prior(description: Description, options: PriorOptions) -> RulePrior:
    constants, n_columns = adaptive.CONSTANTS, len(description.rule_columns)
    on_z = options.x_is_z | (np.arange(n_columns) >= len(description.x.inputs))
    return RulePrior(
        split_chances(options.alpha, options.beta),
        description.n_labels,
        on_z * constants.least_z_width,
        description.adaptive * constants.soft_width,
        description.adaptive * constants.sharp_width,
    )


def _has_waves(description: Description) -> bool:
    is_narrow = len(description.z.columns) <= adaptive.CONSTANTS.most_wave_columns
    return description.adaptive and description.n_smooth > 0 and is_narrow


def _ridge_prior(description: Description, options: PriorOptions) -> RidgePrior:
    return RidgePrior(
        ACTIVATIONS.index(description.activation),
        description.n_ridges,
        description.n_smooth,
        1 if options.per_axis_scale else max(description.n_smooth, 1),
        options.nu,
        options.lam,
        description.rotate,
        description.sparse,
        _has_waves(description) * adaptive.CONSTANTS.wave_nu,
        _has_waves(description) * adaptive.CONSTANTS.wave_lam,
    )


def _shared_prior(
    description: Description, columns: list[np.ndarray], options: PriorOptions
) -> SharedPrior:
    constants, fixed = adaptive.CONSTANTS, (0.0, 1.0)
    weights = np.full(len(columns), constants.z_weight * options.column_weights.mean())
    weights[: len(description.x.inputs)] = description.x.by_input(options.column_weights)
    weights *= description.adaptive or not options.x_is_z
    weights /= [2 if column.period else 1 for column in description.rule_columns]
    weights *= [len(np.unique(values)) > 1 for values in columns]  # NaN is one value.
    return SharedPrior(
        weights / (weights.sum() or 1),
        options.largest_factor,
        description.sparse,
        inclusion_shapes(description.n_smooth) if description.sparse else fixed,
        constants.sharp_shapes if description.adaptive else fixed,
        constants.wave_shapes if _has_waves(description) else fixed,
    )


@dataclass(frozen=True, eq=False)
class ForestPrior:
    """All the constants of a forest's prior. It is truncated to ``max_leaves`` per output."""

    description: Description
    rules: RulePrior
    ridges: RidgePrior
    shared: SharedPrior
    max_leaves: int
    probe_rows: Rows

    @classmethod
    def for_data(
        cls,
        description: Description,
        x: np.ndarray,
        z: np.ndarray,
        options: PriorOptions,
    ) -> "ForestPrior":
        """Build the prior for training rows, which tell it the columns that vary."""
        probes = probe_positions(len(x))
        return cls(
            description,
            _rule_prior(description, options),
            _ridge_prior(description, options),
            _shared_prior(description, rule_values(description, x, z), options),
            options.max_leaves,
            prepare_rows(description, x[probes], z[probes]),
        )

    @property
    def tau(self) -> float:
        """The standard deviation of an outer weight, in units of the output's scale."""
        return 1 / math.sqrt(self.description.n_trees * self.description.n_ridges)

    @cached_property
    def packer(self) -> Packer:
        """The writer of this prior's forests."""
        return Packer(self.description, self.max_leaves)

    def central_shared(self) -> np.ndarray:
        """Return the shared parameters: their fixed values, or the centres of their priors."""
        shared, description = self.shared, self.description
        shares = [shared.sharp_shapes, shared.wave_shapes] * description.adaptive
        shares += [
            shared.inclusion_shapes if description.sparse else (1.0, 0.0)
        ] * description.n_smooth
        return np.concatenate([[1.0, 1.0], shared.column_weights, [a / (a + b) for a, b in shares]])

    def allows(self, nodes: np.ndarray) -> bool:
        """Tell whether the sampler has room for one output's nodes, and knows their kinds."""
        kinds = nodes[nodes[:, COLUMN] == LEAF, KIND]
        if WAVE in kinds and not self.ridges.wave_nu:
            return False
        return len(kinds) <= self.max_leaves and self.packer.spare_slots(nodes) >= 0

    def draw_forest(self, rng: np.random.Generator) -> Forest:
        """Draw one output's forest. Starting again when it overflows keeps the draw exact."""
        for _ in range(_MOST_ATTEMPTS):
            shared = self.central_shared()
            draw_shared(self.shared, self.ridges.n_smooth, np.zeros_like(shared), shared, lend(rng))
            forest = self._grow(self.rules, shared, self.tau * shared[TAU_FACTOR], rng)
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

    def stumps(self) -> Forest:
        """Return the forest where chains start: single leaves, with outer weights of zero."""
        rules = self.rules._replace(split_chances=np.zeros(1))
        forest = self._grow(rules, self.central_shared(), 0.0, np.random.default_rng(0))
        assert forest is not None
        return forest

    def start(self) -> np.ndarray:
        """Return `stumps` as a stored vector."""
        return self.pack([self.stumps()] * self.description.n_outputs, 0.0)

    def _grow(
        self, rules: RulePrior, shared: np.ndarray, tau: float, rng: np.random.Generator
    ) -> Forest | None:
        n_trees = self.description.n_trees
        nodes = np.zeros((2 * self.max_leaves - n_trees, self.description.node_width))
        starts = np.zeros(n_trees + 1, np.int64)
        if not _draw_trees(rules, self.ridges, shared, tau, nodes, starts, lend(rng)):
            return None
        return Forest(nodes[: starts[-1]], starts, shared)

    def pack(self, forests: list[Forest], turn: float) -> np.ndarray:
        """Return the stored vector of one forest per output."""
        values = evaluate(self.description, forests, self.probe_rows, N_PROBES)
        return self.packer.pack(forests, probe_values(values), turn)
