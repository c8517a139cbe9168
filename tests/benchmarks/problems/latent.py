"""A known function behind responses that are not normal, scored at the training rows."""

import numpy as np
import pandas as pd
from scipy.special import expit

from problems.problem import SIMULATED, Problem
from problems.simulations import friedman_table

# Of a generator, the function, and the log of the noise.
RESPONSES = {
    "bernoulli": lambda rng, f, _: rng.binomial(1, expit(f)),
    "poisson": lambda rng, f, _: rng.poisson(np.exp(f)),
    "negative binomial": lambda rng, f, _: rng.poisson(np.exp(f) * rng.gamma(4, 1 / 4, len(f))),
    "student": lambda rng, f, _: f + 0.5 * rng.standard_t(3, len(f)),
    "mean and noise": lambda rng, f, noise: rng.normal(f, np.exp(noise)),
}


def latent(folder, truth, likelihood, data_seed=1, rows=1000):
    """Return a simulation, whatever the folder holds. `truth` is "friedman" or "weak"."""
    rng = np.random.default_rng(data_seed)
    if truth == "friedman":
        table = friedman_table(rows, 5, rng)
        x, f = table.filter(like="x").to_numpy(), (table["f"].to_numpy() - 14) / 4
    else:
        x = rng.uniform(size=(rows, 3))
        f = 1.5 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 4 * (x[:, 2] - 0.5) ** 2 - 0.5
    noise = 1.5 * x[:, 0] + 0.5 * np.sin(4 * x[:, 2]) - 2
    columns = [f"x{number + 1}" for number in range(x.shape[1])]
    y = RESPONSES[likelihood](rng, f, noise)
    table = pd.DataFrame(x, columns=columns).assign(f=f, noise=noise, y=y)
    return Problem(table, table, columns, [], SIMULATED, likelihood=likelihood)
