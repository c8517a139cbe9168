"""The default regressor under heavy, Normal and skewed noise, beside least squares."""

import argparse

import numpy as np
import pandas as pd

from pymc_ridgebart.estimators import RidgeBARTRegressor

N_ROWS = 500
# By name: noise with a mean of zero, and the unit of its bias.
NOISES = {
    "t(2)": (lambda rng: rng.standard_t(2, N_ROWS), 1.0),
    "Normal": (lambda rng: rng.normal(size=N_ROWS), 1.0),
    "log-normal": (lambda rng: rng.lognormal(size=N_ROWS) - np.exp(0.5), np.sqrt(np.e**2 - np.e)),
}


def measure(name, seed, draws):
    rng, (draw, unit) = np.random.default_rng(seed), NOISES[name]
    x = rng.random(N_ROWS)
    y = 3 * x + draw(rng)
    fitted = RidgeBARTRegressor(draws=draws, tune=draws, random_state=seed).fit(x[:, None], y)
    found, line = fitted.predict(x[:, None]), np.polyval(np.polyfit(x, y, 1), x)
    return {
        "noise": name,
        "likelihood": fitted.likelihood_,
        "rmse": np.sqrt(np.mean((found - 3 * x) ** 2)),
        "least squares": np.sqrt(np.mean((line - 3 * x) ** 2)),
        "bias": np.mean(found - y) / unit,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--draws", type=int, default=500)
    options = parser.parse_args()
    cases = ((name, seed) for name in NOISES for seed in range(options.seeds))
    table = pd.DataFrame(measure(*case, options.draws) for case in cases)
    print(table.round(3).to_string())
    print(
        np.exp(np.log(table.set_index("noise")[["rmse", "least squares"]]).groupby("noise").mean())
    )


if __name__ == "__main__":
    main()
