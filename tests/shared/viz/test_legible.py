"""Figures can be read without colour, and without sight."""

import subprocess
import sys

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest

from shared import viz
from shared.problems import rosenbrock
from shared.viz.alternatives import RECORD, figure_output
from shared.viz.audit import faults
from shared.viz.legible import make_legible
from shared.viz.plots import describe

X = np.linspace(1, 2, 60)
DRAWINGS = {
    "curves": lambda ax, k, **style: ax.plot(X, k * X, **style),
    "dashed": lambda ax, k, **style: ax.loglog(X, X**k, "--", **style),
    "dotted curves": lambda ax, k, **style: ax.plot(X[:5], k * X[:5], "o-", **style),
    "diverging": lambda ax, k, **style: ax.plot([0, k, np.nan, 1e30], [0, 1, 2, 1e30], **style),
    "dots": lambda ax, k, **style: ax.plot(X, k * X, ".", **style),
    "faint": lambda ax, k, **style: ax.plot(X, k * X, alpha=0.3, **style),
    "steps": lambda ax, k, **style: ax.step(X, k * X, **style),
    "rules": lambda ax, k, **style: ax.axhline(k, **style),
    "scatter": lambda ax, k, **style: ax.scatter(X, k * X, **style),
    "error bars": lambda ax, k, **style: ax.errorbar(X[:4], k * X[:4], 0.1, **style),
    "bars": lambda ax, k, **style: ax.bar([0, 1], 1, bottom=k, **style),
    "histograms": lambda ax, k, **style: ax.hist(k * X, alpha=0.4, **style),
    "areas": lambda ax, k, **style: ax.fill_between(X, k, k + 1, **style),
}


@pytest.fixture(autouse=True)
def styled():
    with mpl.rc_context():
        viz.use_style()
        yield
    plt.close("all")


def race(draw, ax, names=("SGD", "momentum", "Adam")):
    for k, name in enumerate(names, 1):
        draw(ax, k, color=viz.color(name), label=name)
    ax.legend()
    return ax


@pytest.mark.parametrize("kind", DRAWINGS)
def test_methods_that_differ_by_colour_alone_are_found_and_then_told_apart(kind):
    figure = race(DRAWINGS[kind], viz.figure()).figure
    assert any("differ by colour alone" in fault for fault in faults(figure))
    figure_output(figure)
    assert faults(figure) == []


def test_a_method_has_one_marker_in_every_panel_and_in_the_legend():
    left, right = viz.figure(["both", "one"])
    race(DRAWINGS["curves"], left)
    (alone,) = right.plot(X, X, color=viz.color("Adam"))
    make_legible(left.figure)
    key = left.get_legend().legend_handles[2]
    assert alone.get_marker() == left.lines[2].get_marker() == key.get_marker() != "None"
    assert 2 <= len(alone.get_markevery()) <= 6


def test_a_short_dotted_run_is_not_confused_with_the_markers_given_to_long_ones():
    curves = {"SGD": np.ones(99), "momentum": np.full(99, 2), "Adam": [3, 2]}
    ax = viz.plot_convergence(curves)
    make_legible(ax.figure)
    assert len({line.get_marker() for line in ax.lines}) == 3


def test_a_lone_curve_a_chosen_marker_and_a_foreign_colour_stay_as_drawn():
    left, right = viz.figure(["alone", "chosen"])
    (alone,) = left.plot(X, X, color=viz.color("wine"))
    lines = right.plot(X, X, "s-", X, 2 * X, "s-") + right.plot(X, 3 * X, "yo-", alpha=0.6)
    make_legible(left.figure)
    assert [line.get_marker() for line in (alone, *lines)] == ["None", "s", "s", "o"]
    assert (lines[2].get_color(), lines[2].get_alpha()) == ("y", 0.6)
    assert len(faults(left.figure)) == 2  # The yellow is faint, and the squares are alike.


def test_a_figure_made_with_pyplot_is_not_restyled():
    ax = race(DRAWINGS["dotted curves"], plt.subplots()[1])
    figure_output(ax.figure)
    assert {line.get_marker() for line in ax.lines} == {"o"}


def test_context_is_exempt_unless_it_has_a_name():
    ax = viz.plot_landscape(rosenbrock)
    ax.plot(X, X, color="#dddddd", lw=0.5)
    ax.plot(X, X, color="#dddddd", alpha=0.4)
    ax.plot(X, X, color="#dddddd", gid="context")
    assert faults(ax.figure) == []
    ax.plot(X, X, color="#909090", lw=0.5, label="bound")  # 3.2 on white, but not on the map
    assert faults(ax.figure) == ["'bound' has a contrast of 2.43, and needs 3"]


def test_text_is_judged_against_what_it_stands_on_and_the_courses_hues_are_darkened():
    left, right = viz.figure(["page", "matrix"])
    left.text(0, 0, "note", color=viz.color("orange"))
    right.imshow([[0, 1]], cmap="gray")
    right.text(0, 0, "on black", color="white")
    right.text(1, 0, "on white", color="white")
    assert len(faults(left.figure)) == 2
    make_legible(left.figure)
    assert faults(left.figure) == ["the text 'on white' has a contrast of 1.00, and needs 4.5"]


def test_two_methods_with_one_look_are_a_fault():
    ax = race(DRAWINGS["curves"], viz.figure(), ["Newton", "Adam"])
    assert faults(ax.figure) == ["'Newton' and 'Adam' look the same"]


def test_a_still_tells_its_methods_apart():
    assert faults(viz.trajectory_explorer(["newton", "bfgs", "cg"]).still()) == []
    assert faults(viz.line_search_explorer().still()) == []


def test_a_sentence_is_made_from_the_labels_until_an_author_gives_one(monkeypatch):
    monkeypatch.setenv("OPTCOURSE_STILL", "1")
    figure = viz.plot_convergence({"CG": [1, 0.1]}, title="Fast", ylabel=r"$\alpha$").figure
    data, metadata = figure_output(figure)
    assert data["text/plain"] == "A figure. Fast: alpha (log scale) against iteration, showing CG."
    assert metadata[RECORD] == {"authored": False, "faults": []}
    describe('CG "wins"\n  at once.')
    data, metadata = figure_output(figure)
    assert data["text/plain"] == metadata["image/png"]["alt"] == 'CG "wins" at once.'
    assert 'alt="CG &quot;wins&quot; at once."' in data["text/html"]
    assert metadata[RECORD]["authored"]


def test_describe_says_when_it_has_no_figure_or_no_sentence():
    with pytest.raises(ValueError, match="no figure to describe"):
        describe("It falls.")
    with pytest.raises(ValueError, match="needs a sentence"):
        describe(" ", viz.figure())


def test_the_style_and_tables_work_without_matplotlib():
    code = """
import importlib.util, sys
sys.modules.update(matplotlib=None, PIL=None, IPython=None)
# These three modules alone, whatever the package imports.
sys.modules["shared.viz"] = importlib.util.module_from_spec(importlib.util.find_spec("shared.viz"))
from shared.viz import plots, report, style
style.use_style()
print(report.table([{"a": 1}]))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["a", "1"]
