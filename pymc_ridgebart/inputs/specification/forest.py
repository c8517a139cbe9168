"""From `RidgeBART`'s tables and options to a forest's prior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pymc_ridgebart.forest.description import Description
from pymc_ridgebart.forest.rows import rule_values
from pymc_ridgebart.inputs.checks.extent import Extent
from pymc_ridgebart.inputs.checks.trends import check_trends
from pymc_ridgebart.inputs.columns.encoding import (
    describe_tables,
    share_container_name,
    table_labels,
    with_positions,
)
from pymc_ridgebart.inputs.columns.periods import with_periods
from pymc_ridgebart.inputs.columns.values import as_numbers
from pymc_ridgebart.inputs.specification.constraints import constraint_options
from pymc_ridgebart.inputs.specification.prior_options import (
    choose_prior,
    prior_options,
    tree_options,
)
from pymc_ridgebart.inputs.specification.response import output_scaling
from pymc_ridgebart.inputs.tables.naming import by_column, forest_aliases
from pymc_ridgebart.inputs.tables.reading import Table, check_rows_agree
from pymc_ridgebart.prior.branches.prior import BranchPrior, default_max_branches
from pymc_ridgebart.prior.columns import adapt_columns, information
from pymc_ridgebart.prior.forest import ForestPrior
from pymc_ridgebart.prior.trees.prior import TreePrior


@dataclass(frozen=True)
class ForestOptions:
    """`RidgeBART`'s options, as yet unchecked. ``ridges`` holds those that shape a ridge."""

    prior: Any
    m: Any
    alpha: Any
    beta: Any
    ridges: dict[str, Any]
    link: Any
    loc: Any
    scale: Any
    categorical: Any
    period: Any
    monotone: Any
    interactions: Any
    sparse: Any
    split_prior: Any
    max_leaves: Any


@dataclass(frozen=True)
class Specification:
    """All that a model needs to declare a forest.

    Attributes
    ----------
    tables, encoded
        X and any Z: as they were read, and as matrices.
    labels
        The `label_entries` of X.
    """

    prior: ForestPrior
    tables: list[Table]
    encoded: tuple[np.ndarray, np.ndarray]
    labels: dict[str, float]
    extent: Extent


def _with_given_periods(description: Description, period: Any, z: np.ndarray) -> Description:
    if isinstance(period, Mapping) and description.n_smooth:
        about = "period, which is about Z,"
        period = by_column(period, description.z.names, about, forest_aliases(description))
    return with_periods(description, period, z)


def specify(
    given: ForestOptions,
    tables: list[Table],
    data_names: list[str | None],
    responses: list[Table],
    outputs: tuple[int, ...],
) -> Specification:
    """Check the options against the data, and build the prior.

    Parameters
    ----------
    tables, data_names
        X and Z, or the one of them that serves as both, and the `pm.Data` that hold them.
    responses
        No y, one for all outputs, or one for each.
    outputs
        The function's shape before its rows.
    """
    constraints = [
        name for name in ("monotone", "interactions") if getattr(given, name) is not None
    ]
    adaptive, ridges = choose_prior(given.prior, given.sparse, constraints, **given.ridges)
    n_outputs, has_x = math.prod(outputs), tables[0].argument == "X"
    sizes = given.m, given.alpha, given.beta, given.max_leaves, len(tables[0]), n_outputs
    m, alpha, beta, max_leaves = tree_options(*sizes, adaptive)
    check_rows_agree(*tables, *responses)
    locs, scales, link = output_scaling(
        responses, given.link, given.loc, given.scale, n_outputs, adaptive
    )

    tables = share_container_name(*tables) if len(tables) > 1 else tables
    x_schema, z_schema, x, z = describe_tables(tables, given.categorical)
    if len(tables) == 1 and all(column.has_labels for column in x_schema.columns):
        ridges["activation"] = given.ridges["activation"] or "constant"  # Nothing is smooth.
    if not z_schema.columns and ridges["activation"] != "constant":
        raise ValueError(
            "Z is not given, and X has no complete numeric column to smooth over. Pass Z, or "
            "activation='constant' for ordinary BART."
        )
    description = Description(
        activation=ridges["activation"],
        n_trees=m,
        n_ridges=ridges["n_ridges"],
        x=replace(x_schema, data_name=data_names[0]),
        z=replace(z_schema, data_name=data_names[1]) if len(tables) > 1 else z_schema,
        z_from_x=len(tables) == 1,
        rotate=ridges["rotate"],
        sparse=ridges["sparse"],
        loc=locs,
        scale=scales,
        stacked=bool(outputs),
        adaptive=adaptive,
        graded=adaptive,
        branches=adaptive,
        link=link,
    )
    description = _with_given_periods(description, given.period, z)
    check_trends(description, x, z, responses)
    x_for_rules = with_positions(x_schema, x)
    if adaptive:
        description = adapt_columns(description, x_for_rules, z)
    if max_leaves is None:
        columns = rule_values(description, x_for_rules, z)
        nats = max((information(columns, y) for y in as_numbers(responses)), default=0.0)
        max_leaves = default_max_branches(m, len(x), nats, bool(constraints))
    checked = prior_options(
        description,
        alpha=alpha,
        beta=beta,
        x_is_z=not has_x,
        split_prior=given.split_prior,
        max_leaves=max_leaves,
        ridges=ridges,
        **constraint_options(description, given.monotone, given.interactions, x, z),
    )
    return Specification(
        (BranchPrior if adaptive else TreePrior)(description, x_for_rules, z, checked),
        tables,
        (x, z),
        table_labels(x_schema, tables[0]),
        Extent(description, x_for_rules, z, checked.column_weights * has_x),
    )
