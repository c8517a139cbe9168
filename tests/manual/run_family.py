"""Runs sections of docs/family.md against the real libraries, and checks their results.

    python tests/manual/run_family.py "Row weights" ArviZ

The libraries pin different versions of PyMC, so no one environment holds them all, and pytest does
not collect this file.
"""

import contextlib
import re
import sys
import tempfile
import traceback
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import arviz as az
import numpy as np
import pymc as pm

import pymc_ridgebart as pmr

PAGE = Path(__file__).resolve().parents[2] / "docs" / "family.md"
SHORT = {"draws": 100, "tune": 100, "chains": 1, "cores": 1, "random_seed": 0, "progressbar": False}
SHORT |= {"pgridgebart": {"sweeps": 1}, "nuts": {"max_treedepth": 4}}
NOISE = 0.2  # The page's. Its true function has a standard deviation above 1.
DRAWS = ("chain", "draw")


def read_page():
    """Return the code that the sections share, and each one's own by its heading."""
    shared, *parts = re.split(r"^## (.*)\n", PAGE.read_text(), flags=re.MULTILINE)

    def code(text):
        return "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))

    return code(shared), dict(zip(parts[::2], map(code, parts[1::2]), strict=True))


def check_error(label, estimate, truth, most=NOISE):
    error = np.sqrt(np.mean((np.asarray(estimate) - np.asarray(truth)) ** 2))
    print(f"  {label}: error {error:.3f}")
    assert error < most


def check_weights(page, run):
    # Unweighted, these rows would lift the function by about 1.
    spoiled = np.arange(page.n) % 5 == 0
    page.y, page.weights = page.y + 5 * spoiled, np.where(spoiled, 1e-3, 1)
    run()
    for name in ("by_precision", "by_count"):
        fitted = getattr(page, name).posterior["mu"].mean(DRAWS)
        check_error(name, fitted[~spoiled], page.truth[~spoiled])


def check_dims(page, run):
    run()
    assert page.idata.posterior["mu"].dims == (*DRAWS, "week")
    check_error("fit", page.idata.posterior["mu"].mean(DRAWS), page.truth)


def check_marketing(page, run):
    run()
    fitted = page.mmm.idata.posterior["mu"].mean(DRAWS) * page.y.max()
    check_error("fit", fitted, page.truth)
    new = page.dataset.isel(date=slice(20))
    new = new.assign(price=3 - new["price"])
    name = "weather_effect_contribution"
    drawn = page.mmm.sample_posterior_predictive(
        new, combined=False, var_names=["y", name], progressbar=False
    )
    expected = pmr.predict(page.mmm.idata, new["price"].values, new["temperature"].values)
    np.testing.assert_allclose(drawn[name], expected, atol=1e-6)


def check_causalpy(page, run):
    run()
    effect = page.result.post_impact.mean("obs_ind")
    print(f"  effect {float(effect.mean()):.2f}, sd {float(effect.std()):.2f}, truth 1")
    assert abs(effect.mean() - 1) < NOISE
    counterfactual = page.result.post_pred.mean(DRAWS).squeeze()
    check_error("held-out weeks", counterfactual, page.truth[90:], 2 * NOISE)
    assert page.result.effect_summary().text
    assert page.result.plot(show=False)[0].axes
    with np.testing.assert_raises_regex(KeyError, "beta"):
        page.result.summary()


def check_extras(page, run):
    run()
    loaded, new = page.Sales.load("sales.nc"), page.data[page.columns][::-3]
    options = {"extend_idata": False, "progressbar": False}
    check_error("loaded", loaded.predict(new, **options), page.truth[::-3])
    drawn = loaded.predict_posterior(new, combined=False, **options)
    check_error("again, from an array", drawn.mean(DRAWS), page.truth[::-3])
    # The trap that the page warns of.
    assert [len(loaded.predict(new, progressbar=False)) for _ in range(2)] == [len(new), page.n]


def check_arviz(page, run):
    reloo = az.reloo

    def reloo_two_rows(wrapper, **options):  # Short chains give many rows a high k.
        pareto_k = az.loo(wrapper.idata_orig, pointwise=True).pareto_k
        return reloo(wrapper, k_threshold=np.sort(pareto_k)[-3], **options)

    with mock.patch.object(az, "reloo", reloo_two_rows):
        run()
    loo = az.loo(page.idata, pointwise=True)
    print(
        f"  elpd: loo {loo.elpd:.1f}, reloo {page.by_row.elpd:.1f}, folds {page.by_fold.elpd:.1f}"
    )
    assert (page.by_row.elpd_i != loo.elpd_i).sum() == 2
    assert abs(page.by_row.elpd - loo.elpd) < loo.se
    # Held-out rows score below fitted ones, and as if the error were at most twice the noise.
    assert page.by_fold.p > 0
    assert page.by_fold.elpd / page.n > -np.log(2 * NOISE * np.sqrt(2 * np.pi * np.e))


def check_shap(page, run):
    run()
    explanation, tv = page.explanation, page.data["tv"]
    total = explanation.base_values + explanation.values.sum(axis=1)
    np.testing.assert_allclose(total, page.posterior_mean(page.data), atol=1e-5)
    # The truth is additive in tv, whose share is therefore known.
    check_error("tv's share", explanation[:, "tv"].values, tv - tv[:50].mean(), tv.std() / 2)


def check_bambi(page, run):
    import bambi

    model = bambi.Model("sales ~ tv", page.data)
    model.build()
    with model.backend.model:
        pmr.RidgeBART("trees", page.X, page.Z, page.y, m=2)
    sample, sampled = pm.sample, []

    def watched_sample(**options):
        idata = sample(**options)
        sampled.extend(idata.posterior.data_vars)
        return idata

    with mock.patch.object(pm, "sample", watched_sample):
        kept = model.fit(inference_method="pymc").posterior.data_vars
    print(f"  sampled {sampled}, kept {list(kept)}")
    assert "trees_forest" in sampled
    assert "trees_forest" not in kept


SECTIONS = {
    "Row weights": ("pymc", check_weights),
    "pymc.dims": ("pymc", check_dims),
    "pymc-marketing": ("pymc-marketing", check_marketing),
    "CausalPy": ("causalpy", check_causalpy),
    "pymc-extras": ("pymc-extras", check_extras),
    "ArviZ": ("arviz", check_arviz),
    "SHAP": ("shap", check_shap),
    "Bambi": ("bambi", check_bambi),
}


def run_section(heading, shared, code):
    library, check = SECTIONS[heading]
    names = dict.fromkeys([library, "pymc", "pytensor", "numba"])
    print(f"{heading}: " + ", ".join(f"{name} {version(name)}" for name in names), flush=True)
    page, sample = SimpleNamespace(__name__="family"), pm.sample
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mock.patch.object(pm, "sample", lambda **given: sample(**given | SHORT)),
    ):
        exec(shared, vars(page))
        check(page, lambda: exec(code, vars(page)))


def main(chosen):
    shared, code = read_page()
    if code.keys() != SECTIONS.keys():
        sys.exit(f"The page has the sections {list(code)}, but the checks are {list(SECTIONS)}.")
    if not chosen or not set(chosen) <= code.keys():
        sys.exit(f"Name one or more of these sections: {list(code)}.")
    failed = []
    for heading in chosen:
        try:
            run_section(heading, shared, code[heading])
        except Exception:  # One library's change should not hide the state of the others.
            traceback.print_exc()
            failed.append(heading)
    print(f"{len(chosen) - len(failed)} of {len(chosen)} sections passed.")
    if failed:
        sys.exit(f"Failed: {failed}")


if __name__ == "__main__":
    main(sys.argv[1:])
