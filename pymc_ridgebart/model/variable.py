"""`RidgeBART`: a forest as a term of a PyMC model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from pymc_ridgebart.inputs import options
from pymc_ridgebart.inputs.aliases import (
    Activation,
    ColumnName,
    ColumnNames,
    Link,
    Prior,
    TableLike,
)
from pymc_ridgebart.inputs.specification.forest import ForestOptions, Specification, specify
from pymc_ridgebart.inputs.specification.prior_options import (
    MOST_OUTPUTS,
)
from pymc_ridgebart.inputs.tables.naming import FOREST_SUFFIX
from pymc_ridgebart.inputs.tables.reading import Table, read_table
from pymc_ridgebart.model.data import (
    current_value,
    read_argument,
    register_data,
    register_labels,
    register_order,
)
from pymc_ridgebart.model.distribution import ForestRV, WithFit
from pymc_ridgebart.model.ops import EvaluateForest
from pymc_ridgebart.model.patches import row_check  # noqa: F401  (registers its rewrite)
from pymc_ridgebart.model.patches.containers import keep_exact


def _outputs(shape: Any, dims: tuple[str, ...], n_rows: int, model: pm.Model) -> tuple[int, ...]:
    """Return the shape before the rows, having checked ``shape`` and ``dims``."""
    lengths = [model.dim_lengths.get(dim) for dim in dims]
    from_dims = [current_value(length, "dims", model) for length in lengths]
    if shape is None:
        sizes = [*from_dims[:-1], n_rows]
    else:
        parts = shape if isinstance(shape, tuple | list) else [shape]
        sizes = list(np.hstack([current_value(part, "shape", model) for part in parts] or [0]))
    if len(sizes) > 2 or sizes[-1] != n_rows or sizes[0] is None:
        given = f"dims={dims}" if shape is None else f"shape={shape}"
        raise ValueError(
            f"{given} does not describe X's {n_rows} rows. Use ({n_rows},) for one function, or "
            f"(k, {n_rows}) for k of them, with k in the model's coords if dims name it."
        )
    if dims and (
        len(dims) != len(sizes)
        or any(known not in (None, size) for known, size in zip(from_dims, sizes, strict=True))
    ):
        raise ValueError(
            f"dims={dims} do not have the function's shape, {tuple(map(int, sizes))}. Name one "
            "dimension per axis, the rows last, with coords of those lengths."
        )
    return tuple(
        options.whole_number("shape[0]", np.asarray(size).item(), 1, MOST_OUTPUTS)
        for size in sizes[:-1]
    )


def _responses(y: Any, outputs: tuple[int, ...], n_rows: int, model: pm.Model) -> list[Table]:
    """Return no response, one for all outputs, or one for each."""
    if y is None:
        return []
    y = current_value(y, "y", model)
    if outputs and np.shape(y) == (*outputs, n_rows):
        return [read_table(row, "y") for row in np.asanyarray(y)]
    table = read_table(y, "y")
    if len(table.columns) > 1 or len(table) != n_rows:
        raise ValueError(
            f"y has {len(table)} rows and {len(table.columns)} column(s), but X has {n_rows} rows. "
            "Pass one value per row of X, or leave y out and pass loc= and scale=."
        )
    return [table]


def _given_tables(X: Any, Z: Any, activation: Any, **about_x: Any) -> dict[str, Any]:
    """Return those of X and Z that are given. One given alone serves as both."""
    if X is None and (Z is None or activation == "constant"):
        raise ValueError(
            "X is not given, so the function needs a Z to smooth over, and an activation other "
            "than 'constant'. Pass those, or pass X."
        )
    for option, value in about_x.items():
        if X is None and value is not None:
            raise ValueError(f"{option} is about X's columns, but X is not given. Leave it out.")
    return {argument: value for argument, value in (("X", X), ("Z", Z)) if value is not None}


def _data_name(given: Any, own_name: str, model: pm.Model) -> str | None:
    """Return the name of the `pm.Data` that holds X or Z, or will, unless it is an expression."""
    if not isinstance(given, Variable):
        return own_name
    return str(given.name) if given in model.data_vars else None


def _check_names_free(name: str, model: pm.Model, *more: str | None) -> None:
    for wanted in (name, name + FOREST_SUFFIX, *more):
        if wanted in model.named_vars or wanted in model.coords:
            raise ValueError(
                f"RidgeBART({name!r}) needs the name {wanted!r}, which the model already uses. "
                "Choose another name."
            )


def _declare(
    name: str,
    specification: Specification,
    given: list[Any],
    dims: tuple[str, ...],
    model: pm.Model,
) -> pt.TensorVariable:
    """Add the data, the forest and the function to a model, or add nothing and raise."""
    prior, tables, labels = specification.prior, specification.tables, specification.labels
    data_names = [
        None if isinstance(value, Variable) else f"{name}_{table.argument}"
        for value, table in zip(given, tables, strict=True)
    ]
    label_names = [f"{name}_label", f"{name}_labels"] if labels else []
    _check_names_free(name, model, *data_names, *label_names)
    register_labels(name, labels, model)
    register_order(name, tables, model)
    outputs = (prior.description.n_outputs,) * prior.description.stacked
    for dim, length in zip(dims, (*outputs, len(tables[0])), strict=False):
        if dim not in model.dim_lengths:
            model.add_coord(dim, length=length)
    row_dim = dims[-1] if dims else f"{name}_row"
    data = [
        value if data_name is None else register_data(data_name, table, values, row_dim, model)
        for value, data_name, table, values in zip(
            given, data_names, tables, specification.encoded, strict=False
        )
    ]
    names = tuple(tuple(table.names) if table.named else None for table in tables)
    evaluation = EvaluateForest(outputs, names)
    keep_exact(data, model)
    transform = WithFit(name, prior, evaluation, data, specification.extent)
    forest = model.register_rv(
        ForestRV.from_prior(prior), name + FOREST_SUFFIX, default_transform=transform
    )
    return pm.Deterministic(name, evaluation(forest, *data), dims=dims or None)


def RidgeBART(
    name: str,
    X: TableLike | None = None,
    Z: TableLike | None = None,
    y: TableLike | None = None,
    *,
    prior: Prior = "auto",
    m: int = 50,
    n_ridges: int | None = None,
    activation: Activation | None = None,
    alpha: float = 0.95,
    beta: float = 2.0,
    nu: float | None = None,
    lam: float | None = None,
    per_axis_scale: bool | None = None,
    rotate: bool | None = None,
    link: Link = "auto",
    loc: float | Sequence[float] | None = None,
    scale: float | Sequence[float] | None = None,
    categorical: ColumnNames | None = None,
    period: Any = None,
    monotone: Mapping[ColumnName, int] | None = None,
    interactions: int | Sequence[ColumnNames] | None = None,
    sparse: bool | None = None,
    split_prior: Any = None,
    max_leaves: int | None = None,
    dims: str | Sequence[str] | None = None,
    shape: Any = None,
    **unknown: Any,
) -> pt.TensorVariable:
    """Add to the model a forest: a function that splits on X and is smooth in Z.

    The forest is the free variable ``{name}_forest``. Plain X and Z are kept in the `pm.Data`
    containers ``{name}_X`` and ``{name}_Z``, and the text of X's labels in ``{name}_labels``.

    Parameters
    ----------
    name : str
        The name of the function in the model and the trace.
    X : table, array or pm.Data, optional
        The columns that rules split on: numbers, labels, dates or durations. Values may be
        missing. Without X the function is one smooth curve or surface in Z.
    Z : table, array or pm.Data, optional
        The columns in which the function is smooth. By default, X's complete numeric columns.
    y : array or pm.Data, optional
        The response, used only to set `loc` and `scale`. Without it they are 0 and 1. Under the
        adaptive prior a few wild values set neither.
    prior : {"auto", "adaptive", "paper"}, default "auto"
        "adaptive" is a sum of branches, and learns their number and their columns. A branch is a
        constant, a line, a bend or a wave under a few soft rules on X and Z. "paper" is the
        ridgeBART paper's sum of trees. "auto" is adaptive, unless the call passes `activation`,
        `n_ridges`, `nu`, `lam`, `per_axis_scale`, `rotate` or ``sparse=False``. Only the adaptive
        prior has `monotone` and `interactions`, so with either "auto" is always adaptive.
    m : int, default 50
        The number of trees. The adaptive prior expects ``0.6 * m`` branches.
    n_ridges : int, default 1
        The number of ridge functions in each leaf, under the paper's prior.
    activation : {"relu", "cos", "tanh", "sigmoid", "constant"}, default "relu"
        The ridge function. "constant" is ordinary BART, in which Z has no effect. Under the
        adaptive prior it takes the bends' place, and "constant" makes all ridges constant.
    alpha, beta : float, default 0.95 and 2.0
        A node at depth d splits with probability ``alpha * (1 + d) ** -beta``. A branch with d
        rules takes another with about ``0.75 * alpha * (1 + d) ** (-0.375 * beta)``.
    nu, lam : float, default 3.0 and 0.788
        A leaf's slopes have the precision ``Gamma(nu / 2, rate=nu * lam / 2)``. A larger `lam`
        gives wigglier functions. Under the adaptive prior the slopes of lines and bends are
        Student-t, with `nu` degrees of freedom and the scale ``1.25 * sqrt(lam)``.
    per_axis_scale : bool, default False
        Give each column of Z its own precision in each leaf. It has no effect under the adaptive
        prior, whose slopes always have their own.
    rotate : bool, default False
        Turn each leaf's axes at random, for a Z of spatial coordinates. Implies
        `per_axis_scale`, and needs the paper's prior.
    link : {"auto", "identity", "log", "logit", "probit"}, default "auto"
        How `y` is read. "auto" is logit for a `y` of zeros and ones, else identity. The function
        is always on the link's scale: apply the inverse link yourself.
    loc, scale : float or sequence of float, optional
        The prior centre of the function, and its typical prior size. Under the paper's prior that
        is ``tau * sqrt(m * n_ridges)``, where tau is the standard deviation of an outer weight.
        They override `y`. One per output is allowed.
    categorical : column or list of columns, optional
        Names or positions of X's columns to treat as labels, beside its string, boolean and
        category columns.
    period : dict, optional
        The columns of Z that wrap round, and the length of each one's cycle: ``{"hour": 24}``, or
        ``{"date": "365.25D"}`` for dates and durations. With one column, the length alone will do.
    monotone : dict, optional
        The columns of X or Z in which the function only rises (1) or only falls (-1):
        ``{"price": -1}``. That holds in every draw, at any values of the other columns, and beyond
        the training range. Numbers, dates, durations and ordered categories may be named.
    interactions : int or list of lists of columns, optional
        The most columns of X and Z that may act together, so that 1 gives an additive function. Or
        the sets of columns that may: a column that is in no set acts alone.
    sparse : bool, optional
        Learn which columns matter, in rules and in ridges. By default only the adaptive prior
        does. With it the paper's prior also learns the overall scale of its leaves.
    split_prior : sequence of float or dict, optional
        The weight of each of X's columns in rules. A column that a dict leaves out has weight 1.
        Under the adaptive prior each column of a Z that is given has their mean weight.
    max_leaves : int, optional
        The most branches of an output, or the most leaves that all its trees hold together. It
        sets the length of the stored vector, and by default grows with `m`, with the number of
        rows and with how much they tell of `y`.
    dims : str or tuple of str, optional
        The function's dimensions, rows last.
    shape : tuple, optional
        ``(k, n)`` gives k independent forests on the same n rows.

    Returns
    -------
    TensorVariable
        A `pm.Deterministic` with the function's value at each row.

    Examples
    --------
    >>> with pm.Model():
    ...     mu = pmr.RidgeBART("mu", X, Z, y)
    ...     pm.Normal("y", mu, pm.HalfNormal("sigma"), observed=y, shape=mu.shape)
    ...     idata = pm.sample()
    """
    options.refuse_unknown(unknown, RidgeBART, "RidgeBART")
    model = pm.modelcontext(None)
    if pytensor.config.floatX != "float64":
        raise ValueError("RidgeBART stores its trees in float64. Set PyTensor's floatX to that.")
    name = model.name_for(name)
    dims = (dims,) if isinstance(dims, str) else tuple(dims or ())
    ridges = {"activation": activation, "n_ridges": n_ridges, "nu": nu, "lam": lam}
    ridges |= {"per_axis_scale": per_axis_scale, "rotate": rotate}
    chosen = ForestOptions(
        prior=prior,
        m=m,
        alpha=alpha,
        beta=beta,
        ridges=ridges,
        link=link,
        loc=loc,
        scale=scale,
        categorical=categorical,
        period=period,
        monotone=monotone,
        interactions=interactions,
        sparse=sparse,
        split_prior=split_prior,
        max_leaves=max_leaves,
    )
    given = _given_tables(X, Z, activation, categorical=categorical, split_prior=split_prior)
    tables = [read_argument(value, argument, model) for argument, value in given.items()]
    outputs = _outputs(shape, dims, len(tables[0]), model)
    responses = _responses(y, outputs, len(tables[0]), model)
    data_names = [
        _data_name(value, f"{name}_{argument}", model) for argument, value in given.items()
    ]
    specification = specify(chosen, tables, data_names, responses, outputs)
    return _declare(name, specification, list(given.values()), dims, model)
