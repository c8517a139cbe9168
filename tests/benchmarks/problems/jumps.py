"""A function that jumps in X and is smooth in Z, so that smoothing over X does harm."""

import numpy as np
import pandas as pd

from problems.problem import SCORED_ROWS, SIMULATED, Problem

X = ["x1", "x2", "x3", "x4", "x5"]  # The last two are noise.


def _simulate(rows, noise, rng):
    table = pd.DataFrame(rng.uniform(size=(rows, len(X) + 1)), columns=[*X, "z"])
    x1, x2, x3, z = (table[name] for name in ("x1", "x2", "x3", "z"))
    f = (
        np.where(x1 < 0.4, np.sin(2 * np.pi * z), 2 * z**2)
        + 1.5 * (x2 > 0.7)
        - 2 * ((x2 < 0.3) & (x3 > 0.5)) * np.exp(-2 * z)
    )
    return table.assign(f=f, y=rng.normal(f, noise))


def jumps(folder, data_seed=0, rows=1000, noise=0.3):
    """Return a simulation, whatever the folder holds."""
    rng = np.random.default_rng(data_seed or 0)
    train, test = _simulate(rows, noise, rng), _simulate(SCORED_ROWS, noise, rng)
    return Problem(train, test, X, ["z"], SIMULATED)
