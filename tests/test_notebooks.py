"""Every notebook runs from top to bottom in a fresh kernel, and its own assertions hold."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
# These replace a notebook's cell of parameters, except among the slow tests.
SMALLER = {
    "6_weak_noise": "distances, rates, shots = [3], [1e-4, 1e-3, 0.38], 600",
    "7_many_rounds": "angle, exact_rounds, sampled_rounds, shots = 0.1, [1, 2], [4], 200",
    "8_circuits": "rounds, angles = 1, [0.0, 0.08]",
    "9_best_deformation": "distance = 2",
}
CASES = [pytest.param(path, SMALLER.get(path.stem), id=path.stem) for path in NOTEBOOKS] + [
    pytest.param(path, None, id=f"{path.stem}-whole", marks=pytest.mark.slow)
    for path in NOTEBOOKS
    if path.stem in SMALLER
]


def test_there_are_notebooks():
    assert NOTEBOOKS


@pytest.mark.parametrize(("path", "parameters"), CASES)
def test_notebook(path, parameters, tmp_path, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "Clear the outputs before committing."
    assert any("assert " in cell.source for cell in cells)
    if parameters:
        (own,) = (cell for cell in cells if "parameters" in cell.metadata.get("tags", []))
        own.source = parameters

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    # Kernels of the user's own would hide the one of this environment.
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    NotebookClient(notebook, timeout=3600, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if "Warning" in output.get("text", "")]
