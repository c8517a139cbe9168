"""`linear=` and `groups=`: the coefficients and the group effects beside a forest, in a model."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
from scipy import stats

from pymc_ridgebart.analysis.predictors.terms import Term
from pymc_ridgebart.forest.description import Column, Description
from pymc_ridgebart.inputs.columns.labels import label_order, label_text
from pymc_ridgebart.inputs.columns.values import SECONDS_PER_DAY

_WIDTH = 2.0  # Of a coefficient's prior: forest scales for a standard deviation of its column.
_MOST_LINEAR_LABELS, _SKEWED = 50, 1.0


def coefficients(name: str, size: Any, sign: int, **shape: Any) -> Any:
    """Add coefficients of some prior size to the enclosing model. A sign of 0 leaves them free."""
    relative = (pm.HalfNormal if sign else pm.Normal)(f"relative_{name}", **shape)
    return pm.Deterministic(name, size * (sign or 1) * relative, dims=shape.get("dims"))


def declare_term(
    forest: str,
    column: Column,
    values: np.ndarray,
    labels: dict[str, float],
    sign: int | None,
    description: Description,
    is_proportional: bool,
) -> tuple[Term, Any]:
    """Add a column's term to the enclosing model, and return it with its variable.

    ``sign`` is that of a coefficient, or None for the effects of groups. If the outcome
    ``is_proportional`` to what acts linearly, a skewed amount enters by its logarithm: as a line
    under a log link, its few large values would make the outcome's mean explode.
    """
    model, name, codes = pm.modelcontext(None), column.name, np.unique(values)
    if len(codes) < 2 or (
        sign is not None and column.has_labels and len(codes) > _MOST_LINEAR_LABELS
    ):
        held = (
            "is empty in every row"
            if np.isnan(codes).all()
            else f"has {len(codes)} distinct value(s)"
        )
        cure = "Leave it out." if len(codes) < 2 else "Name it in groups instead."
        raise ValueError(
            f"{'groups' if sign is None else 'linear'} names {name!r}, which {held}. {cure}"
        )
    stem = re.sub(r"[/:\x00]", "_", name if forest == "mu" else f"{forest}_{name}")
    while f"{stem}_label" in model.coords or stem in ("mu", "amount", "noise", "relative"):
        stem += "_"  # Its variables' names would be another's.
    term, texts = Term(name, f"{stem}_coefficient", forest=forest), [name]
    if column.has_labels:
        order = label_order(codes, texts := label_text(name, codes, labels.items()))
        term, texts = (
            replace(term, levels=tuple(codes[order].tolist())),
            [texts[one] for one in order],
        )
    elif is_proportional and len(codes) > 2 and codes[0] >= 0 and stats.skew(values) > _SKEWED:
        shift = float(codes[codes > 0][0]) / 2
        term = replace(term, centre=float(np.log(values + shift).mean()), shift=shift)
    else:
        unit = 1 if column.kind == "number" else SECONDS_PER_DAY
        term = replace(term, centre=float(np.mean(values)), unit=unit)
    model.add_coord(f"{stem}_label", texts[1:] if sign is not None and len(texts) == 2 else texts)
    outputs, scale = (description.n_outputs,) * description.stacked, max(description.scale)
    if outputs:
        model.add_coord("output", range(outputs[0]))
    dims = ("output",) * len(outputs) + (f"{stem}_label",)
    if sign is not None:
        size = _WIDTH * scale / (1.0 if term.levels else term.design(values).std())
        return term, coefficients(term.variable, size, sign, dims=dims)
    term = replace(term, variable=f"{stem}_effect", spread=f"{stem}_spread")
    spread = coefficients(f"{stem}_spread", scale, 1, dims=dims[:-1])
    return term, coefficients(term.variable, spread[..., None], 0, dims=dims)
