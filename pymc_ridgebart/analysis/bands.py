"""Credible bands that hold whole curves."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from pymc_ridgebart.inputs import options

_SAMPLE_DIMS = "chain", "draw", "sample"
_ROUNDING = 1e-9  # Keeps the curve that sets the band's width inside it.
_WILD = 1.5  # Times the band's reach. Gaussian curves hardly ever go so far.


def interval_probability(ci_prob: float | None) -> float:
    """Return the user's probability for an interval, or else ArviZ's."""
    if ci_prob is None:
        import arviz as az  # Slow to import, and sampling does not need it.

        return az.rcParams["stats.ci_prob"]
    return options.real_number("ci_prob", ci_prob, "between 0 and 1", lambda value: 0 < value < 1)


def _dimensions(draws: xr.DataArray, dim: str | Sequence[str]) -> tuple[list[Hashable], ...]:
    """Return the dimensions that count the draws, and those along which a curve runs."""
    if not isinstance(draws, xr.DataArray):
        raise TypeError(
            f"draws is a {type(draws).__name__}. Pass one xarray.DataArray, such as the result of "
            "predict_grid or one variable of idata.posterior."
        )
    sample: list[Hashable] = [name for name in draws.dims if name in _SAMPLE_DIMS]
    others = [name for name in draws.dims if name not in _SAMPLE_DIMS]
    if not sample or not draws.size or np.prod([draws.sizes[name] for name in sample]) < 2:
        raise ValueError(
            f"draws has the sizes {dict(draws.sizes)}. Pass at least two curves, along dimensions "
            "named 'chain', 'draw' or 'sample'."
        )
    along = list(dim) if isinstance(dim, list | tuple) else [dim]
    if not along or any(name not in others for name in along):
        raise ValueError(
            f"dim={dim!r} is not what a curve runs along. Choose one or several of {others}."
        )
    return sample, [name for name in others if name in along]


def _reach(
    deviations: xr.DataArray, below: xr.DataArray, above: xr.DataArray, along: list[Hashable]
) -> xr.DataArray:
    """Return the least multiple of the spreads that holds each curve."""
    spread = below.where(deviations < 0, above)
    multiples = abs(deviations) / spread.where(spread > 0, 1)
    return multiples.where((spread > 0) | (deviations == 0), np.inf).max(along)


def _tame(
    draws: xr.DataArray, sample: list[Hashable], along: list[Hashable], probability: float
) -> xr.DataArray:
    """Mark the curves that are not far outside a band made from quantiles, which few can move."""
    tail = min(1 - probability, 0.25)
    low, middle, high = (draws.reduce(np.quantile, sample, q=q) for q in (tail, 0.5, 1 - tail))
    deviations = draws - middle
    usual = abs(deviations).mean(sample)  # For a side on which nearly all draws agree.
    below, above = (side.where(side > 0, usual) for side in (middle - low, high - middle))
    reach = _reach(deviations, below, above, along)
    return reach <= _WILD * reach.reduce(np.quantile, sample, q=probability, method="higher")


def simultaneous_band(
    draws: xr.DataArray, *, dim: str | Sequence[str], ci_prob: float | None = None
) -> xr.Dataset:
    """Return a band that holds a share of whole curves, and not only of the values at each point.

    The band reaches the same multiple of the draws' spread from their mean at every point: the
    least that holds `ci_prob` of the curves. The spread is measured on each side of the mean, so
    skewed draws get a skewed band. Curves far outside the band count as missed, but are left out
    of the mean and the spread. It never leaves the draws' range, so it needs many draws: with
    only a few hundred, or over a rough surface, it is too narrow.

    Parameters
    ----------
    draws : xarray.DataArray
        Finite values with the dimensions ``chain`` and ``draw``, either of them, or ``sample``:
        for example from `predict_grid`, `derivative` or `contrast`.
    dim : str or list of str
        The dimensions along which a curve or surface runs. Each position in the remaining ones
        gets a band of its own.
    ci_prob : float, optional
        The share of curves. By default, ArviZ's ``stats.ci_prob``.

    Returns
    -------
    xarray.Dataset
        ``lower`` and ``upper``, with all dimensions but those of the draws.
    """
    sample, along = _dimensions(draws, dim)
    probability = interval_probability(ci_prob)
    draws = draws.compute()
    if draws.dtype.kind not in "biuf" or not np.isfinite(draws.values).all():
        raise ValueError(
            "draws holds values that are not finite numbers. Drop those points or draws, as with "
            f"draws.dropna({along[0]!r})."
        )
    draws = draws.astype(np.float64, copy=False)
    least, most = draws.min(sample), draws.max(sample)
    tame = draws.where(_tame(draws, sample, along, probability))
    centre = tame.mean(sample).clip(tame.min(sample), tame.max(sample))  # Exact where all agree.
    below = ((tame - centre).clip(max=0) ** 2).mean(sample) ** 0.5
    above = ((tame - centre).clip(min=0) ** 2).mean(sample) ** 0.5
    farthest = _reach(draws - centre, below, above, along)
    multiple = farthest.reduce(np.quantile, sample, q=probability, method="higher") + _ROUNDING
    lower, upper = centre - below * multiple, centre + above * multiple
    band = xr.Dataset({"lower": lower.clip(min=least), "upper": upper.clip(max=most)})
    # Arithmetic may drop the attributes of coordinates, such as a time zone.
    return band.assign_coords({name: draws[name].variable for name in band.coords})
