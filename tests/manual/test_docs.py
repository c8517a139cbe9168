"""The code in the README and the docs runs, with short chains and none of our warnings."""

import re
from pathlib import Path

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


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, monkeypatch, tmp_path):
    sample, build, traces, models = pm.sample, pm.Model.__init__, [], []
    short = {"draws": 5, "tune": 0, "cores": 1, "progressbar": False, "pgridgebart": {"sweeps": 1}}
    monkeypatch.setattr(
        pm, "sample", lambda **given: traces.append(sample(**short | given)) or traces[-1]
    )
    monkeypatch.setattr(
        pm.Model, "__init__", lambda self, *a, **k: models.append(self) or build(self, *a, **k)
    )
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    with watch(tmp_path / "warnings.txt"):
        exec("\n".join(block for block in blocks if not RUN_ELSEWHERE.search(block)), {})
        pyplot.close("all")
        assert models
        if not traces:  # Recipes stop short of sampling.
            for model in models:
                step = pmr.PGRidgeBART(model=model)
                assert step.step(model.initial_point())[1][0]["mean_leaves"] >= 1
    assert (tmp_path / "warnings.txt").read_text() == ""
