"""One chapter of the site, used as a student would use it."""

import csv
import subprocess
import sys

import nbformat
import pytest
from playwright.sync_api import expect

from optcourse.site.live import survey
from tests.optcourse.site.live.pages import CHAPTER, Exercises, reader

RIGHT = """\
def exact_quadratic_step(A, b, x, p):
    g = A @ x - b
    return -(g @ p) / (p @ A @ p)"""
WRONG = RIGHT.replace("A @ x - b", "A @ x + b")
STEP = "exact_quadratic_step"


@pytest.fixture(scope="module")
def context(browser, site_url):
    with reader(browser, site_url) as opened:
        yield opened


@pytest.fixture(scope="module")
def tab(context, site_url):
    """One page for all the tests, since Python takes seconds to start."""
    return Exercises(context, site_url)


@pytest.fixture
def blank(tab):
    tab.page.evaluate("localStorage.clear(); dispatchEvent(new Event('pageshow'))")
    return tab


def drag(page, explorer):
    """Move the first handle, and see Python's drawing change."""
    handle = explorer.locator(".optx-handle").first
    handle.scroll_into_view_if_needed()
    readout = explorer.locator(".optx-readout")
    before, box = readout.text_content(), handle.bounding_box()
    handle.hover()
    page.mouse.down()
    page.mouse.move(box["x"] + 45, box["y"] + 35, steps=3)
    page.mouse.up()
    expect(readout).not_to_have_text(before)
    expect(explorer.locator(".optx-error")).to_be_hidden()


@pytest.mark.parametrize("path", ["index.html", f"{CHAPTER}/theory.html"])
def test_an_explorer_is_drawn_before_python_and_then_follows_a_drag(context, site_url, path):
    page, held = context.new_page(), []
    page.route("**/manifest.json", held.append)
    page.goto(site_url + path)
    explorer = page.locator(".live-explorer").first
    expect(explorer.locator(".optx-mark").first).to_be_attached()
    expect(explorer.locator(".optx-status")).to_have_text("Loading Python…")
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()
    for each in page.locator(".live-explorer").all():
        expect(each).to_have_attribute("data-state", "live")
    drag(page, explorer)
    page.close()


def test_a_wrong_answer_gets_its_line_marked_and_a_right_one_its_points(blank):
    outputs = blank.check(STEP, WRONG)
    expect(outputs.locator(".live-verdict")).to_contain_text(f"✗ {STEP}")
    expect(blank.cell(STEP).locator(".live-faulty-line")).to_have_text("g = A @ x + b")
    outputs.get_by_text("Show the change to make").click()
    expect(outputs.locator("details")).to_contain_text("A @ x - b")
    expect(blank.bar).to_contain_text("0 of")

    expect(blank.check(STEP, RIGHT)).to_contain_text(f"✓ {STEP}")
    expect(blank.cell(STEP).locator(".live-faulty-line")).to_have_count(0)
    expect(blank.cell(STEP)).to_have_attribute("data-state", "passed")
    blank.write(STEP, WRONG)
    expect(blank.cell(STEP)).to_have_attribute("data-state", "changed")


def test_the_solution_comes_after_the_hints(blank):
    cell = blank.cell("armijo_search")
    blank.press("armijo_search", "solution")
    expect(cell).to_contain_text("Try the hints first")
    hint = cell.locator("[data-action=hint]")
    blank.press("armijo_search", "hint")
    expect(cell.locator(".live-hint")).to_have_count(1)
    while hint.get_attribute("aria-disabled") == "false":
        hint.click()
    blank.press("armijo_search", "solution")
    expect(cell.locator(".live-solution")).to_contain_text("alpha *= rho")
    expect(cell.locator(".live-solution")).not_to_contain_text("SOLUTION")


def test_the_students_function_drives_an_explorer_even_after_a_stop(blank):
    for cell, source in survey.model_answers(CHAPTER).items():
        blank.write(cell, source)
    cells = survey.cells_of("notebooks", CHAPTER, "exercises")
    play = next(cell["id"] for cell in cells if "_explorer(" in cell["source"])
    explorer = blank.run(play, "run").locator(".live-explorer")
    expect(explorer).to_have_attribute("data-state", "live")

    # No trace hook can end this loop, which runs in C.
    endless = f"{RIGHT}\nprint('begun')\nimport itertools\nsum(itertools.repeat(0))"
    blank.write(STEP, endless)
    blank.press(STEP, "check")
    expect(blank.cell(STEP).locator(".live-printed")).to_have_text("begun")
    expect(blank.run(STEP, "stop")).to_contain_text("Stopped")
    assert blank.text(STEP) == endless
    expect(blank.run("armijo_search")).to_contain_text("✓ armijo_search")
    drag(blank.page, explorer)


def test_a_recursion_that_fills_the_browsers_stack_gets_its_verdict(blank):
    source = "class Dual:\n    def __add__(self, other): return self + other\n"
    outputs = blank.check(STEP, f"{source}def {STEP}(A, b, x, p): return Dual() + 1")
    expect(outputs.locator(".live-verdict")).to_contain_text("RecursionError")


def test_a_students_text_and_output_stay_text(blank):
    markup = "<img src=x onerror=alert(1)><b>bold</b>"
    blank.write("why_c1_is_small", f"{markup} ![a](elsewhere.png) and $c_1 \\le 1/2$")
    preview = blank.cell("why_c1_is_small").locator(".live-preview")
    expect(preview.locator(".katex")).to_have_count(1)
    expect(preview).to_contain_text(markup)
    outputs = blank.check(
        STEP,
        f"display(viz.table([{{'a': {markup!r}}}]))\n"
        f"for _ in range(10**5): print({markup!r})\n"
        f"def {STEP}(A, b, x, p): raise ValueError({markup!r})",
    )
    for part in ("td", ".live-printed", ".live-verdict"):
        expect(outputs.locator(part)).to_contain_text(markup)
    expect(outputs).to_contain_text("The output is cut")
    assert len(outputs.inner_text()) < 25_000
    for shown in (preview, outputs):
        expect(shown.locator("b, img")).to_have_count(0)


def test_an_answer_that_imports_scipy_is_sent_to_colab_and_not_failed(blank):
    outputs = blank.check(STEP, RIGHT.replace("    g =", "    import scipy.linalg\n    g ="))
    expect(outputs).to_contain_text("needs SciPy")
    expect(outputs.get_by_role("link")).to_contain_text("Colab")
    expect(blank.cell(STEP)).to_have_attribute("data-state", "not checked")


def test_tab_passes_through_an_editor_and_indents_only_for_one_who_types(blank):
    keyboard, check = blank.page.keyboard, blank.cell(STEP).locator("[data-action=check]")
    stub = blank.text(STEP)
    check.focus()
    keyboard.press("Shift+Tab")
    expect(blank.editor(STEP)).to_be_focused()
    keyboard.press("Tab")
    expect(check).to_be_focused()
    assert blank.text(STEP) == stub

    blank.write(STEP, "pass")
    keyboard.press("Tab")
    assert blank.text(STEP) == "    pass"
    keyboard.press("Shift+Enter")
    expect(blank.cell(STEP).locator(".live-error")).to_contain_text("IndentationError")
    keyboard.press("Escape")
    keyboard.press("Tab")
    expect(check).to_be_focused()


def test_the_download_is_graded_as_in_the_page_and_loads_back(blank, tmp_path):
    essay = "Since $hα = -φ'(0)$, it holds if c₁ ≤ ½."
    blank.check(STEP, RIGHT)
    blank.check("predicted_rejections", "def predicted_rejections():\n    return 3")
    blank.write("why_c1_is_small", essay)
    earned = blank.bar.locator(".live-score").inner_text().split()[0]
    path = blank.download(tmp_path / "handins" / "sample" / "exercises.ipynb")
    nbformat.validate(nbformat.read(path, as_version=4))
    command = [sys.executable, "-m", "optcourse", "grade", CHAPTER, tmp_path / "handins"]
    subprocess.run([*command, "--out", tmp_path / "out"], check=True, capture_output=True)
    with open(tmp_path / "out" / "grades.csv", encoding="utf-8-sig") as file:
        [row] = csv.DictReader(file)
    assert float(row["score"]) == float(row[STEP]) == float(earned) > 0

    blank.write(STEP, WRONG)
    blank.press("why_c1_is_small", "reset")
    broken = tmp_path / "cut.ipynb"
    broken.write_bytes(path.read_bytes()[:5000])
    assert "stops midway" in blank.load(broken)
    assert blank.text(STEP) == WRONG
    assert "Loaded 3 answers" in blank.load(path)
    assert (blank.text(STEP), blank.text("why_c1_is_small")) == (RIGHT, essay)
    blank.bar.locator("[data-action=check-all]").click()
    expect(blank.bar).to_contain_text("Checked 2 answers: 1 passed")
    blank.cell(STEP).get_by_text("Earlier versions").click()
    blank.cell(STEP).get_by_text("Bring it back").first.click()
    assert blank.text(STEP) == WRONG


def test_work_and_progress_survive_a_reload(blank):
    blank.check(STEP, RIGHT)
    blank.press("armijo_search", "hint")
    blank.reload()
    assert blank.text(STEP) == RIGHT
    expect(blank.cell(STEP)).to_have_attribute("data-state", "passed")
    expect(blank.cell("armijo_search").locator(".live-hint")).to_have_count(1)
