"""A student in JupyterLab: three wrong answers that no check lists, found and fixed."""

import os
import shutil
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect

from autograder import catalog
from tests.browser import command, run_all

pytestmark = pytest.mark.xdist_group("tutor-in-jupyterlab")

NAME = "03-line-search"
#: For each answer: its code, the slip that is marked, and what fixes it.
ANSWERS = {
    "make_slice": (
        "def make_slice(f, grad_f, x, p):\n"
        "    at = lambda t: x + t * p\n"
        "    return (lambda t: f(at(t))), (lambda t: np.dot(grad_f(at(t)), at(t)))",
        ("at(t)", "grad_f(at(t)), at(t)", "grad_f(at(t)), p"),
    ),
    "exact_quadratic_step": (
        "\ndef exact_quadratic_step(A, b, x, p):\n"
        "    downhill = b - A @ x\n"
        "    bend = p @ A @ downhill\n"
        "    return downhill @ p / bend",
        ("downhill", "A @ downhill", "A @ p"),
    ),
    "interpolate_step": (
        "def interpolate_step(lo, hi, phi_lo, phi_hi, dphi_lo):\n"
        "    width = hi - lo\n"
        "    rise = dphi_lo * width\n"
        "    bowl = phi_hi - phi_lo - rise\n"
        "    if not 0 < bowl < np.inf:\n"
        "        return lo + width / 2\n"
        "    return hi + width * min(max(-rise / (2 * bowl), 0.1), 0.9)",
        ("hi", "return hi +", "return lo +"),
    ),
}


def look(page, name):
    if folder := os.environ.get("OPTCOURSE_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png")


@pytest.fixture(scope="module")
def notebook(browser, lab):
    book = nbformat.read(catalog.chapter(NAME).student_notebook, 4)
    book.cells = [c for c in book.cells if "-play-" not in c.id]
    for cell in book.cells:
        cell.source = ANSWERS.get(cell.id.removesuffix("-answer"), [cell.source])[0]
        if cell.id == "setup":  # The search must not depend on how busy this machine is.
            cell.source += "\nimport autograder.diagnosis.investigation as i; i.SECONDS = 60"
    (lab.root / NAME).mkdir()
    nbformat.write(book, lab.root / NAME / "exercises.ipynb")
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    lab.open(page, f"{NAME}/exercises.ipynb")
    return page, {cell.id: place for place, cell in enumerate(book.cells)}


def cell(notebook, id):
    page, places = notebook
    return page.locator(".jp-Notebook .jp-Cell").nth(places[id])


def run(notebook, id, source=None):
    page, places = notebook
    page.evaluate(
        """([place, source]) => {
            const book = jupyterapp.shell.currentWidget.content;
            book.activeCellIndex = place;
            if (source) book.activeCell.model.sharedModel.setSource(source);
        }""",
        [places[id], source],
    )
    command(page, "notebook:run-cell")
    return cell(notebook, id)


def test_a_student_is_led_from_a_new_kernel_to_three_slips_and_fixes_them(notebook, lab):
    page = notebook[0]
    first = run(notebook, "make_slice-test")
    expect(first).to_contain_text("Run All Above Selected Cell")
    first.locator(".jp-OutputArea-child").last.scroll_into_view_if_needed()
    look(page, "new-kernel")

    run_all(page)
    summary = cell(notebook, "summary")
    expect(summary).to_contain_text("To fix: exercise 1, exercise 2, exercise 8")
    expect(summary).to_contain_text("See line 4.")  # the blank line at the top of its cell counts
    look(page, "summary")
    summary.get_by_role("link", name="exercise 2").click()
    expect(cell(notebook, "exact_quadratic_step-task")).to_be_in_viewport()

    for name, (source, (marked, wrong, right)) in ANSWERS.items():
        checked = cell(notebook, f"{name}-test")
        expect(checked.locator("mark")).to_contain_text(marked)
        checked.evaluate("cell => cell.scrollIntoView({block: 'end'})")
        look(page, name)
        run(notebook, f"{name}-answer", source.replace(wrong, right))
        expect(run(notebook, f"{name}-test")).to_contain_text(f"✓ {name}")

    command(page, "docmanager:save")
    shutil.copy(catalog.course_root() / "notebooks" / "START.ipynb", lab.root)
    lab.open(page, "START.ipynb")
    run_all(page)
    total = page.get_by_text("7 of 31 automatic points")
    total.scroll_into_view_if_needed()
    expect(total).to_be_visible()
    look(page, "progress")
