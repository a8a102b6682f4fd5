"""What Jupyter shows."""

import nbclient
import nbformat
import numpy as np
import pytest
import sympy

import symq
from symq.models.registry import MODELS, model_class
from symq.render.notebook import as_html, as_latex
from tests.support import ROOT, study


def test_the_example_notebook_runs_and_shows_formulas(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [cell.outputs[-1] for cell in notebook.cells if cell.cell_type == "code"]
    model, value, table, closed_form, verdicts, derivation = (output.data for output in outputs[:-1])
    assert all("<math" in shown["text/html"] for shown in (model, table, verdicts, derivation))
    assert r"L \approx 1.182253827365793039823988672736309008984" in value["text/latex"]
    assert r"L = \frac" in closed_form["text/latex"]
    assert verdicts["text/latex"].index("(proved)") < verdicts["text/latex"].index("(refuted)")
    assert r"\begin{align*}" in outputs[-1].text


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_shows_its_keys_and_measures(kind):
    own = study(model_class(kind).starter)
    page = as_html(own)
    assert all(f"<td>{key}" in page for key in model_class(kind).keys if key in own.spec)
    assert all(f"<td>{name}" in page for name in model_class(kind).measures())
    assert as_latex(own.derive()).startswith("$$")


def test_a_model_of_python_values_shows_them():
    rate = sympy.Symbol("nu", positive=True)
    arrivals = {"D0": np.array([[-8.0, 1], [1, -11]]), "D1": "2 5; 4 6"}
    service = {"beta": [sympy.Rational(1, 13)] * 13, "S": -rate * sympy.eye(13)}
    page = symq.model("MAP/PH/1", arrivals=arrivals, service=service, title="<b>")._repr_html_()
    assert all(part in page for part in ("<mn>11.0</mn>", "<mn>6</mn>", "a 13 x 13 matrix", "<mi>ν</mi>", "&lt;b&gt;"))
