"""What is plainly so of a new column: it is outside its range, or its labels were never seen."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymc_ridgebart.forest.description import Column
from pymc_ridgebart.forest.keys import label_keys
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.columns.labels import folded, is_hashed, label_code, own_entries
from pymc_ridgebart.inputs.columns.values import content
from pymc_ridgebart.inputs.tables.zones import check_zone

_FAR_SHARE = 0.05  # Of the rows, which may lie over a whole range outside it: tails are long.
_APART = 4.0  # A gap, in spans of the new values, that a forecast does not leave.
_DECADE = 3.2e8  # In seconds.
_MISSING = ("", "nan", "none", "<na>", "na", "n/a", "null")


class Groups(Column):
    """Labels that each have an effect of their own, among which new ones are expected."""


def _check_range(values: np.ndarray, column: Column, where: str, is_encoded: bool) -> None:
    """Warn of values far outside the training range, or apart from it. A forecast adjoins it."""
    values, width = values[np.isfinite(values)], 2 * column.scale
    if column.period or not len(values):
        return
    low, high = column.centre - column.scale, column.centre + column.scale
    first, last = values.min(), values.max()
    gap, changes_sign = max(low - last, first - high), last < 0 <= low or high <= 0 < first
    is_apart = (gap > _APART * (last - first) or changes_sign) and len(pd.unique(values)) > 2
    distances = (np.abs(values - column.centre) - column.scale) / width
    n_far = np.sum(distances > 1 + 1e-9)
    if not is_apart and n_far <= min(max(_FAR_SHARE * len(values), 1), len(values) - 1):
        return
    span = f"runs from {first:.4g} to {last:.4g}, outside its training range"
    span += f" of {low:.4g} to {high:.4g}"
    if column.kind == "number":
        warn(f"{where} {span}. Give it the units, and any transformation, that it had then.")
    elif is_encoded:
        warn(f"{where} must hold {column.kind}s. Read as seconds, it {span}. Convert it.")
    else:
        warn(f"{where} lies outside its training range, by up to {distances.max():.2g} times that.")


def _plain(label: Any) -> float | str:
    """Return what is left of a label without its type, its case and its spare spaces."""
    text = folded(str(label))
    if text in _MISSING:
        return "nan"
    with contextlib.suppress(ValueError):
        number = float({"true": 1, "false": 0}.get(text, text))
        if abs(number) < 2**53:
            return number if number.is_integer() else float(str(np.float32(number)))
    return text


def _forms(label: Any) -> list[Any]:
    """Return a label in other types and cases. A forest alone keeps keys, and not their text."""
    plain = _plain(label)
    if isinstance(plain, str):
        forms: list[Any] = [str(label).strip(), plain, *(_MISSING if plain == "nan" else ())]
    elif plain.is_integer():
        forms = [plain, repr(plain), *(f"{int(plain):0{width}}" for width in range(2, 12))]
        forms += [str(bool(plain))] if plain in (0, 1) else []
    else:
        forms = [plain, repr(plain), float(np.float32(plain)), pd.to_numeric(label)]
    texts = [form for form in forms if isinstance(form, str)]
    cases = [case(text) for text in texts for case in (str.upper, str.title, str.lower)]
    return forms + cases + [math.nan] * (plain == "nan")


def is_known(codes: Any, column: Column) -> np.ndarray:
    """Tell which labels' codes training had."""
    return np.isin(label_keys(np.array(codes, np.float64)), np.array(column.keys, np.uint32))


def _lookalike(unseen: list[Any], column: Column, texts: list[str]) -> tuple[Any, Any] | None:
    """Return an unseen label and a trained one that differ only in case or type."""
    trained = {_plain(text): text for text in texts}
    pairs = [(label, trained[_plain(label)]) for label in unseen if _plain(label) in trained]
    # A form has a trained key by chance once in 2**32, so few are tried where keys are many.
    tried = [(one, form) for one in unseen[: 200_000 // len(column.keys)] for form in _forms(one)]
    known = is_known([label_code(form) for _, form in tried], column)
    return pairs[0] if pairs else tried[known.argmax()] if known.any() else None


def _shown(label: Any) -> str:
    return repr(label.item() if isinstance(label, np.generic) else label)


def _check_labels(
    given: pd.Series, codes: np.ndarray, column: Column, own: dict[str, float], where: str
) -> None:
    present = ~np.isnan(codes)
    if column.kind == "ordered" and len(strange := given[present & ~np.isin(codes, column.levels)]):
        warn(
            f"{where} has {_shown(strange.iloc[0])}, which is not one of its ordered levels, "
            "so it is treated as missing. Spell the levels as they were for training."
        )
    if not column.keys or (known := is_known(codes, column)).all():
        return
    unseen = [math.nan if pd.isna(label) is True else label for label in given[~known].unique()]
    effect = "An unseen label gets an average over the trained ones."
    if pair := _lookalike(unseen, column, list(own)):
        warn(
            f"{where} has the unseen label {_shown(pair[0])}, which looks like the trained label "
            f"{_shown(pair[1])}. {effect} If they are one, spell it as for training: "
            "read_csv(dtype=str) keeps leading zeros."
        )
    elif present.any() and not known[present].any():
        distinct, n_texts = np.unique(codes[present]), sum(map(is_hashed, own.values()))
        were_text = 0 < len(column.keys) - is_known([math.nan], column).sum() <= n_texts
        is_other_type = were_text and not is_hashed(distinct[0])
        if is_other_type or (len(distinct) > 1 and not isinstance(column, Groups)):
            warn(
                f"{where} has none of the labels that the forest was built on, but others such as "
                f"{_shown(given[present].iloc[0])}. {effect} Unless they are all new groups, "
                "pass the labels as they were for training."
            )


def check_column(
    given: pd.Series, values: np.ndarray, column: Column, labels: Mapping[str, float], where: str
) -> None:
    """Warn if a user's column, encoded as ``values``, is not what it was in training.

    ``labels`` are the `label_entries` of training, as far as they are at hand.
    """
    if column.has_labels:
        return _check_labels(given, values, column, own_entries(column.name, labels.items()), where)
    is_encoded = column.kind != "number" and content(given) == "number"
    if column.kind == "date" and not is_encoded:
        check_zone(given, column.zone, where)
    elif column.kind == "date" and column.period:  # Its era shows whether these are seconds.
        column = Column(column.name, "date", column.centre, _DECADE)
    _check_range(values, column, where, is_encoded)
