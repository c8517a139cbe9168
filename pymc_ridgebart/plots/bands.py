"""Point estimates and credible intervals of draws."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_ridgebart.analysis.bands import interval_probability, simultaneous_band
from pymc_ridgebart.analysis.predictors.base import Predictor
from pymc_ridgebart.inputs import options
from pymc_ridgebart.plots.panels import as_positions


def by_output(predictor: Predictor, values: xr.DataArray, output: Any) -> dict[str, xr.DataArray]:
    """Split values by the outputs of ``shape=(k, n)``, keeping the one chosen or else all."""
    for dim, labels in predictor.outputs.items():
        parts = {str(label): values.isel({dim: place}) for place, label in enumerate(labels)}
        if output is None:
            return parts
        if str(output) in parts:
            return {str(output): parts[str(output)]}
        raise ValueError(f"output={output!r} is not known. Choose from {list(parts)}.")
    if output is not None:
        raise ValueError(
            f"output={output!r} is given, but {predictor.name!r} has one. Leave it out."
        )
    return {predictor.name: values}


class Bands:
    """How draws are summarised: by a point estimate, and an interval or a whole curves' band."""

    def __init__(
        self, ci_prob: Any, point_estimate: Any = "mean", simultaneous: Any = False
    ) -> None:
        self.probability = interval_probability(ci_prob)
        self.estimate = options.choice("point_estimate", point_estimate, ("mean", "median"))
        self.simultaneous = options.flag("simultaneous", simultaneous)

    def centre(self, draws: np.ndarray) -> np.ndarray:
        """Return the point estimate over the first axis."""
        return np.mean(draws, 0) if self.estimate == "mean" else np.median(draws, 0)

    def summarise(self, values: xr.DataArray) -> tuple[np.ndarray, ...]:
        """Return the estimate and the ends, over all but the last dimension."""
        draws, share = values.values.reshape(-1, values.shape[-1]), self.probability
        if not self.simultaneous:
            return self.centre(draws), *np.quantile(draws, [(1 - share) / 2, (1 + share) / 2], 0)
        band = simultaneous_band(
            xr.DataArray(draws, dims=("draw", "point")), dim="point", ci_prob=share
        )
        return self.centre(draws), band["lower"].values, band["upper"].values

    def draw(self, axis: Any, values: xr.DataArray, colour: str) -> tuple[Any, Any]:
        """Draw both along the last dimension, and return their artists."""
        values = values.sortby(values.dims[-1])
        along, (centre, low, high) = (
            as_positions(values[values.dims[-1]].values),
            self.summarise(values),
        )
        band = axis.fill_between(along, low, high, color=colour, alpha=0.25, linewidth=0)
        return axis.plot(along, centre, color=colour)[0], band
