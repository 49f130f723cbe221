"""The trajectory explorer beside ipywidgets.interact with matplotlib, in JupyterLab and Chromium.

Both run the same 200 steps of gradient descent on Rosenbrock's function and draw the path over
its contours, beside the convergence curve. Neither evaluates the landscape again for an update.
Run from a checkout: python -m benchmarks.explorer [--picture docs/images/explorer.png]
"""

import argparse
import statistics
import tempfile
from pathlib import Path
from typing import Any

from tests.browser import chromium, in_kernel, jupyterlab, run_all

_MOVES, _WARM_UP = 30, 4

_SET_UP = """
import time
import ipywidgets, matplotlib.pyplot as plt, numpy as np
from shared import minimize
from shared.problems import rosenbrock as problem
from shared.viz import Slider, trajectory_explorer

spent, handle = [], ipywidgets.Widget._handle_msg
def timed(self, message):
    start = time.process_time()
    handle(self, message)
    if type(self).__name__ in ("FloatSlider", "Canvas"):
        spent.append(time.process_time() - start)
ipywidgets.Widget._handle_msg = timed
"""
_OURS = """
step = Slider("step", 0.0001, 0.0019, 0.001, step=0.0001)
trajectory_explorer({"descent": ("gradient-descent", {"step": step})}, problem, max_iter=200)
"""
_THEIRS = """
grid = np.array(np.meshgrid(*(np.linspace(*ends, 201) for ends in problem.bounds)))
heights = np.log1p(problem.f(grid))

@ipywidgets.interact(step=ipywidgets.FloatSlider(0.001, min=0.0001, max=0.0019, step=0.0001))
def draw(step):
    run = minimize(problem.f, problem.x0, jac=problem.grad, method="gradient-descent", step=step,
                   max_iter=200)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.8, 3.8))
    left.contourf(*grid, heights, 12, cmap="Blues")
    left.plot(*run.path.T, ".-", label="descent")
    left.set(title="Rosenbrock", xlabel="x₁", ylabel="x₂", aspect="equal")
    left.legend()
    right.semilogy(run.grad_norms)
    right.set(title="Convergence", xlabel="iteration", ylabel="max |g|")
    plt.show()
"""
# From a move of the slider until the frame that holds the new picture has been painted.
_MOVE = """async ([key, selector, attribute]) => {
    const read = () => document.querySelector(selector)?.getAttribute(attribute);
    const before = read();
    const changed = new Promise((resolve) => {
        const observer = new MutationObserver(() => {
            if (read() && read() !== before) resolve(observer.disconnect());
        });
        observer.observe(document.body, { subtree: true, childList: true, attributes: true });
    });
    const start = performance.now();
    const ours = document.querySelector(".optx-knob input[type=range]");
    if (ours) {
        // A script's key press does not move a native slider.
        ours.stepUp(key === "ArrowRight" ? 1 : -1);
        ours.dispatchEvent(new Event("input", { bubbles: true }));
    } else {
        const handle = document.querySelector(".noUi-handle");
        handle.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    }
    await changed;
    await document.querySelector(selector).decode?.();
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return performance.now() - start;
}"""


def _measure(page: Any, selector: str, attribute: str) -> tuple[float, float]:
    """Median milliseconds to the screen, and of the kernel's processor time."""
    run_all(page)
    page.locator(selector).first.wait_for(state="attached")
    screen = []
    for move in range(_WARM_UP + _MOVES):
        page.wait_for_timeout(200)
        key = "ArrowRight" if move % 8 < 4 else "ArrowLeft"
        screen.append(page.evaluate(_MOVE, [key, selector, attribute]))
    kernel = in_kernel(page, "spent")
    return statistics.median(screen[-_MOVES:]), 1000 * statistics.median(kernel[-_MOVES:])


def _photograph(browser: Any, lab: Any, path: Path) -> None:
    page = browser.new_page(viewport={"width": 1200, "height": 900}, device_scale_factor=1.5)
    source = "from shared.viz import line_search_explorer\nline_search_explorer(c1=0.2, frame=1)"
    lab.open(page, lab.write("picture.ipynb", source, ""))
    run_all(page)
    page.locator(".optx-head").first.wait_for()
    page.wait_for_timeout(1000)
    page.locator(".optx").screenshot(path=path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, help="only save a screenshot of an explorer")
    picture = parser.parse_args().picture
    cases = {
        "explorer": (_OURS, ".optx-line", "d"),
        "interact": (_THEIRS, ".jp-OutputArea img", "src"),
    }
    times = {}
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        jupyterlab(Path(folder)) as lab,
        chromium() as browser,
    ):
        if picture:
            _photograph(browser, lab, picture)
            return
        for name, (source, *target) in cases.items():
            page = browser.new_page(viewport={"width": 1200, "height": 1400})
            lab.open(page, lab.write(f"{name}.ipynb", _SET_UP, source))
            times[name] = _measure(page, *target)
            page.close()
    print(f"Median of {_MOVES} slider moves, in ms")
    for i, what in enumerate(("slider to screen", "kernel time")):
        ours, theirs = times["explorer"][i], times["interact"][i]
        print(
            f"{what:17} explorer {ours:6.1f}   interact {theirs:6.1f}   ratio {theirs / ours:5.1f}"
        )


if __name__ == "__main__":
    main()
