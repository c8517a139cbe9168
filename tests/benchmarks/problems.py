"""The benchmark problems, and the scores of a fit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

SCORED_ROWS = 500
PLAYER_COLUMNS = ["player", "position", "height_in", "weight_lb"]
LOCATION = ["x_ft", "y_ft"]


@dataclass
class Problem:
    """Tables with the response in `y`, and the truth in `f` if it is known."""

    train: pd.DataFrame
    test: pd.DataFrame
    x: list
    z: list
    binary: bool = False
    known: pd.DataFrame | None = None  # The training patients on a grid of times.

    def numeric(self, table):
        """Return the matrix for a constant-leaf peer: X and Z, with labels as numbers."""
        table = table[list(dict.fromkeys(self.x + self.z))].copy()
        if "player" in table:
            made, overall = self.train.groupby("player")["y"], self.train["y"].mean()
            rate = (made.sum() + 100 * overall) / (made.size() + 100)
            table["player"] = table["player"].map(rate).fillna(overall)
            table["position"] = table["position"].map({"guard": 0, "forward": 1, "center": 2})
        return table.to_numpy(float)


def friedman_table(n_rows, n_columns, rng):
    x = rng.uniform(size=(n_rows, n_columns))
    table = pd.DataFrame(x, columns=[f"x{number + 1}" for number in range(n_columns)])
    f = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]
    return table.assign(f=f, y=rng.normal(f, 1))


def shots(folder, split=0, copies=1, validation=False):
    table = pd.read_csv(folder / "nba_shots_2023_24.csv.gz").rename(columns={"made": "y"})
    held_out = table["test"].to_numpy() == 1
    if split:
        import rdata

        splits = rdata.read_rda(folder / "model_data_2023.RData")["test_split_list"]
        held_out = np.isin(np.arange(len(table)), np.asarray(splits[split], int) - 1)
    train, test = table[~held_out], table[held_out]
    if validation:  # For choosing settings without a look at the test rows.
        held_out = np.random.default_rng(0).random(len(train)) < 0.25
        train, test = train[~held_out], train[held_out]
    # Further copies trade outcomes among the shots from one place. Repeating the outcomes would
    # turn noise into signal, and the trees would grow to fit it.
    rng, places = np.random.default_rng(0), train.groupby(LOCATION)["y"]
    more = [train.assign(y=places.transform(rng.permutation)) for _ in range(copies - 1)]
    return Problem(
        pd.concat([train, *more], ignore_index=True), test, PLAYER_COLUMNS, LOCATION, True
    )


def load(folder, name, data_seed=None, rows=1000, columns=5, patients=600, known=False, **options):
    """Return a problem from the data folder or, given `data_seed`, a fresh simulation of it."""
    folder = Path(folder)
    if name == "shots":
        return shots(folder, **options)
    rng = np.random.default_rng(data_seed)
    if data_seed is None:
        train, test = (pd.read_csv(folder / f"{name}_{part}.csv") for part in ("train", "test"))
    elif name == "friedman":
        train, test = friedman_table(rows, columns, rng), friedman_table(SCORED_ROWS, columns, rng)
    else:
        from pymc_ridgebart.demo import simulate_visits, true_recovery

        train = simulate_visits(patients, rng)
        test = simulate_visits(SCORED_ROWS, rng).drop_duplicates("patient")
        test = test.assign(months=rng.uniform(0, 24, len(test))).assign(f=true_recovery)
    x = [column for column in train if column.startswith("x")]
    problem = Problem(train, test[:SCORED_ROWS], x, x if name == "friedman" else ["months"])
    if known:
        grid = pd.DataFrame({"months": np.linspace(0, 24, 13)})
        grid = train.drop_duplicates("patient")[x].merge(grid, how="cross")
        problem.known = grid.assign(f=true_recovery)
    return problem


def score_function(draws, truth):
    """Score (chain, draw, row) values of a function against its truth."""
    import arviz as az
    import xarray as xr

    low, high = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    scores = {
        "rmse": np.sqrt(np.mean((draws.mean((0, 1)) - truth) ** 2)),
        "coverage": np.mean((low <= truth) & (truth <= high)),
    }
    if len(draws) > 1:
        dataset = xr.Dataset({"f": (("chain", "draw", "row"), draws)})
        scores |= {"rhat": az.rhat(dataset)["f"].median(), "ess": az.ess(dataset)["f"].median()}
    return {name: float(value) for name, value in scores.items()}


def log_loss(probability, outcome):
    return float(-np.mean(np.log(np.where(outcome == 1, probability, 1 - probability))))
