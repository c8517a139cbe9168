"""Many small groups, each with a curve of its own around a common one."""

import numpy as np
import pandas as pd

from problems.problem import SCORED_ROWS, SIMULATED, Problem, local_pair

NOISE = 0.5


def _common(t):
    return np.sin(3 * t)


def _basis(t):
    """Return the three shapes that a group weights by standard normals."""
    return np.column_stack([np.ones_like(t), 0.7 * (2 * t - 1), 0.4 * np.cos(2 * np.pi * t)])


def _simulate(members, weights, rng, prefix="g"):
    t = rng.uniform(size=len(members))
    f = _common(t) + (_basis(t) * weights[members]).sum(1)
    labels = [f"{prefix}{member}" for member in members]
    return pd.DataFrame({"group": labels, "t": t, "f": f, "y": rng.normal(f, NOISE)})


def oracle(train, table):
    """Return the true model's posterior mean at `table`: for a new group, the common curve."""
    means = {}
    for label, rows in train.groupby("group"):
        t = rows["t"].to_numpy()
        basis, residuals = _basis(t), rows["y"].to_numpy() - _common(t)
        means[label] = np.linalg.solve(basis.T @ basis + NOISE**2 * np.eye(3), basis.T @ residuals)
    t = table["t"].to_numpy()
    weights = np.array([means.get(label, np.zeros(3)) for label in table["group"]])
    return _common(t) + (_basis(t) * weights).sum(1)


def groups(folder, data_seed=None, groups=200, rows=15):
    """Return `groups` groups of `rows` rows each. `test` and `unseen` have an `oracle` column."""
    rng = np.random.default_rng(data_seed or 0)
    if (data_seed, groups, rows) == (None, 200, 15) and (local := local_pair(folder, "groups")):
        train, test, source = local
    else:
        weights, source = rng.normal(size=(groups, 3)), SIMULATED
        train = _simulate(np.repeat(np.arange(groups), rows), weights, rng)
        test = _simulate(rng.integers(groups, size=SCORED_ROWS), weights, rng)
    # One row from each new group, since rows of one group would share most of their error.
    unseen = _simulate(np.arange(SCORED_ROWS), rng.normal(size=(SCORED_ROWS, 3)), rng, "new")
    test, unseen = (table.assign(oracle=oracle(train, table)) for table in (test, unseen))
    return Problem(train, test, ["group"], ["t"], source, unseen=unseen)
