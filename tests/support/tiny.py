"""A problem small enough for importance sampling, with every kind of column."""

import numpy as np

from pymc_ridgebart.step import plan

# Columns: a number, a number with missing values, and three labels.
X = np.array(
    [
        [0.05, 3.0, 1],
        [0.20, np.nan, 2],
        [0.45, 1.0, 3],
        [0.50, 70.0, 1],
        [0.75, np.nan, 3],
        [0.95, 4.0, 2],
    ]
)
Z = np.array([[0.0, 5.0], [0.9, 2.0], [0.3, 1.0], [1.0, 4.5], [0.6, 3.0], [0.1, 2.5]])
# A number, two labels and three labels.
LABELLED = np.c_[X[:, 0], [7, 7, 8, 8, 7, 8], X[:, 2]]


def table(options):
    """Return the X that a prior's options are meant for, or None if Z is to stand alone."""
    if options["categorical"] is None:
        return None
    return LABELLED if 1 in options["categorical"] else X


def set_group_size(monkeypatch, size):
    """Make a step's groups hold about so many branches. On so few rows they would hold all."""
    monkeypatch.setattr(plan, "_LEAST_GROUP", size)
    monkeypatch.setattr(plan, "_EARLY_GROUP", size)
    monkeypatch.setattr(plan, "_LARGEST_GROUP", 0)
