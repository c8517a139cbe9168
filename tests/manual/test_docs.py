"""The code in the README and the docs runs, with short chains and none of our warnings."""

import re
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from matplotlib import pyplot

import pymc_ridgebart as pmr
from tests.manual.own_warnings import watch

ROOT = Path(__file__).parents[2]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if page.exists() and "```python" in page.read_text()
]
# tests/step/test_distributed.py starts a cluster already, and run_family.py runs the others.
RUN_ELSEWHERE = re.compile(
    r"dask\.distributed|SamplingWrapper"
    r"|^(from|import) (causalpy|pymc_extras|pymc_marketing|shap)\b",
    re.MULTILINE,
)


def _assert_forests_move(model):
    step, start = pmr.PGRidgeBART(model=model, rng=1), model.initial_point()
    point = start
    for _ in range(3):
        point, _ = step.step(point)
    for value in step.vars:  # Its last number is the fit at the last row.
        assert np.isfinite(point[value.name][-1])
        assert point[value.name][-1] != start[value.name][-1]


def _assert_forests_vary(posterior):
    forests = [values for name, values in posterior.data_vars.items() if name.endswith("_forest")]
    assert forests
    for values in forests:  # The header ends with the fit at three rows.
        assert (np.ptp(values.values[..., 2:5], axis=1) > 0).all()


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, monkeypatch, tmp_path):
    sample, build, traces, models = pm.sample, pm.Model.__init__, [], []
    short = {"draws": 12, "tune": 0, "cores": 1, "progressbar": False, "pgridgebart": {"sweeps": 1}}

    def sample_briefly(**given):
        # Seeded, because a chain this short now and then refuses every block.
        traces.append(sample(**short | given | {"random_seed": 1}))
        return traces[-1]

    monkeypatch.setattr(pm, "sample", sample_briefly)
    monkeypatch.setattr(
        pm.Model, "__init__", lambda self, *a, **k: models.append(self) or build(self, *a, **k)
    )
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    with watch(tmp_path / "warnings.txt"):
        exec("\n".join(block for block in blocks if not RUN_ELSEWHERE.search(block)), {})
        pyplot.close("all")
        assert models
        if not traces or page.stem == "recipes":  # Most recipes stop short of sampling.
            for model in models:
                _assert_forests_move(model)
        for trace in traces:
            _assert_forests_vary(trace.posterior)
    assert (tmp_path / "warnings.txt").read_text() == ""
