"""The watch that the other tests here rely on notices our warnings, and only ours."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_ridgebart as pmr
from tests.manual.own_warnings import watch

pytestmark = pytest.mark.pymc
X = np.linspace(0, 1, 60)


def test_a_silenced_warning_of_ours_is_recorded(tmp_path):
    labels = pd.DataFrame({"town": ["Leeds", "leeds"] * 30})
    with watch(tmp_path / "record"), warnings.catch_warnings(action="ignore"), pm.Model():
        pmr.RidgeBART("mu", labels, X, X)
    assert "town" in (tmp_path / "record").read_text()


def test_another_warning_passes_through_unrecorded(tmp_path):
    with pytest.warns(UserWarning, match="not ours") as caught, watch(tmp_path / "record"):
        warnings.warn("not ours", stacklevel=1)
    assert caught[0].filename == __file__
    assert (tmp_path / "record").read_text() == ""


def test_a_sampler_warning_from_another_process_is_recorded(tmp_path):
    y = np.sin(20 * X)
    with watch(tmp_path / "record"), pm.Model():
        mu = pmr.RidgeBART("mu", X, y=y, m=1, max_leaves=2, activation="constant")
        pm.Normal("y", mu, 0.1, observed=y)
        pm.sample(30, tune=0, chains=2, cores=2, random_seed=1, progressbar=False)
    assert "max_leaves" in (tmp_path / "record").read_text()
