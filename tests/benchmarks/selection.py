"""Whether `variable_importance` finds Friedman's five columns among noise, at default settings."""

import numpy as np
from command import pick, run_parts, sampling, show
from harness import Fit, run_all

TRUE_COLUMNS = 5


def noisy_friedman(columns, seed):
    problem = {"name": "friedman", "columns": columns, "data_seed": seed}
    return Fit(problem, seed, 2, {"importance": True})


def friedman(arguments, seed):
    fits, rows = {columns: noisy_friedman(columns, seed) for columns in (50, 100)}, []
    for columns, found in run_all(arguments, fits).items():
        true, noise = np.split(found["importance"], [TRUE_COLUMNS])
        shares = {"least of a true column": true.min(), "most of a noise column": noise.max()}
        rows.append({"columns": columns} | pick(found, "rmse", "coverage") | shares)
    show(f"Friedman, the sum of the shares of rules and ridges: {sampling(found)}", rows)


if __name__ == "__main__":
    run_parts(__doc__, (friedman,))
