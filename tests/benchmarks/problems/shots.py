"""The paper's NBA shots, from the file that its authors publish."""

import functools
import warnings

import numpy as np
import pandas as pd

from problems.problem import Problem, local_file

FILE = "model_data_2023.RData"
ADDRESS = "https://raw.githubusercontent.com/ryanyee3/ridgeBART/HEAD/paper_examples/shot_charts/"
SHA256 = "85fb07905879adf0d1339bb03473fad95a5560ff3bd3c5c0049e76c9146d25c8"
PLAYER_COLUMNS = ["player", "position", "height_in", "weight_lb"]
LOCATION = ["x_ft", "y_ft"]


def _download():
    import pooch

    return pooch.retrieve(ADDRESS + FILE, known_hash=SHA256)


def _unscale(column, low, high):
    """Undo the authors' scaling to ±0.99, and its rounding errors."""
    return (low + (high - low) * (column / 0.99 + 1) / 2).round(6)


@functools.cache
def read_shots(path):
    """Return all shots in feet, inches and pounds, and the test rows of each of the 20 splits."""
    import rdata

    with warnings.catch_warnings(action="ignore"):  # About R classes that we do not need.
        data = rdata.read_rda(path)
    names = data["player_index"].set_index("std_player_id")["player_name"]
    labels, sizes, places = data["std_x_cat"], data["std_x_cont"], data["std_z_mat"]
    table = pd.DataFrame(
        {
            "player": labels["std_player_id"].map(names).astype(str),
            "position": labels["std_position"].map({0: "guard", 1: "forward", 2: "center"}),
            "height_in": _unscale(sizes["height"], 72, 88),
            "weight_lb": _unscale(sizes["weight"], 164, 290),
            "x_ft": _unscale(places["baseline"], 0, 50),
            "y_ft": _unscale(places["sideline"], -4, 42),
            "y": np.asarray(data["Y"], int),
        }
    ).reset_index(drop=True)
    return table, [np.asarray(rows, int) - 1 for rows in data["test_split_list"]]


def shots(folder, split=0, copies=1, distinct=False):
    path = local_file(folder, FILE) or _download()
    table, splits = read_shots(path)
    if split not in range(len(splits)):
        raise ValueError(f"split={split!r}: the authors' splits are 0 to {len(splits) - 1}.")
    is_test = table.index.isin(splits[split])
    train, test = table[~is_test], table[is_test]
    # Further copies trade outcomes among the shots from one place. Repeating the outcomes would
    # turn noise into signal, and the trees would grow to fit it.
    rng, places = np.random.default_rng(0), train.groupby(LOCATION)["y"]
    more = [train.assign(y=places.transform(rng.permutation)) for _ in range(copies - 1)]
    train = pd.concat([train, *more], ignore_index=True)
    if distinct:  # Locations are in whole feet, and the sampler merges equal rows.
        train[LOCATION] += rng.uniform(-0.5, 0.5, (len(train), len(LOCATION)))
    return Problem(
        train, test, PLAYER_COLUMNS, LOCATION, str(path), binary=True, likelihood="bernoulli"
    )
