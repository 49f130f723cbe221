"""An explorer in Chromium with ipywidgets 7 on both sides, served by Colab's Notebook 6."""

import re
import secrets
import subprocess
import time

import nbformat
import numpy as np
import psutil
import pytest
from nbformat import v4
from playwright.sync_api import expect

from optcourse.colab import self_contained
from shared.problems import booth
from tests.browser import PATIENCE

pytestmark = pytest.mark.xdist_group("colab")

EXPLORER = """\
from shared.problems import booth
from shared.viz import Slider, trajectory_explorer

step = Slider("step", 0.01, 0.1, value=0.02, step=0.01)
trajectory_explorer({"descent": ("gradient-descent", {"step": step})}, booth, max_iter=3)"""


def value_after_three_steps(step, start):
    """Booth is ½eᵀHe with e = x − (1, 3), and each step multiplies e by I − step·H."""
    H = np.array([[10.0, 8.0], [8.0, 10.0]])
    e = np.linalg.matrix_power(np.eye(2) - step * H, 3) @ (np.asarray(start) - [1, 3])
    return e @ H @ e / 2


@pytest.fixture(scope="module")
def server(colab, tmp_path_factory):
    folder, token = tmp_path_factory.mktemp("notebook6"), secrets.token_hex(16)
    page = v4.new_notebook(cells=[v4.new_markdown_cell("# Sample"), v4.new_code_cell(EXPLORER)])
    for name in ("live.ipynb", "fallback.ipynb"):
        nbformat.write(self_contained(page, name), folder / name)
    command = [colab.python, "-m", "notebook", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    env = colab.env | {"JUPYTER_TOKEN": token}
    process = psutil.Popen(
        [*command, "--port=18888"], cwd=folder, env=env, stdin=subprocess.DEVNULL
    )
    try:
        deadline = time.monotonic() + PATIENCE
        while not (
            ports := [c.laddr.port for c in process.net_connections() if c.status == "LISTEN"]
        ):
            assert time.monotonic() < deadline and process.poll() is None
            time.sleep(0.1)
        yield lambda name: f"http://127.0.0.1:{ports[0]}/notebooks/{name}?token={token}"
    finally:
        for each in [*process.children(recursive=True), process]:
            each.kill()
        process.wait()


@pytest.fixture
def tab(browser):
    tab = browser.new_page(viewport={"width": 1200, "height": 1100})
    tab.set_default_timeout(PATIENCE * 1000)
    # A widget manager that misses a script would look for a public copy.
    tab.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
    yield tab
    tab.close()


def run_all(tab, url):
    # On connecting, the widget manager restores the kernel's widgets and redraws every output.
    # A widget made in the meantime loses its view, so wait for the last reply that it asks for.
    frames = []
    tab.on("websocket", lambda socket: socket.on("framereceived", lambda f: frames.append(str(f))))
    tab.goto(url)
    deadline = time.monotonic() + PATIENCE
    while not any("comm_info_reply" in frame for frame in frames):
        assert time.monotonic() < deadline
        tab.wait_for_timeout(100)
    tab.wait_for_function(
        """() => window.Jupyter?.notebook?.kernel?.is_connected()
            && Jupyter.notebook.kernel.widget_manager""",
        polling=200,
    )
    # Notebook 6 does not fold the set-up cell, as Colab does.
    tab.evaluate("Jupyter.notebook.get_cell(2).input.hide(), Jupyter.notebook.execute_all_cells()")


def expect_value(tab, value):
    drawn = tab.locator(".optx-readout span", has_text=re.compile("^f ")).locator("b")
    deadline = time.monotonic() + PATIENCE
    # The page shows four digits, of the value and of the start.
    while float(drawn.inner_text()) != pytest.approx(value, rel=5e-3):
        assert time.monotonic() < deadline, f"the readout has {drawn.inner_text()}, not {value}"
        tab.wait_for_timeout(100)


def test_the_slider_and_the_start_point_move_the_path(server, tab):
    run_all(tab, server("live.ipynb"))
    expect_value(tab, value_after_three_steps(0.02, booth.x0))
    expect(tab.locator(".output img:visible")).to_have_count(0)
    plot = tab.locator(".optx-plot").first.bounding_box()
    # The page's own style for SVG must not crop the drawing.
    assert tab.locator(".optx-front").first.bounding_box() == pytest.approx(plot, abs=1)

    tab.get_by_role("slider", name="step").press("End")
    expect_value(tab, value_after_three_steps(0.1, booth.x0))

    handle = tab.locator(".optx-handle")
    before = handle.get_attribute("aria-label")
    handle.hover()
    tab.mouse.down()
    tab.mouse.move(plot["x"] + 0.65 * plot["width"], plot["y"] + 0.15 * plot["height"])
    tab.mouse.up()
    expect(handle).not_to_have_attribute("aria-label", before)
    numbers = re.findall(r"-?\d+(?:\.\d+)?", handle.get_attribute("aria-label").replace("−", "-"))
    expect_value(tab, value_after_three_steps(0.1, [float(number) for number in numbers]))


def test_where_the_explorer_cannot_load_the_slider_still_moves_a_picture(server, tab):
    tab.route(re.compile("/nbextensions/anywidget/index"), lambda route: route.abort())
    run_all(tab, server("fallback.ipynb"))
    picture = tab.locator(".optx-fallback img")
    expect(picture).to_be_visible()
    before = picture.get_attribute("src")
    tab.locator(".ui-slider-handle").first.press("End")
    expect(picture).not_to_have_attribute("src", before)
    expect(tab.locator(".optx-panel")).to_have_count(0)
