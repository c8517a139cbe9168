"""How much work a draw does: smooth functions of the model's size, and of what tuning has found.

Nothing is timed, so a seed's draws do not depend on the machine's speed or load.
"""

import math
from dataclasses import dataclass

import numpy as np

from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.sampler.chain import Chain
from pymc_ridgebart.step.warm_up import WarmUp

# For branches and for trees: the sweeps on no rows, and the rows at which they are halfway to one.
_BRANCH_SWEEPS, _TREE_SWEEPS = (7.0, 3000), (7.0, 10_000)
# Those hold for so many trees. Fewer trees are cheaper, and each is harder to replace.
_USUAL_TREES, _MOST_SWEEPS = 50, 10.0
_USUAL_BRANCHES = 4  # For each tree. A larger forest's sweeps grow with the root of its size.
_LEAST_VISITS = 0.6  # To each branch, in a kept draw.
# Tuning's work over a kept draw's: once the fit has settled, and while it improves fast.
_SETTLED_EFFORT, _MOST_EFFORT = 1 / 3, 7.0
# A candidate's cost grows with the rows times its group, so groups halve at about so many rows.
_LEAST_GROUP, _LARGEST_GROUP, _GROUP_ROWS = 6, 100, 3000
# On many rows, hundreds of branches would patch a poor first form, and keep it from giving way. So
# early groups hold a whole forest, and the likelihood starts with the weight of few rows.
_SMALL_GROUP, _EARLY_GROUP, _FIRST_ROWS = 4, 32, 1000
_GLIDES_PER_SLOPE, _MOST_GLIDES = 0.1, 0.5  # Per sweep. One slope hardly needs them, and five do.
_SPARSE_SLOPES = 3  # Few more than this are active in a ridge, however many columns Z has.
_CHEAP_ROWS = 10_000  # With more distinct rows, the joint move outlasts a draw's sweeps.
FEWEST_JOINT_MOVES, _MOST_JOINT_MOVES = 0.5, 3.0  # Tuning has the fewest, on any data.
_LARGE_ROWS = 50_000  # With more rows, evaluating the density is what a user waits for.


def rounded(mean: float, rng: np.random.Generator) -> int:
    """Round up or down at random, keeping the mean."""
    return int(mean + rng.random())


@dataclass(frozen=True)
class Plan:
    """The work on one output. Counts are means, which each draw rounds up or down at random.

    Attributes
    ----------
    sweeps, tuning_sweeps
        In a kept draw, and in a tuning one once the fit has settled. A sweep is `m` visits.
    follows_forest
        Whether `sweeps_for` adapts those to the branches, and to how fast the fit improves.
    group_size
        About the most branches whose weights are integrated out together.
    glides_per_sweep
        For each sweep after a draw's first.
    joint_moves
        In a draw, if other variables compete with the forest.
    sheared_share
        Of the sweeps, if those variables give way to branches. Each costs several plain ones.
    block_cost
        What one more block is taken to cost, in tree updates.
    first_power
        To which a forest of branches that starts blank raises the likelihood at first.
    """

    sweeps: float
    tuning_sweeps: float
    follows_forest: bool
    group_size: int
    glides_per_sweep: float
    joint_moves: float
    sheared_share: float
    block_cost: float
    first_power: float

    @classmethod
    def for_model(
        cls,
        description: Description,
        n_rows: int,
        n_distinct: int,
        sweeps: int | None = None,
        glides: bool = False,
    ) -> "Plan":
        """Plan for the rows that the density reads, and the distinct ones that the trees do."""
        few, halfway = _BRANCH_SWEEPS if description.branches else _TREE_SWEEPS
        usual = 1 + (few - 1) / (1 + (n_distinct if description.branches else n_rows) / halfway)
        usual = min(max(usual * math.sqrt(_USUAL_TREES / description.n_trees), 1.0), _MOST_SWEEPS)
        group = _LEAST_GROUP + _LARGEST_GROUP / (1 + n_distinct / _GROUP_ROWS)
        group, glides = (group, False) if description.branches else (1, glides)
        n_smooth = description.n_smooth
        slopes = min(n_smooth, _SPARSE_SLOPES) if description.sparse else n_smooth
        joint_moves = min(max(_CHEAP_ROWS / n_distinct, FEWEST_JOINT_MOVES), _MOST_JOINT_MOVES)
        return cls(
            sweeps=sweeps or usual,
            tuning_sweeps=sweeps or max(_SETTLED_EFFORT * usual, 1.0 - description.branches),
            follows_forest=description.branches and not sweeps,
            group_size=round(group),
            glides_per_sweep=glides * min(_GLIDES_PER_SLOPE * slopes, _MOST_GLIDES),
            joint_moves=joint_moves,
            sheared_share=description.branches * min(joint_moves, 1.0) / 2,
            block_cost=n_rows / _LARGE_ROWS,
            first_power=min(_FIRST_ROWS / n_rows, 1.0),
        )

    def sweeps_for(self, chains: list[Chain], warm_up: WarmUp) -> float:
        """Return a draw's mean sweeps."""
        sweeps = self.tuning_sweeps if warm_up.is_on else self.sweeps
        if not self.follows_forest:
            return sweeps
        if warm_up.is_on:  # Squared, so that one lucky window buys little.
            sweeps *= (_MOST_EFFORT / _SETTLED_EFFORT) ** (warm_up.urgency**2)
        size, further = max(chain.tuning / chain.n_trees for chain in chains), self.sweeps - 1
        # Where the rows leave little more than one sweep, a small forest needs only a part of it.
        sweeps *= (further + min(max(further, _LEAST_VISITS * size), 1)) / self.sweeps
        return max(sweeps * math.sqrt(max(size / _USUAL_BRANCHES, 1)), warm_up.is_early)

    def group_for(self, n_branches: float, is_early: bool) -> float:
        """Return the size of the groups in a forest with about so many branches.

        Under half of a forest seldom holds a branch's rivals, and is less worth its products.
        """
        size = max(self.group_size, _EARLY_GROUP * is_early)
        return min(size, max(2 * size**2 / n_branches, _SMALL_GROUP))

    def __str__(self) -> str:
        return "\n".join(f"{name}: {value:.3g}" for name, value in vars(self).items())
