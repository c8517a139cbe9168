"""The named tuples of arrays that the compiled sampler works on, and their allocation.

Each member of the group under way has a *slot*: its row in the matrices of members, features and
products. A candidate takes a free slot, so that accepting it copies nothing.
"""

from typing import NamedTuple

import numpy as np

from pymc_ridgebart.compute.lanes import LANES, aligned_zeros
from pymc_ridgebart.forest.branches import flat_branches
from pymc_ridgebart.forest.evaluation import sum_trees
from pymc_ridgebart.forest.nodes import Forest
from pymc_ridgebart.forest.rows import CHUNK_BLOCKS, LABEL_FIELDS, N_KNOWN, N_UNSEEN, Rows
from pymc_ridgebart.prior.branches.floor import Floor
from pymc_ridgebart.prior.branches.parts import Parts
from pymc_ridgebart.prior.branches.prior import BranchPrior
from pymc_ridgebart.sampler.branches.projection import Projection, no_projection
from pymc_ridgebart.sampler.catalogue import MOVES
from pymc_ridgebart.sampler.team import count_segments, new_signals

MOMENTS, LEVEL_SLOT = 0, 1  # Slot 0 is no branch's: its column holds the products with the score.
SPARE_SLOTS = 4  # Those two, a candidate's, and one for working space.
_SIBLING_SHARE, _MOST_KIN = 0.5, 32
WITHDRAW, MEASURE, MEASURE_NEW, COUNT_ROWS, WEIGH_LABELS, RETURN = range(6)  # A pass's task.
_STATUS_FIELDS = (
    "task",
    "slot",  # Of the branch that the pass is about.
    "column",  # Of the labels that it weighs.
    "n_kept",  # The members whose weights are integrated out, of which
    "first_free",  # those before this place are the level.
    "n_vectors",  # How many vectors of slots have been used.
    "n_others",  # The branches outside the group, with the level's row.
    "n_kin",  # Those of them whose families births may take.
    "spare_slots",  # Of the stored vector.
    "is_spoiled",  # By rounding.
)
_STATUS = np.dtype([(name, np.int64) for name in _STATUS_FIELDS])


class Pass(NamedTuple):
    """All that a pass over the rows reads and writes. Per-row arrays are (block, lane).

    Attributes
    ----------
    activation, n_smooth
        The forest's.
    precision, level
        Minus the second derivative of the surrogate's log density, and its first at a fit of zero.
    fit, score
        The proposed sum of the branches outside the group, and the first derivative there.
    members
        (slot, field): the branches.
    signs
        By slot: its `weight_sign`.
    order
        The slots of those whose weights are integrated out, in the order of their factor.
    features, supports
        float32 (slot, block, lane), and (slot, chunk): the blocks that hold each. It is zero in
        the others.
    products
        (segment, slot): one feature's weighted products with those in ``order`` and with itself.
    gains
        (segment, level): what each label gains by passing a rule.
    status, signals
        One record of the group's sizes and the pass's task, and the threads' counters.
    scratch
        One thread's float64 working space for a chunk.
    """

    rows: Rows
    floor: Floor
    activation: int
    n_smooth: int
    precision: np.ndarray
    level: np.ndarray
    fit: np.ndarray
    score: np.ndarray
    members: np.ndarray
    signs: np.ndarray
    order: np.ndarray
    features: np.ndarray
    supports: np.ndarray
    products: np.ndarray
    gains: np.ndarray
    status: np.ndarray
    signals: np.ndarray
    scratch: np.ndarray


class Images(NamedTuple):
    """The members' images under a projection, of which there are none without parameters.

    Attributes
    ----------
    strength
        One number: the factor on ``M' M``.
    vectors, flat
        Two views of the images: (slot, vector, lane), and (slot, parameter). A last row is spare.
    """

    projection: Projection
    strength: np.ndarray
    vectors: np.ndarray
    flat: np.ndarray


def new_images(projection: Projection, n_slots: int) -> Images:
    """Make room for the images of so many slots."""
    vectors = aligned_zeros((n_slots + 1, -(-projection.n_parameters // LANES)), np.float64)
    return Images(projection, np.ones(1), vectors, vectors.reshape(n_slots + 1, -1))


class Group(NamedTuple):
    """The posterior of the members' weights, by slot.

    Attributes
    ----------
    gram
        The weighted products of the features, and in the column `MOMENTS` those with the score.
    factor, pivots
        U, as (slot, vector, lane), and D of the precision ``U' D U``. U's unit diagonal is left
        out, and its column `MOMENTS` is U times the mean.
    scales, shrinkages
        The prior standard deviation of each weight, and its factor on the amplitude.
    in_use
        Whether a slot is taken.
    chances
        (slot, amplitude): in proportion to the posterior of a candidate's amplitude.
    kin
        (place, 2): some branches outside the group, and a hash of each one's family.
    shifts, orbit
        Working space for weights with signs: one vector by slot, and three.
    """

    gram: np.ndarray
    factor: np.ndarray
    pivots: np.ndarray
    scales: np.ndarray
    shrinkages: np.ndarray
    in_use: np.ndarray
    chances: np.ndarray
    kin: np.ndarray
    shifts: np.ndarray
    orbit: np.ndarray
    images: Images


class Memory(NamedTuple):
    """All that a block of visits works on.

    Attributes
    ----------
    rule_lengths
        As in `Description`.
    move_chances, sibling_share
        By move: its chance among the changes that a visit tries. And that of a sibling in a birth.
    branches, backup, sizes
        Room for the forest as the block leaves it, and as it was. For each, the number of
        branches, and the slots of the stored vector that they leave.
    urns
        The prior's, with all branches counted but the one being visited.
    level, fit
        As in `Pass`, but the fit is the accepted one, of all branches.
    counts
        By move: tried, accepted, and refused for want of room.
    """

    parts: Parts
    rule_lengths: np.ndarray
    move_chances: np.ndarray
    sibling_share: float
    branches: np.ndarray
    backup: np.ndarray
    sizes: np.ndarray
    urns: np.ndarray
    work: Pass
    group: Group
    level: np.ndarray
    fit: np.ndarray
    counts: np.ndarray


def new_scratch() -> np.ndarray:
    """Return one thread's working space."""
    return aligned_zeros((CHUNK_BLOCKS,), np.float64)


def allocate(
    prior: BranchPrior,
    forest: Forest,
    rows: Rows,
    floor: Floor,
    move_chances: np.ndarray,
    most_members: int,
) -> Memory:
    """Return the state of a chain that stands at a forest. Untouched pages cost nothing."""
    description, n_blocks, n_segments = prior.description, len(rows.z), count_segments(rows)
    n_slots = min(most_members, prior.max_leaves) + SPARE_SLOTS
    n_vectors = -(-n_slots // LANES)
    labels = rows.labels[: len(rows.x) * LABEL_FIELDS].reshape(-1, LABEL_FIELDS)
    level, fit, score = (aligned_zeros((n_blocks,), np.float64) for _ in range(3))
    work = Pass(
        rows=rows,
        floor=floor,
        activation=prior.parts.activation,
        n_smooth=description.n_smooth,
        precision=aligned_zeros((n_blocks,), np.float32),
        level=level,
        fit=fit,
        score=score,
        members=flat_branches(n_slots, description.node_width),
        signs=np.zeros(n_slots, np.int64),
        order=np.zeros(n_slots, np.int64),
        # An odd length keeps one row of many features from sharing a set of the cache.
        features=aligned_zeros((n_slots, n_blocks | 1), np.float32),
        supports=np.zeros((n_slots, rows.bounds.shape[1]), np.int64),
        products=np.zeros((n_segments, n_vectors * LANES)),
        gains=np.zeros((n_segments, (labels[:, N_KNOWN] + labels[:, N_UNSEEN]).max())),
        status=np.zeros(1, _STATUS),
        signals=new_signals(rows),
        scratch=new_scratch(),
    )
    left = n_blocks - CHUNK_BLOCKS * np.arange(work.supports.shape[1])
    work.supports[MOMENTS] = 2 ** np.minimum(left, CHUNK_BLOCKS) - 1  # All blocks, for a fit.
    group = Group(
        gram=np.zeros((n_slots, n_vectors * LANES)),
        factor=aligned_zeros((n_slots, n_vectors), np.float64),
        pivots=np.zeros(n_slots),
        scales=np.zeros(n_slots),
        shrinkages=np.zeros(n_slots),
        in_use=np.zeros(n_slots, bool),
        chances=np.zeros((n_slots, len(prior.parts.amplitudes))),
        kin=np.zeros((_MOST_KIN, 2), np.int64),
        shifts=np.zeros(n_slots),
        orbit=np.zeros((3, n_slots)),
        images=new_images(no_projection(), n_slots),
    )
    branches = flat_branches(prior.max_leaves + 1, description.node_width)
    branches[: len(forest.nodes)] = forest.nodes
    return Memory(
        parts=prior.parts,
        rule_lengths=description.rule_lengths,
        move_chances=move_chances,
        sibling_share=_SIBLING_SHARE,
        branches=branches,
        backup=np.zeros_like(branches),
        sizes=np.array([[len(forest.nodes), prior.packer.spare_slots(forest.nodes)]] * 2),
        urns=prior.parts.shapes.copy(),
        work=work,
        group=group,
        level=level,
        fit=sum_trees(description, forest, rows),
        counts=np.zeros((len(MOVES), 3), np.int64),
    )
