"""A smooth truth with one split, and what it means to have recovered it."""

import numpy as np

N = 500
_rng = np.random.default_rng(0)
X, Z = _rng.uniform(-1, 1, (N, 2)), _rng.uniform(-1, 1, N)
F = np.where(X[:, 0] > 0, 1.0, -0.5) * np.sin(2 * Z) + 0.6 * np.sign(X[:, 0])


def assert_recovered(draws, truth):
    """The posterior must be narrow beside the signal, and its error no more than its width says."""
    draws = np.asarray(draws).reshape(-1, *np.shape(truth))
    spread = np.sqrt(draws.var(0).mean())
    assert spread < 0.5 * np.std(truth)
    # A calibrated posterior has an error of about one spread. Twice that is a chi-square of four
    # times its mean, which five or more effective parameters reach once in a thousand.
    assert np.sqrt(np.mean((draws.mean(0) - truth) ** 2)) < 2 * spread


def assert_covers(draws, truth):
    draws = np.asarray(draws)
    assert abs(draws.mean() - truth) < 4 * draws.std()
