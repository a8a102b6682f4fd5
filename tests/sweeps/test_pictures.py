"""Plots and diagrams are checked by what their figures hold."""

import re
import shlex

import numpy as np
import pytest
import sympy

from symq.formula.notation import Notation
from symq.models.diagram import transition_diagram
from symq.render.diagram import draw
from symq.render.plots import plot
from symq.sweeps.sweep import sweep
from tests.support import ROOT, run, study
from tests.sweeps.models import BOUNDED, LOSS, M_M_1, MAP_PH_1

pytestmark = pytest.mark.filterwarnings("ignore::symq.core.errors.SymqWarning")
FIGURES = (ROOT / "docs" / "figures.md").read_text(encoding="utf-8")


def legend(holder):
    return [text.get_text() for text in holder.get_texts()]


def test_a_curve_has_typeset_labels_and_a_marked_gap():
    (axes,) = plot(sweep(study(M_M_1), {"mu": [0.5, 1, 2, 3]}, ["mean_in_system"])).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\mu$", "$L$")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [np.nan, np.nan, 1, 0.5])
    (band,) = axes.patches
    assert (band.get_x(), band.get_width(), legend(axes.get_legend())) == (0.5, 1, ["unstable"])


def test_two_axes_give_curves_or_panels_or_a_map():
    table = sweep(study(M_M_1), {"mu": [1.5, 3, 4], "lambda": [1, 2]}, ["load"])
    (axes,) = plot(table).axes
    assert legend(axes.get_legend()) == [r"$\lambda = 1$", r"$\lambda = 2$", "unstable"]
    assert [axes.get_title() for axes in plot(table, panels="lambda").axes] == [r"$\lambda = 1$", r"$\lambda = 2$"]
    fine = sweep(study(M_M_1), {"mu": [2, 4, 8], "lambda": "0.5..5"}, ["load"], points=10)
    (mesh,) = plot(fine).axes[0].collections
    assert mesh.get_array()[5].tolist() == [None, 0.75, 0.375]


def test_a_distribution_shares_its_panel_with_an_approximation():
    table = sweep(study(M_M_1), {"i": "0..4"}, ["prob_in_system(i)", "exp(-i)/2"])
    (axes,) = plot(table).axes
    assert [line.get_linestyle() for line in axes.lines] == ["-", "--"]
    assert len(plot(table, panels="each").axes) == 2


@pytest.mark.parametrize(("ending", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG"), ("pdf", b"%PDF")])
def test_each_picture_format_with_an_awkward_title(tmp_path, ending, start):
    (path := tmp_path / "queue.toml").write_text("title = '=5% & $\\bad_{ # $ <script> Очередь'" + M_M_1, "utf-8")
    picture, table = tmp_path / f"plot.{ending}", tmp_path / "table.csv"
    done = run("sweep", path, "--vary", "mu=2,3", "-m", "abs(load)", "--plot", picture, "-o", table)
    assert (done.exit_code, table.read_text().count("\n")) == (0, 3)
    assert picture.read_bytes().startswith(start)
    assert b"<script>" not in picture.read_bytes()


@pytest.mark.parametrize("command", re.findall(r"```sh\nsymq (.*)", FIGURES), ids=lambda command: command.split()[-1])
def test_the_long_commands_of_the_figures_run_when_cut_short(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r"```toml\n# (\S+)\n(.*?)```", FIGURES, re.DOTALL):
        (tmp_path / name).write_text(text)
    command = re.sub(r"=(\d)\.\.\d+", r"=\1", command).replace("1e7 --jobs -1", "1e4 --warm-up 1e4")
    command = re.sub(r"--plot \S+", "-o table.csv", re.sub(r",[\d.,]+,", ",", command))
    words = [ROOT / word if word.startswith("derivations") else word for word in shlex.split(command)]
    assert run(*words).exit_code == 0
    _, *rows = (tmp_path / "table.csv").read_text().splitlines()
    assert [row.rpartition(",")[2] for row in rows] in (["simulated"] * 2, ["certified"] * 2)


def test_the_diagram_of_a_chain():
    model = study(BOUNDED)
    diagram, rate = transition_diagram(model.model, 3), model.symbols["lambda"]
    assert diagram.rates == {((0,), (1,)): rate, ((1,), (2,)): rate, ((1,), (0,)): 1, ((2,), (1,)): 1}
    texts = sorted(text.get_text() for text in draw(diagram, Notation()).axes[0].texts)
    assert texts == ["$1$", "$1$", r"$\lambda$", r"$\lambda$", "0", "1", "2"]


def test_an_infinite_chain_is_cut_with_open_ends():
    endless = study(BOUNDED.replace("0..K", "0..inf").replace("n < K", "true"), **{"lambda": 0.5})
    assert transition_diagram(endless.model, 2).open_ends == (((2,), 0),)
    levels = transition_diagram(study(MAP_PH_1).model, 1)
    assert (len(levels.states), len(levels.open_ends), levels.rates[(1, 2), (0, 1)]) == (6, 4, sympy.Integer(30))


def test_the_draw_command(tmp_path):
    (path := tmp_path / "queue.toml").write_text(LOSS)
    assert run("draw", path, "-o", tmp_path / "chain.svg").exit_code == 0
    assert "<svg" in (tmp_path / "chain.svg").read_text()
    large = run("draw", path, "--set", "servers=500", "-o", tmp_path / "large.svg")
    assert (large.exit_code, "at most 100 states" in large.stderr) == (2, True)
