"""The updates of a sparse prior's shared parameters."""

import numpy as np
import pandas as pd

from pymc_ridgebart.forest.nodes import PROBABILITIES
from pymc_ridgebart.forest.storage import unpack
from tests.support.fits import normal_model, sample


def test_column_probabilities_move_when_a_column_of_two_labels_matters():
    """Such a column runs out below its first rule, which a plain Dirichlet proposal ignores."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.random((200, 4))).add_prefix("noise ")
    x["arm"], z = rng.choice(["drug", "placebo"], 200), rng.random(200)
    y = rng.normal((x["arm"] == "drug") * np.sin(5 * z), 0.1)
    model = normal_model(x, z, y, m=50, prior="paper", sparse=True)
    # The update comes about once a sweep, so one draw in 3,000 goes without.
    idata = sample(100, model=model, pgridgebart={"sweeps": 8})
    shared = np.array([unpack(draw)[1][0].shared for draw in idata.posterior["mu_forest"][0]])
    arm = shared[:, PROBABILITIES + 4]
    assert np.median(arm) > 0.5
    assert np.mean(np.diff(arm) != 0) > 0.95
