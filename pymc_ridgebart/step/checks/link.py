"""Catching a function whose prior is not on the scale that the likelihood gives it.

Distance alone does not show that: raw counts under an exponential give a scale so wide that the
truth is within it. So the density is also asked where each row would put the function, and a
`loc` that describes those values only after an inverse link was read from a raw response.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import ancestors, toposort
from scipy import special

from pymc_ridgebart.inputs.checks.warning import warn
from pymc_ridgebart.inputs.specification.response import read_response
from pymc_ridgebart.model.binding import Binding
from pymc_ridgebart.model.data import current_value
from pymc_ridgebart.model.distribution import is_forest
from pymc_ridgebart.model.ops import evaluations
from pymc_ridgebart.step.densities.fit import Density
from pymc_ridgebart.step.densities.joint import Point
from pymc_ridgebart.step.densities.row_peaks import LINK_RANGE, Probe

_INVERSE_LINKS = {"log": np.exp, "logit": special.expit, "probit": special.ndtr}
_CENTRE_TOLERANCE, _SCALE_TOLERANCE = 0.05, 1.5
_FAR = 5  # In scales.
_EXPLOSION = 1e8  # The growth of the gradient over one scale that only an exponential gives.
_SHIFTS = [sign * 4.0**power for power in range(-1, 16) for sign in (1, -1)]
# Parts of the names of operations that undo a link, and of distributions that may hold one.
_LINK_OPERATIONS = {"exp", "exp2", "expm1", "sigmoid", "softplus", "tanh", "erf", "erfc", "erfcx"}
_OPAQUE = ("softmax", "lognormal", "logitnormal", "custom", "opfromgraph", "scan")
_CURES = {
    "log": "Pass link='log' to RidgeBART",
    "logit": "Pass link='logit' to RidgeBART, with y / trials for binomial counts",
    "probit": "Pass link='probit' to RidgeBART, with y / trials for binomial counts",
    "classes": "No link= suits class codes: leave y out of RidgeBART",
    "unknown": "Pass y and the link= that matches the likelihood ('log', 'logit' or 'probit')",
}


def check_link(binding: Binding, density: Density, point: Point) -> None:
    """Warn of a function on the wrong scale, and refuse raw observations under an exponential."""
    description, name = binding.prior.description, binding.name
    fit = np.repeat(np.array(description.loc, float)[:, None], binding.n_rows, axis=1)
    observations = list(_observations(binding)) if max(description.loc) > 0 else []
    may_lack_link = not _is_read_without_link(binding)
    with np.errstate(all="ignore"):
        density = density.given(point)
        if _has_idle_centre(density, fit, observations):
            _warn(name, description.loc[0], "only the differences of its outputs count", "classes")
            return
        if density(fit) == -math.inf:
            fit[:] = 0  # So that one output's overflow does not hide the others.
        for output, (loc, scale) in enumerate(zip(description.loc, description.scale, strict=True)):
            probe = Probe(density, fit, output)
            link, hopeless = (
                _missing_link(probe, loc, scale, observations) if may_lack_link else (None, False)
            )
            if hopeless:
                raise ValueError(
                    f"{name!r} is centred on the raw values of y, at {loc:.4g}, but the model "
                    f"exponentiates it. {_CURES['log']}, or set loc= and scale=."
                )
            if link:
                _warn(name, loc, "the likelihood reads it on another scale than that of y", link)
                return
            level = _distant_level(probe, loc, scale)
            if level is not None and not _others_may_explain(binding, point, probe, level):
                _warn(name, loc, f"the data put it far from there, for scale={scale:.4g}")
                return


def _warn(name: str, loc: float, fault: str, link: str = "unknown") -> None:
    warn(
        f"{name!r} is centred on {loc:.4g}, but {fault}, so the fit may be far off. "
        f"{_CURES[link]}, or set loc= and scale=."
    )


def _observations(binding: Binding) -> Iterator[np.ndarray]:
    """Yield each observed variable's values, and those of its parts that match an output."""
    model, n_outputs = binding.model, binding.prior.description.n_outputs
    for variable in model.observed_RVs:
        with contextlib.suppress(ValueError):  # Observations that are not fixed describe no y.
            values = np.asarray(current_value(model.rvs_to_values[variable], "y", model), float)
            yield values.ravel()
            if values.ndim == 2 and n_outputs in values.shape:
                yield from values if len(values) == n_outputs else values.T


def _is_read_from(values: np.ndarray, loc: float, scale: float | None = None) -> bool:
    """Tell whether loc, and scale if it is given, are about what these values give as a raw y."""
    values = values[np.isfinite(values)]
    if loc <= 0 or not len(values) or values.min() < 0 or values.min() == values.max():
        return False
    centre, spread = read_response(values, "identity")
    centres = centre, values.mean(), np.median(values)
    spreads = spread, np.ptp(values) / 4
    return any(abs(loc - one) <= _CENTRE_TOLERANCE * one for one in centres) and (
        scale is None
        or any(1 / _SCALE_TOLERANCE < one / scale < _SCALE_TOLERANCE for one in spreads)
    )


def _has_idle_centre(density: Density, fit: np.ndarray, observations: list[np.ndarray]) -> bool:
    """Tell whether the outputs share a centre that cancels, as in a softmax of class codes."""
    if len(fit) == 1 or fit[0, 0] <= 0 or np.ptp(fit) > 0:
        return False
    if observations and all(np.isin(values, (0, 1)).all() for values in observations):
        return False  # Zeros and ones are read on the logit scale, which suits a softmax.
    level, one_moved = np.zeros((2, *fit.shape))
    one_moved[0] = 1
    start = density(level)
    return math.isclose(density(level + 1), start) and not math.isclose(density(one_moved), start)


def _missing_link(
    probe: Probe, loc: float, scale: float, observations: list[np.ndarray]
) -> tuple[str | None, bool]:
    """Return the link that a raw y needed, if any, and whether to refuse the model for it."""
    if loc <= 0 or (searched := probe.peaks()) is None:
        return None, False
    peaks, found = searched
    one_sided, bent = probe.is_one_sided(loc), probe.is_bent(peaks, found)
    # A loc beyond all the data is evidence enough. Otherwise the scale must be the raw one too.
    raw_scale = None if one_sided else scale
    sources = [values for values in observations if _is_read_from(values, loc, raw_scale)]
    exponential = bent and probe.is_exponential(peaks, found)
    # The links agree on small shares, so first try the one that the density's shape suggests.
    for link in ("logit", "probit", "log") if bent and not exponential else _INVERSE_LINKS:
        if _is_read_from(_INVERSE_LINKS[link](peaks), loc, raw_scale):
            return link, link == "log" and exponential and bool(sources)
    if sources and one_sided and bent:
        shares = all(((values > 0) & (values < 1)).all() for values in sources)
        return ("log", True) if exponential and not shares else ("unknown", False)
    for values in sources:
        if len(values) != len(peaks) or not _is_read_from(values, loc, scale):
            continue
        # Censored rows have no peak, so compare the others one by one.
        if found.any() and np.allclose(np.exp(peaks[found]), values[found], _CENTRE_TOLERANCE):
            return "log", bent
        gaps = (peaks - values)[found]
        if values.max() <= 1 and bent and gaps.std() > 0.25 * values.std():
            return "unknown", False
        # The lowest and the highest class each want the function as far out as it will go.
        ends = np.isin(values, (values.min(), values.max()))
        codes = (values % 1 == 0).all() and values.max() < LINK_RANGE / 2
        censored = len(gaps) and abs(gaps).max() < 0.01
        if codes and not censored and not found[ends].any():
            return "classes", False
    return None, False


def _distant_level(probe: Probe, loc: float, scale: float) -> float | None:
    """Return a level far from loc that the data pull the function beyond, if there is one."""
    if (at_loc := probe.scores(loc)) is None:
        return None
    direction = np.sign(at_loc.sum())
    level = loc + direction * _FAR * scale
    # Beyond, in spite of the prior's pull back to loc.
    if (far := probe.scores(level)) is not None and direction * far.sum() * scale > _FAR:
        return level
    near = probe.scores(loc + direction * scale)
    if near is not None and 1 < direction * near.sum() < abs(at_loc.sum()) / _EXPLOSION:
        return loc + direction * scale
    return None


def _others_may_explain(binding: Binding, point: Point, probe: Probe, level: float) -> bool:
    """Tell whether another variable can turn a row's score, as an intercept can but no noise."""
    model, scores, density = binding.model, probe.scores(level), probe.density
    for variable in model.free_RVs:
        name = model.rvs_to_values[variable].name
        if density.given(point | {name: point[name] + 1}) is density:
            continue
        if is_forest(variable) or point[name].dtype.kind != "f":
            return True
        for shift in _SHIFTS:
            shifted = density.given(point | {name: point[name] + shift})
            moved = Probe(shifted, probe.fit, probe.output).scores(level)
            if moved is not None and scores is not None and _turned(scores, moved, shift):
                return True
    return False


def _turned(before: np.ndarray, after: np.ndarray, shift: float) -> bool:
    # After a large shift of a variable on the log scale, a few rows turn by rounding alone.
    turned = before * after < 0
    return bool(turned.any() if abs(shift) < LINK_RANGE / 2 else turned.mean() > 0.5)


def _names(op: Any) -> str:
    inner = (getattr(op, name, None) for name in ("base_rv_op", "core_op"))
    own = f"{type(op).__name__} {getattr(op, 'name', '')}".lower().replace("_", "")
    return " ".join([own, *(_names(one) for one in inner if one is not None)])


def _may_hold_link(node: Apply, reached: set[Any]) -> bool:
    scalar = type(getattr(node.op, "scalar_op", None)).__name__.lower()
    if scalar == "pow":
        return node.inputs[1] in reached
    is_ours = type(node.op).__module__.startswith(("pymc.", "pytensor."))
    return scalar in _LINK_OPERATIONS or not is_ours or any(map(_names(node.op).count, _OPAQUE))


def _is_read_without_link(binding: Binding) -> bool:
    """Tell whether the function reaches observed variables alone, and through no inverse link.

    The density's shape cannot show this: truncation or skew bends it as a link would.
    """
    model = binding.model
    forest = model.values_to_rvs[binding.value]
    if forest in ancestors(model.potentials):
        return False
    uses = evaluations(model.basic_RVs, forest)
    reached = set(uses)
    for node in toposort(model.basic_RVs, uses):
        if not reached.isdisjoint(node.inputs):
            if _may_hold_link(node, reached):
                return False
            reached.update(node.outputs)
    return not reached.isdisjoint(model.observed_RVs)
