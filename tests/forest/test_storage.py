"""The stored vector: round trips, and refusal of whatever is not a forest."""

import os
import subprocess
import sys
import zlib
from functools import cache
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pymc_ridgebart as pmr
from pymc_ridgebart.forest.activations import ACTIVATIONS
from pymc_ridgebart.forest.evaluation import evaluate
from pymc_ridgebart.forest.nodes import COLUMN, DEPTH, LEAF, RIDGES
from pymc_ridgebart.forest.rows import prepare_rows
from pymc_ridgebart.forest.storage import (
    FORMAT_VERSION,
    HEADER_LENGTH,
    VERSION_UNIT,
    ForestFormatError,
    unpack,
)
from tests.support import oracle, wards
from tests.support.fits import own_prior
from tests.support.tiny import X, Z

FIXTURES = Path(__file__).parents[1] / "fixtures"
seeds = st.integers(0, 2**32)
PRIORS = ("adaptive", "paper")
priors = st.sampled_from(PRIORS)


@cache
def _prior(**options):
    with pm.Model() as model:
        pmr.RidgeBART("mu", X, Z, categorical=[2], beta=1.0, **options)
    return own_prior(model)


def _vector(seed, prior):
    prior, rng = _prior(m=8 if prior == "adaptive" else 3, prior=prior), np.random.default_rng(seed)
    return prior.packer.pack([prior.draw_forest(rng)], np.zeros(3), 0.0)


@given(
    seed=seeds,
    turn=st.floats(0, 1, exclude_max=True),
    m=st.sampled_from([1, 7]),
    n_ridges=st.sampled_from([1, 4]),
    activation=st.sampled_from(ACTIVATIONS),
    outputs=st.sampled_from([1, 3]),
    extra=st.sampled_from([{}, {"rotate": True}, {"sparse": True}]),
)
def test_round_trip_of_trees(seed, turn, outputs, extra, **options):
    options |= extra
    prior, rng = _prior(shape=(outputs, len(X)), **options), np.random.default_rng(seed)
    forests = [prior.draw_forest(rng) for _ in range(outputs)]
    vector = prior.packer.pack(forests, np.zeros(3), turn)
    description, found = unpack(vector)
    assert len(vector) == prior.packer.length
    assert np.isfinite(vector[:HEADER_LENGTH]).all()
    assert description == prior.description
    for after, before in zip(found, forests, strict=True):
        leaves = before.nodes[:, COLUMN] == LEAF
        np.testing.assert_array_equal(after.starts, before.starts)
        np.testing.assert_array_equal(after.shared, before.shared if description.sparse else [])
        np.testing.assert_array_equal(after.nodes[:, DEPTH], before.nodes[:, DEPTH])
        np.testing.assert_array_equal(after.nodes[:, RIDGES:], before.nodes[:, RIDGES:])
        np.testing.assert_array_equal(after.nodes[~leaves, :RIDGES], before.nodes[~leaves, :RIDGES])


@given(
    seed=seeds,
    turn=st.floats(0, 1, exclude_max=True),
    m=st.sampled_from([1, 50]),
    activation=st.sampled_from(ACTIVATIONS),
    outputs=st.sampled_from([1, 3]),
)
def test_round_trip_of_branches(seed, turn, outputs, **options):
    prior = _prior(shape=(outputs, len(X)), prior="adaptive", **options)
    rng = np.random.default_rng(seed)
    forests = [prior.draw_forest(rng) for _ in range(outputs)]
    vector = prior.packer.pack(forests, np.zeros(3), turn)
    description, found = unpack(vector)
    assert len(vector) == prior.packer.length
    assert vector[1] == sum(len(forest.nodes) for forest in forests)
    assert description == prior.description
    for after, before in zip(found, forests, strict=True):
        np.testing.assert_array_equal(after.starts, before.starts)
        np.testing.assert_array_equal(after.nodes, before.nodes)


@given(seed=seeds, prior=priors, position=st.integers(0, 10**6), value=st.floats())
def test_any_changed_slot_is_refused(seed, prior, position, value):
    vector = _vector(seed, prior)
    slots = [0, *range(HEADER_LENGTH, len(vector))]
    slot = slots[position % len(slots)]
    if vector[slot] == value or (np.isnan(vector[slot]) and np.isnan(value)):
        value = 0.5
    vector[slot] = value
    with pytest.raises(ForestFormatError, match=r"damaged|Upgrade"):
        unpack(vector)


@pytest.mark.parametrize(
    "damage",
    [
        lambda vector: vector[:0],
        lambda vector: vector[:40],
        lambda vector: vector.astype(np.float32),
        lambda vector: (vector + _vector(1, PRIORS[not unpack(vector)[0].branches])) / 2,
        np.nan_to_num,
        np.zeros_like,
    ],
)
@pytest.mark.parametrize("prior", PRIORS)
def test_common_accidents_are_refused(damage, prior):
    with pytest.raises(ForestFormatError, match="damaged"):
        unpack(damage(_vector(0, prior)))


@given(seed=seeds, prior=priors, ahead=st.integers(1, 1000))
def test_newer_format_is_refused(seed, prior, ahead):
    vector = _vector(seed, prior)
    vector[0] += ahead * VERSION_UNIT
    with pytest.raises(ForestFormatError, match=f"version {FORMAT_VERSION + ahead}.*Upgrade"):
        unpack(vector)


def _with_body(body):
    """Return an adaptive vector on the tiny table with these slots, under a true checksum."""
    vector = _vector(0, "adaptive")
    ring = vector[HEADER_LENGTH:]
    first = 2 + int(ring[1])
    used = first + len(body)
    ring[first:used], ring[used:] = body, np.nan
    ring[0] = zlib.crc32(ring[1:used].tobytes())
    return vector


LEVEL = [5, 0.25, 0]


def test_slots_written_from_the_manual_are_read():
    line_in_a_window = [2112, 2.0, 0.5, 1, -1.0, 8 * 0 + 2 * 3, 0.0, 0.8, 8 * 2 + 2 * 2, 7, 0b111]
    description, forests = unpack(_with_body([2, *LEVEL, *line_in_a_window]))
    (found,) = evaluate(description, forests, prepare_rows(description, X, Z), len(X))
    position = np.clip(1 - abs(X[:, 0] - 0.5) / 0.45 / 0.8, 0, 1)
    total = 0.25 + 2 * (0.5 - (Z[:, 1] - 3) / 2) * (3 * position**2 - 2 * position**3)
    np.testing.assert_allclose(found, description.loc[0] + description.scale[0] * total, atol=1e-5)


@pytest.mark.parametrize(
    "body",
    [
        pytest.param([0], id="no level"),
        pytest.param([1, 102, 1, 0, 0, 1], id="a line for a level"),
        pytest.param([2, *LEVEL], id="too few branches"),
        pytest.param([1, *LEVEL, *LEVEL], id="too many branches"),
        pytest.param([2, *LEVEL, 104, 1, 0, 0, 1], id="an empty ridge"),
        pytest.param([2, *LEVEL, 2, 1, 0], id="a line without slopes"),
        pytest.param([2, *LEVEL, 105, 1, 0, 0, 1], id="a flat ridge with a slope"),
        pytest.param([2, *LEVEL, 55, 1, 0], id="a sixth amplitude"),
        pytest.param([2, *LEVEL, 602, 1, 0, *[0, 1] * 6], id="six slopes"),
        pytest.param([2, *LEVEL, 102, 1, 0, 2, 1], id="a slope on no column"),
        pytest.param([2, *LEVEL, 7005, 1, 0, *[0, 0, 1] * 7], id="seven rules"),
        pytest.param([2, *LEVEL, 1005, 1, 0, 40, 0, 1], id="a rule on no column"),
        pytest.param([2, *LEVEL, 1005, 1, 0, 0, 0, 0], id="no width"),
        pytest.param([2, *LEVEL, 1005, 1, 0, 4, 0, 1], id="sides on numbers"),
        pytest.param([2, *LEVEL, 1005, 1, 0, 16, 0, 1], id="a cut on labels"),
        pytest.param([2, *LEVEL, 1005, 1, 0, 0, 0], id="half a rule"),
    ],
)
def test_slots_that_are_not_branches_are_refused(body):
    with pytest.raises(ForestFormatError, match="damaged"):
        unpack(_with_body(body))


def damage_behind_the_checksum(prior, attempts=3000):
    """Read and evaluate vectors whose damage the checksum hides. Count those refused."""
    rng, refused = np.random.default_rng(0), 0
    for attempt in range(attempts):
        vector = _vector(attempt, prior)
        ring = vector[HEADER_LENGTH:]
        used = np.isfinite(ring).sum()
        first = 1 if attempt % 4 == 0 else 2 + int(ring[1])
        slots = rng.integers(first, used, rng.integers(1, 6))
        values = [-1, 0, 1, 2, 5, 8, 9, 20, 300, 502, 6005, -7, 0.5, 1e300, -1e300]
        ring[slots] = rng.choice(values, len(slots))
        used -= rng.choice([0, 0, 1, 4])
        ring[used:] = np.nan
        ring[0] = zlib.crc32(ring[1:used].tobytes())
        try:
            description, forests = unpack(vector)
        except ForestFormatError:
            refused += 1
        else:
            assert evaluate(description, forests, prepare_rows(description, X, Z), 6).shape == (
                1,
                6,
            )
    return refused


def test_compiled_code_stays_in_bounds_on_damaged_vectors(tmp_path):
    code = (
        "from tests.forest.test_storage import *\n"
        "for prior in PRIORS: assert 0 < damage_behind_the_checksum(prior) < 3000"
    )
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | checked, cwd=root, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_forests_saved_in_format_1_predict_what_they_did(activation):
    """The file holds forests, rows and their values. Never regenerate it: add one per format."""
    saved = xr.load_dataset(FIXTURES / "format_1.nc", engine="h5netcdf")
    rows = saved[["age", "clinic", "dose", "months"]].to_dataframe()
    found = pmr.predict(saved, rows, var_name=activation)
    np.testing.assert_allclose(found, saved[activation], atol=1e-5)  # Processors round differently.


@pytest.mark.pymc
def test_a_whole_trace_of_release_0_1_opens_and_reads_the_same():
    idata = az.from_netcdf(FIXTURES / "release_0_1.nc")
    rows = idata.constant_data
    found = pmr.predict(idata, rows["mu_X"], rows["mu_Z"])
    np.testing.assert_allclose(found, idata.posterior["mu"], atol=1e-5)
    assert list(pmr.partial_dependence(idata, "clinic")["clinic"]) == ["east", "north", "south"]
    assert idata.sample_stats["accept_block"].shape == idata.posterior["sigma"].shape == (2, 4)


@pytest.mark.pymc
@pytest.mark.parametrize("name", ["adaptive", "periodic", "paper", "stacked"])
def test_a_whole_trace_in_format_2_opens_and_reads_the_same(name):
    """Its X has labels, ordered labels, dates and gaps. Never regenerate it."""
    idata = az.from_netcdf(FIXTURES / "format_2.nc")
    assert (idata.posterior[f"{name}_forest"][..., 0] // VERSION_UNIT == 2).all()
    rows = idata.constant_data
    found = pmr.predict(idata, rows[f"{name}_X"], rows[f"{name}_Z"], var_name=name)
    np.testing.assert_allclose(found, idata.posterior[name], atol=1e-5)
    clinics = pmr.partial_dependence(idata, "clinic", var_name=name)["clinic"]
    assert list(clinics) == ["east", "north", "south"]


@pytest.mark.pymc
@pytest.mark.parametrize("name", [*wards.OPTIONS, "stacked"])
@pytest.mark.parametrize("version", [3, 4])
def test_a_whole_trace_of_the_wards_opens_and_reads_the_same(version, name):
    """Its `predictions` are what its own release gave at the new rows. Never regenerate it."""
    idata = az.from_netcdf(FIXTURES / f"format_{version}.nc")
    assert (idata.posterior[f"{name}_forest"][..., 0] // VERSION_UNIT == version).all()
    found = pmr.predict(idata, *wards.training_rows()[:2], var_name=name)
    np.testing.assert_allclose(found, idata.posterior[name], atol=1e-5)
    found = pmr.predict(idata, *wards.new_rows(), var_name=name)
    np.testing.assert_allclose(found, idata.predictions[name], atol=1e-5)


@pytest.mark.parametrize("file", ["release_0_1_labels", "format_2", "doses_2", "format_3"])
def test_the_manual_reads_the_earlier_formats(file):
    idata = az.from_netcdf(FIXTURES / f"{file}.nc")
    names = [name.removesuffix("_forest") for name in idata.posterior if name.endswith("_forest")]
    assert names
    for name in names:
        x, z = (idata.constant_data[f"{name}_{table}"].values for table in "XZ")
        vector = idata.posterior[f"{name}_forest"].values[0, -1]
        found = oracle.evaluate(vector, x, z.reshape(len(x), -1))
        np.testing.assert_allclose(found.squeeze(), idata.posterior[name][0, -1], atol=1e-4)
