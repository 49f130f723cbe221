"""An explorer on a bare page in Chromium, answered by this process: no kernel, so it is quick."""

import re

import numpy as np
from playwright.sync_api import expect

from shared.viz import bundle
from shared.viz.session import Session

_PAGE = """<!doctype html><html lang="en"><title>Explorer</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>{style} body {{ margin: 8px; color: #111; }}
.dark {{ color: #eee; background: #111; }}</style>
<body><main></main><script type="module">{script}; window.mount = mount;</script>"""


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def descent(x, y, step):
    """Twelve steps on Himmelblau's function."""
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


def start_of(output):
    label = output.locator(".optx-handle").get_attribute("aria-label").replace("−", "-")
    return [float(number) for number in re.search(r"at (\S+), (\S+)\. ", label).groups()]


class ExplorerPage:
    """`requests` holds what the page has asked of Python, and `errors` what its script threw."""

    def __init__(self, browser, width=1000, height=800, **options):
        self.page = browser.new_page(viewport={"width": width, "height": height}, **options)
        self.requests, self.errors = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.expose_function("ask", self._answer)
        self.page.set_content(_PAGE.format(style=bundle.style(), script=bundle.script()))
        self.root = self.page.locator(".optx")

    def _answer(self, request):
        self.requests.append(request)
        return self.session.answer(request)

    def show(self, explorer, recorded=False):
        self.session = Session(explorer)
        self.page.evaluate(
            """([opening, live]) => {
                window.view?.destroy();
                window.view = mount(document.querySelector("main"), JSON.parse(opening));
                if (live) view.connect(ask);
            }""",
            [self.session.recording() if recorded else self.session.opening(), not recorded],
        )
        self.settle()
        self.requests.clear()
        return self

    def settle(self):
        """Wait until all that was asked for has been drawn."""
        frames = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
        self.page.evaluate(frames)
        expect(self.root).to_have_attribute("data-busy", "false")
        self.page.evaluate(frames)
        assert not self.errors

    def press(self, name):
        self.root.get_by_role("button", name=name, exact=True).click()
        self.settle()

    def type(self, label, text):
        """Type into the box beside a slider, or a line of text."""
        name = f"{label}, as a number"
        box = self.root.get_by_role("textbox", name=name, exact=True)
        box = box.or_(self.root.get_by_role("textbox", name=label, exact=True))
        box.fill(str(text))
        box.press("Enter")
        self.settle()

    def choose(self, label, option):
        self.root.get_by_role("combobox", name=label, exact=True).select_option(label=option)
        self.settle()

    def set_theme(self, dark):
        self.page.evaluate("(dark) => document.body.classList.toggle('dark', dark)", dark)
        expect(self.root).to_have_attribute("data-theme", "dark" if dark else "light")
        self.settle()
