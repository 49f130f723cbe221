"""Which lines of a cell fold. In each case, a line that ends in `#-` should."""

import ast
import json
import textwrap

import pytest

from autograder import catalog
from optcourse.site.folding import SHOWN, fold

IMPORTS = "from shared import minimize, viz\nimport matplotlib.pyplot as plt"
CASES = {
    "a plot and a check, among mathematics": """
        run = minimize(f, x0)
        assert run.success  #-
        left, right = viz.figure(  #-
            ["a", "b"])  #-
        left.lines[0].set(lw=2)  #-
        run.x""",
    "a name that held axes and now holds a number": """
        left, right = viz.figure(["a", "b"])  #-
        left, right = 0, 1
        left += 1""",
    "axes from a helper, and the axes of an ellipse": """
        axes, scores = race()
        axes[0].set_title("a")  #-
        axes = np.eye(2)
        axes[0] *= 2""",
    "a loop that only plots": """
        for ax, x in zip(plt.subplots(1, 2)[1], xs):  #-
            ax.plot(x)  #-""",
    "a loop that also computes": """
        axes = viz.figure(["a", "b"])  #-
        for ax, errors in zip(axes, lists):
            errors.append(1)
            ax.plot(errors)  #-""",
    "a progress bar around the experiment": """
        steps = viz.progress(range(9))
        for k in steps:
            x = x / 2""",
    "an experiment inside the plot's call": """
        viz.plot_convergence({m: minimize(f, x0, method=m) for m in methods})""",
    "a helper that only draws": """
        def show(x):  #-
            viz.figure("x").plot(x)  #-
        show(1)  #-""",
    "a function of the mathematics, with a check": """
        def step(x):
            assert x > 0  #-
            return x / 2""",
    "a function that is nothing but a check keeps its body": """
        def verify(x):
            assert x > 0""",
    "labels that only a plot reads": """
        titles = ["a", "b"]  #-
        names = ["c", "d"]
        viz.figure(titles + names)  #-
        print(names)""",
    "a comment on a folded line": """
        x = 1
        # Draw it.  #-
        viz.figure("x")  #-""",
    "two statements on one line": """
        x = 1; assert x""",
    "the end of a string that looks like a comment": '''
        text = """
        # not a comment"""
        assert text  #-''',
    "a magic": """
        %time viz.figure("x")""",
}


@pytest.mark.parametrize("case", CASES)
def test_exactly_the_lines_that_only_plot_or_check_fold(case):
    lines = textwrap.dedent(CASES[case]).strip().split("\n")
    letters = fold([IMPORTS, "\n".join(lines)])[1]
    assert [letter != SHOWN for letter in letters] == [line.endswith("#-") for line in lines]


@pytest.mark.parametrize("name", catalog.chapters())
def test_what_stays_in_view_is_whole_statements_with_no_assertion_at_the_top(name):
    path = catalog.course_root() / "notebooks" / name / "theory.ipynb"
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    for source, letters in zip(sources, fold(sources), strict=True):
        lines = zip(source.split("\n"), letters, strict=True)
        shown = ast.parse("\n".join(line for line, letter in lines if letter == SHOWN))
        assert not any(isinstance(statement, ast.Assert) for statement in shown.body)
