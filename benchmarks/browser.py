"""How soon the site's explorers and checks answer, in Chromium on loopback.

    optcourse site SITE --no-pdf && python -m benchmarks.browser SITE [CHAPTER...]

Each drag and check is also made natively, in the same run, as the peer.
"""

from __future__ import annotations

import argparse
import json
import statistics
import threading
import time
from pathlib import Path
from typing import Any

from playwright.sync_api import Page

from autograder import catalog
from optcourse.site.live import survey
from optcourse.site.live.python.requests import handle
from optcourse.site.serving import server
from tests.browser import chromium

_PATIENCE = 120_000  # milliseconds
_MOVES = 12
#: Notes when the first explorer is drawn and live, and the requests that go to the worker.
_WATCH = """
window.marks = {};
window.requests = [];
new MutationObserver(() => {
  if (document.querySelector(".optx-mark")) marks.drawn ??= performance.now();
  if (document.querySelector('.optx[data-live="true"]')) marks.live ??= performance.now();
}).observe(document, { subtree: true, attributes: true, childList: true });
const post = Worker.prototype.postMessage;
Worker.prototype.postMessage = function (message) {
  if (message.request) requests.push(message.request);
  post.call(this, message);
};
"""
_LAST_CHECK = "requests.findLast((text) => JSON.parse(text).do === 'check')"
#: From the next event of this type, to the frame after the element says that it is done.
_TIME = """(node, [type, flag]) => {
  window.timed = new Promise((resolve) => addEventListener(type, ({ timeStamp }) => {
    const done = () => resolve(performance.now() - timeStamp);
    const wait = () =>
      node.dataset[flag] === "true" ? requestAnimationFrame(wait) : setTimeout(done);
    requestAnimationFrame(wait);
  }, { once: true }));
}"""


def _native(request: str) -> float:
    began = time.perf_counter()
    handle(request, lambda event: None)
    return 1000 * (time.perf_counter() - began)


def _open_theory(page: Page, url: str) -> dict[str, float]:
    page.goto(url)
    page.wait_for_function("marks.live")
    return dict(page.evaluate("marks"))


def _drags(page: Page) -> list[tuple[float, float]]:
    """For each explorer that has a handle: the median milliseconds in the page, and natively."""
    page.wait_for_function(
        "!document.querySelector('.live-explorer:not([data-state=live], [data-state=recorded])')"
    )
    found = []
    for explorer in page.locator(".optx[data-live=true]:has(.optx-handle)").all():
        handle_ = explorer.locator(".optx-handle").first
        handle_.scroll_into_view_if_needed()
        if not (box := handle_.bounding_box()):
            continue
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.evaluate("requests.length = 0")
        times = []
        for move in range(1, _MOVES + 1):
            explorer.evaluate(_TIME, ["pointermove", "busy"])
            page.mouse.move(x + 3 * move, y + 2 * move)
            times.append(page.evaluate("timed"))
        page.mouse.up()
        if requests := [each for each in page.evaluate("requests") if "probe" not in each]:
            found.append((statistics.median(times), statistics.median(map(_native, requests))))
    return found


def _checks(page: Page, url: str, chapter: str) -> list[tuple[float, float]]:
    """For each model answer that the page can check: milliseconds there, and natively."""
    page.goto(url)
    page.wait_for_selector("html[data-exercises=ready]")
    found = []
    for name, source in survey.model_answers(chapter).items():
        cell = page.locator(f"#live-{name}")
        cell.locator(".cm-content").click()
        page.keyboard.press("ControlOrMeta+a")
        page.keyboard.insert_text(source)
        if not (check := cell.locator("[data-action=check]")).count():
            continue
        page.wait_for_selector("html[data-python=ready]")
        cell.evaluate(_TIME, ["click", "running"])
        check.click()
        milliseconds = page.evaluate("timed")
        assert cell.get_attribute("data-state") == "passed", cell.inner_text()
        # A pass wakes the cells that play with the answer. They are no part of the next check.
        page.wait_for_selector("[data-running=true]", state="detached")
        found.append((milliseconds, _native(page.evaluate(_LAST_CHECK))))
    return found


def _row(label: str, pairs: list[tuple[float, float]]) -> None:
    if pairs:
        ours, native = (statistics.median(column) for column in zip(*pairs, strict=True))
        print(
            f"{label}: median {ours:.0f} ms, slowest {max(pairs)[0]:.0f} ms, of {len(pairs)}. "
            f"Native Python alone: {native:.0f} ms; ratio {ours / native:.1f}."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("chapters", nargs="*", help="default: all that the site has")
    arguments = parser.parse_args()
    chapters = arguments.chapters or [
        c for c in catalog.chapters() if (arguments.site / c).is_dir()
    ]
    serving = server(arguments.site)
    threading.Thread(target=serving.serve_forever, daemon=True).start()
    url = f"http://127.0.0.1:{serving.server_port}"
    drags, checks, starts = [], [], []
    with chromium() as browser, browser.new_context() as context:
        context.set_default_timeout(_PATIENCE)
        context.add_init_script(_WATCH)
        fetched: list[Any] = []
        context.on("requestfinished", lambda request: fetched.append(request))
        page = context.new_page()
        for chapter in chapters:
            scenes = (arguments.site / "_live" / chapter).glob("*-*.json")
            if any("recipe" in json.loads(path.read_bytes()) for path in scenes):
                starts.append(_open_theory(page, f"{url}/{chapter}/theory.html"))
                if len(starts) == 1:
                    live = [each for each in fetched if "/_live/" in each.url]
                    size = sum(each.sizes()["responseBodySize"] for each in live)
                drags += _drags(page)
            checks += _checks(page, f"{url}/{chapter}/exercises.html", chapter)
    serving.shutdown()
    if starts:
        drawn, live_at = starts[0]["drawn"] / 1000, starts[0]["live"] / 1000
        print(
            f"First explorer: drawn at {drawn:.1f} s, live at {live_at:.1f} s, {size / 1e6:.1f} MB."
        )
    if starts[1:]:
        later = statistics.median(each["live"] for each in starts[1:]) / 1000
        print(f"On later pages: live at a median of {later:.1f} s.")
    _row("A drag, to the screen", drags)
    _row("A check", checks)


if __name__ == "__main__":
    main()
