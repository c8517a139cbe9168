"""Simulated times to an event, whose two arms' hazards cross."""

import numpy as np
import pandas as pd


def _shape_and_scale(X):
    return np.where(X["arm"] == "surgery", 0.7, 1.8), 4 * np.exp(-0.5 * X["age"].to_numpy())


def true_survival(X, times):
    """Return the Weibull curves, as (row, time)."""
    shape, scale = _shape_and_scale(X)
    return np.exp(-((np.asarray(times) / scale[:, None]) ** shape[:, None]))


def lifetimes(count, rng):
    """Return X and y. Follow-up ends between 2 and 10."""
    X = pd.DataFrame({"arm": rng.choice(["drug", "surgery"], count), "age": rng.normal(size=count)})
    X["noise"] = rng.random(count)
    shape, scale = _shape_and_scale(X)
    time, end = scale * rng.weibull(shape), rng.uniform(2, 10, count)
    return X, pd.DataFrame({"event": time < end, "time": np.minimum(time, end)})
