"""A figure's sentence is the name of its image in a real JupyterLab."""

import nbformat
from playwright.sync_api import expect

from optcourse.build import theory
from tests.browser import run_all

SENTENCE = 'Both errors fall; <b>"Newton"</b> & $x$ stay text.'
CELLS = (
    "from shared import viz\nfrom shared.viz.plots import describe\nviz.use_style()",
    f"viz.plot_convergence({{'Newton': [1, 0.1], 'CG': [1, 0.5]}})\ndescribe({SENTENCE!r})",
    "viz.figure('A title', xlabel='x', ylabel='y').plot([1, 2]);",
)


def expect_named_pictures(page):
    pictures = page.locator(".jp-OutputArea-output img")
    expect(pictures).to_have_count(2)
    expect(pictures.first).to_have_accessible_name(SENTENCE)
    expect(pictures.last).to_have_accessible_name("A figure. A title: y against x.")
    expect(pictures.first).to_have_js_property("naturalWidth", 819)


def test_a_figure_is_named_in_an_untrusted_stored_notebook_and_after_a_run(lab, browser):
    path = lab.root / lab.write("figures.ipynb", *CELLS)
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.update(
        optcourse={"chapter": "sample", "kind": "theory"}, language_info={"name": "python"}
    )
    theory.execute(notebook, str(lab.root))
    nbformat.write(notebook, path)
    (fault,) = theory.figure_faults(notebook)
    assert "A title" in fault and "viz.describe" in fault

    page = browser.new_page()
    lab.open(page, path.name)
    trusted = "jupyterapp.shell.currentWidget.content.model.cells.get(1).trusted"
    assert not page.evaluate(trusted)
    expect_named_pictures(page)
    run_all(page)
    assert page.evaluate(trusted)
    expect_named_pictures(page)
    page.close()
