"""Explorers in a real JupyterLab. One notebook is opened once; each test has its own cell."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import in_kernel, run_all, set_theme

pytestmark = pytest.mark.xdist_group("explorer")

RACE = """trajectory_explorer(
    {"descent": ("gradient-descent", {"step": Slider("step", 0.001, 0.1, 0.005, step=0.001)})},
    himmelblau, max_iter=12)"""
CELLS = {
    "set-up": """
import time
import numpy as np
from shared.problems import himmelblau
from shared.viz import *
""",
    "race": RACE,
    "diverging": RACE,
    "keyboard": RACE,
    "search": "line_search_explorer()",
    "slow": """
calls = []
def slow(a, at):
    calls.append((a, *at))
    time.sleep(0.5)
    panel = Panel(xlim=(0, 1), ylim=(0, 1))
    panel.handle("at", at)
    return Scene(panel, note=f"a = {a:.0f}, x = {at[0]:.0f}", height=200)
Explorer(slow, {"a": Slider("a", 0, 100, 0, step=1), "at": Handle("at", (0.1, 0.5))})
""",
    "faults": """
def faulty(kind):
    while kind == "loop":
        pass
    if kind == "error":
        raise KeyError("<b>oops</b>")
    return Panel("<i>fine</i>")
Explorer(faulty, {"kind": Choice("kind", ["fine", "error", "loop"])}, seconds=0.5)
""",
    "marks": """
def marks():
    a = Panel("Shapes", equal=True)
    a.regions([[0, 1], [-1, 0]], ((0, 4), (0, 4)), ["blue", "orange"])
    a.ellipse((2, 2), np.diag([1, 4]), label="Newton")
    a.arrow((0.5, 0.5), (1.5, 3), color="bad")
    a.text((3, 3), "late", frame=1)
    b = Panel("Bars", yticks={0: "Adam", 1: "ranks"}, xlabel="GB")
    b.stack({"weights": 2, "states": 6})
    b.rects([0, 4], 0.7, 4, 0.6, text=["F1", "F2"], color="indigo")
    b.vline(7, dash=True)
    c = Panel("Logs", xlog=True, ylog=True)
    c.band([1, 100], [1, 1e-6], [10, 1e-4], color="green")
    c.line([1, 10, 20, 100], [3, 0.01, np.nan, 1e-5])
    return Scene(a, b, c, readout={"numbers": np.array([[1e-7, -12345.678, 3, np.nan]])})
Explorer(marks)
""",
    # Last: the widget's script fails, as it does where a browser cannot fetch anywidget.
    "unloaded": """
import shared.viz.live
shared.viz.live._source = lambda name: "" if name.endswith("css") else "throw Error('offline');"
"""
    + RACE,
}


@pytest.fixture(scope="module")
def page(browser, lab):
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    lab.open(page, lab.write("explorers.ipynb", *CELLS.values()))
    run_all(page)
    expect(cell(page, "marks").locator(".optx-panel")).to_have_count(3)
    yield page
    page.close()


def cell(page, name):
    return page.locator(".jp-CodeCell").nth(list(CELLS).index(name)).locator(".jp-OutputArea")


def shown(page, name):
    output = cell(page, name)
    output.evaluate("node => node.scrollIntoView({block: 'center'})")
    return output


def slider(output, label):
    return output.locator(".widget-slider").filter(has=output.page.get_by_text(label, exact=True))


def type_into(output, label, value):
    readout = slider(output, label).locator(".widget-readout")
    readout.fill(str(value))
    readout.press("Enter")


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def descent(x, y, step):
    rows = [(x, y)]
    for _ in range(12):
        u, v = x * x + y - 11, x + y * y - 7
        x, y = x - step * (4 * x * u + 2 * v), y - step * (2 * u + 4 * y * v)
        rows.append((x, y))
    return np.array(rows)


def plot_area(output):
    return np.array(
        output.locator(".optx-front > svg").first.get_attribute("viewBox").split(), dtype=float
    )


def drawn_path(output):
    """The SVG path, read back into Himmelblau's square from −5 to 5."""
    d = output.locator("[data-label=descent] .optx-line").first.get_attribute("d")
    pixels = np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", d), dtype=float)
    area = plot_area(output)
    return ((pixels - area[:2]) / area[2:] - 0.5) * (10, -10)


def expect_path(output, rows):
    for _ in range(600):
        path = drawn_path(output)
        if path.shape == rows.shape and np.allclose(path, rows, atol=0.005):
            return
        output.page.wait_for_timeout(100)
    np.testing.assert_allclose(path, rows, atol=0.005)


def start_of(output):
    label = output.locator(".optx-handle").get_attribute("aria-label").replace("−", "-")
    return [float(number) for number in re.search(r"at (\S+), (\S+)\. ", label).groups()]


def test_a_slider_and_a_drag_each_change_the_path_to_the_right_one(page):
    output = shown(page, "race")
    expect_path(output, descent(0, 0, 0.005))
    expect(output.locator("img:visible")).to_have_count(0)
    output.locator(".optx-terrain").evaluate("node => { node.original = true }")

    slider(output, "step").locator(".noUi-handle").press("ArrowRight")
    expect_path(output, descent(0, 0, 0.006))

    here = centre(output.locator(".optx-handle"))
    page.mouse.move(*here)
    page.mouse.down()
    page.mouse.move(*here + plot_area(output)[2:] * (-0.2, 0.1), steps=5)
    page.mouse.up()
    expect(output.locator(".optx-handle")).to_have_attribute(
        "aria-label", re.compile(r"at −(2|2\.0\d|1\.9\d), −(1|1\.0\d|0\.9\d)\. ")
    )
    expect_path(output, descent(*start_of(output), 0.006))
    assert output.locator(".optx-terrain").evaluate("node => node.original")


def test_the_start_the_scrubber_and_the_player_work_from_the_keyboard(page):
    output = shown(page, "keyboard")
    output.locator(".optx-handle").press("Shift+ArrowUp")
    expect(output.locator(".optx-handle")).to_have_attribute("aria-label", re.compile(r"0, 0\.\d"))
    rows = descent(*start_of(output), 0.005)
    expect_path(output, rows)
    for key in ("Tab", "Tab", "ArrowLeft", "ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    expect_path(output, rows[:10])
    expect(output.locator(".optx-readout")).to_contain_text(f"({rows[9, 0]:.4g}, {rows[9, 1]:.4g})")
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Space")
    expect_path(output, rows)


def test_a_diverging_path_is_named_and_stays_drawable(page):
    output = shown(page, "diverging")
    type_into(output, "step", 0.1)
    expect(output.locator(".optx-warning")).to_contain_text("descent diverges")
    np.testing.assert_allclose(drawn_path(output)[:2], [(0, 0), (1.4, 2.2)], atol=0.005)
    assert not re.search("NaN|Infinity", output.locator(".optx-panels").inner_html())


def test_the_slice_follows_the_scrubber_and_the_constants(page):
    output = shown(page, "search")
    # From (0, 0), φ(α) = f(14α, 22α): φ(0) = 170, φ′(0) = −680, φ(⅛) = 32.3, φ(1/16) = 103.
    expect(output.locator(".optx-readout")).to_contain_text("α 0.125")
    band = output.locator(".optx-front [data-label='sufficient decrease']")
    wide = band.bounding_box()["width"]
    type_into(output, "c₁", 0.9)
    for _ in range(600):
        if band.evaluate("node => node.getBoundingClientRect().width") < 0.95 * wide:
            break
        page.wait_for_timeout(100)
    assert 0 < band.bounding_box()["width"] < 0.95 * wide
    output.locator("input[type=range]").press("ArrowRight")
    expect(output.locator("figcaption").nth(1)).to_have_text("The search from iterate 1")


@pytest.mark.parametrize(
    ("selector", "end"), [(".optx-handle", "x = 1"), (".noUi-handle", "a = 100")]
)
def test_a_fast_drag_builds_no_queue(page, selector, end):
    output = shown(page, "slow")
    before = in_kernel(page, "len(calls)")
    handle = output.locator(selector).first
    x, y = centre(handle)
    page.mouse.move(x, y)
    page.mouse.down()
    # All at once, so that however slow this machine is, the moves outrun the kernel.
    handle.evaluate(
        """(node, [x, clientY]) => {
            for (let dx = 1; dx < 1000; dx += dx < 100 ? 2 : 50) {
                const at = { clientX: x + dx, clientY, buttons: 1, bubbles: true };
                node.dispatchEvent(new PointerEvent("pointermove", at));
                node.dispatchEvent(new MouseEvent("mousemove", at));
            }
        }""",
        [x, y],
    )
    page.mouse.move(1190, y)
    page.mouse.up()
    expect(output.locator(".optx-note")).to_contain_text(end)
    assert 2 <= in_kernel(page, "len(calls)") - before <= 4


def test_an_error_and_an_endless_loop_are_shown_in_place_and_pass(page):
    output = shown(page, "faults")
    output.locator("select").press("ArrowDown")
    expect(output.get_by_role("alert")).to_contain_text("KeyError: '<b>oops</b>'\nin faulty, line")
    output.locator("select").select_option(label="loop")
    expect(output.get_by_role("alert")).to_contain_text("a loop that never ends")
    output.locator("select").select_option(label="fine")
    expect(output.get_by_role("alert")).to_be_hidden()
    expect(output.locator("figcaption")).to_have_text("<i>fine</i>")


def test_shapes_are_drawn_to_scale_and_only_in_their_frames(page):
    output = shown(page, "marks")
    side = plot_area(output)[2]
    size = output.locator(".optx-front [data-label=Newton]").evaluate(
        "node => [node.getBBox().width, node.getBBox().height]"
    )
    np.testing.assert_allclose(size, [side / 2, side / 4], atol=0.5)
    expect(output.locator(".optx-readout b")).to_have_text("(1e−7, −1.235e4, 3, nan)")
    expect(output.locator(".optx-text")).to_have_text("late")
    output.locator("input[type=range]").press("Home")
    expect(output.locator(".optx-text")).to_have_count(0)


def test_where_the_drawing_cannot_load_sliders_move_a_picture(page):
    output = shown(page, "unloaded")
    picture = output.locator(".widget-html img")
    before = picture.get_attribute("src")
    type_into(output, "step", 0.01)
    expect(picture).not_to_have_attribute("src", before)
    expect(picture).to_be_visible()
    expect(slider(output, "iteration")).to_be_visible()


@pytest.mark.parametrize("dark", [False, True])
def test_text_and_paths_stand_out_from_the_background(page, dark):
    set_theme(page, dark)
    paper, *inks = shown(page, "marks").evaluate(
        """(root) => {
            const pen = new OffscreenCanvas(1, 1).getContext("2d");
            const read = ([selector, property]) => {
                pen.fillStyle = getComputedStyle(root.querySelector(selector))[property];
                pen.fillRect(0, 0, 1, 1);
                return [...pen.getImageData(0, 0, 1, 1).data].slice(0, 3);
            };
            return [[".optx", "backgroundColor"], ["figcaption", "color"], [".optx-ticks", "fill"],
                [".optx-line", "stroke"], [".optx-inside:has(text)", "color"]].map(read);
        }"""
    )

    def luminance(rgb):
        return ((np.array(rgb) / 255 + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722] + 0.05

    assert (luminance(paper) < 0.2) == dark
    for ink in inks:  # 4.5 is the contrast that WCAG asks of text.
        assert abs(np.log(luminance(ink) / luminance(paper))) > np.log(4.5)
