"""The engine of every answer: set columns in some rows, predict, and subtract or average."""

import itertools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from rich.console import Console
from rich.progress import track
from scipy import sparse

from pymc_ridgebart.analysis.predictors.base import Predictor, Values
from pymc_ridgebart.analysis.rows import EncodedRows, classes
from pymc_ridgebart.inputs.aliases import InverseLink

_ROWS_PER_PIECE, _VALUES_PER_PIECE = 100_000, 500_000
_LEAST_DRAWS = 4  # Of a piece, so that threads can share it.
_VALUES_PER_SUMMARY = 2_000_000
# Many batches give an interval its tails, but each arranges its rows anew.
_BATCHES, _VALUES_OF_ALL_BATCHES = (16, 64), 50_000_000
_LONG_WAIT = 100_000_000  # Values, which take some seconds.
_NUDGE = 1e-5  # Of a value, within bounds: small to a logarithm, and large to float64's rounding.
_LINK_CURE = "Pass one that maps an array to an array, such as np.exp or scipy.special.expit."
# By column: its value at each point, or the key of another column that holds one for each row.
Settings: TypeAlias = Mapping[str, Any]


class Reduction(NamedTuple):
    """What turns (draw, output, row, point) values into others, ``width`` of them to a row.

    The function also gets the rows, and the numbers of the draws.
    """

    function: Callable[[np.ndarray, EncodedRows, np.ndarray], np.ndarray]
    width: int


def _linked(values: np.ndarray, link: InverseLink) -> np.ndarray:
    """Apply a link to (..., output, row) values."""
    if link is None:
        return values
    if not callable(link):
        raise ValueError(f"inverse_link={link!r} is not a function. {_LINK_CURE}")
    linked = link(values)
    linked = np.asarray(linked.eval() if hasattr(linked, "eval") else linked, float)  # pm.math's.
    if linked.shape != values.shape:
        raise ValueError(f"inverse_link changed the shape of the values. {_LINK_CURE}")
    return linked


def _values_of(setting: Any, rows: EncodedRows, points: np.ndarray) -> np.ndarray:
    """Return a setting's (row, point) values. Either axis may have the length 1."""
    if isinstance(setting, tuple):
        return rows[setting][:, None]
    return np.atleast_1d(setting).take(points, mode="clip")[None]


class _Question:
    """A predictor under one lot of settings, or under the two whose answers are subtracted."""

    def __init__(
        self, predictor: Predictor, sides: list[Settings], slope: str | None, link: InverseLink
    ) -> None:
        self.predictor, self.sides, self.slope, self.link = predictor, sides, slope, link
        self.followers = {
            name: predictor.followers(name, {*sides[0]} - {name}) for name in sides[0]
        }

    def _changed(
        self, rows: EncodedRows, points: np.ndarray
    ) -> tuple[EncodedRows, np.ndarray | None]:
        """Return each side's rows at some points, which vary fastest, and any nudge's size."""
        shape = len(self.sides), len(rows), len(points)
        columns: dict[Hashable, np.ndarray] = {}
        nudges, step = {}, None
        for name, followers in self.followers.items():
            parts = [_values_of(side[name], rows, points) for side in self.sides]
            values = np.array(np.broadcast_arrays(*parts), float)
            if name == self.slope:
                scale = self.predictor.columns[name].scale
                sizes = np.clip(np.abs(np.where(values, values, scale)), 1e-6 * scale, scale)
                step = np.maximum(_NUDGE * sizes, 1000 * np.spacing(np.abs(values)))
                step = (values + step * np.reshape([1, -1], (2, 1, 1))) - values
            for key, convert in followers.items():
                own = convert(values)
                columns[key] = np.broadcast_to(own, shape).ravel()
                if step is not None and name == self.slope:
                    nudges[key] = np.broadcast_to(convert(values + step) - own, shape).ravel()
        if shape[0] * shape[2] > 1:
            kept = {key: own for key, own in rows.columns.items() if key not in columns}
            rows = replace(rows, columns=kept).take(np.indices(shape)[1].ravel())
        changed = replace(
            rows.assign(columns), changed=rows.changed | {*columns}, nudges=rows.nudges | nudges
        )
        return changed, None if step is None else (step[0] - step[1])

    def at(self, rows: EncodedRows, points: np.ndarray, draws: tuple[int, ...] = (-1,)) -> Values:
        """Prepare a function from draws' numbers to (draw, output, row, point) answers."""
        changed, step = self._changed(rows, points)
        values_of = self.predictor.at(changed)

        def answers(numbers: np.ndarray) -> np.ndarray:
            values = values_of(numbers)
            values = values.reshape(*draws, *values.shape[1:])
            first, *rest = (
                _linked(one, self.link) for one in np.split(values, len(self.sides), -1)
            )
            found = (first - rest[0] if rest else first).reshape(
                len(numbers), -1, len(rows), len(points)
            )
            return found if step is None else found / step

        return answers


def merged(rows: EncodedRows, ignored: Any = ()) -> tuple[EncodedRows, np.ndarray]:
    """Return the distinct rows, and where each row is among them, if that saves a half."""
    columns = [own for key, own in rows.columns.items() if key not in ignored]
    back = classes([*columns, *rows.nudges.values()], len(rows))
    if 2 * (back.max() + 1) > len(rows):
        return rows, np.arange(len(rows))
    return rows.take(np.unique(back, return_index=True)[1]), back


def evaluate(
    predictor: Predictor,
    rows: EncodedRows,
    settings: Settings | None = None,
    *,
    minus: Settings | None = None,
    slope: str | None = None,
    link: InverseLink = None,
    then: Reduction | None = None,
    by: np.ndarray | None = None,
    weights: np.ndarray | None = None,
    means: np.ndarray | None = None,
    numbers: np.ndarray | None = None,
    progressbar: bool = False,
) -> np.ndarray:
    """Return (draw, output, row or label, point) answers, having worked in pieces.

    Parameters
    ----------
    settings, minus
        The columns that are set, and other values for some of them, whose answer is subtracted.
    slope
        One of those columns, along which to differentiate.
    link, then
        What values go through before they are subtracted, and what they go through after.
    by, weights
        Each row's label, counted from 0, over whose rows to average, and its weight in that.
    means
        An (output, row, point) array, to be filled with each row's mean over the draws.
    numbers
        The draws, if not all.
    """
    settings = settings or {}
    sides = (
        [settings] if minus is None and slope is None else [settings, {**settings, **(minus or {})}]
    )
    question = _Question(predictor, sides, slope, link)
    n_points = max(
        (np.size(one) for one in settings.values() if not isinstance(one, tuple)), default=1
    )
    numbers, points = (
        predictor.numbers.values.ravel() if numbers is None else numbers,
        np.arange(n_points),
    )
    if link is not None and by is None:  # It may hold a number for each row, or for each chain.
        return question.at(rows, points, predictor.numbers.shape)(numbers)
    distinct, back = merged(rows, {key for own in question.followers.values() for key in own})
    if by is not None:
        weights = np.ones(len(by)) if weights is None else weights
        shares = sparse.csc_array((weights / np.bincount(by, weights)[by], (by, back)))
    room = max(_ROWS_PER_PIECE // len(sides), 1)
    width = n_points if then else min(max(room // len(distinct), 1), n_points)
    height = min(max(room // width, 1), len(distinct))
    per_draw = predictor.n_outputs * len(sides) * height * max(width, then.width if then else 0)
    depth, result = max(_VALUES_PER_PIECE // per_draw, _LEAST_DRAWS), None
    totals = None if means is None else np.zeros((len(means), len(distinct), n_points))
    starts = (
        range(0, *one)
        for one in ((len(distinct), height), (n_points, width), (len(numbers), depth))
    )
    pieces: Any = list(itertools.product(*starts))
    if progressbar and len(numbers) * len(distinct) * n_points >= _LONG_WAIT:
        pieces = track(pieces, "Predicting", console=Console(stderr=True))
    for row, point, draw in pieces:
        run, span, draws = (
            slice(row, row + height),
            slice(point, point + width),
            slice(draw, draw + depth),
        )
        if not draw:
            answers = question.at(part := distinct.take(run), points[span])
        values = answers(numbers[draws])
        if then:
            values, span = then.function(values, part, numbers[draws]), slice(None)
        if result is None:
            count = len(distinct) if by is None else by.max() + 1
            result = np.zeros(
                (len(numbers), len(values[0]), count, values.shape[-1] if then else n_points)
            )
        if totals is not None:
            totals[:, run, span] += values.sum(0)
        if by is None:
            result[draws, :, run, span] = values
        else:
            by_row = np.moveaxis(values, 2, 0)
            own = shares if height == len(distinct) else shares[:, run]
            sums = (own @ by_row.reshape(len(by_row), -1)).reshape(-1, *by_row.shape[1:])
            result[draws, ..., span] += np.moveaxis(sums, 0, 2)
    if means is not None and totals is not None:
        means[:] = totals[:, back] / len(numbers)
    assert result is not None
    return result if by is not None or distinct is rows else result.take(back, 2)


def by_batch(
    predictor: Predictor,
    compute: Callable[[np.ndarray, np.random.Generator], np.ndarray],
    n_rows: int,
) -> np.ndarray:
    """Join the (draw, ...) results of batches of draws, each of which samples so many rows.

    The error of a sample that all draws shared would move them alike, and no interval show it.
    """
    count = np.clip(_VALUES_OF_ALL_BATCHES // (n_rows * 2 * len(predictor.columns)), *_BATCHES)
    generator, n_draws = np.random.default_rng(0), predictor.numbers.size
    # Shuffled, so that a thinned result still holds many samples.
    batches = np.array_split(generator.permutation(n_draws), min(n_draws, count))
    parts = [compute(batch, generator) for batch in batches]
    return np.concatenate(parts)[np.argsort(np.concatenate(batches))]


def summarise(
    predictor: Predictor,
    rows: EncodedRows,
    summary: Callable[[np.ndarray], np.ndarray],
    settings: Settings | None = None,
    *,
    by: np.ndarray | None = None,
    **question: Any,
) -> np.ndarray:
    """Return a (..., row or label) summary of `evaluate`'s draws, which are never all in memory.

    The summary gets (draw, output and point, row) values. The labels of ``by`` must be sorted.
    """
    rows, back = merged(rows, settings or ()) if by is None else (rows, np.arange(by[-1] + 1))
    width = question["then"].width if "then" in question else 1
    size, parts = (
        max(_VALUES_PER_SUMMARY // (predictor.numbers.size * predictor.n_outputs * width), 1),
        [],
    )
    for start in range(0, back.max() + 1, size):
        run = (
            slice(start, start + size)
            if by is None
            else slice(*np.searchsorted(by, [start, start + size]))
        )
        labels = None if by is None else by[run] - start
        values = evaluate(predictor, rows.take(run), settings, by=labels, **question)
        parts.append(summary(np.moveaxis(values, 2, -1).reshape(len(values), -1, values.shape[2])))
    return np.concatenate(parts, -1)[..., back]
