"""Whether another input is a column in other units or codes, or plainly depends on it.

All that is known of either is their training values. A correlation is no dependence: a confounder
keeps its values while a treatment changes.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from pymc_ridgebart.analysis.predictors.base import Conversion
from pymc_ridgebart.analysis.rows import classes

_ROUNDING = 1e-6  # Of an input's spread.
_PLAIN = 0.1  # The most that a column may leave of an input's error: a correlation of 0.995.
_FEW = 6  # So many distinct numbers are too few to have neighbours, and count as labels.
_NEIGHBOURS, _PROBES, _LEAST_PROBES = 7, 300, 5
_MOST_ROWS, _MOST_PARTNERS = 20_000, 50
_REAL, _CHANCE = 4.5, 3.0  # Standard scores of a rank correlation.


@dataclass(frozen=True, eq=False)
class Input:
    """An input's training value at each row, and what a message calls it.

    An index holds labels that pick from some array, such as the effects of groups.
    """

    called: str
    values: np.ndarray
    has_labels: bool = False
    is_index: bool = False


def refusal(message: str) -> Callable[[np.ndarray], NoReturn]:
    """Return a conversion that refuses all values."""

    def refuse(values: np.ndarray) -> NoReturn:
        raise ValueError(message)

    return refuse


def _in_units(x: np.ndarray, u: np.ndarray, has_labels: bool) -> Conversion | None:
    known = np.isfinite(x) & np.isfinite(u)
    x, u = x[known], u[known]
    if not len(x) or np.allclose(x, u, 0, _ROUNDING * np.ptp(x) * (not has_labels)):
        return np.asarray if len(x) else None
    if has_labels or not np.ptp(x) or not np.ptp(u):
        return None
    middle, level = x.mean(), u.mean()
    slope = (x - middle) @ (u - level) / np.sum((x - middle) ** 2)
    rounding = _ROUNDING * np.ptp(u) + 1e-7 * np.abs(u) * (u == u.astype(np.float32)).all()
    if (np.abs(level + slope * (x - middle) - u) > np.minimum(rounding, np.ptp(u) / 1000)).any():
        return None
    return lambda values: level + slope * (values - middle)


def _looked_up(x: np.ndarray, u: np.ndarray, refuse: Conversion) -> Conversion | None:
    """Return the map from each value of training to its one value of the input, if it has one."""
    known = ~np.isnan(u)
    pairs = pd.DataFrame({"x": x[known], "u": u[known]}).drop_duplicates()
    if not (index := pd.Index(pairs["x"])).is_unique:
        return None

    def convert(values: np.ndarray) -> np.ndarray:
        places = index.get_indexer(np.ravel(values)).reshape(np.shape(values))
        return refuse(values) if (places < 0).any() else pairs["u"].to_numpy()[places]

    return convert


def same_column(column: Input, other: Input, refuse: Conversion) -> Conversion:
    """Return the map to an input that is known to be a column, in some units or codes."""
    x, u = column.values, other.values
    return _in_units(x, u, column.has_labels) or _looked_up(x, u, refuse) or refuse


def copy_of(column: Input, other: Input, refuse: Conversion) -> Conversion | None:
    """Return the map to an input whose values show it to be a column in other units or codes."""
    x, u = column.values, other.values
    n_values, n_others = (pd.Series(one).nunique() for one in (x, u))
    if min(n_values, n_others) < 2:
        return None
    if found := _in_units(x, u, column.has_labels or other.has_labels):
        return found
    if 2 * n_values > len(x) or not (found := _looked_up(x, u, refuse)):
        return None
    ordered = pd.Series(u[np.argsort(x)]).dropna()
    is_monotone = ordered.is_monotonic_increasing or ordered.is_monotonic_decreasing
    # Two numbers that are constant within the same groups need have nothing to do with each other.
    return found if column.has_labels or is_monotone else None


def _filled(one: Input, rows: np.ndarray) -> np.ndarray:
    values = one.values[rows]
    if one.has_labels or not np.isfinite(values).any():
        return pd.factorize(values, sort=True, use_na_sentinel=False)[0].astype(float)
    return np.where(np.isfinite(values), values, values[np.isfinite(values)].mean())


def _errors(given: list[tuple[np.ndarray, bool]], targets: np.ndarray) -> np.ndarray:
    """Return the mean error of predicting each target from the other rows that are most alike.

    Labels must be equal, and in numbers the prediction is linear in each and in their product.
    """
    cells = classes((values for values, _ in given), len(targets))
    sizes, (_, firsts) = np.bincount(cells), np.unique(cells, return_index=True)
    means = pd.DataFrame(targets).groupby(cells).mean().to_numpy()
    is_tied = sizes[cells] > 1
    within = np.abs(targets - means[cells]).sum(0) / max(is_tied.sum(), 1)
    numbers = [values[firsts] for values, has_labels in given if not has_labels]
    if not numbers:
        return within if 2 * is_tied.sum() > len(cells) else within + np.inf
    strata = classes((values[firsts] for values, has_labels in given if has_labels), len(firsts))
    tree = KDTree(
        np.column_stack([3 * strata, *(stats.rankdata(one) / len(one) for one in numbers)])
    )
    probes = np.random.default_rng(0).permutation(len(firsts))[:_PROBES]
    distances, near = tree.query(
        tree.data[probes], range(2, _NEIGHBOURS + 2), distance_upper_bound=2
    )
    is_near = np.isfinite(distances)
    near = np.where(is_near, near, probes[:, None])
    terms = [(one[near] - one[probes, None]) / (one.std() or 1) for one in numbers]
    terms += [terms[0] * terms[-1]] * (len(terms) - 1)
    weights = np.linalg.pinv(np.stack([1.0 * is_near, *terms], -1), 1e-10)[:, 0]
    usable = is_near.sum(1) > len(terms)
    if usable.sum() < _LEAST_PROBES:
        return within + np.inf
    errors = np.einsum("pn,pnt->pt", weights, means[near]) - means[probes]
    return within + np.abs(errors[usable]).mean(0)


def _is_product(x: np.ndarray, u: np.ndarray, has_labels: bool) -> bool:
    """Tell whether an input is the column times something unrelated, which the model lacks."""
    if len(levels := np.unique(x)) <= _FEW:  # It is then constant throughout one of the values.
        parts = ((u[x == level], u[x != level]) for level in levels)
        return any(
            len(own) >= 20 and not np.ptp(own) and np.mean(rest != own[0]) > 0.25
            for own, rest in parts
        )

    def score(first: np.ndarray, second: np.ndarray) -> float:
        return stats.spearmanr(first, second).statistic * len(first) ** 0.5 if np.ptp(second) else 0

    for centred in () if has_labels else (x, x - x.mean()):
        _, rows = np.unique(np.where(centred, centred, np.nan), return_index=True)
        rows = np.random.default_rng(0).permutation(rows[centred[rows] != 0])[:_PROBES]
        own, values = centred[rows], u[rows]
        size, quotient = np.abs(own), np.round(values / own / (np.abs(values / own).max() or 1), 9)
        if np.quantile(size, 0.9) < 2 * np.quantile(size, 0.1) or score(size, abs(values)) < _REAL:
            continue
        # Noise that is added to the column has a constant spread, where a factor's grows with it.
        spread = abs(score(size, abs(quotient - np.median(quotient))))
        added = abs(score(size, abs(values - np.polyval(np.polyfit(own, values, 1), own))))
        if abs(score(size, quotient)) < _CHANCE and spread < min(_CHANCE, added / 2):
            return True
    return False


def shares_values(x: np.ndarray, u: np.ndarray) -> bool:
    """Tell whether an input is made of a column's own values, as a lag of it is."""
    own, others = np.unique(x[np.isfinite(x)]), np.unique(u[np.isfinite(u)])
    # Rounded values lie on a common grid, and so are shared by chance.
    gaps = np.diff(own)
    is_fine = len(own) > 3 * _FEW and len(np.unique(np.round(gaps / gaps.min(), 6))) > 0.9 * len(
        gaps
    )
    return is_fine and len(others) > 3 * _FEW and bool(np.isin(others, own).mean() > 0.5)


def _dependents(column: Input, examined: list[Input], partners: list[Input]) -> np.ndarray:
    """Mark the inputs that a column determines, alone or with any one partner."""
    rows = np.flatnonzero(np.isfinite(column.values) | column.has_labels)[:_MOST_ROWS]

    def read(one: Input) -> tuple[np.ndarray, bool]:
        values = _filled(one, rows)
        return values, one.has_labels or len(pd.unique(values)) <= _FEW

    own, targets = read(column), np.column_stack([_filled(one, rows) for one in examined])
    spreads, are_indexes = _errors([], targets), np.array([one.is_index for one in examined])
    found = np.array(
        [
            not one.has_labels and (_is_product(own[0], u, own[1]) or shares_values(own[0], u))
            for one, u in zip(examined, targets.T, strict=True)
        ]
    )
    for partner in [None, *partners[:_MOST_PARTNERS]]:
        others = [] if partner is None else [read(partner)]
        given = [own, *others]
        are_labels = others and all(has_labels for _, has_labels in given)
        if are_labels and classes((values for values, _ in given), len(rows)).max() >= _FEW**2:
            continue  # Each cell may be one subject, with anything constant in it.
        errors = _errors(given, targets)
        # A cluster's index is determined by its arm and its pair, but does not move with either.
        are_open = (errors < _PLAIN * spreads) & ~(are_indexes & bool(partner and partner.is_index))
        if are_open.any():
            before = np.minimum(_errors(others, targets), spreads)
            found |= are_open & (errors < _PLAIN * before) & (before > _ROUNDING * spreads)
    return found


def relations(
    name: str, column: Input, inputs: dict[Hashable, Input], examined: list[Hashable], cure: str
) -> dict[Hashable, Conversion]:
    """Return how the examined inputs follow a column. Those that plainly cannot, refuse."""
    found: dict[Hashable, Conversion] = {}
    refusals = {
        key: refusal(
            f"The answer also reads {inputs[key].called}, which depends on {name!r} in the "
            f"training rows, but cannot be changed with it to the values asked for. {cure}"
        )
        for key in examined
    }
    for key in examined:
        if convert := copy_of(column, inputs[key], refusals[key]):
            found[key] = convert
    count = pd.Series(column.values).nunique()
    # An index with a number for each value is of groups, and the column is a property of those.
    rest = [
        key
        for key in examined
        if key not in found
        and pd.Series(inputs[key].values).nunique() not in (0, 1, count * inputs[key].is_index)
    ]
    if not rest or count < 2:
        return found
    partners = [one for key, one in inputs.items() if key not in found]
    marks = _dependents(column, [inputs[key] for key in rest], partners)
    for key in (key for key, is_dependent in zip(rest, marks, strict=True) if is_dependent):
        is_coded = _FEW < count <= len(column.values) / 2
        convert = _looked_up(column.values, inputs[key].values, refusals[key]) if is_coded else None
        found[key] = convert or refusals[key]
    return found
