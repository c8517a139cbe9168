"""A hazard that is constant within each interval of `split_follow_up`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from pytensor.tensor.random.basic import PoissonRV

from pymc_ridgebart.analysis.engine import Reduction, evaluate
from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.analysis.predictors.forest import ForestPredictor
from pymc_ridgebart.analysis.predictors.model import ModelPredictor
from pymc_ridgebart.analysis.predictors.terms import Terms
from pymc_ridgebart.analysis.rows import EncodedRows
from pymc_ridgebart.analysis.subgroups import Subgroups, read_subgroups
from pymc_ridgebart.inputs.aliases import ColumnName, TableLike
from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.survival.intervals import TIME
from pymc_ridgebart.model.data import without_dims

TIME_ATTRIBUTE = "time_column"  # Where an estimator notes the name that it gave to time.
INSTANT_ATTRIBUTE = "first_instant"  # And `Hazards.instant`.
COARSE_DATA = "coarse_times"  # In its constant data: `Hazards.coarse_times`.
SUBJECT_DATA = "mu_subject"  # And the subject of each of its rows.
_MOST_NAMED = 10
_PROBE_ROWS, _ROUNDING = 50, 1e-6
_MOSTLY = 0.9  # With late entry, rows of two subjects can look like one's.


def _fullness(values: np.ndarray, widths: np.ndarray, are_inner: np.ndarray) -> float:
    """Return the share of the inner rows whose interval an array fills, or 0 if it exceeds one."""
    shares = values / widths
    if shares.min() <= 0 or abs(shares.max() - 1) > _ROUNDING:
        return 0.0
    return float(np.mean(shares[are_inner] > 1 - _ROUNDING)) if are_inner.any() else 1.0


def _hold_exposure(predictor: ModelPredictor, places: np.ndarray, edges: np.ndarray) -> bool:
    """Set any exposure to 1, or its logarithm to 0. It fills a subject's inner intervals."""
    goes_on, widths = np.diff(places) == 1, np.diff(edges)[places]
    are_inner = np.r_[False, goes_on] & np.r_[goes_on, False]
    scores = {
        (key, unit): _fullness(own, widths, are_inner)
        for key, values in predictor.fixed_vectors().items()
        for unit, own in ((1.0, values), (0.0, np.exp(np.minimum(values, 700))))
    }
    if is_found := max(scores.values(), default=0) >= _MOSTLY:
        predictor.hold(*max(scores, key=scores.__getitem__))
    return is_found


def _is_logarithm(predictor: ModelPredictor, has_exposure: bool) -> bool:
    """Tell whether a model's variable is the log hazard, and not the hazard."""
    name = predictor.name
    cure = "Add the hazard, or its logarithm, to the model as a pm.Deterministic, and name that."
    if predictor.observed is not None:
        if not (has_exposure and isinstance(without_dims(predictor.observed).owner.op, PoissonRV)):
            raise ValueError(
                f"of={name!r} is not a Poisson variable that reads the exposure of "
                f"split_follow_up. {cure}"
            )
        return False
    rows, found = predictor.training.at_most(_PROBE_ROWS), []
    for shift in (-1, 1, 0):
        predictor.wiring.shift = shift
        found.append(predictor(rows, max_draws=1))
    low, high, middle = found
    # A forest enters a log hazard as a term, and a hazard through exp.
    if np.allclose(high - middle, middle - low, _ROUNDING, _ROUNDING * np.abs(middle).max()):
        return True
    if (middle <= 0).any():
        raise ValueError(f"of={name!r} is neither a hazard nor a log hazard. {cure}")
    return False


def _time_column(predictor: Predictor, given: ColumnName | None, noted: str | None) -> str:
    if given is not None:
        return predictor.find([given], "time_column")[0].name
    is_lone = len(along := predictor.along) == 1 and "z0" in (*along, *predictor.aliases)
    if (name := noted or (along[0] if is_lone else TIME)) not in along:
        raise ValueError(f"Z has no column {name!r}. Choose time_column from {along}.")
    return name


def _warn_of_other_terms(forest: ForestPredictor) -> None:
    own, names = (forest.name, forest.vectors.name), map(str, forest.draws)
    if others := [name for name in names if name not in own and not name.endswith("__")]:
        warn(
            f"The trace also holds {others[:_MOST_NAMED]}, but only the forest {forest.name!r} is "
            "taken as the log hazard. For the whole model's answer, pass of= and model=. If the "
            f"forest alone is what you want, pass var_name={forest.vectors.name!r}."
        )


class Hazards:
    """The draws of a hazard, with some subjects to evaluate it for.

    Parameters
    ----------
    X, time_column, var_name, offset, by
        As for `survival_curves`.
    varied
        A column other than time that will be set.

    Attributes
    ----------
    edges
        Zero, and the end of each interval.
    is_logarithm
        Whether the predictor is the log hazard, and not the hazard.
    instant
        Events at time 0 are spread over this much time.
    coarse_times
        If times are coarse, the only ones at which survival falls.
    causes
        The labels of the competing events, which are the outputs, or None if there is one.
    """

    def __init__(
        self,
        predictor: Predictor,
        X: TableLike | None,
        time_column: ColumnName | None = None,
        var_name: str | None = None,
        offset: Any = None,
        by: Any = None,
        varied: tuple[str, ...] = (),
    ) -> None:
        if (
            isinstance(predictor, ForestPredictor)
            and offset is None
            and var_name != predictor.vectors.name
        ):
            _warn_of_other_terms(predictor)
        noted = predictor.forests[0].vectors.attrs if predictor.forests else {}
        self.predictor, self.instant = predictor, float(noted.get(INSTANT_ATTRIBUTE, 0))
        self.time = time = _time_column(predictor, time_column, noted.get(TIME_ATTRIBUTE))
        times = predictor.training_for("keep constant_data, which gives the intervals of time")[
            time
        ]
        if (ends := np.unique(times))[0] <= 0:
            raise ValueError(
                f"Column {time!r} holds {ends[0]:g}, but it must hold the ends of intervals that "
                "start at 0. Fit on the time of split_follow_up as it is, or set time_column."
            )
        self.edges, self.is_logarithm = np.r_[0.0, ends], not getattr(predictor, "is_mean", False)
        if isinstance(predictor, ModelPredictor):
            has_exposure = _hold_exposure(predictor, np.searchsorted(ends, times), self.edges)
            self.is_logarithm = _is_logarithm(predictor, has_exposure)
            predictor.usual_rows = self._first_rows(is_asked=False)
        self.rows = (
            self._first_rows(True) if X is None else predictor.new_rows(X, None, [time, *varied])
        )
        self.groups: Subgroups | None = read_subgroups(predictor, self.rows, by, X)
        coarse = predictor.constants.get(COARSE_DATA) if INSTANT_ATTRIBUTE in noted else None
        self.coarse_times = None if coarse is None else coarse.values
        self.terms = Terms.read(predictor.forests[0]) if noted else None
        causes = list(
            self.terms.classes if self.terms else next(iter(predictor.outputs.values()), ())
        )
        self.causes = causes or None
        predictor.check_paired(X, offset=offset)
        self._offsets = None if offset is None else self._read_offsets(offset)

    def _first_rows(self, is_asked: bool) -> EncodedRows:
        """Return each subject's first row. Within a subject, only time changes, and it rises."""
        predictor, rows = self.predictor, self.predictor.rows(None, None)
        if (subjects := predictor.constants.get(SUBJECT_DATA)) is not None:
            return rows.take(np.diff(subjects.values, prepend=-1) != 0)
        is_other = np.diff(predictor.profiles([self.time], rows)) != 0
        rows = rows.take(np.r_[True, (np.diff(rows[self.time]) <= 0) | is_other])
        if is_asked and rows[self.time].max() > self.edges[1]:
            warn(
                "Some subjects entered late, so the trace cannot tell all of them apart, and two "
                "with equal columns may count as one. Pass the subjects as X."
            )
        return rows

    def checked_times(self, times: Any, argument: str) -> np.ndarray:
        """Return times as floats, and warn of those that no subject was followed for."""
        given = np.atleast_1d(times)
        is_numeric = given.ndim == 1 and given.size and given.dtype.kind in "iuf"
        if not (is_numeric and np.isfinite(given).all() and given.min() >= 0):
            raise ValueError(
                f"{argument}={times!r} is not allowed. Pass finite numbers of 0 or more, in the "
                "units of follow-up."
            )
        if given.max() > self.edges[-1]:
            warn(
                f"{argument} reaches {given.max():g}, beyond the last follow-up at "
                f"{self.edges[-1]:g}. The last interval's hazard is carried on, which the data "
                f"cannot support. Keep {argument} within follow-up."
            )
        return given.astype(float)

    def reduction(
        self, compute: Callable[[np.ndarray, EncodedRows], np.ndarray], width: int
    ) -> Reduction:
        """Return what hands (draw, cause, row, interval) hazards to a function, with their rows."""

        def reduce(values: np.ndarray, rows: EncodedRows, numbers: np.ndarray) -> np.ndarray:
            rates = np.exp(values) if self.is_logarithm else values
            if self._offsets is not None:
                rates = rates * np.exp(self._offsets[numbers][:, None, rows["offset",], None])
            return compute(rates, rows)

        return Reduction(reduce, width)

    def answer(
        self, compute: Callable[[np.ndarray, EncodedRows], np.ndarray], width: int, **more: Any
    ) -> np.ndarray:
        """Return such a function's (draw, cause, row or label, time) values."""
        more |= {} if self._offsets is None else {"offset": np.arange(len(self.rows))}
        rows = self.rows.assign({(name,): values for name, values in more.items()})
        then, by = self.reduction(compute, width), self.groups.codes if self.groups else None
        return evaluate(self.predictor, rows, {self.time: self.edges[1:]}, then=then, by=by)

    def _read_offsets(self, offset: Any) -> np.ndarray:
        """Return what the model adds to the forest, as (draw, row)."""
        draws, count = self.predictor.numbers, len(self.rows)
        shape, dims = (*draws.shape, count), draws.dims
        if isinstance(offset, xr.DataArray):
            offset = offset.sel({dim: draws[dim] for dim in dims if dim in offset.coords})
            own = [dim for dim in offset.dims if dim not in dims]
            missing = [dim for dim in dims if dim not in offset.dims] + ["row"] * (not own)
            offset = offset.expand_dims(missing).transpose(*dims, ...).values
        try:
            return np.broadcast_to(np.asarray(offset, float), shape).reshape(-1, count)
        except ValueError:
            raise ValueError(
                f"offset has the shape {np.shape(offset)}. Pass one number for each of X's {count} "
                "rows, or draws of those as a DataArray, which is thinned with the forest, such as "
                "posterior['effect'].sel(hospital=of_each_row)."
            ) from None

    def clock(self, times: np.ndarray) -> np.ndarray:
        """Return how far the hazard has run by each time: to the last coarse time, if any."""
        times = np.maximum(times, self.instant)
        if self.coarse_times is None:
            return times
        passed = np.r_[0, self.coarse_times][np.searchsorted(self.coarse_times, times, "right")]
        return np.where(times > self.edges[-1], times, passed)

    def time_within(self, clock: np.ndarray) -> np.ndarray:
        """Return as (interval, time) how much of each interval has passed. The last has no end."""
        widths = np.r_[np.diff(self.edges)[:-1], np.inf]
        return np.clip(clock - self.edges[:-1, None], 0, widths[:, None])

    def survival(self, rates: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return as (draw, 1, row, time) the chance of no event of any cause."""
        return np.exp(-rates.sum(1, keepdims=True) @ self.time_within(self.clock(times)))

    def label(self, values: np.ndarray, name: str, **coords: Any) -> xr.DataArray:
        """Label (draw, cause, row or label, time) values. Axes without coordinates go."""
        groups, draws = self.groups, self.predictor.numbers
        coords = (
            {groups.dim: groups.labels} if groups else {"row": np.arange(len(self.rows))}
        ) | coords
        values = np.moveaxis(values, 1, -1).reshape(*draws.shape, *map(len, coords.values()))
        return xr.DataArray(values, draws.coords, (*draws.dims, *coords), name).assign_coords(
            coords
        )
