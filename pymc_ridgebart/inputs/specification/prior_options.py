"""From the arguments of `RidgeBART` to checked options and sizes."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
import pandas as pd

from pymc_ridgebart.forest.activations import ACTIVATIONS
from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.nodes import MAX_LEAVES
from pymc_ridgebart.forest.storage import Packer
from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import Prior
from pymc_ridgebart.inputs.tables.naming import by_column, name_key, other_names
from pymc_ridgebart.prior.branches.prior import USUAL_TREES
from pymc_ridgebart.prior.forest import PriorOptions
from pymc_ridgebart.prior.trees.assembly import default_max_leaves, expected_leaves

MOST_TREES = 10_000
MOST_RIDGES = 64
MOST_OUTPUTS = 1_000
MOST_ROTATED_COLUMNS = 16
MOST_STORED_VALUES = 20_000_000
MOST_ROW_TREES = 20_000_000_000
_MOST_EXPECTED_LEAVES = 20
_RIDGE_DEFAULTS: dict[str, Any] = {
    "activation": "relu",
    "n_ridges": 1,
    "nu": 3.0,
    "lam": 0.788,
    "per_axis_scale": False,
    "rotate": False,
}


def choose_prior(
    prior: Any, sparse: Any, constraints: list[str], **shaping: Any
) -> tuple[bool, dict[str, Any]]:
    """Return whether the prior is adaptive, and its ridges' options with their defaults.

    ``constraints`` names the given options that only the adaptive prior has.
    """
    given = {name: value for name, value in shaping.items() if value is not None}
    sparse = sparse if sparse is None else options.flag("sparse", sparse)
    if options.choice("prior", prior, get_args(Prior)) == "auto":
        prior = "paper" if (given or sparse is False) and not constraints else "adaptive"
    adaptive = prior == "adaptive"
    if constraints and not adaptive:
        raise ValueError(
            f"{constraints[0]} is an option of the adaptive prior alone. Leave out prior='paper', "
            f"or leave out {constraints[0]}."
        )
    chosen = _RIDGE_DEFAULTS | given | {"sparse": adaptive if sparse is None else sparse}
    chosen["activation"] = options.choice("activation", chosen["activation"], ACTIVATIONS)
    chosen["n_ridges"] = options.whole_number("n_ridges", chosen["n_ridges"], 1, MOST_RIDGES)
    chosen["rotate"] = options.flag("rotate", chosen["rotate"])
    for name in ("n_ridges", "rotate"):
        if adaptive and chosen[name] != _RIDGE_DEFAULTS[name]:
            raise ValueError(
                f"{name}={chosen[name]} is an option of the paper's prior alone. Leave it out, or "
                "pass prior='paper'."
            )
    return adaptive, chosen


def _column_weights(split_prior: Any, description: Description) -> np.ndarray:
    names = description.x.names
    if split_prior is None:
        return np.ones(len(names))
    if isinstance(split_prior, pd.Series):
        labels = split_prior.index
        is_list = isinstance(labels, pd.RangeIndex) and labels.equals(pd.RangeIndex(len(labels)))
        if not is_list or set(map(str, labels)) == set(map(name_key, names)):
            split_prior = split_prior.to_dict()
    if isinstance(split_prior, Mapping):
        aliases = other_names(names, "X", description.x.data_name)
        given = by_column(split_prior, names, "split_prior", aliases)
        split_prior = [given.get(name, 1.0) for name in names]
    weights = options.real_numbers("split_prior", split_prior, len(names), "column of X")
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("split_prior must hold weights of 0 or more, at least one above 0.")
    return weights


def tree_options(
    m: Any,
    alpha: Any,
    beta: Any,
    max_leaves: Any,
    n_rows: int,
    n_outputs: int,
    adaptive: bool,
) -> tuple[int, float, float, int | None]:
    """Return the first four, checked. The default room for branches is left to the data."""
    n_trees = options.whole_number("m", m, 1, MOST_TREES)
    alpha = options.real_number("alpha", alpha, "from 0 to below 1", lambda value: 0 <= value < 1)
    beta = options.real_number("beta", beta, "of 0 or more", lambda value: value >= 0)
    if expected_leaves(alpha, beta) > _MOST_EXPECTED_LEAVES:
        raise ValueError(
            f"alpha={alpha} and beta={beta} make trees of more than {_MOST_EXPECTED_LEAVES} "
            f"leaves on average, and a tree holds at most {MAX_LEAVES}. Raise beta or lower alpha."
        )
    if (row_trees := n_outputs * n_trees * n_rows) > MOST_ROW_TREES:
        raise ValueError(
            f"Rows times trees is {row_trees:,}, and the limit is {MOST_ROW_TREES:,}. "
            "Lower m, or pass fewer rows."
        )
    if max_leaves is None and adaptive:
        return n_trees, alpha, beta, None
    if max_leaves is None:
        max_leaves = default_max_leaves(n_trees, n_rows, alpha, beta)
    most = MAX_LEAVES * (max(n_trees, USUAL_TREES) if adaptive else n_trees)
    max_leaves = options.whole_number("max_leaves", max_leaves, n_trees, most)
    return n_trees, alpha, beta, max_leaves


def prior_options(
    description: Description,
    *,
    alpha: float,
    beta: float,
    ridges: dict[str, Any],
    split_prior: Any,
    max_leaves: int,
    x_is_z: bool,
    **constraints: Any,
) -> PriorOptions:
    """Check the prior's options and the forest's size. ``ridges`` is from `choose_prior`."""
    if description.rotate and (description.sparse or description.n_smooth > MOST_ROTATED_COLUMNS):
        raise ValueError(
            f"rotate=True mixes Z's columns, so it needs sparse=False and at most "
            f"{MOST_ROTATED_COLUMNS} of them. Leave it out, or give the spatial columns a forest "
            "of their own."
        )
    stored = description.n_outputs * max_leaves * description.node_width
    if description.branches:  # In memory each has room for the sides of six rules, but not stored.
        stored = Packer(description, max_leaves).length
    if stored > MOST_STORED_VALUES:
        raise ValueError(
            f"Each draw of this forest would hold {stored:,} numbers, and the limit is "
            f"{MOST_STORED_VALUES:,}. Lower m, n_ridges, max_leaves or the number of Z's columns."
        )
    return PriorOptions(
        alpha=alpha,
        beta=beta,
        nu=options.real_number("nu", ridges["nu"], "of 1 or more", lambda value: value >= 1),
        lam=options.real_number(
            "lam", ridges["lam"], "from 1e-6 to 1e6", lambda value: 1e-6 <= value <= 1e6
        ),
        per_axis_scale=options.flag("per_axis_scale", ridges["per_axis_scale"])
        or description.rotate,
        column_weights=_column_weights(split_prior, description),
        max_leaves=max_leaves,
        x_is_z=x_is_z,
        **constraints,
    )
