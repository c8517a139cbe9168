"""The notebooks run, at a reduced size and with none of our warnings, and keep their outputs."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.manual.own_warnings import watching_code

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def _pictures(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return sum("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook(path, monkeypatch, tmp_path):
    monkeypatch.setenv("RIDGEBART_QUICK", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    if "hierarchical" in path.stem:  # Its many evaluations of the density outlast compiling it.
        monkeypatch.delenv("PYTENSOR_FLAGS", raising=False)
    notebook = nbformat.read(path, as_version=4)
    committed = _pictures(notebook)
    record = tmp_path / "warnings.txt"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(watching_code(record)))
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)
    assert _pictures(notebook) == committed > 0
    assert record.read_text() == ""


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_committed_outputs_are_whole_and_name_no_folder(path):
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error"
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        assert not re.search(r"(?<!\S)/\w+/", text)
