"""Curves on which the paper's prior gives a flat line. Each is Z, the truth and y."""

import numpy as np


def far_value(rng):
    z = np.r_[rng.uniform(0, 10, 399), 99]
    return z, np.sin(z), rng.normal(np.sin(z), 0.2)


def dose(rng):
    z = 10 ** rng.uniform(-2, 2, 400)
    return z, z / (z + 0.1), rng.normal(z / (z + 0.1), 0.05)


def ten_cycles(rng):
    z = rng.uniform(0, 10, 400)
    return z, np.sin(2 * np.pi * z), rng.normal(np.sin(2 * np.pi * z), 0.2)
