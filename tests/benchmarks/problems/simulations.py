"""The paper's two simulations. A `data_seed` or another size passes over the local files."""

import numpy as np
import pandas as pd

from problems.problem import SCORED_ROWS, SIMULATED, Problem, local_pair


def friedman_table(n_rows, n_columns, rng):
    x = rng.uniform(size=(n_rows, n_columns))
    table = pd.DataFrame(x, columns=[f"x{number + 1}" for number in range(n_columns)])
    f = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]
    return table.assign(f=f, y=rng.normal(f, 1))


def friedman(folder, data_seed=None, rows=1000, columns=5):
    if (data_seed, rows, columns) == (None, 1000, 5) and (local := local_pair(folder, "friedman")):
        train, test, source = local
    else:
        rng, source = np.random.default_rng(data_seed or 0), SIMULATED
        train, test = friedman_table(rows, columns, rng), friedman_table(SCORED_ROWS, columns, rng)
    x = list(train.filter(regex="^x"))
    return Problem(train, test[:SCORED_ROWS], x, x, source)


def recovery(folder, data_seed=None, patients=600, known=False):
    is_standard = (data_seed, patients, known) == (None, 600, False)
    if is_standard and (local := local_pair(folder, "recovery")):
        train, test, source = local
        return Problem(
            train, test[:SCORED_ROWS], list(train.filter(regex="^x")), ["months"], source
        )

    # This imports PyMC, which a peer's process is otherwise spared.
    from pymc_ridgebart.demo import COVARIATES, simulate_visits, true_recovery

    rng = np.random.default_rng(data_seed or 0)
    train = simulate_visits(patients, rng)
    test = simulate_visits(SCORED_ROWS, rng).drop_duplicates("patient").drop(columns="y")
    test = test.assign(months=rng.uniform(0, 24, len(test))).assign(f=true_recovery)
    problem = Problem(train, test, COVARIATES, ["months"], SIMULATED)
    if known:
        grid = pd.DataFrame({"months": np.linspace(0, 24, 13)})
        grid = train.drop_duplicates("patient")[COVARIATES].merge(grid, how="cross")
        problem.known = grid.assign(f=true_recovery)
    return problem
