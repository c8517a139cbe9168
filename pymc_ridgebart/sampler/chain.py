"""The sampler's memory for one forest, and its interface to Python."""

from typing import Any

import numba
import numpy as np

from pymc_ridgebart.compute.compiled import entry, plain
from pymc_ridgebart.compute.lanes import aligned_zeros
from pymc_ridgebart.compute.randomness import lend
from pymc_ridgebart.forest.evaluation import CHUNK_BLOCKS, sum_trees
from pymc_ridgebart.forest.nodes import MAX_LEAVES, Forest, copy_nodes
from pymc_ridgebart.forest.ridges import empty_ridges
from pymc_ridgebart.forest.rows import Rows
from pymc_ridgebart.prior.forest import ForestPrior
from pymc_ridgebart.sampler import team
from pymc_ridgebart.sampler.block import glide_block, restore_trees, run_block
from pymc_ridgebart.sampler.moves import forces
from pymc_ridgebart.sampler.moves.catalogue import MOVES
from pymc_ridgebart.sampler.state import PLAN, Backup, Candidates, Memory, Pass, Settings, Trees

_MOST_SEGMENTS = 64
_SEGMENTS_PER_THREAD = 4
_LEAST_SHARED_TREES = 4  # Starting a thread takes about as long as one tree of such a size.
_FIRST_STEP = 0.1


@entry
def _to_model_rows(
    fit: np.ndarray, order: np.ndarray, loc: float, scale: float, values: np.ndarray
) -> None:
    for row in range(len(order)):
        values[order[row]] = fit[row] * scale + loc


@entry
def _from_model_rows(
    anchor: np.ndarray,
    slope: np.ndarray,
    weight: np.ndarray,
    order: np.ndarray,
    loc: float,
    scale: float,
    own_weight: np.ndarray,
    level: np.ndarray,
) -> None:
    for row, source in enumerate(order):
        own_weight[row] = weight[source] * scale * scale
        level[row] = slope[source] * scale + own_weight[row] * ((anchor[source] - loc) / scale)


@entry
def _collect(
    nodes: np.ndarray, sizes: np.ndarray, collected: np.ndarray, starts: np.ndarray
) -> None:
    for index, size in enumerate(sizes):
        copy_nodes(nodes[index], plain(0), size, collected, starts[index])
        starts[index + 1] = starts[index] + size


class ForestChain:
    """The state of one output's forest in one chain.

    Arguments and results are in the model's order of rows and on the scale of the link.

    Parameters
    ----------
    rows
        The training rows, sorted by ``order``.
    chances
        Each move's probability.

    Attributes
    ----------
    values
        The function at the training rows.
    counts
        By move, since the caller last cleared it: tried, accepted, and refused for want of room.
    """

    def __init__(
        self,
        prior: ForestPrior,
        output: int,
        forest: Forest,
        rows: Rows,
        order: np.ndarray,
        chances: np.ndarray,
        n_particles: int,
        n_threads: int = 1,
    ) -> None:
        description = prior.description
        self.n_trees, self.order = description.n_trees, order
        self.loc, self.scale = description.loc[output], description.scale[output]
        self.settings = Settings(
            prior.rules,
            prior.ridges,
            prior.column_probabilities,
            prior.tau,
            prior.max_leaves,
            chances,
            n_particles,
            _FIRST_STEP,
        )
        self.counts = np.zeros((len(MOVES), 3), np.int64)
        self._allocate(prior, rows, n_particles)
        self._n_threads = min(n_threads, len(self._work.sums) // _SEGMENTS_PER_THREAD)
        self._compiled: dict[Any, Any] = {}
        self._glide: forces.Glide | None = None

        sizes = np.diff(forest.starts)
        for index, start in enumerate(forest.starts[:-1]):
            self._backup.nodes[index, : sizes[index]] = forest.nodes[start : start + sizes[index]]
        self._backup.sizes[:] = sizes
        self._backup.shared[:] = forest.shared if description.sparse else prior.central_shared()
        self._backup.rerouted[:] = True
        self._visited = np.arange(self.n_trees)
        self.reject()

        self._fit = sum_trees(description, forest, rows)
        self._memory = Memory(
            self._trees,
            self._backup,
            self._work,
            self._candidates,
            self._level,
            self._fit,
            self.counts,
        )
        self.values = self._proposed = self._in_model_rows(self._fit)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": {}}

    def _allocate(self, prior: ForestPrior, rows: Rows, n_particles: int) -> None:
        description, n_trees, n_blocks = prior.description, self.n_trees, len(rows.z)
        n_ridges, width = description.n_ridges, description.node_width
        # Room for a proposal that is one leaf too large. Pages never touched cost nothing.
        tree_leaves = min(MAX_LEAVES, prior.max_leaves - n_trees + 1) + 1
        n_candidates = tree_leaves * max(n_particles, 2)
        n_statistics = n_ridges * (n_ridges + 3) // 2
        n_segments = int(np.clip(n_blocks // (2 * CHUNK_BLOCKS), 1, _MOST_SEGMENTS))

        self._trees = Trees(
            nodes=np.zeros((n_trees + 1, 2 * tree_leaves, width)),
            sizes=np.zeros(n_trees, np.int64),
            homes=np.arange(n_trees + 1),
            shared=np.zeros(description.n_shared),
            tally=np.zeros(description.n_shared),
        )
        self._backup = Backup(
            nodes=np.zeros(self._trees.nodes.shape),
            sizes=np.zeros(n_trees, np.int64),
            shared=np.zeros(description.n_shared),
            rerouted=np.zeros(n_trees, bool),
        )
        self._candidates = Candidates(
            leaves=np.zeros((n_candidates, width)),
            evidence=np.zeros(n_candidates),
            offers=np.zeros((2 * tree_leaves, 3), np.int64),
        )
        n_slots = max(MAX_LEAVES + n_candidates, prior.max_leaves) * n_ridges
        self._work = Pass(
            x=rows.x,
            z=rows.z,
            places=aligned_zeros((n_trees + 1, n_blocks), np.uint8),
            weight=aligned_zeros((n_blocks,), np.float32),
            pull=aligned_zeros((n_blocks,), np.float32),
            fit=aligned_zeros((n_blocks,), np.float64),
            ridges=empty_ridges(n_slots, description.n_smooth),
            plan=np.zeros(1, PLAN),
            listed=np.zeros((n_trees, 2), np.int64),
            sums=np.zeros((n_segments, n_candidates, n_statistics)),
            scratch=aligned_zeros((n_segments, (2 + n_ridges) * CHUNK_BLOCKS), np.float32),
            signals=aligned_zeros((team.CLAIMS + n_segments,), np.int64),
        )
        self._work.plan[["activation", "n_ridges"]] = prior.ridges.activation, n_ridges
        self._level = aligned_zeros((n_blocks,), np.float64)

    def _in_model_rows(self, fit: np.ndarray) -> np.ndarray:
        values = np.empty(len(self.order))
        _to_model_rows(fit.reshape(-1), self.order, self.loc, self.scale, values)
        return values

    def set_likelihood(self, anchor: np.ndarray, slope: np.ndarray, weight: np.ndarray) -> None:
        """Use the Gaussian whose log has this slope, and curvature ``-weight``, at ``anchor``."""
        targets = self._work.weight.reshape(-1), self._level.reshape(-1)
        _from_model_rows(anchor, slope, weight, self.order, self.loc, self.scale, *targets)

    def propose(
        self, visits: np.ndarray, rng: np.random.Generator, power: float = 1.0
    ) -> tuple[np.ndarray, float]:
        """Update a block of trees, which must then be accepted or rejected.

        A ``power`` below 1 flattens the Gaussian.

        Returns
        -------
        values
            The proposed function at the training rows.
        change
            The change in the Gaussian's log density.
        """
        visits = np.ascontiguousarray(visits, np.int64)
        self._visited = visits[: self.n_trees]
        arguments = self.settings, self._memory, visits, float(power), lend(rng)
        if self._n_threads > 1 and len(visits) >= _LEAST_SHARED_TREES:
            with team.helpers(self._work, self._trees.nodes[-1], self._n_threads):
                return self._run(run_block, arguments)
        return self._run(run_block, arguments)

    def propose_glide(self, step: float, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """Glide, which must then be accepted or rejected.

        Returns
        -------
        values
            The proposed function at the training rows.
        cost
            What the log likelihood must gain for the move to be certain.
        """
        if self._glide is None:  # Large forests never glide, and should not pay for the room.
            self._glide = forces.empty_glide(self.settings, self._work)
        self._visited = np.arange(self.n_trees)
        arguments = self.settings, self._memory, self._glide, self._visited, float(step), lend(rng)
        return self._run(glide_block, arguments)

    def _run(self, kernel: Any, arguments: tuple[Any, ...]) -> tuple[np.ndarray, float]:
        if kernel not in self._compiled:  # Skips numba's dispatch, slow on nested tuples.
            self._compiled[kernel] = kernel.compile(tuple(map(numba.typeof, arguments)))
        result = self._compiled[kernel](*arguments)
        self._proposed = self._in_model_rows(self._work.fit)
        return self._proposed, result

    def accept(self) -> None:
        """Keep the proposed block."""
        self._fit[:] = self._work.fit
        self.values = self._proposed

    def reject(self) -> None:
        """Undo the proposed block."""
        restore_trees(self._trees, self._backup, self._work.x, self._work.places, self._visited)

    def forest(self) -> Forest:
        """Return a copy of the trees."""
        nodes, sizes, _, shared, _ = self._trees
        starts = np.zeros(self.n_trees + 1, np.int64)
        collected = np.empty((sizes.sum(), nodes.shape[2]))
        _collect(nodes, sizes, collected, starts)
        return Forest(collected, starts, shared.copy())
